"""The backtest command, and the views that must agree with it."""

import io
from datetime import date

import pandas as pd
import pytest

from analytics.backtest import backtest
from analytics.errors import UsageError
from tests.simulated_weather import heated_load

FIRST, LAST = date(2023, 3, 22), date(2023, 3, 28)
# Whole rows: a sum of floats depends on the order in which the server adds them.
STORED = (
    "SELECT * FROM bi.forecasts ORDER BY model, as_of, time",
    "SELECT * FROM bi.job_runs ORDER BY job, subject, day",
)
SCORES = ["days", "mae", "mse", "rmse", "mape", "smape", "bias", "pinball", "coverage", "skill", "peak_mae"]


@pytest.fixture(scope="module")
def town(new_site):
    """Its readings end on LAST, just after a clock change."""
    site, (load, air) = new_site(), heated_load("2023-01-01", 87, zone="Europe/Berlin")
    site.add_series("town", load)
    site.add_series("air", air, kind="temperature")
    site.set("town", "weather=air")
    site.backfill("forecast", first="2023-03-20", last=LAST)
    return site


def test_the_backtest_gives_the_leaderboard_of_a_backfill_and_stores_no_forecast(town):
    before = [town.rows(query) for query in STORED]
    printed = town.cli("backtest", "town", "--from", FIRST, "--models", "blend,rfsrima,linear", "--csv")
    table = pd.read_csv(io.StringIO(printed.stdout)).set_index(["model", "days_ahead"]).sort_index()
    board = town.frame("SELECT * FROM bi.forecast_leaderboard WHERE period = 'week'")
    board = board.set_index(["model", "days_ahead"]).sort_index()
    columns = [*SCORES, "peak_timing_mae_minutes"]
    pd.testing.assert_frame_equal(table.drop("linear")[columns], board[columns], atol=1e-9)
    assert [town.rows(query) for query in STORED] == before


def test_the_table_names_the_period_and_the_stand_ins(town):
    printed = town.cli("backtest", "town", "--to", "2023-01-20", "--observed-weather")
    assert printed.stdout.split()[:5] == ["model", "days_ahead", "days", "mae", "rmse"]
    assert "2023-01-02 to 2023-01-20, errors in kW, weather observed" in printed.stderr
    assert "profile stood in for blend: only 19 days" in printed.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": date(2024, 1, 1)}, "has readings from 2023-01-01 to 2023-03-28"),
        ({"last": date(1, 1, 1)}, "has readings from"),
        ({"first": LAST, "last": FIRST}, "Swap them"),
        ({"models": ["prophet"]}, "not a forecast model"),
    ],
)
def test_a_wrong_call_is_explained(town, options, message):
    with pytest.raises(UsageError, match=message):
        backtest(town.database, "town", **options)


def test_the_best_forecast_is_the_model_with_the_least_error_known_that_night(town):
    scores = town.frame("SELECT * FROM bi.forecast_accuracy WHERE days_ahead = 1")
    chosen = town.rows(
        "SELECT DISTINCT as_of, model, scored_days FROM bi.best_forecasts WHERE days_ahead = 1"
    )
    assert len(chosen) == 9
    for as_of, model, days in chosen:
        known = scores[scores.day <= as_of]
        assert days == known.day.nunique()
        assert model == (known.groupby("model").mae.mean().idxmin() if days >= 3 else "blend")
    assert town.rows("SELECT as_of, count(*) FROM bi.latest_forecasts GROUP BY 1") == [(LAST, 48)]


def test_errors_by_time_of_day_average_to_the_whole(town):
    whole = town.value("SELECT avg(abs(error)) FROM bi.forecasts")
    query = "SELECT count(DISTINCT time_of_day), sum(mae * intervals) / sum(intervals) FROM bi.forecast_error_by_time"
    assert town.rows(query) == [(24, pytest.approx(whole))]
