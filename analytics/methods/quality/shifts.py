"""Lasting steps in a load's level, such as a feeder switched over or a meter constant changed."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from analytics.arrays import Floats
from analytics.methods.medians import known_median
from analytics.readings import Readings

CONFIRM_DAYS = 7
SMALLEST_RATIO = 1.25
SMALLEST_UNCONFIRMED_RATIO = 1.8
SPREADS = 4.5  # robust standard deviations of a day's change from earlier weeks
WEEKS_BEFORE = 3


@dataclass(frozen=True)
class LevelShift:
    """From the local `day` on, the level is `ratio` times that of the same weekdays before."""

    day: date
    ratio: float
    days_held: int

    @property
    def confirmed(self) -> bool:
        return self.days_held >= CONFIRM_DAYS


def latest_level_shift(readings: Readings, *, kind: str) -> LevelShift | None:
    """The last step that held for a week."""
    confirmed = [shift for shift in level_shifts(readings, kind=kind) if shift.confirmed]
    return confirmed[-1] if confirmed else None


def level_shifts(readings: Readings, *, kind: str) -> list[LevelShift]:
    """Abrupt steps that held for a week, and a larger one that has held up to the last day.

    Only loads have a level to keep. `days_held` is counted up to a week.
    """
    table = readings.by_day()
    if kind != "load" or len(table.days) < 15:
        return []
    levels = _log_levels(table.values)
    change = levels - _same_weekday_before(levels)
    if np.isfinite(change).sum() < 8:
        return []
    sizes = np.abs(change)
    spread = 1.4826 * float(known_median(sizes[np.isfinite(sizes)]))
    limit = max(np.log(SMALLEST_RATIO), SPREADS * spread)
    shifts: list[LevelShift] = []
    free_from = 0
    for start in np.flatnonzero(sizes > limit).tolist():
        held = min(CONFIRM_DAYS, len(change) - start)
        week = change[start : start + held]
        week = week[np.isfinite(week)]
        needed = limit if held == CONFIRM_DAYS else max(np.log(SMALLEST_UNCONFIRMED_RATIO), 1.5 * limit)
        if start < free_from or len(week) < min(held, 5) or (week * np.sign(week[0])).min() <= needed:
            continue
        step = float(np.median(week))
        # Weather builds up over days; a step is absent two days earlier.
        if (change[max(0, start - 4) : start - 1] / step > 0.5).any() or _wore_off(levels, start, step):
            continue
        shifts.append(LevelShift(table.days[start].item(), float(np.exp(step)), held))
        free_from = start + 7 * WEEKS_BEFORE
    return shifts


def _wore_off(levels: Floats, start: int, step: float) -> bool:
    """Whether most of the step was gone in its second and third weeks, as a cold spell's is."""
    later = levels[start + 7 : start + 21]
    if np.isfinite(later).sum() < 7:
        return False
    return bool((np.nanmedian(later) - np.nanmedian(levels[max(0, start - 21) : start])) / step < 0.5)


def _log_levels(days: Floats) -> Floats:
    """The log of each day's mean; NaN for a day that is mostly missing, all zero, or exports."""
    known = np.isfinite(days)
    counts = known.sum(axis=1)
    means = np.where(known, days, 0).sum(axis=1) / np.maximum(counts, 1)
    usable = (counts >= 0.75 * days.shape[1]) & (means > 0) & ~(days < 0).any(axis=1)
    return np.log(np.where(usable, means, np.nan))


def _same_weekday_before(levels: Floats) -> Floats:
    """The median of the known values one, two and three weeks earlier."""
    padded = np.append(np.full(7 * WEEKS_BEFORE, np.nan), levels)
    return known_median(np.array([padded[7 * week :][: len(levels)] for week in range(WEEKS_BEFORE)]))
