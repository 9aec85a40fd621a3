"""A week ahead, quantiles, drivers and the temperature used."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from analytics.errors import UsageError
from analytics.report.night import ReportedNight
from analytics.report.sections.forecasts import forecasts
from analytics.store.subjects import list_subjects
from tests.simulated_weather import heated_load

FIRST, DAY = date(2023, 1, 1), date(2023, 4, 18)
LOAD, AIR = heated_load(FIRST, 125)
COMING = AIR.days(DAY + timedelta(1), DAY + timedelta(5))


@pytest.fixture(scope="module")
def week(new_site):
    site = new_site()
    site.add_series("town", LOAD)
    site.add_series("air", AIR, kind="temperature")
    site.add_series("air", COMING, issued_at=datetime(2023, 4, 18, 18, tzinfo=UTC))
    site.set("town", "weather=air", "forecast.days=7", "forecast.quantiles=0.95,0.05,0.1,0.5")
    site.run("forecast", day=DAY)
    return site


def test_seven_days_are_forecast_and_scored_each_with_its_weather(week):
    scores = week.frame("SELECT * FROM bi.forecast_accuracy WHERE model = 'blend' ORDER BY days_ahead")
    assert list(scores.days_ahead) == [1, 2, 3, 4, 5, 6, 7]
    assert list(scores.weather_basis) == ["forecast"] * 5 + ["estimated"] * 2
    assert scores.mape[:5].max() < 3
    rows = week.frame("SELECT * FROM bi.latest_forecasts ORDER BY time")
    assert len(rows) == 7 * 24
    np.testing.assert_allclose(rows.temperature[: len(COMING)], COMING.values, atol=0.0051)
    by_model = week.frame("SELECT * FROM bi.forecasts").pivot(
        index="time", columns="model", values="temperature"
    )
    assert list(by_model.blend) == list(by_model.rfsrima) == list(rows.temperature)
    assert by_model.baseline.isna().all()


def test_quantiles_rise_and_meet_the_band(week):
    keys = ["model", "time"]
    levels = week.frame("SELECT * FROM bi.forecast_quantiles").pivot(
        index=keys, columns="quantile", values="value"
    )
    assert list(levels) == [0.05, 0.1, 0.5, 0.95]
    assert (np.diff(levels, axis=1) >= 0).all()
    rows = week.frame("SELECT * FROM bi.forecasts").set_index(keys).sort_index()
    np.testing.assert_allclose(levels[0.1], rows.p10, rtol=1e-6)


def test_drivers_add_up_and_the_cold_adds_load(week):
    keys = ["model", "time"]
    parts = week.frame("SELECT * FROM bi.forecast_drivers").pivot(
        index=keys, columns="driver", values="value"
    )
    rows = week.frame("SELECT * FROM bi.forecasts WHERE model <> 'baseline'").set_index(keys).sort_index()
    assert set(parts) == {"recent level", "calendar", "temperature", "other weather", "rest"}
    np.testing.assert_allclose(parts.sum(axis=1), rows.value, rtol=1e-12)
    assert not parts["other weather"].any()
    assert (parts.rest.abs() / rows.value).loc["blend"].mean() < 0.02
    days = rows.local_date.loc["blend"]
    daily = [own.loc["blend"].groupby(days).mean() for own in (parts.temperature, rows.temperature)]
    assert daily[0].corr(daily[1]) < -0.5


def test_the_report_draws_the_drivers_and_the_temperature(week):
    with week.database.connect() as connection:
        subjects = {subject.name: subject for subject in list_subjects(connection)}
        (panel,) = forecasts(ReportedNight(connection, DAY, None, subjects)).panels
    drivers, temperature = panel.blocks[-2:]
    assert {trace["name"] for trace in drivers.figure["data"]} == {
        "recent level",
        "calendar",
        "temperature",
        "rest",
    }
    assert len(temperature.figure["data"][0]["y"]) == 7 * 24
    assert temperature.note == "Weather: forecast, then estimated."


@pytest.mark.parametrize("pair", ["forecast.days=8", "forecast.days=0", "forecast.quantiles=5,95"])
def test_a_wrong_setting_is_refused(week, pair):
    with pytest.raises(UsageError, match=pair.partition("=")[0]):
        week.set("town", pair)
