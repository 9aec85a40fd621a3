"""A series' values, and its forecast, as a network study needs them."""

from collections.abc import Collection, Iterable

import numpy as np

from analytics.arrays import Floats, Ints, Times
from analytics.days import day_end
from analytics.engine.history import History
from analytics.errors import UsageError
from analytics.methods.choice import rank
from analytics.readings import Readings
from analytics.store.network_results import NextDay, next_day_forecasts
from analytics.subjects import Subject
from analytics.units import parse_unit

# A study takes the first of these that any of its forecasts has.
WEATHER_BASES = ("observed", "estimated", "forecast")
MOST_NAMED = 3


def forecast_of(history: History, series: Subject, model: str | None) -> NextDay | None:
    if day_end(history.day, series.timezone) != history.cutoff:
        return None  # its day is not the network's, so its forecast was made at another moment
    by_model = history.results(next_day_forecasts, series)
    return by_model.get(model or _preferred(by_model))


def _preferred(models: Collection[str]) -> str:
    return min(sorted(models), key=rank, default="")


def joint_basis(bases: Iterable[str | None]) -> str | None:
    return min(filter(None, bases), key=WEATHER_BASES.index, default=None)


def size_in_mw(series: Subject) -> float | None:
    """The MW in one of the series' units, or None if that is no active power. No unit is taken as MW."""
    if not series.unit:
        return 1.0
    unit = parse_unit(series.unit)
    return unit.scale / 1e6 if unit and unit.quantity == "W" else None


def require_size_in_mw(series: Subject, key: str) -> float:
    if (size := size_in_mw(series)) is None:
        raise UsageError(
            f"grid.{key} needs a power, and {series.name} is in {series.unit}. Name a series in W, kW, MW or GW."
        )
    return size


def means_over(readings: Readings, times: Times, seconds: Ints) -> Floats:
    """The mean of the readings that overlap each interval. NaN unless they cover it."""
    ends, step = times + seconds.astype("timedelta64[s]"), np.timedelta64(readings.resolution)
    firsts = np.searchsorted(readings.times, times, side="right") - 1
    lasts = np.searchsorted(readings.times, ends)
    return np.array(
        [
            readings.values[first:last].mean()
            if first >= 0 and readings.times[last - 1] + step >= end
            else np.nan
            for first, last, end in zip(firsts, lasts, ends, strict=True)
        ]
    )


def some_of(names: Collection[str]) -> str:
    """A few names for a message."""
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(list(names)[:MOST_NAMED]) + more
