"""Faulty readings: dropouts to zero, flat lines, spikes, doubled hours and copies of earlier days.

Every limit is a multiple of what the series itself usually does, and what it does habitually is never a
fault: a street light is flat every night, and a pump starts at the same time every day.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.medians import known_median, running_median
from analytics.methods.quality.copies import copied_mask
from analytics.methods.runs import cover, true_runs
from analytics.readings import Readings

FEWEST_READINGS = 12
NEAR_ZERO_SHARE = 0.02  # of the median load
DEAD_DAYS = 5  # longer than any weekend with its holidays
HABIT_SHARE = 0.1  # of the days
FLAT_HOURS = 3
FEWEST_REPEATS = 3
FLAT_CHANCE = 1e-6
SPIKE_FACTOR = 6  # times the 98th percentile of departures from the running median
ABSURD_SPANS = 10  # times the span from the 2nd to the 98th percentile
CLOCK_CHANGE_MONTHS = (3, 4, 9, 10, 11)
_CHECKED_AS = {"irradiance": "solar", "humidity": "temperature", "weather": "temperature"}


class Fault(IntEnum):
    NONE = 0
    ZERO = 1
    FLAT = 2
    SPIKE = 3
    DOUBLED = 4
    COPIED = 5


@dataclass(frozen=True)
class _Reported:
    """The readings that have a value, with each one's slot in its local day."""

    values: Floats
    slots: Ints
    days: NDArray[np.datetime64]
    per_day: int

    def __getitem__(self, keep: Mask) -> "_Reported":
        if keep.all():
            return self
        return _Reported(self.values[keep], self.slots[keep], self.days[keep], self.per_day)

    def intervals(self, hours: float) -> int:
        return max(1, round(hours * self.per_day / 24))

    def habitual(self, mask: Mask, among: Mask | None = None) -> Mask:
        """Whether `mask` often holds within an hour of each reading's time of day."""
        slots, mask = (self.slots, mask) if among is None else (self.slots[among], mask[among])
        hits = np.bincount(slots[mask], minlength=self.per_day)
        often = (hits >= 3) & (hits >= HABIT_SHARE * np.bincount(slots, minlength=self.per_day))
        return maximum_filter1d(often, 2 * self.intervals(1) + 1, mode="wrap")[self.slots]


def suspect_mask(readings: Readings, *, kind: str) -> Mask:
    """The readings that a model should not learn from. Missing readings are not marked."""
    return find_faults(readings, kind=kind).astype(bool)


def find_faults(readings: Readings, *, kind: str) -> NDArray[np.int8]:
    """A `Fault` for each reading. `kind` is the series' kind: load, solar, wind, price, temperature, ..."""
    faults = np.zeros(len(readings), np.int8)
    known = np.isfinite(readings.values)
    if known.sum() < FEWEST_READINGS:
        return faults
    kind = _CHECKED_AS.get(kind, kind)
    days, slots = readings.day_and_slot()
    reported = _Reported(readings.values, slots, days, readings.per_day)[known]
    found = np.zeros(len(reported.values), np.int8)
    found[_flat_lines(reported, kind)] = Fault.FLAT
    found[_dropouts(reported, kind)] = Fault.ZERO
    sound = found == 0
    if sound.sum() >= FEWEST_READINGS:
        found[sound] = _spikes(reported[sound], kind)
    faults[known] = found
    if kind != "price":  # a tariff is meant to repeat
        faults[(faults == 0) & copied_mask(readings)] = Fault.COPIED
    return faults


def _dropouts(series: _Reported, kind: str) -> Mask:
    if kind == "load":
        return _load_dropouts(series)
    if kind == "solar":
        return _dark_daylight(series)
    starts, ends = true_runs(series.values == 0)
    dead = (ends - starts >= DEAD_DAYS * series.per_day) & (kind == "wind")
    return cover(starts[dead], ends[dead], len(series.values))


def _load_dropouts(series: _Reported) -> Mask:
    values, size = series.values, len(series.values)
    if not values.any():
        return np.ones(size, bool)
    tiny = NEAR_ZERO_SHARE * known_median(np.abs(values[values != 0]))
    zero = np.abs(values) <= tiny
    if not zero.any():
        return zero
    # A load that exports passes through zero, so near such a time only exact zeros that last are suspect.
    exporting = maximum_filter1d(values < -2 * tiny, 14 * series.per_day + 1)
    zero &= (values == 0) | (~exporting & (values > 0))
    starts, ends = true_runs(zero)
    lengths = ends - starts
    long = lengths >= DEAD_DAYS * series.per_day
    dead = cover(starts[long], ends[long], size)
    beside = np.maximum(values[np.maximum(starts - 1, 0)], values[np.minimum(ends, size - 1)])
    abrupt = (beside > 10 * tiny) & ~exporting[starts]
    kept = abrupt | (lengths >= max(3, series.intervals(FLAT_HOURS)))
    # A run that reaches an hour at which the load is hardly ever off is a dropout from end to end.
    unusual = np.concatenate([[0], np.cumsum(~series.habitual(zero, among=~dead))])
    kept &= unusual[ends] > unusual[starts]
    return dead | cover(starts[kept], ends[kept], size)


