"""Selecting, renaming, merging, retiring, removing and excluding."""

import subprocess
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from pypower.case9 import case9

from analytics.errors import UsageError
from analytics.fleet import upkeep
from analytics.fleet.references import with_name_replaced
from analytics.ingest.network.load import load_network
from analytics.store.selection import select_subjects
from analytics.store.undo import undo_batch
from tests.fleet.test_groups import daily, flat, group
from tests.pmu import DAY as PMU_DAY
from tests.pmu import load as load_pmu
from tests.pmu import simulated as simulated_pmu
from tests.simulated_weather import heated_load
from tests.site import COMMAND, simulated_load

NIGHT = date(2024, 2, 14)
LOAD, AIR = heated_load("2024-01-01", 47)


@pytest.fixture
def fleet(site):
    site.add_series("t_secret", LOAD)
    site.add_series("t_2", simulated_load("2024-01-01", 47, level=50))
    site.add_series("air", AIR, kind="temperature")
    group(site, "total", "t_*")
    site.cli("set", "t*", "weather=air", "forecast.models=linear")
    return site


def tables_that_mention(site, text):
    tables = site.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'gridnight'")
    return [
        name for (name,) in tables if site.rows(f"SELECT 1 FROM {name} t WHERE strpos(t::text, %s) > 0", text)
    ]


def test_an_exact_name_wins_over_a_pattern(site):
    for name in ("a*", "a_1", "ab1", "a%"):
        site.add_series(name, flat(1, 1))
    site.set("ab1", "rating=5")
    with site.database.connect() as connection:

        def names(*only, **where):
            return [subject.name for subject in select_subjects(connection, only, where)]

        assert names("a*") == ["a*"]
        assert names("a_*") == ["a_1"]
        assert names("a?1", "a%") == ["a%", "a_1", "ab1"]
        assert names(rating="5", kind="load") == ["ab1"]
        with pytest.raises(UsageError, match="Did you mean rating"):
            names(ratin="5")
    assert "1 ok" in site.cli("run", "quality", "--day=2024-03-01", "--only=a?1", "--where=rating=5").stderr


@pytest.mark.parametrize(
    ("key", "value", "renamed", "removed"),
    [
        ("weather", "1, 12", "x,12", "12"),
        ("weather", ["1"], "x", None),
        ("load", "1", "x", None),
        ("grid.bus_loads", "1:12,12:1", "1:12,12:x", "1:12"),
        ("grid.base_loads", {"1": 12, "12": 1}, "x:12,12:1", "12:1"),
        ("forecast.refit_days", "1", "1", "1"),
    ],
)
def test_only_the_name_in_a_setting_is_replaced(key, value, renamed, removed):
    assert (with_name_replaced(key, value, "1", "x"), with_name_replaced(key, value, "1", None)) == (
        renamed,
        removed,
    )


def test_all_follows_a_rename_and_issues_stay(fleet):
    fleet.run("forecast", day=NIGHT)
    before = daily(fleet, "total")
    fleet.cli("rename", "air", "airport")
    fleet.cli("rename", "t_secret", "other")
    assert fleet.rows("SELECT DISTINCT value FROM bi.subject_settings WHERE key = 'weather'") == [
        ("airport",)
    ]
    assert daily(fleet, "total") == before
    assert fleet.run("forecast", day=NIGHT).counts == {"issued": 3}
    assert "is a series already" in fleet.cli("rename", "other", "t_2", status=2).stderr


def test_a_replaced_meter_keeps_one_history(site):
    first_load = site.add_series("t_old", flat(1000, 3), unit="W")
    site.add_series("new", flat(2, 2, "2024-03-03"))
    site.add_series("t_2", flat(10, 4))
    site.set("t_old", "calendar=NO", "rating=5000")
    group(site, "total", "t_*")
    assert "At 24 times the two differed" in site.cli("merge", "t_old", "new").stderr
    assert daily(site, "new") == [1, 1, 2, 2]
    assert [round(value / daily(site, "total")[0], 3) for value in daily(site, "total")] == [
        1,
        1,
        1.091,
        1.091,
    ]
    assert site.rows("SELECT series FROM bi.series ORDER BY 1") == [("new",), ("t_2",), ("total",)]
    assert site.rows("SELECT subject, key FROM bi.subject_settings") == [("new", "calendar")]
    assert site.value("SELECT count(*) FROM bi.refused_rows WHERE content = '1'") == 24
    with site.database.connect() as connection:
        undo_batch(connection, first_load.id)
    assert daily(site, "new") == [2, 2]


def test_a_merge_keeps_what_was_issued_on_record(fleet):
    fleet.run("forecast", day=NIGHT, only=["t_secret"])
    issued = fleet.rows("SELECT model, time, value FROM bi.forecasts ORDER BY 1, 2")
    fleet.add_series("t_new", simulated_load("2024-02-17", 2))
    upkeep.merge(fleet.database, "t_secret", "t_new")
    assert (
        fleet.rows(
            "SELECT model, time, value FROM bi.replaced_forecasts WHERE series = 't_new' ORDER BY 1, 2"
        )
        == issued
    )


