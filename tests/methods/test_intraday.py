from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.model import part
from analytics.methods.intraday import arima, networks, recurrent, regressions
from analytics.methods.intraday.issue import forecast, train
from analytics.methods.intraday.registry import MODELS
from analytics.methods.intraday.timeline import Timeline
from analytics.store.models import pack, unpack
from tests import real_data
from tests.site import simulated_load

# Simulated: the usual cycles, and a slow wander. The clock goes back on the last day.
CYCLES = simulated_load("2023-10-07", 30, zone="America/New_York", minutes=30)
WANDER = lfilter([1], [1, -0.98], np.random.default_rng(1).normal(0, 4, len(CYCLES)))
LOAD = Timeline(replace(CYCLES, values=CYCLES.values + WANDER), Calendar("US"))
PAST = replace(LOAD, readings=LOAD.readings.days(date(2023, 1, 1), date(2023, 11, 1)))
STEPS = 4
ORIGINS = np.arange(len(PAST), len(LOAD) - STEPS)


@cache
def fitted(name):
    model = MODELS[name]
    if model.needs_torch:
        pytest.importorskip("torch")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(recurrent, "BATCHES", 80)
        return unpack(pack(train(model, PAST, STEPS)))


def issue(name, timeline=LOAD, origins=ORIGINS):
    return forecast(MODELS[name], fitted(name), timeline, origins, STEPS)


def mae(name):
    return np.abs(issue(name)[:, -1] - LOAD.values[ORIGINS + STEPS]).mean()


@pytest.mark.parametrize("name", sorted(MODELS.keys() - {"persistence", "m1", "m2", "m3", "arima"}))
def test_models_that_learn_beat_persistence(name):
    assert mae(name) < 0.5 * mae("persistence")


@pytest.mark.parametrize("name", MODELS)
@settings(max_examples=4)
@given(origin=st.sampled_from(ORIGINS[-50:].tolist()), factor=st.sampled_from([0, 3, np.nan]))
def test_a_later_reading_changes_no_forecast(name, origin, factor):
    changed = LOAD.with_values(np.where(np.arange(len(LOAD)) > origin, factor * LOAD.values, LOAD.values))
    earlier = origin >= ORIGINS
    np.testing.assert_array_equal(issue(name, changed)[earlier], issue(name)[earlier])


def test_a_later_reading_changes_no_wavelet_input():
    changed = LOAD.with_values(LOAD.values + 500 * (np.arange(len(LOAD)) == 1001))
    before, after = (networks.look_back(one, np.array([1000, 1001]), wavelet=True) for one in (LOAD, changed))
    np.testing.assert_array_equal(before[0], after[0])
    assert (before[1, -3:-1] != after[1, -3:-1]).all()  # the transform does reach backward in time


def test_m2_and_m3_follow_the_printed_formulas():
    x, t = LOAD.values, 900

    def r(a, b):
        return (a - b) / ((a + b) / 2)

    def without_error(t):
        earlier = sum(x[t - back] * r(x[t - back + 1], x[t - back]) for back in (48, 336))
        return x[t] + 0.75 * x[t] * r(x[t - 1], x[t]) + 0.125 * earlier

    first = {name: issue(name, origins=np.array([t]))[0, 0] for name in ("m2", "m3")}
    assert first["m3"] == pytest.approx(x[t] + x[t] * r(x[t - 1], x[t]))
    assert first["m2"] == pytest.approx(without_error(t) + (x[t] - without_error(t - 1)))


def test_arima_forecasts_as_statsmodels_does():
    from statsmodels.tsa.arima.model import ARIMA

    state = {"ar": np.convolve([1, -0.4], [1, -2, 1]), "ma": np.array([1, -0.7])}
    theirs = ARIMA(LOAD.values[:501], order=(1, 2, 1)).filter([0.4, -0.7, 1.0]).forecast(STEPS)
    np.testing.assert_allclose(arima.predict(state, LOAD, np.array([500]), STEPS)[0], theirs)


def test_svr_forecasts_as_scikit_learn_does_and_has_a_model_for_each_kind_of_day():
    from sklearn.svm import SVR

    cases = np.random.default_rng(0).normal(size=(80, 3))
    theirs = SVR(C=3, epsilon=0.05, gamma=0.1).fit(cases, cases[:, 0] ** 2).predict(cases)
    ours = regressions.SVR.predict(regressions.SVR.fit(cases, cases[:, 0] ** 2), cases)
    np.testing.assert_allclose(ours, theirs, atol=1e-5)
    own = replace(PAST, calendar=Calendar(own_dates=(date(2023, 10, 25),)))
    assert all(part(kind, train(MODELS["svr"], own, 1)) for kind in range(3))


