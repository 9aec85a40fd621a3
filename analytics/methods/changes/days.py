"""A series' last weeks as one row a local day."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property, lru_cache

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.readings import Readings, to_local

WINDOW_DAYS = 126
FEWEST_HOURS = 20
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class Days:
    """The days that end with `last`. `mean` is NaN for a day with long gaps.

    `hours` has 24 wall-clock columns, or is None for coarser readings. `reported` marks days with any reading.
    """

    last: date
    mean: Floats
    hours: Floats | None
    reported: Mask

    def __len__(self) -> int:
        return len(self.mean)

    def date_of(self, row: int) -> date:
        return self.last - timedelta(days=len(self) - 1 - row)

    @cached_property
    def known(self) -> Mask:
        return ~np.isnan(self.mean)

    @cached_property
    def known_count(self) -> int:
        return int(np.count_nonzero(self.known))

    @cached_property
    def known_before(self) -> Ints:
        return np.cumsum(self.known) - self.known

    @cached_property
    def weekdays(self) -> Ints:
        return (np.arange(1 - len(self), 1) + self.last.weekday()) % 7

    @cached_property
    def drawn(self) -> Floats:
        """The mean without exports, which follow the sun and not the customer."""
        return self.mean if self.hours is None else np.maximum(self.hours, 0).sum(axis=1) / 24

    @cached_property
    def knee(self) -> float:
        """Below this size, a load's ratios mean little."""
        return 0.1 * float(np.abs(self.drawn[self.known]).sum()) / max(1, self.known_count) or 1.0

    @cached_property
    def level(self) -> Floats:
        """Like the logarithm of `drawn`, but defined at and below zero."""
        return np.arcsinh(self.drawn / self.knee)

    @cached_property
    def steady_level(self) -> Floats:
        """Like `level`, from the parts of the day that vary least from week to week: in a home, the quiet hours.

        Scaling all readings moves it as far as it moves `level`, through much less noise.
        """
        return self._steady[0]

    def steady_gain(self, rows: Ints) -> float:
        """How far `steady_level` moves for a move of `level`, on these days: less, where hours lie near the knee."""
        _, parts, weights = self._steady
        slopes = [np.abs(own) / np.hypot(1, own) for own in (parts[rows], self.drawn[rows] / self.knee)]
        return float(np.clip((slopes[0] @ weights).sum() / max(slopes[1].sum(), 1e-9), 0.5, 1.2))

    @cached_property
    def _steady(self) -> tuple[Floats, Floats, Floats]:
        """The level, the eighths of each day from lowest to highest, and their weights."""
        if self.hours is None:
            return self.level, self.drawn[:, None] / self.knee, np.ones(1)
        parts = np.maximum(np.sort(self.hours, axis=1) @ _BLOCKS, 0) / self.knee
        levels = np.arcsinh(parts)
        moves = (levels[7:] - levels[:-7])[self.known[7:] & self.known[:-7]]
        scatter = moves.T @ moves
        scatter += (scatter.trace() / 400 + 1e-9) * np.eye(8)
        weights = np.linalg.solve(scatter, np.ones(8))
        weights /= weights.sum()
        return levels @ weights, parts, weights

    @cached_property
    def shape(self) -> Floats:
        """Each three hours' load over the day's mean size; NaN where there is none."""
        if self.hours is None:
            return np.full((len(self), 8), np.nan)
        blocks = self.hours @ _BLOCKS
        size = np.abs(blocks).sum(axis=1, keepdims=True) / 8
        return blocks / np.where(size > 0, size, np.nan)


_BLOCKS = np.repeat(np.eye(8), 3, axis=0) / 3


def last_days(readings: Readings, last: date, count: int = WINDOW_DAYS) -> Days:
    """Short gaps take their day's mean."""
    step = readings.resolution
    slots = 24 if step <= _HOUR else readings.per_day
    grid = readings.times.astype("datetime64[s]", copy=False).tobytes()
    cells, values = _cells(grid, readings.zone, last, count, slots), readings.values
    if (gaps := np.isnan(values)).any():
        cells, values = cells[~gaps], values[~gaps]
    size = count * slots
    counts = np.bincount(cells, minlength=size + 1)[:size].reshape(count, slots)
    table = np.bincount(cells, values, size + 1)[:size].reshape(count, slots) / np.maximum(counts, 1)
    filled = np.count_nonzero(counts, axis=1)
    mean = table.sum(axis=1) / np.where(24 * filled >= FEWEST_HOURS * slots, filled, np.nan)
    if step > _HOUR:
        return Days(last, mean, None, filled > 0)
    hours = np.where(counts, table, mean[:, None])
    hours[np.isnan(mean)] = np.nan
    return Days(last, mean, hours, filled > 0)


@lru_cache(16)
def _cells(grid: bytes, zone: str, last: date, count: int, slots: int) -> Ints:
    """Each interval's place in the table, or the place after it. A fleet's series share few grids."""
    first = np.datetime64(last, "s") - np.timedelta64(count - 1, "D")
    local = to_local(np.frombuffer(grid, "datetime64[s]"), zone)
    cells = (local - first) // np.timedelta64(86400 // slots, "s")
    return np.where((cells < 0) | (cells >= count * slots), count * slots, cells)
