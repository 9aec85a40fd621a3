"""Put stored intervals on a regular grid."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Times
from analytics.days import DAY, day_start, local_day
from analytics.readings import Readings, to_datetime, to_datetime64
from analytics.store.readings import Intervals

_SHORTEST_DAY_SECONDS = 23 * 3600


def to_readings(intervals: Intervals, zone: str, start: datetime, end: datetime) -> Readings:
    """A grid at the latest interval's resolution, from the first local day with data to `end`.

    Readings of another length are averaged or spread; a slot they cover only in part stays NaN.
    """
    first_day = local_day(to_datetime(intervals.times[0]), zone)
    low, high = to_datetime64(max(start, day_start(first_day, zone))), to_datetime64(end)
    if intervals.seconds[-1] >= _SHORTEST_DAY_SECONDS:
        resolution = DAY
        days = pd.date_range(first_day, local_day(end, zone) + DAY)
        midnights = days.tz_localize(zone, ambiguous=np.ones(len(days), bool), nonexistent="shift_forward")
        edges = midnights.tz_convert(None).to_numpy().astype("datetime64[s]")
        edges = edges[(edges >= low) & (edges <= high)]
    else:
        resolution = timedelta(seconds=int(intervals.seconds[-1]))
        step = np.timedelta64(int(intervals.seconds[-1]), "s")
        edges = np.arange(low + (intervals.times[-1] - low) % step, high + np.timedelta64(1, "s"), step)
    return Readings(edges[:-1], _fill(intervals, edges), resolution, zone)


def _fill(intervals: Intervals, edges: Times) -> Floats:
    if len(edges) < 2:
        return np.empty(0)
    if np.array_equal(intervals.times, edges[:-1]) and np.array_equal(intervals.ends, edges[1:]):
        return intervals.values.copy()
    slots = np.minimum(np.searchsorted(edges, intervals.times), len(edges) - 2)
    exact = (edges[slots] == intervals.times) & (edges[slots + 1] == intervals.ends)
    values = (
        np.full(len(edges) - 1, np.nan) if exact.all() else _time_weighted_means(intervals[~exact], edges)
    )
    values[slots[exact]] = intervals.values[exact]
    return values


def _time_weighted_means(intervals: Intervals, edges: Times) -> Floats:
    """Cut time at every edge of either grid, and sum the pieces into the slots."""
    cuts = np.unique(np.concatenate([edges, intervals.times, intervals.ends]))
    cuts = cuts[(cuts >= edges[0]) & (cuts <= edges[-1])]
    starts, seconds = cuts[:-1], np.diff(cuts).astype(np.int64)
    owner = np.searchsorted(intervals.times, starts, side="right") - 1
    covered = (owner >= 0) & (starts < intervals.ends[owner])
    slot = np.searchsorted(edges, starts, side="right") - 1
    share = seconds / np.diff(edges).astype(np.int64)[slot]
    return np.bincount(slot, np.where(covered, intervals.values[owner] * share, np.nan)).astype(np.float64)
