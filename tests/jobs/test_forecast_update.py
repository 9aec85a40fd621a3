from dataclasses import replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.engine.runner import Runner
from analytics.errors import UsageError
from analytics.operations.updates import due_series
from analytics.settings import Settings
from tests.simulated_weather import heated_load
from tests.site import simulated_load
from tests.test_docs import blocks

FIRST, DAY = date(2023, 1, 1), date(2023, 4, 18)
LOAD, AIR = heated_load(FIRST, 125)
START = datetime(2023, 1, 1, tzinfo=UTC)
ROWS = (
    "SELECT model, issued_at, time, value, p10, p90, weather_basis FROM bi.forecast_updates ORDER BY 1, 2, 3"
)


def at(hour, minute=0):
    return datetime(2023, 4, 18, hour, minute, tzinfo=UTC)


def live(site, until):
    summary = Runner(site.database).run_live(["forecast-update"], until=until)
    assert not summary.failed, summary.failed


def desk(site, until=None):
    """The evening's weather forecast is 12 degrees off, the one of 01:00 right, and the one of 09:00 off again."""
    site.add_series("town", LOAD.between(START, until) if until else LOAD)
    site.add_series("air", AIR.between(START, until) if until else AIR, kind="temperature")
    coming = AIR.days(DAY, DAY + timedelta(3))
    for issued_at, offset in ((at(0) - timedelta(hours=2), -12), (at(1), 0), (at(9), 12)):
        if not until or issued_at <= until:
            site.add_series("air", replace(coming, values=coming.values + offset), issued_at=issued_at)
    site.set("town", "weather=air", "forecast.models=blend", "forecast.update_at=8:00")
    return site


@pytest.fixture(scope="module")
def replayed(new_site):
    site = desk(new_site())
    site.set("town", "forecast.quantiles=0.25,0.75")
    site.run("forecast", day=DAY - timedelta(1))
    site.backfill("forecast-update", first=DAY, last=DAY)
    return site


def test_an_update_covers_the_rest_of_the_day_and_the_days_after_with_the_newer_weather(replayed):
    rows = replayed.frame("SELECT * FROM bi.forecast_updates WHERE model = 'blend' ORDER BY time")
    assert rows.groupby("days_ahead").size().to_dict() == {0: 16, 1: 24, 2: 24}
    assert (set(rows.issued_at), rows.time[0], set(rows.weather_basis)) == ({at(8)}, at(8), {"forecast"})
    np.testing.assert_array_equal(rows.actual, LOAD.between(at(8), at(0) + timedelta(3)).values)
    scores = replayed.frame("SELECT * FROM bi.forecast_update_accuracy WHERE model = 'blend' ORDER BY day")
    np.testing.assert_allclose(scores.mae, rows.error.abs().groupby(rows.days_ahead).mean())
    at_night = replayed.value("SELECT mae FROM bi.forecast_accuracy WHERE (model, days_ahead) = ('blend', 2)")
    assert scores.mae[1] < at_night / 2
    levels = replayed.frame("SELECT * FROM bi.forecast_update_quantiles WHERE model = 'blend'")
    low, high = levels.pivot(index="quantile", columns="time", values="value").to_numpy()
    assert ((rows.p10 < low) & (low < high) & (high < rows.p90)).all()


def test_each_time_has_its_newest_forecast(replayed):
    rows = replayed.frame("SELECT * FROM bi.latest_forecast_updates ORDER BY time")
    assert list(rows.time) == list(pd.date_range(at(0), periods=72, freq="h"))
    assert list(rows.issued_at) == [at(0)] * 8 + [at(8)] * 64
    assert list(rows.days_ahead) == [0] * 24 + [1] * 24 + [2] * 24
    night = replayed.frame("SELECT value FROM bi.latest_forecasts ORDER BY time").value
    update = replayed.frame("SELECT value FROM bi.forecast_updates WHERE model = 'blend' ORDER BY time").value
    assert list(rows.value) == [*night[:8], *update]
    assert replayed.value("SELECT count(*) FROM bi.newest_forecasts") == 72


