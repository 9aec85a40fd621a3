"""The changes job and its cases, on a simulated street."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from psycopg.conninfo import make_conninfo

from analytics.errors import DatabaseError
from analytics.fleet import upkeep
from analytics.store.database import Database
from tests.fleet.test_groups import group
from tests.simulated_homes import FIRST, changed, simulated_homes
from tests.site import Site

START, DAYS = 70, 112
LISTED = "SELECT series, as_of, kind, since, energy, case_id FROM bi.lasting_changes ORDER BY 1, 2"
CASES = "SELECT case_id, series, kind, opened, last_seen, status FROM bi.cases ORDER BY 1"


def day(number):
    return FIRST + timedelta(number)


def street(site, **changes):
    homes = simulated_homes(6, DAYS)
    for name, readings in zip("abcdef", homes, strict=True):
        site.add_series(name, changed(readings, changes[name], START) if name in changes else readings)
    return dict(zip("abcdef", homes, strict=True))


def nights(site, first, last=None, **options):
    return site.backfill("changes", first=day(first), last=day(last or first), **options)


def judge(site, series, status, note=None):
    query = "SELECT bi.set_case_status(case_id, %s, %s) FROM bi.cases WHERE series = %s"
    return site.value(query, status, note, series)


def test_the_list_says_what_since_when_how_much_and_why(site):
    homes = street(site, a="halved", b="dead", c="solar")
    group(site, "street", *"abcdef")
    nights(site, 97)
    found = site.frame("SELECT * FROM bi.latest_lasting_changes ORDER BY rank").set_index("series")
    assert found.kind.to_dict() == {"a": "drop", "b": "dead", "c": "new_solar"}
    assert list(found["rank"]) == [1, 2, 3]
    assert found.needs_attention.all()
    drop = found.loc["a"]
    assert (drop.since, drop.days, drop.energy_unit) == (day(START), 28, "kWh")
    assert drop.energy == pytest.approx(-homes["a"].values[24 * START : 24 * 98].sum() / 2, rel=0.25)
    assert drop.change_pct == pytest.approx(-50, abs=8)
    assert drop.reason.startswith("use fell")
    assert "since 12 Mar 2025" in drop.reason
    chart = site.frame("SELECT * FROM bi.lasting_change_days WHERE series = 'a' ORDER BY day")
    assert (chart.day.iloc[0], chart.day.iloc[-1], chart.is_after.sum()) == (day(START - 28), day(97), 28)
    assert 24 * (chart.value - chart.expected)[chart.is_after].sum() == pytest.approx(drop.energy, rel=1e-4)
    assert site.value("SELECT value FROM bi.lasting_change_hours WHERE series = 'c' AND hour_of_day = 12") < 0


def test_a_finding_is_one_case_in_any_order_of_runs(new_site):
    one, other = new_site(), new_site()
    street(one, a="halved", b="stuck")
    street(other, a="halved", b="stuck")
    nights(one, 72, 100)
    for first, last in ((95, 100), (72, 80), (81, 94)):
        nights(other, first, last)
    assert [(row[1], row[2], row[4]) for row in one.rows(CASES)] == [
        ("a", "drop", day(100)),
        ("b", "stuck", day(100)),
    ]
    assert (one.rows(CASES), one.rows(LISTED)) == (other.rows(CASES), other.rows(LISTED))


def test_a_verdict_outlives_reruns_backfills_renames_and_merges(site):
    homes = street(site, a="halved", b="halved")
    nights(site, 100)
    number = site.value("SELECT case_id FROM bi.cases WHERE series = 'a'")
    site.cli("case", number, "inspecting")
    shown = site.cli("case", number, "confirmed", "--note", "seal broken; it's 50 %").stdout
    assert "inspecting" in shown
    assert "seal broken; it's 50 %" in shown
    nights(site, 90, 102, force=True)
    upkeep.rename(site.database, "a", "old")
    judged = "SELECT case_id, series, status, note FROM bi.cases WHERE series <> 'b'"
    assert site.rows(judged) == [(number, "old", "confirmed", "seal broken; it's 50 %")]
    ranked = "SELECT series, needs_attention FROM bi.latest_lasting_changes ORDER BY rank"
    assert site.rows(ranked) == [("b", True), ("old", False)]
    site.add_series("new", changed(homes["a"], "halved", START).days(day(110), day(111)))
    upkeep.merge(site.database, "old", "new")
    assert site.rows(judged) == [(number, "new", "confirmed", "seal broken; it's 50 %")]
    nights(site, 103)
    site.cli("case", number, "explained")
    assert site.rows(judged) == [(number, "new", "explained", None)]
    history = site.rows("SELECT case_id, status FROM bi.case_history ORDER BY set_at")
    assert history == [(number, status) for status in ("inspecting", "confirmed", "explained")]
    judge(site, "b", "confirmed")
    assert site.rows("SELECT kind, cases, confirmed, confirmed_pct FROM bi.case_outcomes") == [
        ("drop", 2, 1, 50)
    ]
    upkeep.remove(site.database, "new")
    assert site.value("SELECT count(*) FROM case_verdicts") == 1


def test_verdicts_are_in_a_backup(site, new_site, tmp_path):
    street(site, a="dead")
    nights(site, 90)
    judge(site, "a", "explained", "moved out")
    site.cli("db", "backup", tmp_path / "site.backup")
    other = new_site()
    other.cli("db", "restore", tmp_path / "site.backup")
    nights(other, 91)
    assert other.rows("SELECT last_seen, status, note FROM bi.cases") == [(day(91), "explained", "moved out")]


def test_a_closed_case_stays_quiet_until_something_new_happens(site):
    homes = street(site, a="halved")
    nights(site, 92)
    judge(site, "a", "false-alarm")
    site.add_series("a", changed(homes["a"], "dead", 100).days(day(100), day(111)))
    nights(site, 93, 108, only=["a"])
    assert [(row[2], row[5]) for row in site.rows(CASES)] == [("drop", "false-alarm"), ("dead", "open")]
    assert site.rows("SELECT DISTINCT kind FROM bi.lasting_changes WHERE needs_attention") == [("dead",)]


def test_only_an_inspector_sets_a_status_and_only_a_real_one(site):
    street(site, a="dead")
    nights(site, 90)
    logins = {}
    for role in ("inspector", "reader"):
        site.rows(f"CREATE ROLE case_{role} LOGIN PASSWORD 'for-tests' IN ROLE gridnight_{role}")
        url = make_conninfo(site.database.url, user=f"case_{role}", password="for-tests")
        logins[role] = Site(Database(url), site.home)
    number = judge(logins["inspector"], "a", "inspecting")
    assert logins["reader"].rows("SELECT status, set_by FROM bi.cases") == [("inspecting", "case_inspector")]
    with pytest.raises(DatabaseError, match="permission denied"):
        judge(logins["reader"], "a", "confirmed")
    with pytest.raises(DatabaseError, match="permission denied"):
        logins["inspector"].rows("DELETE FROM gridnight.case_verdicts")
    assert "The statuses are" in site.cli("case", number, "theft", status=2).stderr
    assert "There is no case 7" in site.cli("case", 7, "open", status=2).stderr
    assert str(number) in site.cli("case").stdout


def test_losses_that_rise_with_a_drop_strengthen_it(site):
    homes = street(site, a="halved", d="halved")
    group(site, "north", *"abc")
    group(site, "south", *"def")
    homes["d"] = changed(homes["d"], "halved", START)  # these people really use less
    for name, members in (("north", "abc"), ("south", "def")):
        total = 1.04 * sum(homes[own].values for own in members)
        site.add_series(f"{name}_head", replace(homes["a"], values=total / 1000), unit="MW")
    nights(site, 97)
    query = "SELECT evidence, losing_group, reason FROM bi.lasting_changes WHERE series IN ('a', 'd') ORDER BY series"
    before = site.rows(query)
    site.set("north", "metered_by=north_head")
    site.set("south", "metered_by=south_head")
    nights(site, 97)
    strengthened, same = site.rows(query)
    assert strengthened[:2] == (pytest.approx(1.5 * before[0][0]), "north")
    assert same == before[1]
    assert strengthened[2].endswith("the losses of north rose at the same time")


def test_silence_is_a_case_unless_it_is_excluded(site):
    street(site, a="silent")
    nights(site, 85)
    assert site.rows("SELECT series, kind, since FROM bi.cases") == [("a", "silent", day(START))]
    site.add_series("a", simulated_homes(6, DAYS)[0])
    site.cli("exclude", "a", "--from", day(START), "--to", day(100), "--reason", "rewiring")
    nights(site, 85)
    assert not site.rows(CASES)


def test_daily_readings_of_a_lone_series_are_enough(site):
    hourly = changed(simulated_homes(1, DAYS, weather=0)[0], "halved", START)
    daily = replace(hourly, times=hourly.times[::24], values=hourly.values.reshape(-1, 24).mean(axis=1))
    site.add_series("lone", replace(daily, resolution=timedelta(days=1)))
    nights(site, 97)
    assert site.rows("SELECT kind, since FROM bi.cases") == [("drop", date(2025, 3, 12))]


def test_the_weather_explains_a_lone_series(site):
    (home,) = simulated_homes(1, DAYS, weather=0)
    cold = np.repeat(
        np.where(np.arange(DAYS) < START, 2, 16) + np.random.default_rng(0).normal(0, 3, DAYS), 24
    )
    site.add_series("lone", replace(home, values=home.values * np.exp(0.07 * np.maximum(16 - cold, 0))))
    site.add_series("air", replace(home, values=cold), kind="temperature")
    nights(site, 97)
    assert site.value("SELECT kind FROM bi.lasting_changes") == "drop"
    site.set("lone", "weather=air")
    nights(site, 97)
    assert not site.rows(LISTED)


def test_peers_are_the_group_s_members_and_their_data_is_an_input(site):
    homes = street(site, a="halved", b="halved", c="halved", d="halved")
    for number, home in enumerate(simulated_homes(14, DAYS)[6:]):
        site.add_series(f"far_{number}", home)
    group(site, "resort", *"abcd")
    site.set("a", "peers=resort")
    nights(site, 97, only=["a"])
    assert not site.rows(CASES)
    for name in "bcd":
        site.add_series(name, homes[name])
    assert site.value("SELECT status FROM bi.job_runs") == "stale"
    nights(site, 97, only=["a"])
    assert site.rows("SELECT series, kind FROM bi.cases") == [("a", "drop")]
