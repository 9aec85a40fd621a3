"""Bring every station up to date: first the forecasts, which cannot wait, and then whatever is missing of the past."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from analytics.days import DAY, day_start
from analytics.engine.subject_settings import set_subjects
from analytics.errors import UsageError
from analytics.readings import to_datetime64
from analytics.settings import FILE_NAME, Settings
from analytics.store import weather_stations as store
from analytics.store.alerts import Alert, raise_alerts
from analytics.store.batches import Batch, open_batch
from analytics.store.database import Connection, Database
from analytics.store.readings import read_intervals
from analytics.store.series import StoredSeries, find_series, write_readings, write_weather_forecast
from analytics.store.weather_stations import Span
from analytics.weather.open_meteo import (
    FIRST_ARCHIVE,
    FIRST_HISTORY,
    MOST_LEADS,
    VARIABLES,
    Service,
    ServiceDownError,
    Weather,
    WeatherError,
)
from analytics.weather.stations import Station, plan_stations

log = logging.getLogger(__name__)

RECENT = timedelta(days=7)
"""The forecast API gives these last days, which the reanalysis may not have yet."""
UNBROKEN = timedelta(hours=26)
"""Fetches this close together leave no gap for archived forecasts to fill."""
PUBLISHING = timedelta(hours=6)
"""An archived forecast counts as known only this long after it was made."""
_HOUR, _PIECE = timedelta(hours=1), timedelta(days=366)


@dataclass
class Outcome:
    station: str
    series: int
    values: int = 0
    problem: str | None = None


def fetch_weather(database: Database, settings: Settings, *, only_due: bool = False) -> list[Outcome]:
    """A problem with the service is in the outcome and raises an alert. What had come by then is kept.

    With `only_due`, a station is left alone unless one of its series is within an hour of a cut-off.
    """
    if not settings.open_meteo.consent:
        raise UsageError(
            "Fetching weather sends locations to Open-Meteo, whose free service is for non-commercial use only. "
            f"To agree, put `consent = true` under [open_meteo] in {FILE_NAME}."
        )
    with database.connect() as connection, store.fetching_alone(connection):
        now = datetime.now(UTC)
        stations = [
            one for one in plan_stations(connection, settings, now) if not only_due or one.is_due(now)
        ]
        fetches = [_Fetch(database, connection, settings, station) for station in stations]
        for fetch in fetches:
            fetch.define()
        answered = _each(fetches, _Fetch.forecast)
        _each(answered, _Fetch.history)
        _each(answered, _Fetch.past_forecasts)
        for fetch in fetches:
            store.note_problem(connection, fetch.station.place, fetch.outcome.problem)
        outcomes = [fetch.outcome for fetch in fetches]
        _tell(connection, outcomes, now)
    return outcomes


def _each(fetches: list["_Fetch"], step: Callable[["_Fetch"], None]) -> list["_Fetch"]:
    """Returns those for which the step worked."""
    done, down = [], None
    for fetch in fetches:
        try:
            if down:
                raise down
            step(fetch)
            done.append(fetch)
        except WeatherError as error:
            down = error if isinstance(error, ServiceDownError) else None
            fetch.outcome.problem = fetch.outcome.problem or f"no {step.__name__.replace('_', ' ')}: {error}"
    return done


def _tell(connection: Connection, outcomes: list[Outcome], now: datetime) -> None:
    if failed := [outcome for outcome in outcomes if outcome.problem]:
        others = f" and {len(failed) - 1:,} other station(s)" * (len(failed) > 1)
        message = (
            f"{failed[0].station}{others} got {failed[0].problem} Forecasts go on with the weather at hand."
        )
        log.warning("%s", message)
        raise_alerts(
            connection, [Alert(f"failed_weather:{now.date()}", "failed_weather", None, now.date(), message)]
        )


class _Fetch:
    def __init__(
        self, database: Database, connection: Connection, settings: Settings, station: Station
    ) -> None:
        self.database, self.connection, self.settings, self.station = database, connection, settings, station
        self.service = Service(settings.open_meteo)
        self.outcome = Outcome(station.label, len(station.users))
        self.series: dict[str, StoredSeries] = {}
        self.now = datetime.now(UTC)

    def define(self) -> None:
        station = self.station
        for kind in VARIABLES.keys() - station.names.keys():
            station.names[kind] = store.add_station_series(
                self.connection,
                station.place,
                f"{station.label}_{kind}",
                kind=kind,
                unit=VARIABLES[kind].unit,
                timezone=station.users[0].timezone,
            )
        found = find_series(self.connection, list(station.names.values()))
        self.series = {kind: found[station.names[kind]] for kind in VARIABLES}

    def forecast(self) -> None:
        station = self.station
        # A local day may end up to a day after the UTC one, and the fetch comes before the midnight.
        weather = self.service.forecast(station.place, past_days=RECENT.days, days=station.days + 3)
        self.now = now = datetime.now(UTC).replace(microsecond=0)
        hour = now.replace(minute=0, second=0)
        coming = {kind: hours[hours.times >= to_datetime64(hour)] for kind, hours in weather.items()}
        if not any(map(len, coming.values())):
            raise WeatherError("Open-Meteo's answer has no value for the coming hours. Check open_meteo.url.")
        with open_batch(self.connection, "series", self._source("forecast")) as batch:
            self._add_readings(batch, weather, (hour - RECENT, hour))
            for kind, hours in coming.items():
                write_weather_forecast(batch, self.series[kind], now, hours)
        self.outcome.values += batch.added
        store.note_fetch(self.connection, station.place, now)
        store.note_covered(self.connection, station.place, "history", (hour - RECENT, hour))
        if station.fetched_at and timedelta() < now - station.fetched_at <= UNBROKEN:
            store.note_covered(self.connection, station.place, "archive", (station.fetched_at, now))
        if station.joining:
            names = ",".join(series.name for series in self.series.values())
            set_subjects(
                self.database, station.joining, {}, {"weather": names}, self.settings.subject_defaults
            )

    def history(self) -> None:
        for span in self._missing("history", day_start(FIRST_HISTORY, "UTC"), self.now - RECENT):
            weather = self.service.history(self.station.place, span[0].date(), (span[1] + _HOUR).date())
            with open_batch(self.connection, "series", self._source("history")) as batch:
                self._add_readings(batch, weather, (span[0] - _HOUR, span[1] + _HOUR))
            self.outcome.values += batch.added
            store.note_covered(self.connection, self.station.place, "history", span)

    def past_forecasts(self) -> None:
        """Spans here are of the times of issue."""
        leads = min(self.station.days + 1, MOST_LEADS)
        for start, end in self._missing("archive", day_start(FIRST_ARCHIVE, "UTC"), self.now):
            by_lead = self.service.past_forecasts(
                self.station.place, start.date(), end.date() + DAY * leads, leads
            )
            with open_batch(self.connection, "series", self._source("past forecasts")) as batch:
                for lead, weather in enumerate(by_lead, 1):
                    for kind, hours in weather.items():
                        known = hours.ends + np.timedelta64(PUBLISHING - DAY * lead, "s")
                        own = (known >= to_datetime64(start)) & (known < to_datetime64(end))
                        store.add_past_forecasts(batch, self.series[kind].id, known[own], hours[own])
            self.outcome.values += batch.added
            store.note_covered(self.connection, self.station.place, "archive", (start, end))

    def _missing(self, part: store.Part, earliest: datetime, latest: datetime) -> Iterator[Span]:
        """What the station lacks of the last years that its series have readings of, in pieces and newest first."""
        years = self.settings.open_meteo.history_years
        span = store.span_of_readings(self.connection, [series.id for series in self.station.users])
        if not years or not span:
            return
        first, last = (
            max(span[0] - DAY, span[1] - _PIECE * years, earliest),
            min(span[1] + 2 * RECENT, latest),
        )
        for start, end in store.uncovered(
            self.connection, self.station.place, part, (first, max(first, last))
        ):
            while end > start:
                yield max(start, end - _PIECE), end
                end -= _PIECE

    def _add_readings(self, batch: Batch, weather: Weather, span: Span) -> None:
        """Only hours that have none yet. Revising one would make every result that read it stale."""
        loads = []
        for kind, hours in weather.items():
            stored = read_intervals(self.connection, self.series[kind].id, *span)
            within = (hours.times >= to_datetime64(span[0])) & (hours.ends <= to_datetime64(span[1]))
            if len(new := hours[within & ~np.isin(hours.times, stored.times)]):
                loads.append((self.series[kind], new))
        write_readings(batch, loads)

    def _source(self, part: str) -> str:
        return f"Open-Meteo.com (CC BY 4.0), {part} for {self.station.label}"