def test_pca_drops_inputs_that_repeat_others():
    assert fitted("gru_pca")["axes"].shape[1] < fitted("gru")["axes"].shape[1]


def test_blend_passes_over_a_dropout_but_follows_a_lasting_step():
    origin, places = ORIGINS[20:21], np.arange(len(LOAD))
    dropout = LOAD.with_values(np.where(places == origin, 0, LOAD.values))
    np.testing.assert_allclose(issue("blend", dropout, origin), issue("blend", LOAD, origin), rtol=0.05)
    step = LOAD.with_values(LOAD.values * np.where(places > origin - 6, 1.5, 1))
    assert issue("blend", step, origin)[0, 0] > 1.3 * LOAD.values[origin]


@settings(max_examples=12)
@given(
    zeros=st.sampled_from([0, 0.5, 0.97]),
    missing=st.sampled_from([0, 0.1]),
    offset=st.sampled_from([0, -1000]),
    scale=st.sampled_from([1e-6, 1e9]),
    kind=st.sampled_from(["load", "wind"]),
)
def test_any_series_gets_bounded_forecasts(zeros, missing, offset, scale, kind):
    draws = np.random.default_rng(0).random((2, len(LOAD)))
    values = np.where(draws[0] < zeros, 0, scale * (LOAD.values + offset))
    timeline = replace(LOAD, kind=kind).with_values(np.where(draws[1] < missing, np.nan, values))
    for model in (MODELS["blend"], MODELS["m1"]):
        state = train(model, timeline, STEPS)
        if "refusal" not in state:
            assert np.abs(forecast(model, state, timeline, ORIGINS, STEPS)).max() < 3 * np.abs(values).max()


def real_errors(readings, kind, names, steps):
    """Mean absolute errors over two weeks, after half a year of training."""
    first = date(2013, 9, 1)
    past = Timeline(readings.days(first - timedelta(180), first - timedelta(1)), kind=kind)
    recent = Timeline(readings.days(first - timedelta(36), first + timedelta(13)), kind=kind)
    origins = np.arange(36 * readings.per_day, len(recent) - steps)
    states = {name: train(MODELS[name], past, steps) for name in names}
    paths = [forecast(MODELS[name], state, recent, origins, steps) for name, state in states.items()]
    return [np.abs(path[:, -1] - recent.values[origins + steps]).mean() for path in paths]


def test_on_real_load_and_wind_the_models_rank_as_over_the_year():
    load, wind = real_data.bpa()
    quarters = replace(
        load,
        times=load.times[::3],
        values=load.values.reshape(-1, 3).mean(1),
        resolution=timedelta(minutes=15),
    )
    blend, m1, m2, m3, persistence = real_errors(
        quarters, "load", ("blend", "m1", "m2", "m3", "persistence"), 1
    )
    assert blend < m1 < min(m2, persistence) <= persistence < m3
    blend, persistence = real_errors(wind, "wind", ("blend", "persistence"), 12)
    assert blend < persistence


def test_weather_counts_once_its_interval_is_over_and_until_it_is_old():
    hours = replace(
        CYCLES, times=CYCLES.times[:4:2], values=np.array([5.0, 7.0]), resolution=timedelta(hours=1)
    )
    known = replace(LOAD, weather=[hours]).known_weather[:, 0]
    np.testing.assert_array_equal(known[[0, 1, 2, 3, 17, 18]], [np.nan, 5, 5, 7, 7, np.nan])


def test_a_recurrent_model_learns_from_weather_and_pca_merges_what_repeats(monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(recurrent, "BATCHES", 150)
    air = replace(CYCLES, values=lfilter([1], [1, -0.7], np.random.default_rng(2).normal(size=len(CYCLES))))
    load = LOAD.with_values(LOAD.values + 60 * np.roll(air.values, 2))
    model, errors = MODELS["gru_pca"], []
    for weather in ([], [air, replace(air, values=air.values - 3)]):
        timeline = replace(load, weather=weather)
        state = train(
            model, replace(timeline, readings=load.readings.days(date(2023, 1, 1), date(2023, 11, 1))), 1
        )
        errors.append(
            np.abs(forecast(model, state, timeline, ORIGINS, 1)[:, 0] - load.values[ORIGINS + 1]).mean()
        )
    assert errors[1] < 0.7 * errors[0]
    assert state["axes"].shape[1] <= state["axes"].shape[0] - 2
