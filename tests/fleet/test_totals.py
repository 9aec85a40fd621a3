"""Forecasts that add up, and overloads, through the jobs."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from analytics.engine.subject_settings import set_subjects
from analytics.fleet import upkeep
from analytics.report import write_report
from analytics.store.alerts import raise_from_results
from tests.fleet.test_groups import group
from tests.site import simulated_load

JOBS = ("forecast", "sums", "coherent", "overloads")
ZONE, NIGHT = "Europe/Oslo", date(2024, 3, 30)  # the day after it has 23 hours


@pytest.fixture
def fleet(site):
    for seed, (name, unit, level, minutes) in enumerate(
        [("a", "kW", 1000, 60), ("b", "MW", 2, 15), ("c", "kW", 300, 30), ("out", "kW", 100, 15)]
    ):
        load = simulated_load("2024-03-01", 32, zone=ZONE, minutes=minutes, level=level, seed=seed)
        site.add_series(name, load, unit=unit)
    group(site, "west", "a", "b")
    group(site, "fine", "b", "c", minus=["out"])
    group(site, "total", "west", "c")
    set_subjects(site.database, ["*"], {}, {"forecast.models": "profile"})
    return site


def hourly_kw(site, column="value", night=NIGHT):
    query = f"""
        SELECT series, date_trunc('hour', time) AS hour, avg({column}) * CASE unit WHEN 'MW' THEN 1000 ELSE 1 END AS kw
        FROM bi.coherent_forecasts WHERE as_of = %s GROUP BY series, hour, unit
    """
    return site.frame(query, night).pivot(index="hour", columns="series", values="kw")


def test_nested_and_crossing_groups_add_up_across_units_and_resolutions(fleet):
    fleet.backfill(*JOBS, first="2024-03-26", last=NIGHT)
    kw, actual = hourly_kw(fleet), hourly_kw(fleet, "actual")
    assert len(kw) == 23 + 24
    np.testing.assert_allclose(kw.west, kw.a + kw.b)
    np.testing.assert_allclose(kw.fine, kw.b + kw.c - kw.out)
    np.testing.assert_allclose(kw.total, kw.a + kw.b + kw.c)
    np.testing.assert_allclose(kw, actual, rtol=0.05)
    assert fleet.value(
        "SELECT bool_and(p10 < value AND value < p90) FROM bi.coherent_forecasts WHERE is_group"
    )


def test_a_meter_with_no_forecast_is_no_drop_in_the_total(fleet):
    fleet.set("c", "forecast.enabled=false")
    fleet.set("b", "forecast.enabled=false")
    fleet.run(*JOBS, day=NIGHT)
    kw = hourly_kw(fleet)
    assert "c" not in kw
    np.testing.assert_allclose(kw.total, hourly_kw(fleet, "actual").total, rtol=0.05)
    assert "2 of 3 meters" in fleet.value(
        "SELECT message FROM bi.job_runs WHERE (job, subject) = ('sums', 'total')"
    )


def test_a_planned_move_shows_in_the_total_before_its_readings_do(fleet):
    group(fleet, "total", "c", add=True, weight=0, first=date(2024, 4, 1))
    fleet.run(*JOBS, day=NIGHT)
    np.testing.assert_allclose(hourly_kw(fleet).total, hourly_kw(fleet, "actual").total, rtol=0.05)


def test_an_issue_stays_through_corrections_and_is_kept_when_a_group_changes(fleet):
    fleet.run(*JOBS, day=NIGHT)
    issued = hourly_kw(fleet)
    fleet.add_series("a", simulated_load(NIGHT, 1, zone=ZONE, level=1500))
    fleet.run(*JOBS, day=NIGHT)
    assert hourly_kw(fleet).equals(issued)
    group(fleet, "pair", "a", "c")
    fleet.run(*JOBS, day=NIGHT)
    assert "pair" in hourly_kw(fleet)
    kept = fleet.rows("SELECT value FROM bi.replaced_coherent_forecasts WHERE series = 'a' ORDER BY time")
    assert [value for (value,) in kept] == issued.a.tolist()
    upkeep.remove(fleet.database, "west")
    assert {"pair", "fine"} <= set(hourly_kw(fleet))


def test_overloads_in_either_direction_reach_the_report_and_the_alerts(site):
    load = simulated_load("2024-02-01", 50)
    for name, values, rating in (
        ("hot", load.values, 1150),
        ("sun", -load.values, 1150),
        ("cool", load.values, 1400),
    ):
        site.add_series(name, replace(load, values=values))
        site.set(name, f"rating={rating}", "forecast.models=profile")
    site.backfill(*JOBS, first="2024-03-18", last="2024-03-19")
    query = "SELECT * FROM bi.overloads WHERE as_of = '2024-03-19' AND days_ahead = 1 ORDER BY series"
    cool, hot, sun = site.frame(query).itertuples()
    assert (cool.probability < 0.01, cool.risk, hot.probability > 0.99, sun.direction) == (
        True,
        "unlikely",
        True,
        "export",
    )
    # The simulated load is 1000 (1 - cos((hour - 3) π / 12) / 4).
    assert (hot.first_time.hour, hot.peak_time.hour, sun.first_time.hour) == (12, 15, 12)
    assert (hot.peak, hot.excess, sun.peak) == pytest.approx((1255, 105, -1255), abs=15)
    findings = write_report(site.database, site.home / "page.html", date(2024, 3, 19)).findings
    assert {own.subject for own in findings if "its rating of 1,150 kW" in own.text} == {"hot", "sun"}
    with site.database.connect() as connection:
        raise_from_results(connection, date(2024, 3, 18))
    assert site.rows("SELECT subject FROM bi.alerts WHERE kind = 'overload' ORDER BY 1") == [
        ("hot",),
        ("sun",),
    ]

    site.set("hot", "rating=")
    site.backfill(first="2024-03-18", last="2024-03-19", only=["hot"])
    assert not site.rows("SELECT FROM bi.overloads WHERE series = 'hot'")
