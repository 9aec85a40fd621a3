from dataclasses import replace
from datetime import date, time, timedelta

import numpy as np
import pytest

from analytics.errors import UsageError
from tests import real_data
from tests.simulated_load import FIRST_DAY, feeder, grid

DAYS = 120
LAST = FIRST_DAY + timedelta(days=DAYS - 1)


def with_outage(**options):
    load = feeder(DAYS, **options)
    load.days(LAST, LAST).values[14 * load.per_day // 24 : 20 * load.per_day // 24] = 0
    return load


@pytest.fixture(scope="module")
def night(new_site):
    """An outage on the last day, in a window with a clock change and a long gap."""
    site, load = new_site(), with_outage(zone="Europe/Berlin", minutes=30)
    load.values[500:520] = np.nan
    site.add_series("feeder", load)
    site.set("feeder", "patterns.compare=true")
    site.backfill("load-patterns", first=LAST - timedelta(days=1), last=LAST)
    return site


def test_an_outage_ranks_first_with_its_reason_and_features(night):
    days = night.frame("SELECT * FROM bi.latest_irregular_days ORDER BY rank")
    first = days.iloc[0]
    assert (first.day, first.as_of, first.is_irregular, first.cause) == (LAST, LAST, True, "near_zero")
    assert "at 14:00, then near zero for 6 h" in first.reason
    assert (first.fall, first.rise, first.near_zero, first.fif) == pytest.approx((1, 1, 1, 3**0.5))
    assert days.reason.notna().all()
    assert days.score.is_monotonic_decreasing
    limit, sparse = night.rows(
        "SELECT lof_limit, sparse_days FROM bi.load_pattern_runs WHERE as_of = %s", LAST
    )[0]
    assert (list(days.is_irregular), len(days)) == (list(days.score > limit), sparse)


def test_the_day_is_shown_beside_its_nearest_normal_day(night):
    both = night.frame(
        "SELECT * FROM bi.irregular_profiles WHERE as_of = %s AND rank = 1 ORDER BY time_of_day", LAST
    )
    normal = night.frame(
        "SELECT value FROM bi.readings WHERE local_date = %s ORDER BY time", both.nearest_normal_day[0]
    )
    assert list(both.normal_value) == list(normal.value)
    assert list(both.hour_of_day[both.value == 0]) == list(np.arange(14, 20, 0.5))


def test_profiles_are_the_means_of_their_member_days(night):
    rows = night.rows(
        """SELECT profiles.value, avg(readings.value), p10, p90
        FROM bi.latest_load_profiles profiles
        JOIN bi.load_cluster_days USING (series, as_of, cluster)
        JOIN bi.readings ON local_date = day AND local_time::time = time_of_day
        WHERE time_of_day >= '03:00' GROUP BY cluster, time_of_day, 1, 3, 4"""
    )
    stored, recomputed, low, high = np.array(rows).T
    assert len(rows) == 2 * 42
    assert stored == pytest.approx(recomputed, rel=1e-6)
    assert ((low < stored) & (stored < high)).all()


def test_every_day_is_accounted_for_and_all_methods_share_the_regular_ones(night):
    roles = dict(
        night.rows("SELECT role, count(*) FROM bi.load_cluster_days WHERE as_of = %s GROUP BY 1", LAST)
    )
    assert (sum(roles.values()), roles["left_out"]) == (DAYS, 1)
    clustered = night.rows("SELECT method, sum(days) FROM bi.load_clusters WHERE as_of = %s GROUP BY 1", LAST)
    assert dict(clustered) == dict.fromkeys(["density", "kmeans", "fuzzy"], roles["core"] + roles["sparse"])
    assert (
        night.value("SELECT message FROM bi.job_runs WHERE day = %s", LAST)
        == "days left out for long gaps: 1"
    )


def test_windows_and_storage_follow_the_load(night):
    query = "SELECT kind, time_of_day FROM bi.demand_response_windows WHERE as_of = %s AND cluster = 2"
    windows = dict(night.rows(query, LAST))
    assert (windows["morning_peak"], windows["evening_peak"]) == (time(8), time(19))
    assert windows["valley"] < time(5)
    stored = night.frame("SELECT * FROM bi.storage_sizes WHERE as_of = %s", LAST).iloc[0]
    excess = night.frame("SELECT value FROM bi.readings WHERE local_date = %s", stored.critical_day).value
    excess = (excess - stored.reference_demand).clip(0)
    assert (stored.power, stored.energy) == pytest.approx((excess.max(), excess.sum() / 2))
    assert stored.energy_unit == "kWh"


def test_the_papers_zone_4_through_settings_and_views(site):
    site.add_series("zone_4", real_data.gefcom_load(4).days(date(2006, 12, 1), date(2008, 1, 31)))
    site.set("zone_4", "patterns.radius=550", "patterns.min_points=20")
    site.run("load-patterns", day="2007-12-31")
    days = site.rows("SELECT extract(doy FROM day)::int FROM bi.irregular_days ORDER BY rank")
    assert (len(days), [day for (day,) in days[:6]]) == (11, [152, 153, 103, 350, 26, 351])
    assert site.rows("SELECT radius, min_points, ranking FROM bi.load_pattern_runs") == [(550, 20, "lof")]


def test_a_night_stores_a_small_part_of_its_window(site):
    site.add_series("feeder", feeder(365))
    site.run("load-patterns", day=FIRST_DAY + timedelta(days=364))
    tables = ("pattern_nights", "pattern_rankings", "pattern_clusters", "pattern_days", "pattern_profiles")
    stored = sum(site.value(f"SELECT sum(pg_column_size(own.*)) FROM {table} own") or 0 for table in tables)
    assert stored < 365 * 24 * 8 / 10


def test_hard_series_get_a_result_or_a_reason(site):
    load = feeder(DAYS)
    gappy = np.where(np.arange(len(load)) // 24 % 3 == 2, np.nan, load.values)
    daily = grid(DAYS, minutes=1440)
    site.add_series("short", load.days(LAST - timedelta(days=3), LAST))
    site.add_series("daily", replace(daily, values=load.values[12::24]))
    cases = {
        "zero": 0 * load.values,
        "constant": 0 * load.values + 4,
        "gappy": gappy,
        "negative": -load.values,
    }
    for name, values in cases.items():
        site.add_series(name, replace(load, values=values))
    site.run("load-patterns", "quality", "anomalies", day=LAST)
    runs = site.frame("SELECT * FROM bi.job_runs WHERE job = 'load-patterns'").set_index("subject")
    assert set(runs.index[runs.status == "ok"]) == {"daily", "gappy", "negative"}
    assert "dead" in runs.message["zero"]
    assert "this day among them" in runs.message["gappy"]
    assert site.rows("SELECT series, severity, reason FROM bi.latest_fleet WHERE rank = 3") == [
        ("gappy", None, "not judged: the day has a long gap")
    ]
    assert site.value("SELECT count(*) FROM bi.job_runs WHERE status <> 'ok' AND message IS NULL") == 0


@pytest.mark.parametrize("pair", ["patterns.radius=0", "patterns.lof_limit=1", "patterns.method=ward"])
def test_a_wrong_setting_is_refused(night, pair):
    with pytest.raises(UsageError, match=pair.partition("=")[0]):
        night.set("feeder", pair)


@pytest.mark.parametrize(("everyone", "faulty"), [(1.5, 0.55), (0.6, 0.5), (1.0, 0.6)])
def test_a_day_that_moves_every_series_does_not_bury_the_faulty_one(site, everyone, faulty):
    for number in range(8):
        load = feeder(DAYS, seed=number)
        load.values[-24:] *= everyone ** (0.8 + number / 16) * (faulty if number == 3 else 1)
        site.add_series(f"feeder_{number}", replace(load, values=load.values * 3**number))
    site.run("load-patterns", day=LAST)
    fleet = site.frame("SELECT * FROM bi.latest_fleet ORDER BY rank")
    assert (fleet.series[0], fleet.days_irregular[0], fleet.irregular_since[0]) == ("feeder_3", 1, LAST)
    assert list(fleet.needs_attention) == [True] + [False] * 7
    if everyone != 1:
        assert set(fleet.explanation[1:]) == {"shared"}


def test_the_fleet_names_weather_and_holidays(site):
    degrees = np.append(20 + 8 * np.sin(np.arange(DAYS - 1) / 5), 40)
    site.add_series("airport", replace(grid(DAYS), values=np.repeat(degrees, 24)), kind="temperature")
    cooled, resting = feeder(DAYS), feeder(DAYS, seed=1)
    cooled.values[:] *= np.repeat(1 + 0.03 * np.maximum(degrees - 22, 0), 24)
    resting.values[-24:] *= 0.72
    for name, load, setting in [("cooled", cooled, "weather=auto"), ("resting", resting, "calendar=DE")]:
        site.add_series(name, load)
        site.set(name, setting)
    site.run("load-patterns", day=LAST)
    assert site.rows("SELECT series, explanation, holiday FROM bi.fleet ORDER BY series") == [
        ("cooled", "weather", None),
        ("resting", "holiday", "Labor Day"),
    ]
