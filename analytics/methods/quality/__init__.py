"""Which readings of a series cannot be trusted, and where its level stepped."""

from analytics.methods.quality.day import DayQuality, Finding, assess_day
from analytics.methods.quality.faults import Fault, find_faults, suspect_mask
from analytics.methods.quality.shifts import LevelShift, latest_level_shift, level_shifts

__all__ = [
    "DayQuality",
    "Fault",
    "Finding",
    "LevelShift",
    "assess_day",
    "find_faults",
    "latest_level_shift",
    "level_shifts",
    "suspect_mask",
]
