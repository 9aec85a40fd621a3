"""The steps in level that quality.shifts cannot see: to zero, and in loads as restless as a home's."""

from datetime import date
from functools import cache

from analytics.methods.changes.days import last_days
from analytics.methods.changes.levels import has_moved_far, level_change
from analytics.methods.changes.meter import Meter
from analytics.methods.changes.peers import learn_peers
from analytics.methods.changes.stopped import stopped
from analytics.methods.quality.shifts import CONFIRM_DAYS, LevelShift
from analytics.readings import Readings

SMALLEST_RATIO = 1.5
_no_peers = cache(lambda: learn_peers([]))


def lasting_shift(readings: Readings, day: date) -> LevelShift | None:
    """The latest such step of the ten weeks up to `day`, judged by the series alone."""
    days = last_days(readings, day)
    meter = Meter(days, _no_peers())
    if sign := stopped(meter):
        held = min(len(days) - sign.start, CONFIRM_DAYS)
        return LevelShift(days.date_of(sign.start), 0.0, held) if sign.kind == "dead" else None
    sign = level_change(meter) if meter.possible_starts.any() and has_moved_far(meter) else None
    if sign and sign.ratio and sign.evidence >= 1 and max(sign.ratio, 1 / sign.ratio) >= SMALLEST_RATIO:
        return LevelShift(days.date_of(sign.start), sign.ratio, CONFIRM_DAYS)
    return None
