"""Day-by-slot tables: making them from readings, mending their gaps, and reading times back out."""

from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.days import DAY, day_start
from analytics.methods.medians import known_median
from analytics.readings import Readings, to_datetime64

MOST_SLOTS = 96

Count = TypeVar("Count", int, Ints)


def slots_for(readings: Readings) -> int:
    """Slots in a model's day. Readings finer than 15 minutes are averaged in whole groups."""
    per_day = readings.per_day
    return next(slots for slots in range(min(per_day, MOST_SLOTS), 0, -1) if per_day % slots == 0)


def known_mean(values: Floats, axis: int) -> Floats:
    """Like `np.nanmean`, but NaN without a warning where nothing is known."""
    known = ~np.isnan(values)
    if values.shape[axis] and known.all():
        return values.sum(axis) / np.float64(values.shape[axis])
    counts = known.sum(axis)
    return np.where(known, values, 0).sum(axis) / np.where(counts, counts, np.nan)


def with_slots(table: Floats, slots: int) -> Floats:
    """The last axis averaged down or interpolated up to `slots` parts of the day."""
    have = table.shape[-1]
    if have == slots:
        return table
    if not np.isnan(table).any():
        return table @ _resampler(have, slots).astype(np.result_type(table, np.float32), copy=False)
    return _resampled(table, slots)


@lru_cache
def _resampler(have: int, slots: int) -> Floats:
    return _resampled(np.eye(have), slots)


def _resampled(table: Floats, slots: int) -> Floats:
    have = table.shape[-1]
    if have % slots == 0:
        return known_mean(table.reshape(*table.shape[:-1], slots, have // slots), -1)
    place = np.clip((np.arange(slots) + 0.5) * have / slots - 0.5, 0, have - 1)
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    return table[..., before] + (table[..., after] - table[..., before]) * (place - before)


def smoothed_by_slot(table: Floats, hours: float) -> Floats:
    """The last axis under a Gaussian of this many hours."""
    return table @ _smoother(table.shape[-1], float(hours)).astype(table.dtype, copy=False)


@lru_cache(maxsize=32)
def _smoother(slots: int, hours: float) -> Floats:
    return gaussian_filter1d(np.eye(slots), hours * slots / 24, axis=1, mode="nearest")


def on_days(readings: Readings, days: Days, slots: int) -> Floats:
    """Shape (len(days), slots) for consecutive `days`, NaN where nothing was read."""
    source = readings.by_day()
    table = np.full((len(days), slots), np.nan)
    first = int((source.days[0] - days[0]).astype(np.int64)) if len(source.days) else 0
    inside = source.values[max(0, -first) : max(0, len(days) - first)]
    table[max(0, first) :][: len(inside)] = with_slots(inside, slots)
    return table


def mostly_known(table: Floats) -> Mask:
    """The days with at least half of their slots."""
    return 2 * np.isnan(table).sum(axis=1) <= table.shape[1]


def empty_days(table: Floats) -> Mask:
    return np.asarray(np.isnan(table).all(axis=1))


def rows_back(table: NDArray, rows: Ints, days: int | Ints) -> NDArray:
    """What the table held `days` before each row; the first day stands in for earlier ones."""
    return table[np.maximum(rows - days, 0)]


def whole_weeks(days: Count) -> Count:
    """The days back to the same weekday that lies at least `days` back."""
    return 7 * -(-days // 7)


def trailing_mean(table: Floats, days: int) -> Floats:
    """Each row's mean with the `days - 1` rows before it, or as many as there are."""
    sums = table.cumsum(axis=0, dtype=float)
    sums[days:] = (sums[days:] - sums[:-days]) / days
    sums[:days].T[:] /= np.arange(1, min(days, len(table)) + 1)
    return sums


def trailing_median(table: Floats, days: int) -> Floats:
    """Each row's median with the `days - 1` rows before it, or as many as there are, in a table without gaps."""
    rows = np.arange(len(table))
    padded = np.concatenate([np.full((days - 1, table.shape[1]), np.inf), table])
    ordered = np.sort(padded[rows[:, None] + np.arange(days)], axis=1)
    counts = np.minimum(rows + 1, days)
    return (ordered[rows, (counts - 1) // 2] + ordered[rows, counts // 2]) / 2


def fill_gaps(table: Floats, *, period: int = 7) -> Floats:
    """A table with no NaN, for use as a model's input, never as its target.

    A gap takes the shape of the day `period` days earlier, moved to meet the readings on either side of
    it within the day. Only a table's first days borrow from later ones.
    """
    missing = np.isnan(table)
    if not missing.any():
        return table
    filled = table.copy()
    slots = np.arange(table.shape[1])
    typical = None
    for row in np.flatnonzero(missing.any(axis=1)):
        gap = missing[row]
        if row < period and typical is None:
            typical = _typical_day(table)
        shape = typical if row < period and typical is not None else filled[row - period]
        filled[row, gap] = shape[gap]
        if not gap.all():
            filled[row, gap] += np.interp(slots[gap], slots[~gap], (table[row] - shape)[~gap])
    return filled


def _typical_day(table: Floats) -> Floats:
    first = int(np.argmin(empty_days(table)))
    typical = known_median(table[first : first + 14])
    seen = np.flatnonzero(~np.isnan(typical))
    return np.interp(np.arange(len(typical)), seen, typical[seen])


def intervals_of(first: date, last: date, like: Readings) -> Readings:
    """Empty readings for the local days `first` to `last`, on the grid of `like`."""
    start, end = (to_datetime64(day_start(day, like.zone)) for day in (first, last + DAY))
    if like.resolution >= DAY:
        days = [first + DAY * offset for offset in range((last - first).days + 1)]
        times = np.array([to_datetime64(day_start(day, like.zone)) for day in days])
    else:
        step = np.timedelta64(like.resolution).astype("timedelta64[s]")
        times = np.arange(start + (like.times[-1] - start) % step, end, step)
    return replace(like, times=times, values=np.full(len(times), np.nan))


def at_intervals(table: Floats, first: date, intervals: Readings) -> Floats:
    """The value for each interval, from a table (..., days, slots) whose first row is the day `first`."""
    days, slots = intervals.day_and_slot()
    return with_slots(table, intervals.per_day)[..., (days - np.datetime64(first)).astype(np.int64), slots]
