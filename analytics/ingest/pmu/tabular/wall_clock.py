"""Turn one stream's wall-clock stamps into UTC, through the hour that the clock repeats."""

import numpy as np
import pandas as pd

from analytics.arrays import Ints
from analytics.frames import DAY_NS, MINUTE_NS
from analytics.ingest.pmu.tabular.clock import NO_TIME

_STEP_BACK_NS = 20 * MINUTE_NS


class RepeatedHourError(Exception):
    """The stream starts inside a repeated hour, and nothing shows in which pass."""


class WallClock:
    """The first pass through a repeated hour ends where the stamps step back."""

    def __init__(self, zone: str) -> None:
        self._zone = zone
        self._previous: int | None = None
        self._direction = 1
        self._stepped_back: set[int] = set()

    def to_utc(self, wall_ns: Ints) -> Ints:
        """NO_TIME for a time that the clock skips."""
        index = pd.DatetimeIndex(wall_ns.view("datetime64[ns]"))
        early, late = (
            index.tz_localize(self._zone, ambiguous=np.full(len(index), summer), nonexistent="NaT").asi8
            for summer in (True, False)
        )
        early, late = np.minimum(early, late), np.maximum(early, late)
        is_first_batch = self._previous is None
        steps = np.diff(wall_ns, prepend=wall_ns[0] if self._previous is None else self._previous)
        if is_first_batch and np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0):
            self._direction = -1
        self._previous = int(wall_ns[-1])
        repeated = np.flatnonzero((early != late) & (early != NO_TIME))
        is_late = np.zeros(len(wall_ns), bool)
        for day in np.unique(early[repeated] // (7 * DAY_NS)).tolist():
            rows = repeated[early[repeated] // (7 * DAY_NS) == day]
            after_step = np.cumsum(self._direction * steps[rows] < -_STEP_BACK_NS) > 0
            if is_first_batch and rows[0] == 0 and not after_step.any():
                if len(rows) == len(wall_ns):
                    raise RepeatedHourError
                after_step[:] = True  # it leaves the hour without going round again
            after_step |= day in self._stepped_back
            if after_step.any():
                self._stepped_back.add(day)
            is_late[rows] = after_step == (self._direction > 0)
        return np.where(is_late, late, early)
