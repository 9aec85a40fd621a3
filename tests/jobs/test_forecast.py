from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.errors import UsageError
from tests.simulated_weather import heated_load, simulated_temperature
from tests.site import simulated_load

FIRST, DAY = date(2023, 1, 1), date(2023, 4, 18)
LOAD, AIR = heated_load(FIRST, 125)
ROWS = "SELECT model, as_of, time, value, p10, p90, weather_basis, note FROM bi.forecasts ORDER BY 1, 2, 3"


def until(readings, day):
    return readings.days(FIRST, day)


def with_weather(site, load=LOAD, air=AIR):
    site.add_series("town", load)
    site.add_series("air", air, kind="temperature")
    site.set("town", "weather=air")
    return site


def forecasts(site, load=None):
    """One night's rows, checked for what must always hold."""
    if load is not None:
        site.add_series("town", load)
    site.run("forecast", day=DAY)
    rows = site.frame("SELECT * FROM bi.forecasts WHERE series = 'town' ORDER BY model, time")
    assert rows.groupby("model").size().nunique() == 1
    assert np.isfinite(rows[["value", "p10", "p90"]].to_numpy()).all()
    assert ((rows.p10 <= rows.value) & (rows.value <= rows.p90)).all()
    return rows.set_index("model")


def error_pct(rows, truth=LOAD):
    actual = truth.days(DAY + timedelta(1), DAY + timedelta(2)).values
    return 100 * np.mean(np.abs(rows.value.to_numpy() - actual)) / np.mean(np.abs(actual))


def test_a_night_forecasts_two_days_with_three_models(site):
    rows = forecasts(with_weather(site))
    assert rows.groupby(["model", "days_ahead"]).size().to_dict() == {
        (model, ahead): 24 for model in ("baseline", "blend", "rfsrima") for ahead in (1, 2)
    }
    assert (rows.model_used == rows.index).all()
    assert set(rows.weather_basis) == {"estimated"}
    assert rows.note.isna().all()
    np.testing.assert_array_equal(
        rows.loc["baseline"].value, LOAD.days(DAY - timedelta(6), DAY - timedelta(5)).values
    )
    parts = rows.loc["rfsrima"]
    np.testing.assert_allclose((parts.regression_part + parts.residual_part).astype(float), parts.value)


def test_later_data_and_the_order_of_nights_change_nothing(site, new_site):
    first = DAY - timedelta(2)
    with_weather(site).backfill("forecast", first=DAY, last=DAY)
    site.backfill("forecast", first=first, last=DAY)
    nightly = new_site()
    for day in pd.date_range(first, DAY).date:
        with_weather(nightly, until(LOAD, day), until(AIR, day)).run("forecast", day=day)
    assert site.rows(ROWS) == nightly.rows(ROWS)


def test_observed_weather_is_shown_and_helps(site):
    estimated = forecasts(with_weather(site))
    site.backfill("forecast", first=DAY, last=DAY, observed_weather=True, force=True)
    observed = site.frame("SELECT * FROM bi.forecasts ORDER BY time").set_index("model")
    assert set(observed.weather_basis) == {"observed"}
    assert error_pct(observed.loc["blend"]) < min(1.5, error_pct(estimated.loc["blend"]))


def test_only_weather_forecasts_issued_by_the_cut_off_are_used(site):
    with_weather(site, air=until(AIR, DAY))
    tomorrow = AIR.days(DAY + timedelta(1), DAY + timedelta(1))
    noon = datetime(2023, 4, 18, 12, tzinfo=UTC)
    for hours, offset in ((-20, -15), (0, 0), (13, -15)):
        wrong = replace(tomorrow, values=tomorrow.values + offset)
        site.add_series("air", wrong, kind="temperature", issued_at=noon + timedelta(hours=hours))
    blend = forecasts(site).loc["blend"]
    assert blend.groupby("days_ahead").weather_basis.first().tolist() == ["forecast", "estimated"]
    first_day = blend[blend.days_ahead == 1]
    assert (first_day.error.abs() / first_day.actual).mean() < 0.015


