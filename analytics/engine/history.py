"""What a unit may know: the store, up to the end of its day."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any, TypeVar

from analytics.days import DAY, day_end, day_start
from analytics.engine.digest import digest
from analytics.engine.refits import refit_day
from analytics.engine.regular import to_readings
from analytics.engine.source import Fit, Source
from analytics.errors import CutOffError, NotEnoughDataError
from analytics.readings import Readings, to_datetime64
from analytics.store import models
from analytics.store.database import Connection
from analytics.store.groups import Membership, read_memberships
from analytics.store.inputs import ResultsRead, UnitInputs, kind_fact, kind_scope, name_fact
from analytics.store.readings import Intervals
from analytics.store.subjects import list_subjects
from analytics.store.weather_forecasts import SHELF_LIFE
from analytics.subjects import WEATHER_KINDS, Subject

T = TypeVar("T")
_SECOND = timedelta(seconds=1)


@dataclass(frozen=True)
class Peers:
    """The meters of a group, or all series of a kind. `name` is that of the group or the kind."""

    scope_id: int
    name: str
    group: Subject | None = None


class History:
    """Every read stops at `cutoff` and is noted in `inputs`, so that a change finds the units it affects.

    Days are those of the unit's subject. `until` moves the cut-off earlier, for a day still under way.
    `needs` are the jobs whose results the unit may read. `defaults` are the site's subject settings.
    """

    def __init__(
        self,
        source: Source,
        subject: Subject,
        day: date,
        *,
        observed_weather: bool = False,
        until: datetime | None = None,
        needs: Sequence[str] = (),
        defaults: Mapping[str, Any] | None = None,
        refits: bool = False,
    ) -> None:
        self._needs, self._refits = needs, refits
        self.defaults = defaults or {}
        self._source = source
        self.subject = subject
        self.day = day
        self.observed_weather = observed_weather
        end = day_end(day, subject.timezone)
        self.cutoff = min(end, until or end)
        self.inputs = UnitInputs()

    def as_of(self, day: date) -> "History":
        """What was known at the end of an earlier day. Its reads count as this unit's."""
        earlier = self._earlier(day)
        earlier.inputs = self.inputs
        return earlier

    def of(self, other: Subject) -> "History":
        """Another subject's view of the same day, up to this cut-off. Its reads count as this unit's."""
        theirs = History(
            self._source, other.on(self.day), self.day, until=self.cutoff, defaults=self.defaults
        )
        theirs.inputs = self.inputs
        return theirs

    def until(self, moment: datetime) -> "History":
        """What was known at an earlier moment of this day. Its reads count as this unit's."""
        earlier = self.as_of(self.day)
        earlier.cutoff = min(self.cutoff, moment)
        return earlier

    def find(self, name: str) -> Subject:
        subject = self._source.subject(name)
        if subject is None:
            self.inputs.facts.add(name_fact(name))
            raise NotEnoughDataError(
                f'nothing is named "{name}"; load it, or change the setting that names it'
            )
        # A change to what a subject is, or is called, counts as one to all its data.
        self._note(subject, self.cutoff - _SECOND, self.cutoff)
        return subject

    def series_of_kind(self, *kinds: str) -> list[Subject]:
        """Every series of these kinds. Some may have no reading before the cut-off."""
        return self.subjects_of_kind(*kinds)

    def subjects_of_kind(self, *kinds: str) -> list[Subject]:
        """Like `series_of_kind`, and also for the kinds "pmu" and "network"."""
        self.inputs.facts.update(map(kind_fact, kinds))
        return self._source.subjects_of_kind(kinds)

    def readings(self, series: str | None = None, *, days: int, as_reported: bool = False) -> Readings:
        """The last `days` days of the unit's series, or of another, up to the cut-off.

        Estimates and excluded periods count as gaps, unless `as_reported` is set.
        The grid starts on the first day that has data, at the resolution of the latest reading.
        Raises NotEnoughDataError if there is none.
        """
        return self._readings(self.find(series) if series else self.subject, days, self.cutoff, as_reported)

    def observed_ahead(self, series: str, *, days: int, days_ahead: int) -> Readings:
        """Like `readings`, and `days_ahead` days more: only for weather, and only with --observed-weather."""
        weather = self.find(series)
        if not self.observed_weather or weather.series_kind not in WEATHER_KINDS:
            raise CutOffError(f"{series} after {self.day} is known only for weather, with --observed-weather")
        return self._readings(weather, days, day_end(self.day + DAY * days_ahead, self.subject.timezone))

    def weather_forecast(self, series: str, *, days_ahead: int) -> Readings | None:
        """The coming days by the latest forecasts issued by the cut-off, or None."""
        weather = self.find(series)
        start, end = self.cutoff, day_end(self.day + DAY * days_ahead, self.subject.timezone)
        self._note_forecasts(weather, start)
        intervals = self._source.coming_weather(weather, start, end)
        intervals = intervals[intervals.ends <= to_datetime64(end)]
        return to_readings(intervals, weather.timezone, start, end) if len(intervals) else None

    def weather_as_forecast(
        self, series: str, *, days: int, days_ahead: int, clock: time = time()
    ) -> Readings | None:
        """The last `days` days, each as it was forecast `days_ahead` nights before, by `clock`, or None."""
        weather, start = self.find(series), self._start_of_last(days)
        self._note_forecasts(weather, start)
        intervals = self._source.weather_as_forecast(
            weather, start, self.cutoff, zone=self.subject.timezone, days_ahead=days_ahead, clock=clock
        )
        return to_readings(intervals, weather.timezone, start, self.cutoff) if len(intervals) else None

    def read(
        self,
        query: Callable[[Connection, Subject, datetime, datetime], T],
        start: datetime,
        end: datetime | None = None,
        *,
        subject: Subject | None = None,
    ) -> T:
        """Call a store function that reads a subject's data in [start, end), by default up to the cut-off."""
        subject, end = subject or self.subject, end or self.cutoff
        if end > self.cutoff:
            raise CutOffError(f"{subject.name} was asked for up to {end}, past the cut-off at {self.cutoff}")
        self._note(subject, start, end)
        return query(self._source.connection, subject, start, end)

    def results(self, query: Callable[[Connection, Subject, date], T], subject: Subject) -> T:
        """Call a store function that reads the rows made as of this day by the jobs that this one needs."""
        self._note_results(ResultsRead(self._needs, [subject.id], self.day, self.day))
        return query(self._source.connection, subject, self.day)

    def results_of(
        self,
        query: Callable[[Connection, Sequence[int], date, date], T],
        subject_ids: Sequence[int],
        *,
        days: int = 1,
    ) -> T:
        """The same for many subjects, as of each of the last `days` days."""
        first = self.day - DAY * (days - 1)
        self._note_results(ResultsRead(self._needs, subject_ids, first, self.day))
        return query(self._source.connection, subject_ids, first, self.day)

    def memberships(
        self, groups: Sequence[Subject], *, days: int = 1, days_ahead: int = 0
    ) -> tuple[list[Membership], dict[int, Subject]]:
        """Who belongs to these groups and to those within them, and each of those members by its id.

        It covers the last `days` days and up to eight ahead: a change of members counts from so long before it.
        """
        for group in groups:
            self._note(group, self._start_of_last(days), self.cutoff)
        connection, ids = self._source.connection, [group.id for group in groups]
        first, last = self.day - DAY * (days - 1), self.day + DAY * days_ahead
        found = read_memberships(connection, ids, first, last, known_by=self.cutoff)
        members = list_subjects(connection, ids=list({own.member_id for own in found}))
        return found, {member.id: member for member in members}

    def peers(self, group: str | None) -> Peers:
        """Those of the setting `peers`, or with None all series of the subject's kind."""
        if group:
            found = self.find(group)
            return Peers(found.id, found.name, found)
        kind = self.subject.series_kind or "other"
        return Peers(kind_scope(kind), kind)

    def readings_of(
        self, peers: Peers, *, days: int, as_reported: bool = False
    ) -> Iterator[tuple[Subject, Readings]]:
        """Like `readings`, for each peer in service that has some. Groups are never among them.

        The order is random but fixed by their names, so the first few are a fair sample. Only those are read.
        """
        start = self._start_of_last(days)
        self.inputs.add_span(peers.scope_id, start, self.cutoff)
        if peers.group:
            series = list(self.memberships([peers.group])[1].values())
        else:
            series = self._source.subjects_of_kind([peers.name])
        meters = [own for own in series if not own.is_group and own.in_service(self.day)]
        meters.sort(key=lambda own: digest(own.name))
        for own, stored in self._source.each_intervals(meters, start, self.cutoff):
            if len(intervals := _ended_by(stored, self.cutoff).usable(as_reported=as_reported)):
                yield own, to_readings(intervals, own.timezone, start, self.cutoff)

    def shared_fit(
        self,
        peers: Peers,
        name: str,
        *,
        day: date,
        key: Any,
        fit: Callable[["History"], Mapping[str, Any]],
        load: Callable[[dict[str, Any]], T],
        stands: bool = False,
    ) -> T:
        """Like `fitted`, but made once for all these peers in a time zone. `fit` must not depend on who asks.

        One that `stands` is kept when its data changes, until a forced run. Then its users turn stale.
        """
        identity = models.Identity(peers.scope_id, name, day, digest([key, self.subject.timezone]))
        if (cached := self._source.shared_fits.get(identity)) is None:
            packed, inputs = self._source.shared_fit(
                identity, partial(self._pack, day, fit), stands=stands, refits=self._refits
            )
            cached = self._source.keep_shared(identity, Fit(identity, load(models.unpack(packed)), inputs))
        self.inputs.extend(cached.inputs)
        return cached.model

    def refit_day(self, every_days: int) -> date:
        return refit_day(self.subject.name, self.day, every_days)

    def fitted(
        self,
        name: str,
        *,
        day: date,
        key: Any,
        fit: Callable[["History"], Mapping[str, Any]],
        load: Callable[[dict[str, Any]], T],
    ) -> T:
        """A model as fitted at the end of `day`, from the cache where possible.

        `fit` gets the history of that day and returns arrays, numbers and strings; `load` makes the
        model from them. `key` holds all else that the fit depends on: settings, and a format version.
        """
        identity = models.Identity(self.subject.id, name, day, digest(key))
        cached = self._source.fits.get(name)
        if cached is None or cached.key != identity:
            packed, inputs = self._source.load_fit(identity) or self._fit(identity, fit)
            # A fresh fit goes through its stored form too, so that both give the same digits.
            cached = self._source.fits[name] = Fit(identity, load(models.unpack(packed)), inputs)
        self.inputs.extend(cached.inputs)
        return cached.model

    def _fit(
        self, identity: models.Identity, fit: Callable[["History"], Mapping[str, Any]]
    ) -> tuple[bytes, UnitInputs]:
        packed, inputs = self._pack(identity.day, fit)
        self._source.save_fit(identity, packed, inputs)
        return packed, inputs

    def _pack(self, day: date, fit: Callable[["History"], Mapping[str, Any]]) -> tuple[bytes, UnitInputs]:
        past = self._earlier(day)
        past.observed_weather = False
        past._needs = ()
        try:
            return models.pack(fit(past)), past.inputs
        except Exception:
            self.inputs.extend(past.inputs)
            raise

    def _earlier(self, day: date) -> "History":
        if day > self.day:
            raise CutOffError(f"a unit of {self.day} asked for the history of {day}")
        return History(
            self._source,
            self.subject,
            day,
            observed_weather=self.observed_weather,
            until=self.cutoff,
            needs=self._needs,
            defaults=self.defaults,
            refits=self._refits,
        )

    def _readings(self, series: Subject, days: int, end: datetime, as_reported: bool = False) -> Readings:
        start = self._start_of_last(days)
        self._note(series, start, end)
        intervals = _ended_by(self._source.intervals(series, start, end), end)
        intervals = intervals.usable(as_reported=as_reported)
        if not len(intervals):
            period = f"on {self.day}" if days == 1 else f"in the {days} days up to {self.day}"
            raise NotEnoughDataError(f"{series.name} has no readings {period}")
        return to_readings(intervals, series.timezone, start, end)

    def _start_of_last(self, days: int) -> datetime:
        return day_start(self.day - DAY * (days - 1), self.subject.timezone)

    def _note_forecasts(self, station: Subject, start: datetime) -> None:
        # A change is filed under the second before its issue time, so that the cut-off itself counts.
        self._note(station, start - SHELF_LIFE - _SECOND, self.cutoff)

    def _note(self, subject: Subject, start: datetime, end: datetime) -> None:
        if start < end:
            self.inputs.add_span(subject.id, start, end)

    def _note_results(self, read: ResultsRead) -> None:
        """Call it before reading, so that the version is never newer than the rows."""
        if not self._needs:
            raise CutOffError(
                "results can be read only by a job that lists their job in `needs`, and not in a fit"
            )
        self.inputs.results.append((read, read.version(self._source.connection)))


def _ended_by(intervals: Intervals, end: datetime) -> Intervals:
    """Stored intervals never overlap, so only the last can reach past `end`."""
    return intervals[:-1] if len(intervals) and intervals[-1:].ends[0] > to_datetime64(end) else intervals
