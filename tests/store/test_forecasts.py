"""Stored forecasts, and the scores and choices that are kept from them."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.store.forecasts import read_forecasts
from analytics.store.undo import undo_batch
from tests.site import simulated_load

ZONE, FIRST, LAST = "Europe/Oslo", date(2024, 3, 22), date(2024, 4, 2)
LOAD = simulated_load("2024-03-01", 34, zone=ZONE)
KEYS = ["series", "model", "as_of", "days_ahead"]


def quick_series(site, name, readings):
    site.add_series(name, readings)
    site.set(name, "forecast.models=profile")


def expected_scores(site):
    """Worked out by pandas from the forecasts and the readings."""
    rows = site.frame("""
        SELECT made.series, model, as_of, days_ahead, time, made.value, p10, p90, came.value AS actual
        FROM bi.forecasts made JOIN bi.readings came USING (series, time)
        WHERE NOT EXISTS (
            SELECT FROM bi.exclusions gone WHERE gone.series = made.series AND time >= start_time AND time < end_time)
    """).sort_values("time")

    def scores(day):
        error = day.value - day.actual
        misses = [(0.1, day.actual - day.p10), (0.5, -error), (0.9, day.actual - day.p90)]
        late = day.time[day.value.idxmax()] - day.time[day.actual.idxmax()]
        return pd.Series(
            {
                "intervals": len(day),
                "mae": error.abs().mean(),
                "mse": (error**2).mean(),
                "mape": 100 * (error / day.actual).abs().mean(),
                "bias": error.mean(),
                "coverage": 100 * day.actual.between(day.p10, day.p90).mean(),
                "pinball": np.mean([np.maximum(q * miss, (q - 1) * miss) for q, miss in misses]),
                "peak_error": day.value.max() - day.actual.max(),
                "peak_timing_minutes": late.total_seconds() / 60,
            }
        )

    return rows.groupby(KEYS).apply(scores, include_groups=False)


def assert_current(site):
    expected = expected_scores(site)
    stored = site.frame("SELECT * FROM bi.forecast_accuracy").set_index(KEYS).sort_index()
    pd.testing.assert_frame_equal(stored[list(expected)].astype(float), expected, rtol=1e-6)
    daily = expected.reset_index()
    daily["day"] = [
        night + timedelta(ahead) for night, ahead in zip(daily.as_of, daily.days_ahead, strict=True)
    ]
    chosen = site.rows("SELECT DISTINCT series, as_of, days_ahead, model, scored_days FROM bi.best_forecasts")
    assert sorted(row[:3] for row in chosen) == site.rows(
        "SELECT DISTINCT series, as_of, days_ahead FROM bi.forecasts ORDER BY 1, 2, 3"
    )
    for series, as_of, ahead, model, days in chosen:
        own = daily[(daily.series == series) & (daily.days_ahead == ahead)]
        known = own[own.day.between(as_of - timedelta(20), as_of)]
        copied = known.day[(known.model == "baseline") & (known.mae == 0)]
        if len(copied) < known.day.nunique():
            known = known[~known.day.isin(copied)]
        assert days == known.day.nunique()
        assert model == (known.groupby("model").mae.mean().idxmin() if days >= 3 else "profile")


def test_scores_and_choices_follow_every_kind_of_change(site):
    quick_series(site, "town", LOAD.days(date(2024, 3, 1), date(2024, 3, 30)))
    site.backfill("forecast", first="2024-03-27", last="2024-03-29")
    site.run("forecast", day="2024-03-30")
    site.backfill("forecast", first=FIRST, last="2024-03-26")
    assert_current(site)

    site.add_series("town", LOAD.days(date(2024, 3, 31), date(2024, 3, 31)))
    assert_current(site)
    # Five days near last week's values count for the choice of model, and five copies of them do not.
    week, later = (LOAD.days(date(2024, 3, first), date(2024, 3, first + 4)) for first in (17, 24))
    for offset, days in ((0.5, 8), (0, 3)):
        corrected = site.add_series("town", replace(later, values=week.values + offset))
        assert site.value("SELECT max(scored_days) FROM bi.latest_forecasts") == days
        assert_current(site)
        with site.database.connect() as connection:
            undo_batch(connection, corrected.id)
        assert_current(site)

    site.cli("exclude", "town", "--from=2024-03-25 10:00", "--to=2024-03-27 03:00", "--reason=outage")
    assert_current(site)
    site.add_series("spare", LOAD.days(date(2024, 4, 1), date(2024, 4, 1)))
    site.cli("merge", "spare", "town")
    assert site.value("SELECT max(day) FROM bi.forecast_accuracy") == date(2024, 4, 1)
    assert_current(site)
    site.backfill("forecast", first=FIRST, last="2024-03-30", force=True)
    assert_current(site)
    site.cli("retire", "town", "--from=2024-03-28")
    assert site.value("SELECT max(as_of) FROM bi.forecast_accuracy") == date(2024, 3, 27)
    assert_current(site)


def test_nights_that_commit_side_by_side_see_each_other(site):
    quick_series(site, "town", LOAD)
    nights = list(pd.date_range(FIRST, LAST).date)
    np.random.default_rng(0).shuffle(nights)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda night: site.backfill("forecast", first=night, last=night), nights))
    assert_current(site)


@pytest.mark.parametrize("minutes", [30, 1440])
def test_arrays_are_read_as_the_view_shows_them_across_a_clock_change(site, minutes):
    load = simulated_load("2024-03-01", 34, zone=ZONE, minutes=60)
    if minutes == 1440:
        midnights = load.local_times == load.local_times.astype("datetime64[D]")
        load = replace(
            load, times=load.times[midnights], values=load.values[midnights], resolution=timedelta(1)
        )
    else:
        load = simulated_load("2024-03-01", 34, zone=ZONE, minutes=minutes)
    quick_series(site, "town", load)
    site.backfill("forecast", first="2024-03-28", last="2024-03-31")
    with site.database.connect() as connection:
        ids = [site.value("SELECT id FROM subjects"), 999]
        days = read_forecasts(connection, ids, date(2024, 3, 29), date(2024, 3, 30))
    assert [
        (day.as_of.day, day.days_ahead, day.model, day.seconds * len(day.value) / 3600) for day in days
    ] == [
        (29, 1, "profile", 24),
        (29, 2, "profile", 23),
        (30, 1, "profile", 23),
        (30, 2, "profile", 24),
    ]
    for day in days:
        query = "SELECT * FROM bi.forecasts WHERE (as_of, days_ahead, model) = (%s, %s, %s) ORDER BY time"
        rows = site.frame(query, day.as_of, day.days_ahead, day.model)
        assert pd.Timestamp(day.start, tz="UTC") == rows.time[0]
        assert set(rows.weather_basis) == {day.weather_basis}
        assert rows.actual.notna().all()
        np.testing.assert_array_equal([day.value, day.p10, day.p90], rows[["value", "p10", "p90"]].T)


def test_a_group_s_scores_follow_its_members(site):
    for name in ("east", "west"):
        site.add_series(name, LOAD.days(date(2024, 3, 1), date(2024, 3, 24)))
    site.cli("group", "town", "--only=*st")
    site.set("town", "forecast.models=profile")
    site.run("forecast", day="2024-03-24", only=["town"])
    for name, factor in (("east", 1), ("west", 1), ("west", 1.1)):
        site.add_series(name, replace(LOAD, values=LOAD.values * factor))
    assert site.value("SELECT count(*) FROM bi.forecast_accuracy") == 4
    assert_current(site)
