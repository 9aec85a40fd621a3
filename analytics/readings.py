"""A series' values on a regular grid: what the store hands out and the methods take in."""

from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, Times
from analytics.days import DAY, day_start

ACTUAL, ESTIMATED, SUBSTITUTED, EXCLUDED = range(4)
"""A reading's quality, as its source flagged it. EXCLUDED is never stored: a read gives it."""
LARGEST_VALUE = 1e15
"""Nothing this large is a measurement in any unit. It is refused, and jobs skip any that is stored."""
_EPOCH, _SECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(seconds=1)
_LONGEST_SHARED_GRID = 40_000  # a year of quarter hours


def to_datetime64(moment: datetime) -> np.datetime64:
    """An aware time as UTC seconds, the form of every array of times."""
    return np.datetime64((moment.astimezone(UTC) - _EPOCH) // _SECOND, "s")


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
class _Layout:
    """Where the intervals of a grid lie on the wall clock. Series on one grid share it, so hand out copies."""

    local_times: Times
    step: int
    per_day: int

    @cached_property
    def days(self) -> NDArray[np.datetime64]:
        return self.local_times.astype("datetime64[D]")

    @cached_property
    def slots(self) -> Ints:
        return np.minimum((self.local_times - self.days) // np.timedelta64(self.step, "s"), self.per_day - 1)

    @cached_property
    def cells(self) -> Ints:
        """Each interval's place in a flattened table of days and slots."""
        return (self.days - self.days[0]).astype(np.int64) * self.per_day + self.slots

    @cached_property
    def repeated(self) -> Ints:
        """The intervals that share their cell, as when the clocks go back."""
        return np.flatnonzero(np.bincount(self.cells)[self.cells] > 1)

    @cached_property
    def jumps(self) -> Ints:
        """The intervals after which cells are skipped, as when the clocks go forward."""
        return np.flatnonzero(np.diff(self.cells) > 1)


def _layout_of(times: Times, zone: str, resolution: timedelta) -> _Layout:
    return _Layout(to_local(times, zone), int(resolution.total_seconds()), max(1, DAY // resolution))


@lru_cache(32)
def _shared_layout(times: bytes, dtype: np.dtype, zone: str, resolution: timedelta) -> _Layout:
    return _layout_of(np.frombuffer(times, dtype), zone, resolution)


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
    def _layout(self) -> _Layout:
        if len(self) > _LONGEST_SHARED_GRID:
            return _layout_of(self.times, self.zone, self.resolution)
        return _shared_layout(self.times.tobytes(), self.times.dtype, self.zone, self.resolution)

    @cached_property
    def local_times(self) -> Times:
        return self._layout.local_times.copy()

    def between(self, start: datetime, end: datetime) -> "Readings":
        """The intervals that start in [start, end)."""
        low, high = np.searchsorted(self.times, [to_datetime64(start), to_datetime64(end)])
        return replace(self, times=self.times[low:high], values=self.values[low:high])

    def days(self, first: date, last: date) -> "Readings":
        """The intervals of the local days `first` to `last`, both included."""
        return self.between(day_start(first, self.zone), day_start(last + DAY, self.zone))

    def day_and_slot(self) -> tuple[NDArray[np.datetime64], Ints]:
        """Each interval's local day, and its place in that day by the wall clock."""
        return self._layout.days.copy(), self._layout.slots.copy()

    def by_day(self) -> DayTable:
        """One row a local day, all of the usual length.

        The hour that the clock repeats in autumn is averaged, and the one it skips in spring is
        interpolated. Gaps stay NaN.
        """
        if not len(self):
            return DayTable(np.empty(0, "datetime64[D]"), np.empty((0, self.per_day)))
        layout = self._layout
        days, cells = np.arange(layout.days[0], layout.days[-1] + 1), layout.cells
        table = np.full(len(days) * self.per_day, np.nan)
        table[cells] = self.values
        if len(layout.repeated):
            known = layout.repeated[~np.isnan(self.values[layout.repeated])]
            shared, places = np.unique(cells[known], return_inverse=True)
            table[shared] = np.bincount(places, self.values[known]) / np.bincount(places)
        for jump in layout.jumps:
            before, after = cells[jump], cells[jump + 1]
            table[before + 1 : after] = np.linspace(table[before], table[after], after - before + 1)[1:-1]
        return DayTable(days, table.reshape(len(days), self.per_day))
