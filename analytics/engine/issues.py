"""A forecast as it is stored: one row for each model and issue."""

from datetime import date
from typing import Any

import numpy as np

from analytics.arrays import Ints
from analytics.days import DAY, day_end
from analytics.methods.choice import rank
from analytics.methods.forecasting.issue import Forecast
from analytics.methods.forecasting.model import DRIVERS
from analytics.readings import Readings, to_datetime64
from analytics.store import forecast_rows


def interval_seconds(intervals: Readings) -> Ints:
    """Each interval's length. Those of a daily series follow the clock changes."""
    if intervals.resolution < DAY:
        return np.full(len(intervals), int(intervals.resolution.total_seconds()))
    end = day_end(intervals.day_and_slot()[0][-1].item(), intervals.zone)
    return np.diff(np.append(intervals.times, to_datetime64(end))).astype(np.int64)


def time_columns(intervals: Readings, first: date) -> dict[str, Any]:
    """Where the values lie in time. Series on one grid can share the answer.

    start: of the first interval.
    seconds: each interval's length. None for a daily series, whose days differ.
    edges: seconds from `start` to the first interval of each local day from `first` on, and to the end.
        None where all are 24 hours apart.
    """
    days = intervals.day_and_slot()[0]
    starts = np.append(0, np.cumsum(interval_seconds(intervals)))
    edges = starts[np.searchsorted(days, np.arange(np.datetime64(first), days[-1] + 2))]
    return {
        "start": intervals.times[0],
        "seconds": int(intervals.resolution.total_seconds()) if intervals.resolution < DAY else None,
        "edges": [None if (np.diff(edges) == DAY.total_seconds()).all() else edges],
    }


def forecast_columns(forecast: Forecast, weather_bases: tuple[str, ...]) -> dict[str, Any]:
    """The other columns.

    preference: the model's place in the order of preference, lowest first. Equals go by name.
    weather_bases: the first letter of each day's.
    """
    copies_readings = forecast.model_used in ("baseline", "constant")
    return {
        "model": forecast.model,
        "preference": rank(forecast.model),
        "weather_bases": "".join(basis[0] for basis in weather_bases),
        "used_weather": forecast.used_weather,
        "stand_in": None if forecast.model_used == forecast.model else forecast.model_used,
        "note": forecast.note,
        **forecast_rows.curve_columns(forecast.value, forecast.p10, forecast.p90, exact=copies_readings),
        **forecast_rows.regression_columns(forecast.value, forecast.regression),
        **forecast_rows.temperature_columns(forecast.temperature),
        **forecast_rows.quantile_columns(forecast.quantiles),
        **forecast_rows.driver_columns([forecast.drivers[name] for name in DRIVERS[:-1] if forecast.drivers]),
    }
