"""The window's days as points: one row a usable day, one column a time of day."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.errors import NotEnoughDataError
from analytics.methods.medians import known_median
from analytics.methods.runs import cover, true_runs
from analytics.readings import Readings

FEWEST_DAYS = 14
LONGEST_FILLED_HOURS = 2
MOST_FILLED_SHARE = 0.25


@dataclass(frozen=True)
class DailyProfiles:
    """`values` has shape (len(days), slots), in the series' unit. `filled` marks interpolated values."""

    days: Days
    values: Floats
    filled: Mask
    left_out: Days

    def __len__(self) -> int:
        return len(self.days)

    @property
    def slot_hours(self) -> float:
        return 24 / self.values.shape[1]

    @cached_property
    def scale(self) -> float:
        """The mean magnitude of a typical day on which anything flowed."""
        sizes = np.abs(self.values).mean(axis=1)
        return float(known_median(sizes[sizes > 0]))

    @cached_property
    def points(self) -> Floats:
        """The values over `scale`, rounded so that a change of unit cannot break a tie another way."""
        return (self.values / self.scale).astype(np.float32).astype(np.float64)

    @cached_property
    def follows(self) -> Mask:
        """Whether the row before is the day before."""
        return np.append(False, np.diff(self.days).astype(int) == 1)

    @cached_property
    def weekdays(self) -> Ints:
        return (self.days.astype(np.int64) + 3) % 7


def daily_profiles(readings: Readings) -> DailyProfiles:
    """Interpolate gaps of up to two hours, and leave out the days that have longer ones or too many."""
    table = readings.by_day()
    flat = table.values.ravel().copy()
    missing = ~np.isfinite(flat)
    if missing.any() and not missing.all():
        starts, ends = true_runs(missing)
        short = ends - starts <= LONGEST_FILLED_HOURS * readings.per_day / 24
        gaps = np.flatnonzero(cover(starts[short], ends[short], len(flat)))
        flat[gaps] = np.interp(gaps, np.flatnonzero(~missing), flat[~missing])
    values, filled = flat.reshape(table.values.shape), missing.reshape(table.values.shape)
    usable = np.isfinite(values).all(axis=1) & (filled.mean(axis=1) <= MOST_FILLED_SHARE)
    if usable.sum() < FEWEST_DAYS:
        raise NotEnoughDataError(
            f"Load patterns need {FEWEST_DAYS} complete days and the window has {usable.sum()}. "
            "Load more history, or raise patterns.window_days."
        )
    values = values[usable]
    if values.min() == values.max():
        meter = "dead" if values.max() == 0 else "stuck"
        raise NotEnoughDataError(
            f"Every reading of {len(values)} days is {values.max():g}, so there is no pattern. "
            f"Check whether the meter is {meter}."
        )
    return DailyProfiles(table.days[usable], values, filled[usable], table.days[~usable])