def test_a_station_with_forecasts_only_and_a_steady_bias_serves(site):
    site.add_series("town", LOAD)
    for day in pd.date_range(DAY - timedelta(60), DAY, tz="UTC"):
        coming = AIR.days(day.date() + timedelta(1), day.date() + timedelta(2))
        site.add_series("air", replace(coming, values=coming.values + 4), kind="temperature", issued_at=day)
    site.set("town", "weather=air")
    blend = forecasts(site).loc["blend"]
    assert blend.used_weather.all()
    assert set(blend.weather_basis) == {"forecast"}
    assert error_pct(blend) < 2


def test_irradiance_forecasts_drive_a_solar_forecast(site):
    hours = np.arange(len(LOAD))
    clouds = np.repeat(np.random.default_rng(0).uniform(0.15, 1, 125), 24)
    sun = replace(LOAD, values=900 * clouds * np.maximum(-np.cos(np.pi * (hours + 0.5) / 12), 0))
    solar = replace(sun, values=np.minimum(sun.values / 10, 75))
    site.add_series("town", solar, kind="solar")
    site.add_series("sun", until(sun, DAY), kind="irradiance", unit="W/m²")
    noon = datetime(2023, 4, 18, 12, tzinfo=UTC)
    site.add_series(
        "sun", sun.days(DAY + timedelta(1), DAY + timedelta(1)), kind="irradiance", issued_at=noon
    )
    site.set("town", "weather=sun")
    rows = forecasts(site)
    blend = rows.loc["blend"]
    assert blend.groupby("days_ahead").weather_basis.first().tolist() == ["forecast", "estimated"]
    assert rows.groupby("model").used_weather.all().to_dict() == {
        "baseline": False,
        "blend": True,
        "rfsrima": False,
    }
    errors = rows[rows.days_ahead == 1].error.abs().groupby("model").sum()
    assert errors["blend"] < 0.1 * errors["rfsrima"]


def test_auto_picks_the_station_that_explains_the_load_and_stores_why(site):
    site.add_series("far", simulated_temperature(LOAD, seed=5), kind="temperature")
    with_weather(site).set("town", "weather=auto")
    assert forecasts(site).loc["blend"].used_weather.all()
    near, far = site.rows(
        "SELECT station, chosen, correlation, explained FROM bi.weather_stations ORDER BY rank"
    )
    assert (near[:2], far[:2]) == (("air", True), ("far", False))
    assert near[2] < -0.5
    assert near[3] > 0.8 > far[3]


@pytest.mark.parametrize(("day", "hours"), [("2023-03-11", 23), ("2023-11-04", 25)])
def test_clock_change_days_get_every_interval(site, day, hours):
    first = date.fromisoformat(day) - timedelta(70)
    site.add_series("town", simulated_load(first, 80, zone="America/New_York", minutes=30))
    site.run("forecast", day=day)
    scores = site.rows("SELECT intervals, mape FROM bi.forecast_accuracy WHERE days_ahead = 1")
    assert [intervals for intervals, _ in scores] == [2 * hours] * 3
    assert max(mape for _, mape in scores) < 1.6


@pytest.mark.parametrize("minutes", [5, 10, 1440])
def test_forecasts_come_at_the_resolution_of_the_series(site, minutes):
    load = simulated_load(FIRST, 125, minutes=minutes)
    rows = forecasts(site, load)
    assert all(error_pct(rows.loc[model], load) < 2 for model in ("blend", "rfsrima", "baseline"))


@pytest.mark.parametrize("late", [1, 2, 3])
def test_late_readings_move_the_lags_back(site, late):
    load = simulated_load(FIRST, 125)
    blend = forecasts(site, until(load, DAY - timedelta(late))).loc["blend"]
    assert set(blend.model_used) == {"blend"}
    assert blend.note.str.startswith(f"readings are {late} day").all()
    assert error_pct(blend, load) < 1.2


def test_a_meter_silent_for_weeks_gets_its_usual_profile(site):
    load = simulated_load(FIRST, 125)
    blend = forecasts(site, until(load, DAY - timedelta(20))).loc["blend"]
    assert set(blend.model_used) == {"profile"}
    assert error_pct(blend, load) < 1.5


