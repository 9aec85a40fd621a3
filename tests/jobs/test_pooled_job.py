"""`pooled` through the forecast job, on simulated meters."""

from dataclasses import replace
from datetime import date

import pytest

from analytics.days import DAY
from analytics.engine.refits import refit_day
from tests.site import simulated_load

NIGHT = refit_day("load", date(2021, 6, 30), 14) + 2 * DAY
METERS = [f"m_{number}" for number in range(6)]


def load_of(number, days=60):
    return simulated_load(NIGHT - (days - 2) * DAY, days, level=10.0 ** (number % 3), seed=number)


def forecasts(site):
    query = "SELECT series, time, value FROM bi.forecasts WHERE model = 'pooled' AND as_of = %s"
    return site.frame(query, NIGHT).pivot(index="time", columns="series", values="value")


def stale(site):
    return [
        name for (name,) in site.rows("SELECT subject FROM bi.job_runs WHERE status = 'stale' ORDER BY 1")
    ]


def backfill(site, **options):
    site.backfill("forecast", first=NIGHT, last=NIGHT, **options)


@pytest.fixture
def fleet(site):
    for number, name in enumerate(METERS):
        site.add_series(name, load_of(number))
    site.add_series("m_new", load_of(7, days=9))
    site.cli("set", "m_*", "forecast.models=pooled")
    backfill(site)
    return site


def test_one_fit_serves_all_sizes_and_a_new_meter(fleet):
    scores = fleet.frame("""
        SELECT series, min(model_used) AS used, avg(abs(error / actual)) AS error,
            avg((actual BETWEEN p10 AND p90)::integer::float) AS in_band
        FROM bi.forecasts WHERE model = 'pooled' AND days_ahead = 1 GROUP BY 1
    """)
    assert scores.used.tolist() == ["pooled"] * 7
    assert scores.error.max() < 0.03  # the noise alone gives 0.008
    assert 0.65 < scores.in_band.mean() < 0.97
    assert fleet.value("SELECT count(*) FROM shared_fits") == 1


def test_a_correction_redoes_its_meter_alone_until_a_forced_run_refits(fleet):
    before, load = forecasts(fleet), load_of(0)
    fleet.add_series("m_0", replace(load, values=1.1 * load.values))
    assert stale(fleet) == ["m_0"]
    backfill(fleet)
    after = forecasts(fleet)
    assert after.m_0.to_numpy() == pytest.approx(1.1 * before.m_0.to_numpy(), rel=1e-3)
    assert after.drop(columns="m_0").equals(before.drop(columns="m_0"))
    backfill(fleet, only=["m_0"], force=True)
    assert stale(fleet) == [*METERS[1:], "m_new"]


def test_two_workers_give_the_same_forecasts_as_one(fleet):
    alone = forecasts(fleet)
    fleet.rows("DELETE FROM shared_fits")
    backfill(fleet, force=True, workers=2)
    assert forecasts(fleet).equals(alone)


def test_it_serves_a_week_with_weather_in_an_ensemble_and_in_a_morning_issue(fleet):
    fleet.add_series("air", load_of(1), kind="temperature")
    settings = (
        "weather=air",
        "forecast.models=pooled,profile,ensemble",
        "forecast.days=7",
        "forecast.update_at=08:00",
    )
    fleet.cli("set", "m_*", *settings)
    backfill(fleet, observed_weather=True)
    fleet.backfill("forecast-update", first=NIGHT, last=NIGHT)
    for view in ("forecasts", "forecast_updates"):
        scores = fleet.frame(f"""
            SELECT model, max(model_used) AS used, max(days_ahead) AS days, avg(abs(value / actual - 1)) AS error
            FROM bi.{view} WHERE model IN ('pooled', 'ensemble') GROUP BY 1 ORDER BY 1
        """)
        assert scores.used.tolist() == ["ensemble", "pooled"]
        assert scores.days.tolist() == [7, 7]
        assert scores.error.max() < 0.03
