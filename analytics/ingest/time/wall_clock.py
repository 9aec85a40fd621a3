"""Turn wall-clock times into UTC, through the hours that a clock change skips or repeats."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache
from typing import Protocol
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.frames import SECOND_NS
from analytics.ingest.time.spelling import NO_TIME

Seconds = Ints

DAY_SECONDS = 86400
_STEP_BACK_SECONDS = 20 * 60


class Marks(Protocol):
    """What helps to place rows around a clock change. `RawRows` describes the fields."""

    @property
    def values(self) -> Floats: ...
    @property
    def repeated(self) -> Mask | None: ...
    @property
    def past_24(self) -> Mask | None: ...
    def __getitem__(self, rows: np.ndarray) -> "Marks": ...


@dataclass(frozen=True)
class ClockChange:
    """At `moment`, in UTC, the offset goes from `before` to `after`."""

    moment: int
    before: int
    after: int

    @property
    def window(self) -> tuple[int, int]:
        """The wall-clock times that are skipped or repeated."""
        return self.moment + min(self.before, self.after), self.moment + max(self.before, self.after)

    @property
    def repeats(self) -> bool:
        return self.after < self.before


def offset_at(zone: str, moment: int) -> int:
    offset = datetime.fromtimestamp(moment, ZoneInfo(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


@cache
def _changes_in(zone: str, year: int) -> list[ClockChange]:
    start, end = (int(datetime(edge, 1, 1, tzinfo=UTC).timestamp()) for edge in (year, year + 1))
    changes = []
    for day in range(start, end, DAY_SECONDS):
        before, after = offset_at(zone, day), offset_at(zone, day + DAY_SECONDS)
        if before != after:
            minutes = range(day, day + DAY_SECONDS + 1, 60)
            moment = next(minute for minute in minutes if offset_at(zone, minute) == after)
            changes.append(ClockChange(moment, before, after))
    return changes


def clock_changes(zone: str, times: Seconds) -> list[ClockChange]:
    """Those in the years around the given times."""
    edges = int(times.min()) - 2 * DAY_SECONDS, int(times.max()) + 2 * DAY_SECONDS
    first, last = (datetime.fromtimestamp(edge, UTC).year for edge in edges)
    return [change for year in range(first, last + 1) for change in _changes_in(zone, year)]


def offsets_at(zone: str, moments: Seconds) -> Seconds:
    return _offsets(zone, moments, lambda change: change.moment)


def first_pass(zone: str, wall: Seconds) -> Seconds:
    """UTC by the offset in force until each skipped or repeated hour is over."""
    return wall - _offsets(zone, wall, lambda change: change.window[1])


def _offsets(zone: str, times: Seconds, takes_effect: Callable[[ClockChange], int]) -> Seconds:
    if not (changes := clock_changes(zone, times)):
        return np.broadcast_to(np.int64(offset_at(zone, int(times[0]))), times.shape)
    offsets = np.array([changes[0].before, *(change.after for change in changes)])
    return offsets[np.searchsorted(list(map(takes_effect, changes)), times, "right")]


def to_utc(zone: str, wall: Seconds, rows: Marks, *, numbered: bool = False) -> tuple[Seconds, Mask]:
    """UTC for each row's `wall` time, and the rows whose time the zone's clock never shows."""
    utc = first_pass(zone, wall)
    impossible = np.zeros(len(wall), bool) if rows.past_24 is None else rows.past_24.copy()
    changes = clock_changes(zone, wall)
    for change, near in zip(changes, rows_near(changes, wall), strict=True):
        if numbered and (counted := _count_from_midnight(change, wall[near], rows[near])):
            utc[near[counted[0]]], impossible[near[counted[0]]] = counted[1], False
            continue
        inside = (wall[near] >= change.window[0]) & (wall[near] < change.window[1])
        if not change.repeats:
            impossible[near[inside]] = True
        elif inside.any():
            second = _second_pass(wall[near], rows[near], inside)
            utc[near[inside][second]] += change.before - change.after
    return utc, impossible


def rows_near(changes: list[ClockChange], wall: Seconds) -> list[np.ndarray]:
    """For each change, the rows within 26 hours of it, in the file's order."""
    reach = 26 * 3600
    edges = [change.window[0] + side for change in changes for side in (-reach, reach)]
    if not edges:
        return []
    slots = np.searchsorted(edges, wall)
    near = np.flatnonzero(slots & 1)
    return [near[slots[near] == 2 * i + 1] for i in range(len(changes))]