def _dark_daylight(series: _Reported) -> Mask:
    """Zeros for two hours or more, at times of day that were bright on most of the last producing days."""
    values = series.values
    rows = (series.days - series.days[0]).astype(np.intp)
    table = np.zeros((rows[-1] + 1, series.per_day))
    table[rows, series.slots] = values
    peaks = table.max(axis=1, keepdims=True)
    producing = peaks[:, 0] > 0
    bright = np.cumsum(table[producing] > 0.3 * peaks[producing], axis=0)
    bright = np.vstack([np.zeros(series.per_day), bright])
    earlier = (np.cumsum(producing) - producing)[rows]
    bright_days = bright[earlier, series.slots] - bright[np.maximum(earlier - 7, 0), series.slots]
    starts, ends = true_runs((values == 0) & (bright_days >= 5))
    long = ends - starts >= series.intervals(2)
    return cover(starts[long], ends[long], len(values))


def _flat_lines(series: _Reported, kind: str) -> Mask:
    """Repeats of one value that last too long for chance, given how often the series repeats itself."""
    values = series.values
    starts, ends = true_runs(values[1:] == values[:-1])
    repeats, levels = ends - starts, values[starts]
    if repeats.max(initial=0) < FEWEST_REPEATS:
        return np.zeros(len(values), bool)
    chance = np.clip(1.5 * len(starts) / (len(values) - repeats.sum()), 1e-3, 0.9)
    hours = {"price": 24, "temperature": 12}.get(kind, FLAT_HOURS)
    fewest = max(FEWEST_REPEATS, series.intervals(hours) - 1, np.log(FLAT_CHANCE) / np.log(chance))
    long = repeats >= min(fewest, max(7, 2 * series.per_day))
    if kind not in ("price", "temperature"):
        long &= levels != 0
    if kind == "solar":  # an inverter's standby draw at night
        long &= levels > NEAR_ZERO_SHARE * values.max()
    for level in np.unique(levels[long]):
        same = np.flatnonzero(levels == level)
        alike = len(same) - np.searchsorted(np.sort(repeats[same]), repeats[same] / 3)
        long[same[alike >= 5]] = False
    return cover(starts[long] + 1, ends[long] + 1, len(values))


def _spikes(series: _Reported, kind: str) -> NDArray[np.int8]:
    """Departures from the running median for two readings or an hour; absurd values of any length."""
    values = series.values
    ranks = [round(share * (len(values) - 1)) for share in (0.02, 0.5, 0.98)]
    low, middle, high = np.sort(values)[ranks].tolist()
    span = max(high - low, 0.2 * abs(middle))
    found = np.zeros(len(values), np.int8)
    if span == 0:
        return found
    if kind == "price":  # scarcity prices are real, and reach hundreds of times the usual
        found[np.abs(values - middle) > 100 * ABSURD_SPANS * span] = Fault.SPIKE
        return found
    smooth = running_median(values, max(2, series.intervals(1)))
    departure = np.abs(values - smooth)
    steps = np.abs(values[1:] - values[:-1])
    usual = _high_but_usual(departure)
    limit = max(SPIKE_FACTOR * usual, 3 * _high_but_usual(steps), 0.2 * span)
    # A home's kettle makes a long tail of departures. A fault stands clear of the tail.
    rough = usual > 0.25 * abs(middle)
    while rough and ((departure > limit / 2) & (departure <= limit)).sum() > max(8, 0.002 * len(values)):
        limit *= 1.5
    spike = departure > limit
    if kind != "temperature":  # exports and clouds are real
        spike &= (values >= 0) | (values < min(low, 0) - span)
    if kind == "solar":
        spike &= values > 1.5 * high
    if spike.any():
        spike &= ~series.habitual(spike)
    found[spike | (np.abs(values - middle) > ABSURD_SPANS * max(span, limit))] = Fault.SPIKE
    if kind == "load":
        twice = np.flatnonzero((np.abs(values - 2 * smooth) < 0.3 * smooth) & (departure > 2 * usual))
        if len(twice):
            found[twice[_at_clock_change(series, twice)]] = Fault.DOUBLED
    return found


def _high_but_usual(sizes: Floats) -> float:
    """The 98th percentile; in a short series, low enough that a few faults cannot set it."""
    place = max(len(sizes) // 2, min(int(0.98 * len(sizes)), len(sizes) - 5))
    return float(np.partition(sizes, place)[place])


def _at_clock_change(series: _Reported, places: Ints) -> Mask:
    """Whether each reading is early on a Sunday of a month in which some country's clocks go back."""
    days = series.days[places]
    months = days.astype("datetime64[M]").astype(int) % 12 + 1
    early = series.slots[places] < series.per_day // 6
    return np.is_busday(days, weekmask="Sun") & np.isin(months, CLOCK_CHANGE_MONTHS) & early
