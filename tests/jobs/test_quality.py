from datetime import date, time, timedelta

import numpy as np
import pytest

from tests import real_data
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