def _count_from_midnight(change: ClockChange, wall: Seconds, rows: Marks) -> tuple[Mask, Seconds] | None:
    """For a day numbered 1 to 23 or 1 to 25: its rows and their UTC. None if its numbers follow the clock."""
    midnight = change.window[0] // DAY_SECONDS * DAY_SECONDS
    past_24 = np.zeros(len(wall), bool) if rows.past_24 is None else rows.past_24
    in_day = (wall - past_24 * DAY_SECONDS) // DAY_SECONDS * DAY_SECONDS == midnight
    filled = in_day & ~np.isnan(rows.values)
    start, end = change.window
    if change.repeats:
        is_counted = (filled & past_24).any()
    else:
        in_last_hour = wall >= midnight + DAY_SECONDS - (end - start)
        is_counted = (filled & (wall >= start) & (wall < end)).any() and not (filled & in_last_hour).any()
    if not is_counted:
        return None
    utc = wall - change.before
    extra = np.flatnonzero(filled & past_24)
    # Some markets call the repeated hour 25, and list it where it happened.
    is_inside = len(extra) and 0 < extra[0] < len(wall) - 1
    if is_inside and start <= wall[extra[0] - 1] < end <= wall[extra[0] + 1]:
        utc = np.where(wall < end, utc, wall - change.after)
        utc[extra] = wall[extra] - midnight - DAY_SECONDS + start - change.after
    return filled, utc[filled]


def _second_pass(wall: Seconds, rows: Marks, inside: Mask) -> Mask:
    """Which of the rows inside a repeated hour belong to its second pass: by flag, else by order."""
    if rows.repeated is not None and rows.repeated[inside].any():
        flags_summer_time = rows.repeated[~inside].any()
        return rows.repeated[inside] ^ flags_summer_time
    forward = slice(None, None, -1 if np.sign(np.diff(wall)).sum() < 0 else 1)
    times, values = wall[inside][forward], rows.values[inside][forward]
    (turns,) = np.nonzero(np.diff(times) <= 0)
    if len(turns) == 1 and len(np.unique(times)) < len(times):
        return (np.arange(len(times)) > turns[0])[forward]
    second = np.zeros(len(times), bool)
    for time in np.unique(times):
        first, *later = np.flatnonzero(times == time)
        differs = values[later] != values[first]
        second[later] = differs if differs.any() else True
    return second[forward]


class RepeatedHourError(Exception):
    """The stream starts inside a repeated hour, and nothing shows in which pass."""


class StreamClock:
    """For frames that come a batch at a time. The first pass through a repeated hour ends where they step back."""

    def __init__(self, zone: str) -> None:
        self._zone, self._direction = zone, 1
        self._previous: int | None = None
        self._stepped_back: set[ClockChange] = set()

    def to_utc(self, wall_ns: Ints) -> Ints:
        """NO_TIME for a time that the clock skips."""
        wall, is_first_batch = wall_ns // SECOND_NS, self._previous is None
        steps = np.diff(wall, prepend=wall[0] if self._previous is None else self._previous)
        if is_first_batch and np.sign(np.diff(wall_ns)).sum() < 0:
            self._direction = -1
        self._previous = int(wall[-1])
        utc_ns = wall_ns + (first_pass(self._zone, wall) - wall) * SECOND_NS
        for change in clock_changes(self._zone, wall):
            rows = np.flatnonzero((wall >= change.window[0]) & (wall < change.window[1]))
            if not change.repeats:
                utc_ns[rows] = NO_TIME
            elif len(rows):
                after_step = np.cumsum(self._direction * steps[rows] < -_STEP_BACK_SECONDS) > 0
                if is_first_batch and rows[0] == 0 and not after_step.any():
                    if len(rows) == len(wall):
                        raise RepeatedHourError
                    after_step[:] = True  # it leaves the hour without going round again
                if (after_step := after_step | (change in self._stepped_back)).any():
                    self._stepped_back.add(change)
                second_pass = rows[after_step == (self._direction > 0)]
                utc_ns[second_pass] += (change.before - change.after) * SECOND_NS
        return utc_ns
