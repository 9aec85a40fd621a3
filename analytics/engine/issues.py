"""A forecast as it is stored: one row of arrays for each model and issue."""

from datetime import date
from typing import Any

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.days import DAY, day_end
from analytics.methods.forecasting.issue import Forecast
from analytics.methods.forecasting.model import DRIVERS
from analytics.readings import Readings, to_datetime64

_PREFERRED = ("ensemble", "blend", "pooled", "chronos2", "rfsrima")
_DRIVER_STEPS = 254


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
    """
    days = intervals.day_and_slot()[0]
    starts = np.append(0, np.cumsum(interval_seconds(intervals)))
    return {
        "start": intervals.times[0],
        "seconds": int(intervals.resolution.total_seconds()) if intervals.resolution < DAY else None,
        "edges": [starts[np.searchsorted(days, np.arange(np.datetime64(first), days[-1] + 2))]],
    }


def forecast_columns(forecast: Forecast, weather_bases: tuple[str, ...]) -> dict[str, Any]:
    """The other columns. Arrays have one value an interval.

    preference: the model's place in the order of preference, lowest first. Equals go by name.
    weather_bases: the first letter of each day's.
    temperature: in hundredths of a degree.
    quantiles: the values of each of the `levels` in turn.
    """
    temperature, levels = forecast.temperature, forecast.quantiles
    return {
        "model": forecast.model,
        "preference": _preference(forecast.model),
        "weather_bases": "".join(basis[0] for basis in weather_bases),
        "used_weather": forecast.used_weather,
        "stand_in": None if forecast.model_used == forecast.model else forecast.model_used,
        "note": forecast.note,
        "value": [forecast.value],
        "p10": [forecast.p10],
        "p90": [forecast.p90],
        "regression": [forecast.regression],
        "temperature": [None if temperature is None else _hundredths(temperature)],
        "levels": [np.array(list(levels)) if levels else None],
        "quantiles": [np.concatenate(list(levels.values())) if levels else None],
        **_driver_columns(forecast.drivers),
    }


def _preference(model: str) -> int:
    return _PREFERRED.index(model) if model in _PREFERRED else len(_PREFERRED) + (model == "baseline")


def _hundredths(degrees: Floats) -> Ints:
    return np.clip(np.round(100 * degrees), -32_000, 32_000).astype(np.int64)


def _driver_columns(drivers: dict[str, Floats]) -> dict[str, Any]:
    """A byte for each driver and interval: the driver is (byte + offset) * step, and `driver_scales` has each pair.

    The last driver is what the others leave of the forecast, so they add up exactly. Those before it that are
    zero throughout, as those of weather are without any, are left off the end.
    """
    if not drivers:
        return {"driver_scales": [None], "drivers": None}
    curves = np.array([drivers[name] for name in DRIVERS[:-1]])
    curves = curves[: 1 + max(np.flatnonzero(curves.any(axis=1)), default=0)]
    # Whole offsets keep a zero exact, and the floor keeps them within what a real holds exactly.
    steps = np.maximum(np.ptp(curves, axis=1) / _DRIVER_STEPS, 1e-7 * np.abs(curves).max(axis=1) + 1e-30)
    steps = steps.astype(np.float32)
    counts = np.round(curves / steps[:, None])
    offsets = counts.min(axis=1)
    return {
        "driver_scales": [np.column_stack([offsets, steps]).ravel()],
        "drivers": (counts - offsets[:, None]).astype(np.uint8).tobytes(),
    }