def test_a_live_issue_equals_its_replay_and_stays_whatever_comes_later(replayed, site):
    desk(site, until=at(8)).set("town", "forecast.update_at=08:00,12:30")
    live(site, at(8, 4))
    issued = site.rows(ROWS)
    assert issued == replayed.rows(ROWS)

    site.add_series("town", replace(LOAD, values=LOAD.values * 1.2))
    live(site, at(12, 31))
    site.backfill("forecast-update", first=DAY, last=DAY, force=True)
    assert [row for row in site.rows(ROWS) if row[1] == at(8)] == issued
    assert site.rows(
        "SELECT issued_at, min(time), bool_and(issued) FROM bi.forecast_updates GROUP BY 1 ORDER BY 1"
    ) == [
        (at(8), at(8), True),
        (at(12, 30), at(13), True),
    ]


def test_only_series_that_ask_get_updates_and_asking_leaves_the_nights_alone(site):
    for name in ("town", "village"):
        site.add_series(name, LOAD.days(DAY - timedelta(10), DAY))
    site.backfill("forecast", first=DAY, last=DAY)
    site.set("town", "forecast.update_at=08:00")
    assert site.backfill("forecast", "forecast-update", first=DAY, last=DAY).counts == {"done": 2, "ok": 1}
    assert site.rows("SELECT DISTINCT series, issued FROM bi.forecast_updates") == [("town", False)]


def test_a_series_is_due_once_for_each_time(site):
    now = datetime.now(UTC)
    zone = f"Etc/GMT{now.hour - 12:+d}"
    site.add_series("town", simulated_load(now.date() - timedelta(10), 10, zone=zone))
    settings = Settings(subject_defaults={"forecast.update_at": "08:00,18:00"})
    assert due_series(site.database, settings, now - timedelta(hours=5)) == []
    assert due_series(site.database, settings, now) == ["town"]
    site.cli("forecast-update", env={"GRIDNIGHT_FORECAST__UPDATE_AT": "08:00,18:00"})
    assert site.value("SELECT count(DISTINCT issued_at) FROM bi.forecast_updates") == 1
    assert due_series(site.database, settings, now) == []
    assert due_series(site.database, settings, now + timedelta(hours=6)) == ["town"]


@pytest.mark.parametrize(
    ("minutes", "clock", "counts"),
    [(60, "00:00", [23, 24]), (30, "02:30", [41, 48]), (60, "23:30", [24]), (1440, "08:00", [1])],
)
def test_any_time_works_on_the_day_the_clock_skips_an_hour(site, minutes, clock, counts):
    load = simulated_load("2023-03-01", 30, zone="Europe/Oslo", minutes=min(minutes, 60))
    if minutes == 1440:
        days = load.local_times == load.local_times.astype("datetime64[D]")
        load = replace(load, times=load.times[days], values=load.values[days], resolution=timedelta(1))
    site.add_series("town", load)
    site.set("town", "forecast.models=profile", "forecast.days=1", f"forecast.update_at={clock}")
    site.backfill("forecast-update", first="2023-03-26", last="2023-03-26")
    rows = site.frame("SELECT * FROM bi.forecast_updates WHERE model = 'profile'")
    assert rows.groupby("days_ahead").actual.count().tolist() == counts
    assert (rows.local_time.dt.date == rows.local_date).all()


@pytest.mark.parametrize("clock", ["8", "24:00", "08:00+01:00", "08:00:30"])
def test_a_wrong_time_is_refused(replayed, clock):
    with pytest.raises(UsageError, match="Write it as 08:00"):
        replayed.set("town", f"forecast.update_at={clock}")


def test_the_queries_in_the_docs_answer(replayed):
    answers = [
        replayed.rows(query.replace("current_date", f"date '{DAY}'")) for query in blocks("bidding.md", "sql")
    ]
    assert [len(rows) for rows in answers] == [24, 2, 2]
