"""Read what a forecast stands on: the series, its calendar, and its weather stations."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date, time
from typing import Any

import numpy as np

from analytics.days import DAY
from analytics.engine.history import History
from analytics.engine.options import SubjectOptions
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.evidence import Evidence, horizon_of
from analytics.methods.forecasting.inputs import DAYS_AHEAD
from analytics.methods.forecasting.weather import Station, StationFit, choose_stations, without_faults
from analytics.readings import Readings

CHOICE_DAYS = 365
CHOICE_EVERY_DAYS = 28
RANKED_STATIONS = 12


@dataclass(frozen=True)
class Horizon:
    """How many days to forecast, and at what time of day, if not at midnight.

    `within_day` is for the issue itself, whose cut-off is that time. Its fits end with a whole day.
    """

    days: int = len(DAYS_AHEAD)
    clock: time | None = None
    within_day: bool = False

    @property
    def leads(self) -> range:
        """The days after the last whole one whose weather is read."""
        return range(1, horizon_of(self.days, within_day=self.within_day) + 1)


TWO_DAYS = Horizon()


def stations_of(history: History, options: SubjectOptions) -> tuple[list[str], list[StationFit]]:
    """The weather series to use, and for `weather=auto` the ranking that chose them."""
    if options.weather != ("auto",):
        return list(options.weather), []
    ranking = _ranking(history, history.refit_day(CHOICE_EVERY_DAYS)) or _ranking(history, history.day)
    return [station.name for station in ranking if station.chosen], ranking


def _ranking(history: History, day: date) -> list[StationFit]:
    names = [series.name for series in history.series_of_kind("temperature")]

    def fit(past: History) -> dict[str, Any]:
        stations = {name: found for name in names if (found := observed_weather_of(past, name, CHOICE_DAYS))}
        ranking: list[StationFit] = []
        with suppress(NotEnoughDataError):
            ranking = choose_stations(past.readings(days=CHOICE_DAYS), stations)[:RANKED_STATIONS]
        return {
            field: np.array([asdict(station)[field] for station in ranking])
            for field in StationFit.__dataclass_fields__
        }

    def load(state: dict[str, Any]) -> list[StationFit]:
        columns = (state[field].tolist() for field in StationFit.__dataclass_fields__)
        return [StationFit(*row) for row in zip(*columns, strict=True)]

    return history.fitted("weather stations", day=day, key=names, fit=fit, load=load)


def read_evidence(
    history: History,
    options: SubjectOptions,
    stations: list[str],
    *,
    days: int,
    forecasts: bool = True,
    horizon: Horizon = TWO_DAYS,
) -> Evidence:
    """The last `days` whole days, and any part of one. Weather forecasts are read only if `forecasts` is set."""
    subject, days = history.subject, days + horizon.within_day
    found = {name: _station(history, name, days, forecasts, horizon) for name in stations}
    return Evidence(
        history.day - DAY * horizon.within_day,
        history.readings(days=days),
        Calendar(options.calendar, options.holidays, subject.timezone),
        [station for name, station in found.items() if is_temperature(history, name)],
        kind=subject.series_kind or "other",
        drivers=[station for name, station in found.items() if not is_temperature(history, name)],
        days_ahead=horizon.days,
        issued_at=history.cutoff if horizon.within_day else None,
        location=options.location,
    )


def is_temperature(history: History, name: str) -> bool:
    return history.find(name).series_kind == "temperature"


def _station(history: History, name: str, days: int, forecasts: bool, horizon: Horizon) -> Station:
    days_ahead = len(horizon.leads) - horizon.within_day
    observed = observed_weather_of(history, name, days, days_ahead=days_ahead)
    if not forecasts:
        return Station(observed)
    coming = history.weather_forecast(name, days_ahead=days_ahead)
    # Without a forecast tonight, past ones matter only to a fit, which reads far further back.
    if coming is None and days < CHOICE_DAYS:
        return Station(observed)
    archive = tuple(
        history.weather_as_forecast(name, days=days, days_ahead=lead, clock=horizon.clock or time())
        for lead in horizon.leads
    )
    return Station(observed, coming, archive)


def observed_weather_of(
    history: History, name: str, days: int, *, ahead: bool = True, days_ahead: int = len(DAYS_AHEAD)
) -> Readings | None:
    """With `ahead` and --observed-weather, it includes the days to forecast."""
    try:
        if ahead and history.observed_weather:
            readings = history.observed_ahead(name, days=days, days_ahead=days_ahead)
        else:
            readings = history.readings(name, days=days)
    except NotEnoughDataError:
        return None
    return without_faults(readings, is_temperature=is_temperature(history, name))
