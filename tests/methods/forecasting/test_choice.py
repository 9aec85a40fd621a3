"""The ensemble, Chronos-2, the pooled model alone, other weather and the levels of wann, on simulated loads."""

from dataclasses import replace
from datetime import date, time, timedelta

import numpy as np
import pytest

from analytics.methods import choice
from analytics.methods.forecasting import chronos2
from analytics.methods.forecasting.ensemble import weigh
from analytics.methods.forecasting.outlook_models import OUTLOOK_MODELS
from analytics.methods.forecasting.registry import MODELS
from analytics.methods.forecasting.replay import Replay
from analytics.methods.forecasting.weather import Station
from analytics.methods.intraday.registry import MODELS as INTRADAY_MODELS
from tests.simulated_weather import heated_load, simulated_temperature

FIRST, DAY = date(2023, 1, 1), date(2023, 4, 18)
LOAD, AIR = heated_load(FIRST, 125)


def night(load=LOAD, day=DAY, **options):
    return Replay(load, stations=[Station(AIR, coming=AIR)], **options).night(day, DAY - timedelta(3))


def error(forecast, load=LOAD, day=DAY):
    actual = load.days(day + timedelta(1), day + timedelta(9)).values[: len(forecast.value)]
    return np.mean(np.abs(forecast.value / actual - 1))


@pytest.mark.parametrize("models", [MODELS, OUTLOOK_MODELS, INTRADAY_MODELS])
def test_every_chain_of_stand_ins_ends_in_a_last_resort(models):
    def refuse(model):
        tried.append(model.name)
        raise choice.RefusalError("no")

    for name in [*models, *models.variants]:
        tried = []
        with pytest.raises(choice.RefusalError):
            models.first_that_runs(name, refuse)
        assert tried[-1] in ("profile", "persistence")


def test_the_order_of_preference():
    assert sorted(["baseline", "ann", "rfsrima", "blend", "ensemble"], key=choice.rank) == [
        "ensemble",
        "blend",
        "rfsrima",
        "ann",
        "baseline",
    ]


def test_independent_errors_are_weighed_by_their_inverse_variances():
    errors = np.random.default_rng(0).normal(size=(3, 400, 24)) * np.array([1, 2, 30])[:, None, None]
    weights, narrowing = weigh(errors)
    np.testing.assert_allclose(weights, [0.8, 0.2, 0], atol=0.05)
    assert narrowing[0] == pytest.approx(np.sqrt(0.8) / 1.2, abs=0.05)
    np.testing.assert_array_equal(weigh(errors[:, :2])[0], [1, 0, 0])


def test_the_ensemble_is_a_weighted_mean_of_the_models_that_run():
    mix, *members, _ = night(quantiles=(0.05, 0.5, 0.95)).issue_all(
        ["ensemble", "linear", "profile", "blend", "baseline"]
    )
    assert set(mix.weights) == {"blend", "linear", "profile"}
    assert mix.weights["profile"] < 0.1
    np.testing.assert_allclose(
        mix.value[:24], sum(mix.weights[one.model] * one.value[:24] for one in members)
    )
    assert (np.diff(list(mix.quantiles.values()), axis=0) > 0).all()


def test_the_pooled_model_and_the_ensemble_serve_a_morning_issue():
    mix, pooled, _ = night(issue_at=time(8)).issue_all(["ensemble", "pooled", "blend"])
    actual = LOAD.days(DAY + timedelta(1), DAY + timedelta(3)).values[8:]
    assert (pooled.model_used, set(mix.weights)) == ("pooled", {"pooled", "blend"})
    assert max(np.abs(one.value / actual - 1).mean() for one in (mix, pooled)) < 0.05


def test_chronos2_gives_the_pipelines_own_quantiles_and_joins_an_ensemble(monkeypatch):
    chronos = pytest.importorskip("chronos", reason="needs the extra `chronos`")
    monkeypatch.setattr(chronos2, "TRIAL_DAYS", 4)
    young = LOAD.days(DAY - timedelta(13), DAY)
    mix, forecast, _ = (
        Replay(young, quantiles=(0.001, 0.05)).night(DAY, DAY).issue_all(["ensemble", "chronos2", "profile"])
    )
    days = np.arange(DAY - timedelta(13), DAY + timedelta(3))
    off = np.repeat(~np.is_busday(days.astype("datetime64[D]")), 24).astype(float)
    task = {
        "target": young.values,
        "past_covariates": {"off": off[:-48]},
        "future_covariates": {"off": off[-48:]},
    }
    (theirs,), _ = chronos.Chronos2Pipeline.from_pretrained("amazon/chronos-2").predict_quantiles(
        [task], 48, [0.05, 0.5, 0.9]
    )
    np.testing.assert_allclose(
        np.transpose([forecast.quantiles[0.05], forecast.value, forecast.p90]), theirs[0], rtol=1e-4
    )
    assert (forecast.quantiles[0.001] < forecast.quantiles[0.05]).all()
    assert 0 < mix.weights["chronos2"] < 1


def test_chronos2_reads_weather_and_bridges_late_readings():
    pytest.importorskip("chronos", reason="needs the extra `chronos`")
    forecast = night(LOAD.days(DAY - timedelta(28), DAY - timedelta(2)), days_ahead=3).issue("chronos2")
    assert (forecast.model_used, forecast.used_weather, len(forecast.value)) == ("chronos2", True, 72)
    assert error(forecast) < 0.04


def test_a_model_that_cannot_be_loaded_has_a_stand_in(monkeypatch, tmp_path):
    pytest.importorskip("chronos", reason="needs the extra `chronos`")
    monkeypatch.setenv(chronos2.SOURCE_VARIABLE, str(tmp_path))
    forecast = night().issue("chronos2")
    assert forecast.model_used == "blend"
    assert "could not be loaded" in forecast.note


@pytest.mark.parametrize("name", ["knn", "forest", "linear"])
def test_the_lag_models_use_humidity(name):
    humidity = replace(LOAD, values=np.repeat(np.random.default_rng(0).uniform(40, 90, 125), 24))
    load = replace(LOAD, values=LOAD.values + 10 * humidity.values).days(date(2023, 2, 15), date(2023, 5, 1))
    days = [DAY + timedelta(offset) for offset in (0, 2, 4, 6)]

    def mean_error(drivers):
        replay = Replay(load, drivers=drivers)
        return np.mean([error(replay.night(day, DAY).issue(name), load, day) for day in days])

    assert mean_error([Station(humidity, humidity)]) < 0.9 * mean_error([])


def test_weather_with_no_forecast_counts_up_to_the_cut_off_only():
    humidity = simulated_temperature(LOAD, seed=7)
    plain, damp = (
        Replay(LOAD, drivers=drivers).night(DAY, DAY).issue("linear") for drivers in ([], [Station(humidity)])
    )
    assert (plain.used_weather, damp.used_weather) == (False, True)
    assert not np.allclose(plain.value, damp.value)


def test_wann_takes_a_level():
    tonight = night()
    first, third = tonight.issue_all(["wann", "wann_3"])
    chosen = replace(tonight, variants={"wann": "wann_3"}).issue("wann")
    assert (chosen.model_used, third.model_used) == ("wann", "wann_3")
    np.testing.assert_array_equal(chosen.value, third.value)
    assert not np.allclose(first.value, third.value)
