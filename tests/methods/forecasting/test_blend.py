"""The blend's own numerics, and what it makes of simulated holidays, sun and weather faults."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from analytics.methods.forecasting import relevance
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.replay import Replay
from analytics.methods.forecasting.sun import sun_height
from analytics.methods.forecasting.tables import trailing_median
from analytics.methods.forecasting.weather import Station, without_wild_forecasts
from tests.simulated_weather import heated_load
from tests.site import simulated_load


def test_a_part_and_its_two_kinds_of_errors_match_scikit_learn(monkeypatch):
    monkeypatch.setattr(relevance, "HUBER_WIDTH", 1e9)
    draws = np.random.default_rng(0)
    design, weights, penalties = (
        draws.normal(size=(230, 6)),
        draws.uniform(0.5, 2, 230),
        draws.uniform(1, 50, 6),
    )
    target = design @ np.arange(6) + draws.normal(size=230) + 3
    by_day, by_part = design[:, :4].astype(np.float32), design[None, :, 4:].astype(np.float32)
    ours = relevance.fit_parts(by_day, by_part, target[:, None], weights[:, None], penalties)

    def errors(rows):
        scaled = design / np.sqrt(penalties)
        return target - Ridge(1.0).fit(scaled[rows], target[rows], weights[rows]).predict(scaled)

    fitted = relevance.apply_parts(ours.coefficients, penalties, by_day, by_part, 1)[:, 0]
    np.testing.assert_allclose(target - fitted, errors(slice(None)), atol=5e-3)
    assert ours.errors[7, 0] == pytest.approx(errors(np.arange(230) != 7)[7], abs=5e-3)
    forward = [errors(slice(start))[start : start + 14] for start in range(174, 230, 14)]
    np.testing.assert_allclose(ours.forward_errors[:, 0], np.concatenate(forward), atol=1e-2)


def test_features_that_say_nothing_are_held_back():
    draws = np.random.default_rng(0)
    by_day, by_part = (
        draws.normal(size=(400, 3)).astype(np.float32),
        draws.normal(size=(12, 400, 20)).astype(np.float32),
    )
    targets = by_day[:, :1] + 0.5 * by_part[:, :, 0].T + draws.normal(0, 0.1, (400, 12))
    penalties = relevance.fit_parts(by_day, by_part, targets, np.ones_like(targets)).penalties
    assert np.delete(penalties, [0, 3]).min() > 10 * penalties[[0, 3]].max()


def test_trailing_medians_match_pandas():
    table = np.random.default_rng(0).normal(size=(30, 3))
    np.testing.assert_allclose(
        trailing_median(table, 9), pd.DataFrame(table).rolling(9, min_periods=1).median()
    )


@pytest.mark.parametrize(
    ("calendar", "day", "noon", "elevation"),
    [
        (Calendar(zone="Europe/Amsterdam"), "2021-06-21", 13.7, 90 - 52.37 + 23.44),
        (Calendar("NL"), "2020-12-21", 11.65, 90 - 52.37 - 23.44),
        (Calendar("AU-NSW", zone="Etc/GMT-10"), "2010-12-21", 11.9, 90 - 33.87 + 23.44),
    ],
)
def test_the_sun_culminates_where_and_when_it_should(calendar, day, noon, elevation):
    (height,) = sun_height(np.array([day], "datetime64[D]"), 1440, calendar)
    assert height.argmax() / 60 == pytest.approx(noon, abs=0.1)
    assert np.degrees(np.arcsin(height.max())) == pytest.approx(elevation, abs=0.5)


def test_wild_weather_forecasts_are_replaced_and_a_cold_snap_is_not():
    mild = np.tile(15 - 6 * np.cos(np.arange(24) * np.pi / 12), (30, 1))
    snap, wild = mild.copy(), mild.copy()
    snap.ravel()[-40:] -= np.minimum(np.arange(40) * 8, 22)
    wild[-2, 10:14], wild[-1] = 0, -40
    np.testing.assert_array_equal(without_wild_forecasts(snap, mild), snap)
    np.testing.assert_allclose(without_wild_forecasts(wild, mild), mild, atol=2)


def test_a_replaced_weather_forecast_is_noted():
    load, air = heated_load(date(2023, 1, 1), 110)
    wild, day = (
        replace(air, values=np.where(air.times >= np.datetime64("2023-04-19"), -45, air.values)),
        date(2023, 4, 18),
    )
    forecast = Replay(load, stations=[Station(air, wild)]).night(day, day).issue("blend")
    assert forecast.note == "the weather forecast had impossible temperatures, which were replaced"
    assert forecast.temperature.min() > -10


@pytest.mark.parametrize(("first", "is_off"), [(date(2023, 9, 1), True), (date(2018, 11, 1), False)])
def test_with_no_calendar_christmas_is_a_day_off_until_it_is_seen_to_be_worked(first, is_off):
    eve = date(first.year + (not is_off), 12, 24)
    load = simulated_load(first, (eve - first).days + 4)
    christmas, next_day = Replay(load).night(eve, eve).issue("blend").value.reshape(2, 24).mean(axis=1)
    assert (christmas < 0.95 * next_day) == is_off


def test_cloud_carries_over_to_the_hours_of_sunshine_only():
    load, day = simulated_load(date(2023, 1, 1), 170), date(2023, 6, 13)
    days = np.arange("2023-01-01", "2023-06-20", dtype="datetime64[D]")
    sunny = np.repeat(np.random.default_rng(0).random(34), 5)
    forecasts = []
    for last in (0.0, 1.0):
        sunny[163] = last
        solar = 300 * np.maximum(sun_height(days, 24, Calendar()), 0) * sunny[:, None]
        forecasts.append(
            Replay(replace(load, values=load.values - solar.ravel()))
            .night(day, day - timedelta(3))
            .issue("blend")
            .value
        )
    drop = (forecasts[0] - forecasts[1])[:24]
    assert drop[10:14].min() > 100 > 3 * np.abs(drop[:4]).max()


@pytest.mark.parametrize("days", [1, 2, 3])
@pytest.mark.parametrize("name", ["blend", "baseline"])
def test_the_band_of_a_new_series_holds_most_readings(name, days):
    load, _ = heated_load(date(2023, 1, 1), 40)
    inside = []
    for day in (date(2023, 1, 4) + timedelta(offset) for offset in range(28)):
        forecast = Replay(load.days(day - timedelta(days - 1), day)).night(day, day).issue(name)
        actual = load.days(day + timedelta(1), day + timedelta(2)).values
        inside.append((forecast.p10 <= actual) & (actual <= forecast.p90))
    assert 0.6 < np.mean(inside) < 0.95
