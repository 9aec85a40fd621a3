"""A worker's memory of what it has read, so that a backfill reads each series once."""

from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator, Sequence
from datetime import datetime, time, timedelta
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from analytics.readings import to_datetime64
from analytics.store import models, shared_fits
from analytics.store.database import Connection
from analytics.store.inputs import UnitInputs, take_mark
from analytics.store.readings import Intervals, read_intervals, read_many_intervals
from analytics.store.subjects import find_subject, list_subjects
from analytics.store.weather_forecasts import STANDING_NOW, read_as_forecast, read_coming
from analytics.subjects import Subject

_MAX_CACHED_READINGS = 4_000_000
_MAX_CACHED_WEATHER_NIGHTS = 8192
_READINGS_A_QUERY = 1_000_000
_MAX_SHARED_FITS = 32


class _Cached(NamedTuple):
    start: datetime
    end: datetime
    intervals: Intervals


class Fit(NamedTuple):
    key: tuple[Any, ...]
    model: Any
    inputs: UnitInputs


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
        self.shared_fits: OrderedDict[models.Identity, Fit] = OrderedDict()
        self._subjects: dict[str, Subject | None] = {}
        self._unread: dict[int, Subject] = {}
        self._by_kinds: dict[tuple[str, ...], list[Subject]] = {}
        self._series: OrderedDict[Hashable, _Cached] = OrderedDict()
        self._cached_readings = 0
        # Many series share a station.
        self._coming = lru_cache(_MAX_CACHED_WEATHER_NIGHTS)(partial(read_coming, connection))

    def subject(self, name: str) -> Subject | None:
        if name not in self._subjects:
            self._subjects[name] = find_subject(self.connection, name)
        return self._subjects[name]

    def expect(self, names: Sequence[str]) -> None:
        """Units of these subjects come next. The first to read its series reads that period of the others too."""
        if new := [name for name in names if name not in self._subjects]:
            found = {subject.name: subject for subject in list_subjects(self.connection, names=new)}
            self._subjects |= dict.fromkeys(new) | found
        subjects = filter(None, (self._subjects[name] for name in names))
        self._unread = {own.id: own for own in subjects if own.resolution and own.id not in self._series}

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
        if series.id in self._unread and series.id not in self._series:
            ahead = max(end, self.read_ahead_to or end)
            together = next(_pieces([*({series.id: series} | self._unread).values()], ahead - start))
            for series_id, intervals in self.read_many_intervals(together, start, ahead).items():
                del self._unread[series_id]
                self._keep(series_id, _Cached(start, ahead, intervals))
        return self._stretch(series.id, partial(self.read_intervals, series.id), start, end)

    def each_intervals(
        self, series: Sequence[Subject], start: datetime, end: datetime
    ) -> Iterator[tuple[Subject, Intervals]]:
        """The same for many series, read a piece at a time and not kept."""
        for piece in _pieces(series, end - start):
            found = {own.id: self.intervals(own, start, end) for own in piece if self._holds(own, start, end)}
            found |= self.read_many_intervals([own for own in piece if own.id not in found], start, end)
            yield from ((own, found[own.id]) for own in piece)

    def _holds(self, series: Subject, start: datetime, end: datetime) -> bool:
        kept = self._series.get(series.id)
        return kept is not None and kept.start <= start and end <= kept.end

    def read_many_intervals(
        self, series: Sequence[Subject], start: datetime, end: datetime
    ) -> dict[int, Intervals]:
        return read_many_intervals(self.connection, [own.id for own in series], start, end)

    def read_intervals(self, series_id: int, start: datetime, end: datetime) -> Intervals:
        return read_intervals(self.connection, series_id, start, end)

    def coming_weather(self, station: Subject, start: datetime, end: datetime) -> Intervals:
        return self._coming(station.id, start, end, standing=self.standing)

    def weather_as_forecast(
        self,
        station: Subject,
        start: datetime,
        end: datetime,
        *,
        zone: str,
        days_ahead: int,
        clock: time = time(),
    ) -> Intervals:
        read = partial(
            read_as_forecast,
            self.connection,
            station.id,
            zone=zone,
            days_ahead=days_ahead,
            clock=clock,
            standing=self.standing,
        )
        return self._stretch((station.id, zone, days_ahead, clock), read, start, end)

    def load_fit(self, identity: models.Identity) -> tuple[bytes, UnitInputs] | None:
        return models.load_model(self.connection, identity)

    def save_fit(self, identity: models.Identity, packed: bytes, inputs: UnitInputs) -> None:
        models.save_model(self.connection, identity, packed, inputs, self.mark)

    def shared_fit(
        self,
        identity: models.Identity,
        fit: Callable[[], tuple[bytes, UnitInputs]],
        *,
        stands: bool,
        refits: bool,
    ) -> tuple[bytes, UnitInputs]:
        return shared_fits.load_or_fit(
            self.connection, identity, fit, self.mark, stands=stands, refits=refits
        )

    def keep_shared(self, identity: models.Identity, fit: Fit) -> Fit:
        self.shared_fits[identity] = fit
        if len(self.shared_fits) > _MAX_SHARED_FITS:
            self.shared_fits.popitem(last=False)
        return fit

    def _stretch(
        self, key: Hashable, read: Callable[[datetime, datetime], Intervals], start: datetime, end: datetime
    ) -> Intervals:
        """Reads only what lies outside the period that is kept under `key`."""
        ahead = max(end, self.read_ahead_to or end)
        cached = self._series.get(key) or _Cached(start, ahead, read(start, ahead))
        if start < cached.start:
            cached = _Cached(start, cached.end, read(start, cached.start) + cached.intervals)
        if end > cached.end:
            cached = _Cached(cached.start, ahead, cached.intervals + read(cached.end, ahead))
        self._keep(key, cached)
        low, high = np.searchsorted(cached.intervals.times, [to_datetime64(start), to_datetime64(end)])
        return cached.intervals[low:high]

    def _keep(self, key: Hashable, cached: _Cached) -> None:
        kept = self._series.pop(key, None)
        self._series[key] = cached
        self._cached_readings += len(cached.intervals) - (len(kept.intervals) if kept else 0)
        while self._cached_readings > _MAX_CACHED_READINGS and len(self._series) > 1:
            self._cached_readings -= len(self._series.popitem(last=False)[1].intervals)


def _pieces(series: Sequence[Subject], period: timedelta) -> Iterator[list[Subject]]:
    piece, size = [], 0.0
    for own in series:
        piece.append(own)
        size += period / (own.resolution or period)
        if size >= _READINGS_A_QUERY:
            yield piece
            piece, size = [], 0.0
    if piece:
        yield piece
