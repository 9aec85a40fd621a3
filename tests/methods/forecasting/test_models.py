from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.methods.forecasting.calendar import Calendar, month, season
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import RECENT_DAYS
from analytics.methods.forecasting.issue import Night, train
from analytics.methods.forecasting.registry import MODELS
from analytics.methods.forecasting.weather import Station, temperature_table
from analytics.readings import Readings
from analytics.store.models import pack, unpack
from tests import real_data
from tests.simulated_weather import heated_load
from tests.site import simulated_load

FIRST, DAY = date(2023, 1, 1), date(2023, 4, 18)
LOAD, AIR = heated_load(FIRST, 125)


def nights(load, stations, refit_day, calendar=None, kind="load"):
    """Makes nights with observed weather, which share fits that have been through their stored form."""
    fits = {}

    def evidence(day, days, ahead):
        first = day - timedelta(days - 1)
        weather = [Station(air.days(first, day + timedelta(ahead))) for air in stations]
        return Evidence(day, load.days(first, day), Calendar(calendar, (), load.zone), weather, kind)

    def fitter(model, situation, day):
        key = model.name, situation, day
        if key not in fits:
            fits[key] = unpack(pack(train(model, evidence(day, model.train_days, 0), situation)))
        return fits[key]

    return lambda day: Night(evidence(day, RECENT_DAYS, 2), refit_day, fitter)


def mean_errors(load, stations, first, days, models, **options):
    """By model: the mean absolute error a day ahead, and the MAPE."""
    night_of, errors, actuals = nights(load, stations, first - timedelta(1), **options), [], []
    for day in (first + timedelta(offset) for offset in range(days)):
        night, actual = night_of(day - timedelta(1)), load.days(day, day).values
        errors.append([np.abs(night.issue(model).value[: len(actual)] - actual) for model in models])
        actuals.append(actual)
    errors, actuals = np.hstack(errors), np.hstack(actuals)
    return np.nanmean(errors, axis=1), 100 * np.nanmean(errors / np.maximum(actuals, 1e-9), axis=1)


@pytest.mark.parametrize(
    "name", sorted(MODELS.keys() - {"constant", "baseline", "profile", "sarima", "ann", "wann"})
)
def test_each_weather_model_follows_a_heated_load(name):
    if extra := MODELS[name].extra:
        pytest.importorskip(extra.module)
    forecast = nights(LOAD, [AIR], DAY - timedelta(3))(DAY).issue(name)
    actual = LOAD.days(DAY + timedelta(1), DAY + timedelta(2)).values
    assert (forecast.model_used, forecast.used_weather) == (name, True)
    assert np.mean(np.abs(forecast.value / actual - 1)) < 0.05
    assert ((forecast.p10 < forecast.value) & (forecast.value < forecast.p90)).all()


@pytest.mark.parametrize("name", ["ann", "wann", "sarima", "profile"])
def test_each_model_without_weather_learns_the_week(name):
    load = simulated_load(FIRST, 125, minutes=30)
    saturday = date(2023, 4, 22)
    _, (mape,) = mean_errors(load, [], saturday, 3, [name])
    assert mape < 2


@settings(max_examples=20)
@given(
    days=st.integers(1, 100),
    missing=st.sampled_from([0, 0.3, 0.9]),
    zeros=st.sampled_from([0, 0.5, 0.99]),
    offset=st.sampled_from([0, -1100, -5000]),
    scale=st.sampled_from([1e-6, 1, 1e9]),
    weather=st.booleans(),
)
def test_any_series_gets_a_finite_forecast_inside_its_band(days, missing, zeros, offset, scale, weather):
    load, draws = LOAD.days(DAY - timedelta(days - 1), DAY), np.random.default_rng(days)
    values = np.where(draws.random(len(load)) < zeros, 0, (load.values + offset) * scale)
    values[1:][draws.random(len(load) - 1) < missing] = np.nan
    values[-1] = np.nan_to_num(values[-1])
    night = nights(replace(load, values=values), [AIR] * weather, DAY - timedelta(5))(DAY)
    for name in ("blend", "rfsrima", "linear", "baseline"):
        forecast = night.issue(name)
        assert np.isfinite([forecast.p10, forecast.p90]).all()
        assert ((forecast.p10 <= forecast.value) & (forecast.value <= forecast.p90)).all()
        assert forecast.model_used == name or forecast.note


def test_blend_does_not_depend_on_the_unit():
    kilo, mega = (
        nights(replace(LOAD, values=LOAD.values * scale), [AIR], DAY)(DAY).issue("blend")
        for scale in (1, 1e-3)
    )
    np.testing.assert_allclose(mega.value * 1e3, kilo.value, rtol=1e-3)


def test_daily_highs_and_lows_become_a_curve_between_them():
    days = np.arange("2023-01-01", "2023-01-03", dtype="datetime64[D]")
    high, low = (Readings(days.astype("datetime64[s]"), np.full(2, c), timedelta(1)) for c in (20.0, 10.0))
    curve = temperature_table([high, low], days, 24, "UTC")[0]
    assert (curve.min(), curve.max()) == pytest.approx((10, 20), abs=0.4)
    assert (curve.argmin(), curve.argmax()) == (5, 14)


def test_holidays_follow_the_region_and_seasons_the_hemisphere():
    labour_day = np.array(["2010-10-04"], "datetime64[D]")
    assert not Calendar("AU-NSW").is_business_day(labour_day)[0]
    assert Calendar("AU-VIC").is_business_day(labour_day)[0]
    calendars = (Calendar("AU-NSW"), Calendar(zone="America/Santiago"), Calendar("US"))
    assert [season(month(labour_day), southern=one.southern)[0] for one in calendars] == [1, 1, 3]


def test_on_two_weeks_of_real_load_the_models_rank_as_over_the_year():
    load, air = real_data.isone()
    _, mape = mean_errors(load, [air], date(2006, 7, 10), 14, ("blend", "rfsrima", "baseline"), calendar="US")
    assert mape[0] < 1.9
    assert mape[0] < mape[1] < mape[2] / 2


def test_blend_beats_the_baseline_on_real_net_load_and_prices():
    load, air = real_data.substation()
    (blend, baseline), _ = mean_errors(
        load, [air], date(2021, 1, 1), 27, ("blend", "baseline"), calendar="NL"
    )
    assert blend < baseline
    prices = real_data.prices()["DK1"]
    (blend, baseline), _ = mean_errors(prices, [], date(2020, 4, 6), 14, ("blend", "baseline"), kind="price")
    assert blend < baseline
