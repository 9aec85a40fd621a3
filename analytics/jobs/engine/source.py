"""A worker's memory of what it has read, so that a backfill reads each series once."""

from collections import OrderedDict
from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from analytics.readings import to_datetime64
from analytics.store.database import Connection
from analytics.store.ledger import Inputs
from analytics.store.readings import Intervals, read_intervals
from analytics.store.subjects import find_subject, list_subjects
from analytics.subjects import Subject

_MAX_CACHED_READINGS = 4_000_000


class _Cached(NamedTuple):
    start: datetime
    end: datetime
    intervals: Intervals


class Fit(NamedTuple):
    key: tuple[Any, ...]
    model: Any
    inputs: Inputs


class Source:
    """Unguarded access to the store. Jobs reach it only through a History, which enforces the cut-off.

    A subject is looked up once, before any of its data, so its `revision` is never newer than that data.
    `read_ahead_to` is the latest time that the coming units will ask for.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.read_ahead_to: datetime | None = None
        self.fits: dict[str, Fit] = {}
        self._subjects: dict[str, Subject | None] = {}
        self._by_kinds: dict[tuple[str, ...], list[Subject]] = {}
        self._series: OrderedDict[int, _Cached] = OrderedDict()

    def subject(self, name: str) -> Subject | None:
        if name not in self._subjects:
            self._subjects[name] = find_subject(self.connection, name)
        return self._subjects[name]

    def series_of_kind(self, kinds: Sequence[str]) -> list[Subject]:
        key = tuple(kinds)
        if key not in self._by_kinds:
            found = list_subjects(self.connection, series_kinds=kinds)
            self._by_kinds[key] = [
                self._subjects.setdefault(series.name, series) or series for series in found
            ]
        return self._by_kinds[key]

    def intervals(self, series: Subject, start: datetime, end: datetime) -> Intervals:
        """The readings that start in [start, end)."""
        ahead = max(end, self.read_ahead_to or end)
        cached = self._series.pop(series.id, None)
        if cached is None:
            cached = _Cached(start, ahead, read_intervals(self.connection, series.id, start, ahead))
        if start < cached.start:
            earlier = read_intervals(self.connection, series.id, start, cached.start)
            cached = _Cached(start, cached.end, earlier + cached.intervals)
        if end > cached.end:
            later = read_intervals(self.connection, series.id, cached.end, ahead)
            cached = _Cached(cached.start, ahead, cached.intervals + later)
        self._make_room(len(cached.intervals))
        self._series[series.id] = cached
        low, high = np.searchsorted(cached.intervals.times, [to_datetime64(start), to_datetime64(end)])
        return cached.intervals[low:high]

    def _make_room(self, needed: int) -> None:
        excess = (
            needed + sum(len(cached.intervals) for cached in self._series.values()) - _MAX_CACHED_READINGS
        )
        while excess > 0 and self._series:
            excess -= len(self._series.popitem(last=False)[1].intervals)
