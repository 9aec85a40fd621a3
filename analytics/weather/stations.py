"""Which series takes its weather from which station."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from analytics.days import DAY, day_end, local_day
from analytics.engine.options import SubjectOptions, section_of
from analytics.engine.subject_settings import check_defaults, is_enabled
from analytics.jobs.forecast import ForecastSettings
from analytics.jobs.forecast_update import issue_times
from analytics.locations import Location, distance_km
from analytics.registry import JOBS
from analytics.settings import Settings
from analytics.store.database import Connection
from analytics.store.subjects import list_subjects
from analytics.store.weather_stations import stored_stations
from analytics.subjects import Subject

LAST_CALL = timedelta(hours=1)
"""A station is fetched once within this time before each cut-off of its series."""
_KM_A_DEGREE = 111


@dataclass
class Station:
    """A place, its series by kind, and the series that use it. `joining` are yet to have their `weather` set."""

    place: Location
    names: dict[str, str] = field(default_factory=dict)
    fetched_at: datetime | None = None
    users: list[Subject] = field(default_factory=list)
    joining: list[str] = field(default_factory=list)
    asked: dict[tuple[str, str], ForecastSettings] = field(default_factory=dict)

    @property
    def label(self) -> str:
        north, east = self.place
        return f"meteo_{abs(north):.2f}{'NS'[north < 0]}_{abs(east):.2f}{'EW'[east < 0]}"

    @property
    def days(self) -> int:
        """The most days that its series look ahead from a midnight."""
        return max(max(2, own.days + bool(own.update_at)) for own in self.asked.values())

    def is_due(self, now: datetime) -> bool:
        return any(
            cutoff - LAST_CALL <= now < cutoff
            and (not self.fetched_at or self.fetched_at < cutoff - LAST_CALL)
            for cutoff in self._cutoffs(now)
        )

    def _cutoffs(self, now: datetime) -> Iterator[datetime]:
        for (zone, _), own in self.asked.items():
            today = local_day(now, zone)
            yield day_end(today, zone)
            for day in (today, today + DAY):
                yield from issue_times(own, day, zone)

    def serve(self, series: Subject, values: Mapping[str, Any]) -> None:
        self.users.append(series)
        own = section_of("forecast", values)
        if (key := (series.timezone, repr(own))) not in self.asked:
            self.asked[key] = ForecastSettings.model_validate(own)


def plan_stations(connection: Connection, settings: Settings, now: datetime) -> list[Station]:
    """The stations in use. A series with a location takes the nearest within reach, or founds one where it is.

    A series whose own `weather` names anything else keeps that.
    """
    defaults, reach = settings.subject_defaults, settings.open_meteo.share_km
    check_defaults(defaults)
    stations = [Station(*row) for row in stored_stations(connection)]
    by_name = {name: station for station in stations for name in station.names.values()}
    by_latitude = defaultdict(list)
    for station in stations:
        by_latitude[_band(station.place, reach)].append(station)

    def nearest(place: Location) -> Station:
        band = _band(place, reach)
        near = [station for other in (band - 1, band, band + 1) for station in by_latitude[other]]
        found = min(near, key=lambda station: distance_km(station.place, place), default=None)
        if found is None or distance_km(found.place, place) > reach:
            found = Station((round(place[0], 2), round(place[1], 2)))
            stations.append(found)
            by_latitude[_band(found.place, reach)].append(found)
        return found

    for series in list_subjects(connection):
        values = {**defaults, **series.settings}
        if series.kind != "series" or not series.in_service(now.date()) or series.name in by_name:
            continue
        options = SubjectOptions.model_validate(
            {key: values[key] for key in ("weather", "location") if key in values}
        )
        used = list(
            {id(by_name[name]): by_name[name] for name in options.weather if name in by_name}.values()
        )
        is_ours = "weather" not in series.settings or (
            len(used) == 1 and set(options.weather) <= by_name.keys()
        )
        is_placed = "location" in series.settings or is_enabled(
            JOBS["forecast"], series, defaults, named=False
        )
        place = options.location if is_ours and is_placed else None
        if place and not (used and distance_km(used[0].place, place) <= reach):
            used = [nearest(place)]
            used[0].joining.append(series.name)
        for station in used:
            station.serve(series, values)
    return [station for station in stations if station.users]


def _band(place: Location, reach: float) -> int:
    return int(place[0] * _KM_A_DEGREE // reach)