def test_nothing_waits_for_a_retired_meter(site):
    site.add_series("t_1", flat(1, 2))
    site.add_series("t_2", flat(10, 4))
    group(site, "total", "t_*")
    site.backfill("quality", first="2024-03-01", last="2024-03-04")
    site.cli("retire", "t_1", "--from", "2024-03-03")
    assert daily(site, "total") == [11, 11, 10, 10]
    site.backfill("quality", first="2024-03-01", last="2024-03-04")
    assert site.value("SELECT max(as_of) FROM bi.series_quality WHERE series = 't_1'") == date(2024, 3, 2)
    site.cli("retire", "t_1", "--undo")
    assert daily(site, "total") == [11, 11]


def test_remove_asks_first_and_leaves_nothing(fleet):
    load_network(fleet.database, "grid", case9(), source="PYPOWER case9")
    fleet.set("grid", "load=t_secret")
    fleet.set("t_secret", "rating=1000")
    upkeep.exclude(
        fleet.database, "t_secret", *(datetime(2024, 1, day, tzinfo=UTC) for day in (2, 3)), "t_secret off"
    )
    fleet.run(day=NIGHT)
    fleet.run("forecast", day=NIGHT, force=True)
    meter = fleet.value("SELECT id FROM subjects WHERE name = 't_secret'")

    def remove(answer):
        command = [*COMMAND, "remove", "t_secret"]
        return subprocess.run(command, input=answer, env=fleet.environment, capture_output=True, text=True)

    asked = remove("")
    assert (asked.returncode, len(daily(fleet, "t_secret"))) == (1, 47)
    assert "1,128" in asked.stdout
    assert "sums of total" in asked.stderr
    assert remove("y\n").returncode == 0
    assert tables_that_mention(fleet, "t_secret") == []
    for table, column in fleet.rows("""
        SELECT table_name, column_name FROM information_schema.columns
        WHERE table_schema = 'gridnight' AND column_name IN ('subject_id', 'series_id', 'member_id')
    """):
        assert not fleet.rows(f"SELECT 1 FROM {table} WHERE {column} = %s", meter), table
    assert daily(fleet, "total") == daily(fleet, "t_2")


def test_groups_pmus_and_networks_can_be_removed_too(fleet):
    load_network(fleet.database, "grid", case9(), source="PYPOWER case9")
    fleet.set("grid", "load=total")
    load_pmu(fleet, simulated_pmu(2))
    fleet.run(day=NIGHT)
    fleet.run(day=PMU_DAY)
    for (name,) in fleet.rows("SELECT subject FROM bi.subjects ORDER BY subject DESC"):
        upkeep.remove(fleet.database, name)
    tables = fleet.rows("SELECT tablename FROM pg_tables WHERE schemaname = 'gridnight'")
    left = {name for (name,) in tables if fleet.rows(f"SELECT 1 FROM {name} LIMIT 1")}
    assert left == {"alembic_version", "applied_sql", "ledger_clock", "changed_facts", "kind_changes"}


def test_an_excluded_period_stays_but_is_neither_learnt_nor_scored(fleet, new_site):
    without = new_site()
    gap = LOAD.values.copy()
    gap[43 * 24 : 44 * 24] = float("nan")
    without.add_series("t_secret", replace(LOAD, values=gap))
    without.add_series("air", AIR, kind="temperature")
    without.set("t_secret", "weather=air", "forecast.models=linear")
    period = {"first": "2024-02-12", "last": "2024-02-14", "only": ["t_secret"]}
    results = "SELECT model, as_of, time, value, actual FROM bi.forecasts ORDER BY 1, 2, 3"
    for site in (fleet, without):
        site.backfill("forecast", **period)
    before = fleet.rows(results)

    said = fleet.cli("exclude", "t_secret", "--from=2024-02-13", "--to=2024-02-13", "--reason=outage").stderr
    assert "2024-02-13 00:00 to 2024-02-14 00:00" in said
    assert fleet.backfill("forecast", **period).counts == {"done": 1, "ok": 2}
    assert fleet.rows(results) == without.rows(results) != before
    assert fleet.value("SELECT count(*) FROM bi.readings WHERE is_excluded") == 24
    fleet.cli("ingest", "undo", said.split()[-1])
    fleet.backfill("forecast", **period)
    assert fleet.rows(results) == before


def test_a_generator_keeps_its_series_when_a_pattern_no_longer_finds_it(site):
    load_network(site.database, "grid", case9(), source="PYPOWER case9")
    first, second = "2", "3"
    for name in (first, second):
        site.add_series(f"gen_{name}", flat(50), kind="generation", unit="MW")
    site.set("grid", "grid.generators=gen_*")
    upkeep.rename(site.database, f"gen_{first}", "north")
    assert site.set("grid")["grid.generators"] == f"gen_*,{first}:north"
    upkeep.rename(site.database, f"gen_{second}", "south")
    upkeep.rename(site.database, "north", "hill")
    assert site.set("grid")["grid.generators"] == f"{first}:hill,{second}:south"
