"""A worker's memory of what it has read, so that a backfill reads each series once."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from datetime import datetime
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from analytics.readings import to_datetime64
from analytics.store import models
from analytics.store.database import Connection
from analytics.store.inputs import Inputs, take_mark
from analytics.store.readings import Intervals, read_intervals
from analytics.store.subjects import find_subject, list_subjects
from analytics.store.weather_forecasts import STANDING_NOW, read_as_forecast, read_coming
from analytics.subjects import Subject

_MAX_CACHED_READINGS = 4_000_000
_MAX_CACHED_WEATHER_NIGHTS = 8192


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

    All that it remembers is at least as new as `mark`, which a unit's commit checks its inputs against.
    `read_ahead_to` is the latest time that the coming units will ask for.
    """

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.mark = take_mark(connection)
        self.read_ahead_to: datetime | None = None
        self.standing = STANDING_NOW
        self.fits: dict[str, Fit] = {}
        self._subjects: dict[str, Subject | None] = {}
        self._by_kinds: dict[tuple[str, ...], list[Subject]] = {}
        self._series: OrderedDict[Hashable, _Cached] = OrderedDict()
        self._cached_readings = 0
        # Many series share a station.
        self._coming = lru_cache(_MAX_CACHED_WEATHER_NIGHTS)(partial(read_coming, connection))

    def subject(self, name: str) -> Subject | None:
        if name not in self._subjects:
            self._subjects[name] = find_subject(self.connection, name)
        return self._subjects[name]

    def subjects_of_kind(self, kinds: Sequence[str]) -> list[Subject]:
        key = tuple(kinds)
        if key not in self._by_kinds:
            found = list_subjects(self.connection, kinds=kinds)
            self._by_kinds[key] = [
                self._subjects.setdefault(series.name, series) or series for series in found
            ]
        return self._by_kinds[key]

    def intervals(self, series: Subject, start: datetime, end: datetime) -> Intervals:
        """The readings that start in [start, end)."""
        return self._stretch(series.id, partial(self.read_intervals, series.id), start, end)

    def read_intervals(self, series_id: int, start: datetime, end: datetime) -> Intervals:
        return read_intervals(self.connection, series_id, start, end)

    def coming_weather(self, station: Subject, start: datetime, end: datetime) -> Intervals:
        return self._coming(station.id, start, end, standing=self.standing)

    def weather_as_forecast(
        self, station: Subject, start: datetime, end: datetime, *, zone: str, days_ahead: int
    ) -> Intervals:
        read = partial(
            read_as_forecast,
            self.connection,
            station.id,
            zone=zone,
            days_ahead=days_ahead,
            standing=self.standing,
        )
        return self._stretch((station.id, zone, days_ahead), read, start, end)

    def load_fit(self, identity: models.Identity) -> tuple[bytes, Inputs] | None:
        return models.load_model(self.connection, identity)

    def save_fit(self, identity: models.Identity, packed: bytes, inputs: Inputs) -> None:
        models.save_model(self.connection, identity, packed, inputs, self.mark)

    def _stretch(
        self, key: Hashable, read: Callable[[datetime, datetime], Intervals], start: datetime, end: datetime
    ) -> Intervals:
        """Reads only what lies outside the period that is kept under `key`."""
        ahead = max(end, self.read_ahead_to or end)
        kept = self._series.get(key)
        cached = kept or _Cached(start, ahead, read(start, ahead))
        if start < cached.start:
            cached = _Cached(start, cached.end, read(start, cached.start) + cached.intervals)
        if end > cached.end:
            cached = _Cached(cached.start, ahead, cached.intervals + read(cached.end, ahead))
        self._series[key] = cached
        self._series.move_to_end(key)
        self._cached_readings += len(cached.intervals) - (len(kept.intervals) if kept else 0)
        while self._cached_readings > _MAX_CACHED_READINGS and len(self._series) > 1:
            self._cached_readings -= len(self._series.popitem(last=False)[1].intervals)
        low, high = np.searchsorted(cached.intervals.times, [to_datetime64(start), to_datetime64(end)])
        return cached.intervals[low:high]
