from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.errors import NotEnoughDataError, UsageError
from analytics.standalone import forecast_series
from tests.simulated_weather import heated_load

FIRST, DAY, ZONE = date(2023, 1, 1), date(2023, 4, 18), "Europe/Oslo"
LOAD, AIR = heated_load(FIRST, 125, zone=ZONE)


def as_series(readings, last=DAY):
    known = readings.days(FIRST, last)
    return pd.Series(known.values, pd.DatetimeIndex(known.times, tz="UTC").tz_convert(ZONE), name="town")


def test_it_gives_the_numbers_of_the_job(site):
    site.add_series("town", LOAD)
    site.add_series("air", AIR, kind="temperature")
    site.set("town", "weather=air", "calendar=NO")
    site.run("forecast", day=DAY)
    rows = site.frame("SELECT time, value, p10, p90 FROM bi.forecasts WHERE model = 'blend' ORDER BY time")
    frame = forecast_series(as_series(LOAD), as_series(AIR), "no")
    assert list(frame.index) == list(rows.time)
    np.testing.assert_allclose(frame, rows[list(frame)], rtol=1e-6)


def test_temperatures_past_the_series_are_its_weather_forecast():
    air = as_series(AIR, DAY + timedelta(7))
    frame = forecast_series(as_series(LOAD), air, days=7, quantiles=[0.025], drivers=True)
    actual = LOAD.days(DAY + timedelta(1), DAY + timedelta(7)).values
    assert np.abs(frame.value / actual - 1).mean() < 0.04
    assert list(frame)[:5] == ["value", "p10", "p90", "p2.5", "recent level"]
    assert frame.attrs == {"model_used": "blend", "note": None}


def test_order_repeats_and_missing_rows_change_nothing():
    series = as_series(LOAD)
    series.iloc[2000:2010] = np.nan
    messy = pd.concat([series, series[-5:]]).dropna().sample(frac=1, random_state=0).astype("Float64")
    pd.testing.assert_frame_equal(forecast_series(messy), forecast_series(series))


def test_daily_and_naive_series_keep_their_kind_of_index():
    daily = as_series(LOAD).resample("D").mean()
    assert list(forecast_series(daily).index) == list(pd.date_range("2023-04-19", periods=2, tz=ZONE))
    assert forecast_series(daily.tz_localize(None), days=1).index.tolist() == [pd.Timestamp("2023-04-19")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"series": s.reset_index(drop=True)}, "DatetimeIndex"),
        (lambda s: {"series": pd.concat([s, s[-1:] + 1])}, "different values at 2023-04-18 23:00"),
        (lambda s: {"series": s[::7]}, "does not divide a day"),
        (lambda s: {"series": s * np.nan}, "fewer than two values"),
        (lambda s: {"series": s, "days": 8}, "from 1 to 7"),
        (lambda s: {"series": s, "calendar": "Atlantis"}, "not a country code"),
        (lambda s: {"series": s, "temperature": as_series(AIR) + 273}, "not in °C"),
        (lambda s: {"series": s, "temperature": as_series(AIR).tz_convert(None)}, "has a time zone"),
    ],
)
def test_bad_input_is_refused_with_its_cause(change, message):
    with pytest.raises((UsageError, NotEnoughDataError), match=message):
        forecast_series(**change(as_series(LOAD)))
