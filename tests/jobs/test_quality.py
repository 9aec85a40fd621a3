from datetime import date, time, timedelta

import numpy as np
import pytest

from tests import real_data
from tests.simulated_homes import changed, simulated_homes
from tests.simulated_load import FIRST_DAY, feeder, solar

LAST = FIRST_DAY + timedelta(days=119)


def test_a_days_faults_are_counted_and_listed_and_its_readings_kept(site):
    load = feeder(zone="Europe/Berlin")
    day = load.days(LAST, LAST).values
    day[1:4], day[6], day[9:11], day[14:20] = np.nan, 9000, 0, day[13]
    site.add_series("feeder", load)
    site.run("quality", day=LAST)
    row = site.frame("SELECT * FROM bi.latest_series_quality").iloc[0]
    assert (row.completeness_pct, row.gaps, row.longest_gap_minutes) == (87.5, 1, 180)
    assert (row.spikes, row.zeros, row.flat, row.suspect, row.is_sound) == (1, 2, 6, 9, False)
    query = "SELECT problem, local_start_time::time, intervals, value FROM bi.quality_findings ORDER BY 2"
    assert site.rows(query) == [
        ("gap", time(1), 3, None),
        ("spike", time(6), 1, 9000),
        ("zeros", time(9), 2, 0),
        ("flat_line", time(14), 6, day[13]),
    ]
    assert site.value("SELECT max(value) FROM bi.readings") == 9000


def test_a_short_day_is_complete_and_a_silent_day_is_reported(site):
    site.add_series("panels", solar(84, zone="Europe/Berlin"), kind="solar")
    site.backfill("quality", first="2023-03-26", last="2023-03-26")
    site.run("quality", day="2023-03-27")
    assert site.rows("SELECT expected, completeness_pct, is_sound FROM bi.series_quality ORDER BY day") == [
        (23, 100, True),
        (24, 0, False),
    ]


def test_the_doubled_hour_of_new_england(site):
    site.add_series("isone", real_data.isone()[0].days(date(2010, 1, 1), date(2010, 12, 31)))
    site.backfill("quality", first="2010-11-05", last="2010-11-09")
    assert site.rows("SELECT day, problem, value FROM bi.quality_findings") == [
        (date(2010, 11, 7), "doubled_hour", 20621)
    ]


def test_the_step_of_zone_10_is_reported_on_its_first_night_and_then_confirmed(site):
    site.add_series("zone_10", real_data.gefcom_load(10).days(date(2007, 1, 1), date(2008, 1, 31)))
    site.backfill("quality", first="2007-12-28", last="2008-01-12")
    step = date(2008, 1, 2)
    assert site.rows("SELECT day, first_seen, is_confirmed, ratio FROM bi.level_shifts") == [
        (step, step, True, pytest.approx(2.7, rel=0.2))
    ]
    assert site.value("SELECT min(day) FROM bi.series_quality WHERE level_shift") == step


def test_a_copied_day_is_not_sound(site):
    load = feeder(zone="Europe/Berlin")
    earlier = LAST - timedelta(days=7)
    load.days(LAST, LAST).values[:] = load.days(earlier, earlier).values
    site.add_series("feeder", load)
    site.backfill("quality", first=LAST - timedelta(days=1), last=LAST)
    query = "SELECT copied, suspect, is_sound FROM bi.series_quality ORDER BY day"
    assert site.rows(query) == [(0, 0, True), (24, 24, False)]
    assert site.rows("SELECT problem, intervals FROM bi.quality_findings") == [("copied", 24)]


def test_copied_days_do_not_make_the_baseline_best(site):
    load = feeder()
    table = load.values.reshape(-1, 24)
    table[-7:] = table[-14:-7]
    site.add_series("feeder", load)
    site.set("feeder", "forecast.models=baseline,blend")
    site.backfill("forecast", first=LAST - timedelta(days=10), last=LAST)
    assert site.rows("SELECT DISTINCT model FROM bi.latest_forecasts") == [("blend",)]


def test_a_home_has_level_shifts_too(site):
    for name, home in zip(("halved", "dead"), simulated_homes(2, 100, weather=0), strict=True):
        table = home.values.reshape(-1, 24)
        table[:, 17:22] *= np.random.default_rng(1).lognormal(0, 0.7, (100, 1))
        site.add_series(name, changed(home, name, 70))
    site.backfill("quality", first="2025-04-05", last="2025-04-09")
    assert site.rows("SELECT series, day, ratio, is_confirmed FROM bi.level_shifts ORDER BY 1") == [
        ("dead", date(2025, 3, 12), 0, True),
        ("halved", date(2025, 3, 12), pytest.approx(0.5, abs=0.08), True),
    ]


@pytest.mark.parametrize(("usual", "change_pct"), [(0.5, pytest.approx(-220, abs=15)), (0, None)])
def test_a_percentage_of_net_load_has_its_sign_or_is_left_out(site, usual, change_pct):
    (home,) = simulated_homes(1, 60, weather=0)
    table = home.values.reshape(-1, 24)
    table += usual - table.mean(axis=1, keepdims=True)
    table[-1] += -0.6 - usual
    site.add_series("home", home)
    site.run("load-patterns", day="2025-03-01")
    ((found, reason),) = site.rows("SELECT change_pct, reason FROM bi.fleet")
    assert found == change_pct
    assert "%" not in reason
