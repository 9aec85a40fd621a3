"""The hour in which a fleet drew most."""

from collections.abc import Iterable
from datetime import datetime, timedelta

import numpy as np

from analytics.readings import Readings, to_datetime64

_HOUR = np.timedelta64(3600, "s")
_HOURS = 7 * 24 + 1  # a week in which the clocks go back


def peak_hour(fleet: Iterable[tuple[Readings, float]], end: datetime) -> np.datetime64:
    """Its start, in the week before `end`, or NaT. Each series comes with the size of its unit."""
    first, total = to_datetime64(end) - _HOURS * _HOUR, np.zeros(_HOURS)
    reported = np.zeros(_HOURS, bool)
    for readings, size in fleet:
        if readings.resolution <= timedelta(hours=1):
            known = ~np.isnan(readings.values) & (readings.times >= first)
            hours = (readings.times[known] - first) // _HOUR
            counts = np.bincount(hours, minlength=_HOURS)
            total += size * np.bincount(hours, readings.values[known], _HOURS) / np.maximum(counts, 1)
            reported |= counts > 0
    if not reported.any():
        return np.datetime64("NaT", "s")
    return first + int(np.where(reported, total, -np.inf).argmax()) * _HOUR


def load_at(readings: Readings, hour: np.datetime64) -> float | None:
    values = readings.values[(readings.times >= hour) & (readings.times < hour + _HOUR)]
    return None if np.isnan(values).all() else float(np.nanmean(values))
