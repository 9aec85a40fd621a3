"""A group's readings are its members' sum, whatever changes."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import psycopg
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pypower.case9 import case9

from analytics.errors import UsageError
from analytics.fleet.groups import Members, define_group
from analytics.ingest.network.load import load_network
from analytics.readings import Readings
from analytics.store.undo import undo_batch
from tests.site import ROOT, simulated_load


def flat(level, days=3, first="2024-03-01", **options):
    load = simulated_load(first, days, **options)
    return replace(load, values=np.full(len(load), float(level)))


def group(site, name, *only, by=None, add=False, **members):
    return define_group(site.database, name, Members(only, **members), by=by, add=add)


def daily(site, name):
    query = """
        SELECT round(avg(value)::numeric, 6)::float8 FROM bi.readings WHERE series = %s
        GROUP BY local_date ORDER BY local_date
    """
    return [value for (value,) in site.rows(query, name)]


@pytest.fixture
def meters(site):
    for name, level in (("t_1", 1), ("t_2", 10), ("t_3", 100)):
        site.add_series(name, flat(level))
    return site


def test_the_sum_follows_loads_corrections_undo_and_new_meters(meters):
    assert meters.cli("group", "total", "--only", "t_*").stdout.split()[-2:] == ["total", "3"]
    assert daily(meters, "total") == [111] * 3
    meters.backfill("quality", first="2024-03-01", last="2024-03-03")
    batch = meters.add_series("t_1", flat(2, 1, "2024-03-02"))
    assert daily(meters, "total") == [111, 112, 111]
    stale = "SELECT day FROM bi.job_runs WHERE subject = 'total' AND status = 'stale' ORDER BY 1"
    assert meters.rows(stale) == [(date(2024, 3, 2),), (date(2024, 3, 3),)]
    with meters.database.connect() as connection:
        undo_batch(connection, batch.id)
    meters.rows("CALL load.create_series('t_4', 'load', 'MW', 'UTC')")
    meters.rows("INSERT INTO load.readings VALUES ('t_4', '2024-03-03', 1, '1 day')")
    assert meters.rows("SELECT value FROM bi.readings WHERE series = 'total' ORDER BY time") == [
        (111,),
        (111,),
        (1111,),
    ]
    assert meters.rows("SELECT series FROM bi.series WHERE is_group") == [("total",)]


@settings(max_examples=8)
@given(
    zone=st.sampled_from(["Europe/Oslo", "Asia/Kolkata", "America/Santiago"]),
    members=st.lists(
        st.tuples(
            st.sampled_from([10, 15, 30, 60, 1440]),
            st.sampled_from(["W", "kW", "MW"]),
            st.sampled_from([1, -1, 0.5]),
        ),
        min_size=2,
        max_size=3,
    ),
)
def test_the_sum_equals_that_of_pandas_across_units_resolutions_and_clock_changes(new_site, zone, members):
    site, scales, parts = new_site(), {"W": 1, "kW": 1e3, "MW": 1e6}, []
    first = "2024-09-06" if zone == "America/Santiago" else "2024-10-25"
    for index, (minutes, unit, weight) in enumerate(members):
        load = simulated_load(first, 5, zone=zone, minutes=min(minutes, 60), seed=index)
        if minutes == 1440:
            starts = np.unique(load.day_and_slot()[0], return_index=True)[1]
            load = Readings(load.times[starts], load.values[starts], timedelta(days=1), zone)
        site.add_series(f"m{index}", load, unit=unit)
        group(site, "total", f"m{index}", weight=weight, add=index > 0)
        parts.append(pd.Series(load.values * weight * scales[unit] / scales[members[0][1]], load.times))
    minutes = simulated_load(first, 5, zone=zone, minutes=5)
    total = sum(part.reindex(minutes.times, method="ffill") for part in parts)
    step = np.lcm.reduce([member[0] for member in members])
    slots = minutes.day_and_slot()[0] if step == 1440 else np.arange(len(total)) // (step // 5)
    stored = site.frame("SELECT value FROM bi.readings WHERE series = 'total' ORDER BY time")
    np.testing.assert_allclose(stored.value, total.groupby(slots).mean(), rtol=1e-9)


def test_a_missing_member_never_passes_as_a_drop(meters):
    group(meters, "total", "t_*")
    meters.add_series("t_2", flat(10, 3, "2024-03-04"))
    meters.add_series("t_3", flat(100, 1, "2024-03-04"))
    query = """
        SELECT DISTINCT local_date, value, members_missing, reported_sum FROM bi.group_readings
        WHERE local_date IN ('2024-03-03', '2024-03-04', '2024-03-05') ORDER BY 1
    """
    assert [row[1:] for row in meters.rows(query)] == [(111, 0, 111), (111, 1, 110), (None, 2, 10)]
    qualities = (
        "SELECT DISTINCT local_date, quality FROM bi.readings WHERE series = 'total' ORDER BY 1 DESC LIMIT 2"
    )
    assert [quality for _, quality in meters.rows(qualities)] == ["substituted", "actual"]
    # The gap stands at the week before it, so it follows a correction there.
    meters.add_series("t_1", flat(4, 1))
    assert daily(meters, "total") == [114, 111, 111, 112]


def test_members_have_dates_and_weights_and_groups_nest_and_cross(meters):
    group(meters, "net", "t_3", minus=["t_1"])
    group(meters, "small", "t_1", "t_2")
    group(meters, "all", "small", "t_3")
    group(meters, "small", "t_2", weight=0, first=date(2024, 3, 3), add=True)
    assert [daily(meters, name) for name in ("net", "small", "all")] == [
        [99] * 3,
        [11, 11, 1],
        [111, 111, 101],
    ]
    assert meters.rows(
        "SELECT series, valid_to FROM bi.group_members WHERE group_name = 'small' ORDER BY 1"
    ) == [
        ("t_1", None),
        ("t_2", date(2024, 3, 2)),
    ]
    meters.add_series("t_1", flat(2, 1))
    assert [daily(meters, name)[0] for name in ("net", "all")] == [98, 112]


def test_a_pattern_never_takes_a_group_beside_its_meters(meters):
    group(meters, "t_all", "t_*")
    group(meters, "again", "*")
    assert daily(meters, "again") == daily(meters, "t_all") == [111] * 3
    meters.backfill("quality", first="2024-03-03", last="2024-03-03")
    group(meters, "t_all", "t_*")
    assert meters.rows("SELECT DISTINCT status FROM bi.job_runs") == [("ok",)]


@pytest.mark.parametrize(
    ("name", "only", "problem"),
    [
        ("twice", ["pair", "t_1"], 'count "t_1" twice'),
        ("pair", ["outer"], "a member of itself"),
        ("t_1", ["t_2"], "is a series already"),
        ("mixed", ["t_1", "reactive"], "cannot be added"),
        ("mixed", ["*"], "matches series of load and solar"),
        ("warm", ["air"], "nothing to add up"),
        ("none", ["x_*"], "No name matches"),
    ],
)
def test_a_wrong_sum_is_refused(meters, name, only, problem):
    meters.add_series("reactive", flat(1), unit="kvar")
    meters.add_series("roof", flat(1), kind="solar")
    meters.add_series("air", flat(1), kind="temperature")
    group(meters, "pair", "t_1", "t_2")
    group(meters, "outer", "pair")
    with pytest.raises(UsageError, match=problem):
        group(meters, name, *only)
    assert daily(meters, "pair") == daily(meters, "outer") == [11] * 3


def test_nothing_is_loaded_into_a_group(meters):
    group(meters, "total", "t_*")
    with pytest.raises(UsageError, match="is a group"):
        meters.add_series("total", flat(5))
    with pytest.raises(psycopg.errors.RaiseException, match="is a group"):
        meters.rows("INSERT INTO load.readings VALUES ('total', '2024-03-03', 1)")


def test_a_large_group_waits_for_the_next_run_and_says_so(site):
    site.rows("""
        DO $$ BEGIN FOR n IN 1..600 LOOP
            INSERT INTO subjects (kind, name, timezone) VALUES ('series', 'm' || n, 'UTC');
        END LOOP; END $$;
        INSERT INTO series (subject_id, kind, unit) SELECT id, 'load', 'kW' FROM subjects;
        INSERT INTO load.readings SELECT name, '2024-03-01', 1, '1 day' FROM subjects
    """)
    group(site, "total", "m*")
    site.rows("INSERT INTO load.readings VALUES ('m7', '2024-03-01', 2)")
    assert site.rows("SELECT value, is_outdated FROM bi.group_readings") == [(600, True)]
    site.run("quality", day="2024-03-01", only=["total"])
    assert site.rows("SELECT value, is_outdated FROM bi.group_readings") == [(601, False)]


def test_losses_compare_the_head_meter_with_the_members(meters):
    head = flat(0.12, 3, minutes=15)
    head.values[-1] = np.nan
    meters.add_series("t_head", head, unit="MW")
    group(meters, "total", "t_*")
    meters.set("total", "metered_by=t_head")
    rows = meters.rows("SELECT metered_energy, members_energy, loss_pct FROM bi.group_losses ORDER BY day")
    assert rows[0] == pytest.approx((120 * 24, 111 * 24, 7.5))
    assert rows[2][2] is None
    with pytest.raises(UsageError, match="is not a group"):
        meters.set("t_1", "metered_by=t_head")


def test_every_job_runs_on_a_group_and_nothing_counts_it_twice(site):
    for seed in (1, 2):
        site.add_series(f"t_{seed}", simulated_load("2024-01-01", 60, seed=seed))
    group(site, "total", "t_*")
    load_network(site.database, "grid", case9(), source="PYPOWER case9")
    site.set("grid", "load=total")
    site.run(day="2024-02-29")
    jobs = site.rows("SELECT subject, array_agg(job) FROM bi.job_runs WHERE status = 'ok' GROUP BY 1")
    assert set(dict(jobs)["t_1"]) <= set(dict(jobs)["total"])
    assert dict(jobs)["grid"] == ["pseudo-pmu"]
    assert site.value("SELECT count(*) FROM bi.fleet") == 2
    energy = site.frame((ROOT / "sql/examples/04_tomorrows_energy.sql").read_text())
    assert set(energy.series) == {2}
