"""A series' values on a regular grid: what the store hands out and the methods take in."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, Times
from analytics.days import DAY, day_start

ACTUAL, ESTIMATED, SUBSTITUTED, EXCLUDED = range(4)
"""A reading's quality, as its source flagged it. EXCLUDED is never stored: a read gives it."""
LARGEST_VALUE = 1e15
"""Nothing this large is a measurement in any unit. It is refused, and jobs skip any that is stored."""


def to_datetime64(moment: datetime) -> np.datetime64:
    """An aware time as UTC seconds, the form of every array of times."""
    return np.datetime64(moment.astimezone(UTC).replace(tzinfo=None), "s")


def to_datetime(moment: np.datetime64) -> datetime:
    """The reverse of `to_datetime64`."""
    return moment.astype("datetime64[us]").item().replace(tzinfo=UTC)


def to_local(times: Times, zone: str) -> Times:
    """UTC times as the wall clock showed them."""
    if zone == "UTC":
        return times
    return pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()


@dataclass(frozen=True)
class DayTable:
    """Readings by local day and wall-clock slot: `values` has shape (len(days), slots in 24 hours)."""

    days: NDArray[np.datetime64]
    values: Floats


@dataclass(frozen=True)
class Readings:
    """One value an interval, NaN where none was reported. `times` are interval starts in UTC seconds."""

    times: Times
    values: Floats
    resolution: timedelta
    zone: str = "UTC"

    def __len__(self) -> int:
        return len(self.times)

    @property
    def per_day(self) -> int:
        """Intervals in a 24-hour day."""
        return max(1, DAY // self.resolution)

    @cached_property
    def local_times(self) -> Times:
        return to_local(self.times, self.zone)

    def between(self, start: datetime, end: datetime) -> "Readings":
        """The intervals that start in [start, end)."""
        low, high = np.searchsorted(self.times, [to_datetime64(start), to_datetime64(end)])
        return replace(self, times=self.times[low:high], values=self.values[low:high])

    def days(self, first: date, last: date) -> "Readings":
        """The intervals of the local days `first` to `last`, both included."""
        return self.between(day_start(first, self.zone), day_start(last + DAY, self.zone))

    def day_and_slot(self) -> tuple[NDArray[np.datetime64], Ints]:
        """Each interval's local day, and its place in that day by the wall clock."""
        days = self.local_times.astype("datetime64[D]")
        slots = (self.local_times - days) // np.timedelta64(int(self.resolution.total_seconds()), "s")
        return days, np.minimum(slots, self.per_day - 1)

    def by_day(self) -> DayTable:
        """One row a local day, all of the usual length.

        The hour that the clock repeats in autumn is averaged, and the one it skips in spring is
        interpolated. Gaps stay NaN.
        """
        if not len(self):
            return DayTable(np.empty(0, "datetime64[D]"), np.empty((0, self.per_day)))
        days, slots = self.day_and_slot()
        all_days = np.arange(days[0], days[-1] + 1)
        cells = (days - days[0]).astype(np.int64) * self.per_day + slots
        size = len(all_days) * self.per_day
        known = ~np.isnan(self.values)
        counts = np.bincount(cells[known], minlength=size)
        table = np.bincount(cells[known], self.values[known], minlength=size) / np.where(
            counts, counts, np.nan
        )
        for jump in np.flatnonzero(np.diff(cells) > 1):
            before, after = cells[jump], cells[jump + 1]
            table[before + 1 : after] = np.linspace(table[before], table[after], after - before + 1)[1:-1]
        return DayTable(all_days, table.reshape(len(all_days), self.per_day))