def test_gaps_and_spikes_are_kept_out(site):
    load = simulated_load(FIRST, 125)
    values = until(load, DAY).values.copy()
    values[np.random.default_rng(0).random(len(values)) < 0.1] = np.nan
    values[-400:-200], values[-5] = np.nan, 90_000
    blend = forecasts(site, replace(until(load, DAY), values=values)).loc["blend"]
    assert "missing or suspect" in blend.note.iloc[0]
    assert error_pct(blend, load) < 1.3


@pytest.mark.parametrize("days", [1, 21])
def test_a_short_history_falls_back_and_says_why(site, days):
    load = simulated_load(DAY - timedelta(days - 1), days + 2)
    rows = forecasts(site, load)
    assert rows.groupby("model").model_used.first().to_dict() == {
        "baseline": "baseline",
        "blend": "profile",
        "rfsrima": "profile",
    }
    assert f"only {days} day" in rows.loc["blend"].note.iloc[0]
    assert "profile stood in for blend" in site.value("SELECT message FROM bi.job_runs")
    assert error_pct(rows.loc["blend"], load) < 1.5


def test_without_weather_rfsrima_becomes_sarima(site):
    rfsrima = forecasts(site, LOAD).loc["rfsrima"]
    assert set(zip(rfsrima.model_used, rfsrima.note, strict=True)) == {
        ("sarima", "no weather, which rfsrima needs")
    }


def test_a_new_station_is_left_out_until_it_has_a_history(site):
    blend = forecasts(with_weather(site, air=AIR.days(DAY - timedelta(5), DAY))).loc["blend"]
    assert set(blend.model_used) == {"blend"}
    assert not blend.used_weather.any()
    assert blend.note.iloc[0] == "only 6 days with both readings and weather"


@pytest.mark.parametrize("level", [0.0, 42.0])
def test_a_flat_line_stays_flat(site, level):
    rows = forecasts(site, replace(LOAD, values=np.full(len(LOAD), level)))
    assert set(rows.value) == {level}
    assert set(rows.loc["blend"].model_used) == {"constant"}


def test_a_level_shift_is_followed_at_once(site):
    load = simulated_load(FIRST, 125)
    load.values[load.times >= np.datetime64(DAY - timedelta(3))] *= 2.7
    blend = forecasts(site, load).loc["blend"]
    assert "were scaled by 2.7" in blend.note.iloc[0]
    assert error_pct(blend, load) < 2


@pytest.mark.parametrize("kind", ["load", "price"])
def test_values_below_zero_are_forecast_and_have_no_mape(site, kind):
    load = simulated_load(FIRST, 125)
    net = replace(load, values=load.values - 950)
    site.add_series("town", net, kind=kind)
    blend = forecasts(site).loc["blend"]
    assert blend.value.min() < -150
    assert error_pct(blend, net) < 8
    assert site.rows("SELECT count(mape), count(smape) FROM bi.forecast_accuracy") == [(0, 6)]


def test_own_holidays_are_learnt(site):
    load = simulated_load(FIRST, 125)
    closed = [DAY + timedelta(1) - timedelta(days) for days in (0, 20, 36, 48, 63, 78)]
    load.values[np.isin(load.times.astype("datetime64[D]"), np.array(closed, "datetime64[D]"))] *= 0.85
    site.add_series("town", load)
    site.set("town", "holidays=" + ",".join(map(str, closed)))
    assert error_pct(forecasts(site).loc["blend"], load) < 2.5


def test_a_day_before_the_first_reading_is_skipped(site):
    site.add_series("town", LOAD)
    site.run("forecast", day="2022-12-01")
    assert site.value("SELECT count(*) FROM bi.forecasts") == 0


def test_an_unknown_model_is_refused_with_the_choices(site):
    site.add_series("town", LOAD)
    with pytest.raises(UsageError, match=r'"prophet" is not a forecast model. Choose from blend, rfsrima'):
        site.set("town", "forecast.models=blend,prophet")
