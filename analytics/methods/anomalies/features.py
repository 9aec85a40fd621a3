"""A reading in context: against its time of day, its type of day, and its neighbours in time."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from analytics.arrays import Floats
from analytics.methods.medians import known_median, medians_of_five, running_median
from analytics.readings import Readings

EARLIER_DAYS = 5


@dataclass(frozen=True)
class PointFeatures:
    """A row for each reading, NaN where it or its context is missing. `expected` is in the series' unit."""

    points: Floats
    expected: Floats


def raw_features(readings: Readings) -> PointFeatures:
    spread = max(float(np.nanstd(readings.values)), 1e-12)
    return PointFeatures(readings.values[:, None] / spread, np.full(len(readings), np.nan))


def context_features(readings: Readings) -> PointFeatures:
    """A reading's departure from recent days of its type: as it is, less the median departure of the
    hours beside it, and less that of the day around it. Each is scaled by its spread at that time of day."""
    sizes = np.abs(readings.values[np.isfinite(readings.values) & (readings.values != 0)])
    knee = float(known_median(sizes)) if len(sizes) else 1.0
    days, slots = readings.day_and_slot()
    table = readings.by_day()
    usual = _usual_profiles(np.arcsinh(table.values / knee), np.is_busday(table.days))
    usual = usual[(days - days[0]).astype(int), slots]
    departure = np.arcsinh(readings.values / knee) - usual
    known = np.isfinite(departure)
    points, expected = np.full((len(readings), 3), np.nan), np.full(len(readings), np.nan)
    if known.sum() < 8:
        return PointFeatures(points, expected)
    departure, slots = departure[known], slots[known]
    nearby = running_median(departure, max(2, readings.per_day // 24))
    around = running_median(departure, max(3, readings.per_day // 2))
    for column, offset in enumerate((departure, departure - nearby, departure - around)):
        points[known, column] = offset / _spread(offset, slots, readings.per_day)[slots]
    expected[known] = knee * np.sinh(usual[known] + around)
    return PointFeatures(points, expected)


def _usual_profiles(table: Floats, working: np.ndarray) -> Floats:
    """For each day and slot, the median of the last days of the same type: weekday or weekend."""
    usual = np.full(table.shape, np.nan)
    for rows in (np.flatnonzero(working), np.flatnonzero(~working)):
        padded = np.vstack([np.full((EARLIER_DAYS, table.shape[1]), np.nan), table[rows]])
        medians = medians_of_five(padded)[:-1]
        # Only those with a gap among their days need sorting.
        day, slot = np.nonzero(np.isnan(medians))
        earlier = np.sort(padded[day[:, None] + np.arange(EARLIER_DAYS), slot[:, None]])
        counts = np.isfinite(earlier).sum(axis=1)
        medians[day, slot] = np.where(counts >= 3, earlier[np.arange(len(day)), counts // 2], np.nan)
        usual[rows] = medians
    return usual


def _spread(offsets: Floats, slots: np.ndarray, per_day: int) -> Floats:
    """The root mean square by slot, with the largest 2 % capped, and never far below that of all slots."""
    squares = offsets**2
    squares = np.minimum(squares, np.partition(squares, place := int(0.98 * len(squares)))[place])
    by_slot = np.bincount(slots, squares, per_day) / np.maximum(np.bincount(slots, minlength=per_day), 1)
    by_slot = uniform_filter1d(by_slot, max(1, per_day // 24), mode="wrap")
    return np.sqrt((by_slot + squares.mean()) / 2 + 1e-5)
