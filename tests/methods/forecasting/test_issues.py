"""Horizons, quantiles, drivers and issues within the day, on simulated loads."""

from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import numpy as np
import pytest

from analytics.methods.forecasting.bands import check_levels
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.model import DRIVERS
from analytics.methods.forecasting.replay import Replay
from analytics.methods.forecasting.weather import Station
from analytics.readings import to_datetime64
from tests.simulated_weather import heated_load, simulated_temperature

FIRST, DAY = date(2023, 1, 1), date(2023, 4, 18)
LOAD, AIR = heated_load(FIRST, 125)
MORNING = datetime(2023, 4, 19, 8, tzinfo=UTC)


def night(load=LOAD, air=AIR, day=DAY, **options):
    stations = [Station(air, coming=air)] if air else []
    return Replay(load, stations=stations, **options).night(day, day - timedelta(3))


def changed(readings, start, end, factor=1.0, add=0.0):
    inside = (readings.times >= to_datetime64(start)) & (readings.times < to_datetime64(end))
    return replace(readings, values=np.where(inside, readings.values * factor + add, readings.values))


@pytest.mark.parametrize("name", ["blend", "rfsrima", "linear", "profile", "baseline"])
def test_a_week_ahead_follows_the_load_and_starts_as_one_day_does(name):
    week, day = (night(days_ahead=days).issue(name) for days in (7, 1))
    actual = LOAD.days(DAY + timedelta(1), DAY + timedelta(7)).values
    assert (week.model_used, len(day.value)) == (name, 24)
    assert np.mean(np.abs(week.value / actual - 1)) < (0.05 if week.used_weather else 0.12)
    np.testing.assert_allclose(week.value[:24], day.value, rtol=2e-3)


def test_a_week_ahead_learns_from_no_weather_that_it_will_not_have():
    week = Replay(LOAD, stations=[Station(AIR)], days_ahead=7).night(DAY, DAY)
    width = (week.issue("blend").p90 - week.issue("blend").p10).reshape(7, 24).mean(axis=1)
    assert week.weather_bases == ("estimated",) * 7
    assert width[2:].min() > width[0]


@pytest.mark.parametrize("name", ["blend", "rfsrima", "baseline"])
def test_quantiles_never_cross_and_agree_with_the_band(name):
    forecast = night(quantiles=(0.9, 0.001, 0.1, 0.11, 0.5, 0.89, 0.975)).issue(name)
    assert list(forecast.quantiles) == [0.001, 0.1, 0.11, 0.5, 0.89, 0.9, 0.975]
    assert (np.diff(list(forecast.quantiles.values()), axis=0) >= 0).all()
    np.testing.assert_array_equal(forecast.quantiles[0.1], forecast.p10)
    np.testing.assert_array_equal(forecast.quantiles[0.9], forecast.p90)


@pytest.mark.parametrize("level", [0, 1, 5, np.nan])
def test_a_level_that_is_no_quantile_is_refused(level):
    with pytest.raises(ValueError, match=r"write p5 as 0\.05"):
        check_levels([0.5, level])


@pytest.mark.parametrize("name", ["blend", "rfsrima"])
def test_drivers_add_up_and_a_cold_day_shows_under_temperature(name):
    day = date(2023, 4, 20)
    friday = datetime(2023, 4, 21, tzinfo=UTC)
    cold_air = changed(AIR, friday, friday + timedelta(1), add=-6)
    mild, cold = (night(air=air, day=day).issue(name) for air in (AIR, cold_air))
    assert tuple(cold.drivers) == DRIVERS
    np.testing.assert_allclose(sum(cold.drivers.values()), cold.value)
    np.testing.assert_allclose(cold.temperature, cold_air.days(day + timedelta(1), day + timedelta(2)).values)
    rise = (cold.value - mild.value)[:24].mean()
    assert rise > 0.03 * mild.value.mean()
    assert (cold.drivers["temperature"] - mild.drivers["temperature"])[:24].mean() == pytest.approx(
        rise, rel=0.05
    )
    on_friday, on_saturday = mild.drivers["calendar"].reshape(2, 24).mean(axis=1)
    assert on_saturday < 0 < on_friday
    assert np.abs(mild.drivers["other weather"]).max() < 1e-3


def test_other_weather_is_a_driver_of_its_own():
    wind = simulated_temperature(LOAD, seed=5)
    load = replace(LOAD, values=LOAD.values - 15 * wind.values)
    windy = changed(wind, MORNING - timedelta(hours=8), MORNING + timedelta(hours=16), add=5)
    calm, gale = (night(load, drivers=[Station(wind, one)]).issue("blend") for one in (wind, windy))
    assert (gale.drivers["other weather"] - calm.drivers["other weather"])[:24].mean() == pytest.approx(
        -75, rel=0.35
    )


def test_a_holiday_shows_under_calendar():
    holidays = tuple(FIRST + timedelta(days) for days in (17, 38, 59, 80, 108))
    load = LOAD
    for day in holidays:
        start = datetime.combine(day, time(), UTC)
        load = changed(load, start, start + timedelta(1), factor=0.8)
    forecast = night(load, calendar=Calendar(None, holidays)).issue("blend")
    holiday, after = forecast.drivers["calendar"].reshape(2, 24).mean(axis=1) / forecast.value.mean()
    assert holiday - after == pytest.approx(-0.2, abs=0.06)


def test_a_morning_issue_covers_the_rest_of_the_day_and_sees_nothing_later():
    morning = night(issue_at=time(8))
    assert morning.intervals.times[0] == to_datetime64(MORNING)
    assert (len(morning.intervals), morning.weather_bases) == (16 + 48, ("forecast",) * 3)
    other = night(changed(LOAD, MORNING, MORNING + timedelta(9), factor=3), issue_at=time(8))
    for name in ("blend", "rfsrima", "baseline"):
        np.testing.assert_array_equal(morning.issue(name).value, other.issue(name).value)


@pytest.mark.parametrize("name", ["blend", "profile"])
def test_a_high_morning_raises_the_hours_after_it_most(name):
    high = changed(LOAD, MORNING - timedelta(hours=8), MORNING, factor=1.05)
    plain, raised = (night(load, None, issue_at=time(8)).issue(name) for load in (LOAD, high))
    rise = raised.value / plain.value - 1
    assert 0.025 < rise[:3].mean() < 0.08
    assert abs(rise[-24:].mean()) < rise[:3].mean()


def test_an_afternoon_issue_uses_the_forecast_for_the_hours_left_and_says_when_readings_are_missing():
    afternoon = night(LOAD.days(FIRST, DAY), issue_at=time(15, 30))
    forecast = afternoon.issue("blend")
    assert afternoon.weather_bases == ("forecast",) * 3
    assert forecast.note == "no reading of the day had come yet"
    np.testing.assert_allclose(
        forecast.temperature, AIR.between(MORNING + timedelta(hours=8), MORNING + timedelta(hours=64)).values
    )
