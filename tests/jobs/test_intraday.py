from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from analytics.engine.runner import Runner
from analytics.errors import UsageError
from analytics.jobs import intraday
from analytics.methods.intraday import recurrent
from tests.simulated_weather import heated_load
from tests.site import simulated_load

DAY = date(2023, 11, 5)  # 25 hours long
LOAD = simulated_load("2023-09-01", 68, zone="America/New_York", minutes=15)
ROWS = (
    "SELECT model, issued_at, steps_ahead, value FROM bi.intraday_forecasts WHERE as_of = %s ORDER BY 1, 2, 3"
)


def with_town(site, load=LOAD):
    site.add_series("town", load)
    site.set("town", "intraday.enabled=true", "intraday.models=blend,m1")
    return site


@pytest.fixture(scope="module")
def town(new_site):
    site = with_town(new_site())
    site.backfill("intraday", first=DAY - timedelta(1), last=DAY)
    return site


def test_a_replay_forecasts_every_interval_from_the_readings_before_it(town):
    rows = town.frame("SELECT * FROM bi.intraday_forecasts WHERE as_of = %s ORDER BY time", DAY)
    assert rows.groupby("model").size().to_dict() == dict.fromkeys(("blend", "m1", "persistence"), 100 * 12)
    first = rows[(rows.model == "persistence") & (rows.steps_ahead == 1)]
    assert (first.time == first.issued_at).all()
    np.testing.assert_array_equal(first.actual, LOAD.days(DAY, DAY).values)
    np.testing.assert_allclose(first.value[1:], first.actual[:-1], rtol=1e-7)


@pytest.mark.parametrize("minutes", [2, 607])
def test_a_live_step_gives_the_rows_of_the_replay_so_far(town, site, minutes):
    until = datetime(2023, 11, 5, 4, tzinfo=UTC) + timedelta(minutes=minutes)
    with_town(site, LOAD.between(until - timedelta(99), until - timedelta(minutes=15)))
    site.add_series("not asked for", LOAD)
    assert Runner(site.database).run_live(["intraday"], until=until).counts == {"ok": 1}
    live, replay = site.rows(ROWS, DAY), [row for row in town.rows(ROWS, DAY) if row[1] <= until]
    assert [row[:3] for row in live] == [row[:3] for row in replay]
    np.testing.assert_allclose([row[3] for row in live], [row[3] for row in replay], rtol=1e-6)
    latest = site.rows(
        "SELECT model, issued_at, count(*), count(actual) FROM bi.latest_intraday_forecasts GROUP BY 1, 2"
    )
    assert latest == [("blend", until - timedelta(minutes=minutes % 15), 12, 0)]
    assert site.backfill("intraday", first=DAY, last=DAY, only=["town"]).counts == {"ok": 1}


def test_the_error_views_agree_with_the_forecasts(town):
    where = "WHERE model = 'blend' AND steps_ahead = 4"
    rows = town.frame(f"SELECT * FROM bi.intraday_forecasts {where}")
    percent = 100 * (rows.error / rows.actual).abs()
    for view in ("accuracy", "leaderboard", "error_by_time", "unstable_hours"):
        query = f"SELECT sum(mape * intervals) / sum(intervals) FROM bi.intraday_{view} {where}"
        assert town.value(query) == pytest.approx(percent.mean())
    assert town.rows(f"SELECT rank, skill > 50 FROM bi.intraday_leaderboard {where}") == [(1, True)]
    worst = rows.error.abs().groupby(rows.local_time.dt.hour).mean().idxmax()
    assert town.value(f"SELECT hour FROM bi.intraday_unstable_hours {where} AND rank = 1") == worst
    bands = dict(town.rows(f"SELECT band, share_pct FROM bi.intraday_error_bands {where}"))
    assert bands["1-2"] == pytest.approx(100 * percent.between(1, 2).mean())
    assert sum(bands.values()) == pytest.approx(100)


def test_a_young_series_gets_persistence_and_a_gap_gets_no_issue(site):
    wind = simulated_load(DAY - timedelta(3), 5, minutes=30)
    wind.values[3 * 48 + 10 : 3 * 48 + 14] = np.nan
    site.add_series("wind", replace(wind, values=np.maximum(wind.values - 800, 0)), kind="wind")
    site.set("wind", "intraday.capacity=500", "intraday.hours=0.5")
    site.run("intraday", day=DAY)
    found = site.rows(
        "SELECT model_used, note, count(*) FROM bi.intraday_forecasts WHERE model = 'blend' GROUP BY 1, 2"
    )
    assert found == [("persistence", "blend needs 10 days of sound readings, and has 3", 44)]
    mape, mae, share = site.rows("SELECT mape, mae, mae_capacity_pct FROM bi.intraday_accuracy")[0]
    assert (mape, share) == (None, pytest.approx(mae / 5))


def test_daily_readings_are_skipped_with_the_reason(site):
    with_town(site, simulated_load("2023-09-01", 68, minutes=1440)).run("intraday", day=DAY)
    assert "intervals of 1 to 60 minutes" in site.value(
        "SELECT message FROM bi.job_runs WHERE status = 'skipped'"
    )


def test_a_model_that_cannot_run_is_refused_when_it_is_set(town, monkeypatch):
    monkeypatch.setattr(intraday, "find_spec", lambda name: None)
    with pytest.raises(UsageError, match="gru needs PyTorch; install Gridnight's extra `neural`"):
        town.set("town", "intraday.models=gru")
    with pytest.raises(UsageError, match="not an intraday model"):
        town.set("town", "intraday.models=rfsrima")


def test_the_levels_of_wann_stand_side_by_side_and_recurrent_models_read_the_weather(site, monkeypatch):
    pytest.importorskip("torch")
    monkeypatch.setattr(recurrent, "BATCHES", 5)
    load, air = heated_load(date(2023, 1, 1), 17, minutes=30)
    site.add_series("town", load)
    site.add_series("air", air, kind="temperature")
    site.set("town", "intraday.models=wann,wann_1,wann_3,gru", "intraday.wann_level=3", "intraday.hours=0.5")

    def totals():
        site.run("intraday", day=date(2023, 1, 17))
        return dict(site.rows("SELECT model, sum(value) FROM bi.intraday_forecasts GROUP BY 1"))

    plain = totals()
    site.set("town", "weather=air")
    with_weather = totals()
    assert plain["wann"] == plain["wann_3"] != plain["wann_1"]
    assert {model for model in plain if plain[model] != with_weather[model]} == {"gru"}
