"""The intraday job: a forecast of the next hours, issued at the start of each of the day's intervals.

A live run and a replay compute the same thing: every issue of the day up to the cut-off.
"""

from dataclasses import replace
from datetime import date, timedelta
from importlib.util import find_spec
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from analytics.arrays import Floats
from analytics.days import DAY, day_end, day_start
from analytics.engine.evidence import observed_weather_of, stations_of
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import CommaSeparated, JobSettings, known_models
from analytics.errors import NotEnoughDataError
from analytics.methods.choice import State, refusal, unless_refused
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.intraday.issue import forecast, train, train_days
from analytics.methods.intraday.model import PERSISTENCE, Model
from analytics.methods.intraday.registry import MODELS
from analytics.methods.intraday.timeline import RECENT_DAYS, Timeline
from analytics.methods.wavelets.transform import WANN_LEVELS
from analytics.readings import Readings, to_datetime64

STATE_VERSION = 2
"""Raise it when a model's stored arrays change their meaning."""
FINEST, COARSEST = timedelta(minutes=1), timedelta(hours=1)
YOUNG_DAYS = 28


class IntradaySettings(JobSettings):
    models: Annotated[tuple[str, ...], CommaSeparated, known_models(MODELS, "an intraday")] = Field(
        ("blend",), min_length=1
    )
    hours: float = Field(3, gt=0, le=12)
    capacity: float | None = Field(None, gt=0)
    wann_level: int | None = Field(None, ge=WANN_LEVELS[0], le=WANN_LEVELS[-1])

    @field_validator("models")
    @classmethod
    def _check_extras(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return MODELS.check_installed(names, find_spec)


def run(unit: Unit, history: History, settings: IntradaySettings) -> Result:
    readings = history.readings(days=RECENT_DAYS)
    if not FINEST <= readings.resolution <= COARSEST or DAY % readings.resolution:
        raise NotEnoughDataError(
            f"intraday needs intervals of 1 to 60 minutes that fill a day, and these last {readings.resolution}"
        )
    zone = unit.subject.timezone
    calendar = Calendar(unit.options.calendar, unit.options.holidays, zone)
    timeline = Timeline(readings, calendar, unit.subject.series_kind or "other")
    start, end = to_datetime64(day_start(unit.day, zone)), to_datetime64(day_end(unit.day, zone))
    ends = readings.times + np.timedelta64(readings.resolution, "s")
    origins = np.flatnonzero(timeline.known & (ends >= start) & (ends < end))
    if not len(origins):
        raise NotEnoughDataError(f"there is no reading on {unit.day} to forecast from")
    steps = timeline.steps(minutes=60 * settings.hours)
    capacity = settings.capacity or float(np.abs(timeline.values[: origins[0] + 1]).max()) or None
    result, notes = Result(), []

    def issue(model: Model) -> Floats:
        stations = stations_of(history.as_of(unit.day - DAY), unit.options)[0] if model.uses_weather else []
        state = unless_refused(_fitted(history, model, timeline, steps, stations))
        return forecast(
            model,
            state,
            replace(timeline, weather=_weather(history, stations, RECENT_DAYS)) if stations else timeline,
            origins,
            steps,
        )

    for name in dict.fromkeys([*settings.models, PERSISTENCE.name]):
        asked = f"wann_{settings.wann_level}" if name == "wann" and settings.wann_level else name
        model, paths, reasons = MODELS.first_that_runs(asked, issue)
        note = "; ".join(reasons) or None
        if note:
            notes.append(f"{model.name} stood in: {note}")
        result.add("intraday_forecasts", model=name, issued_at=ends[origins], path=paths)
        result.add(
            "intraday_runs",
            model=name,
            model_used=model.name if note else name,
            note=note,
            is_preferred=name == settings.models[0],
            capacity=capacity,
            seconds=int(readings.resolution.total_seconds()),
        )
    result.message = "; ".join(notes) or None
    return result


def _weather(history: History, stations: list[str], days: int) -> list[Readings]:
    """One entry for each station, empty if it has not reported."""
    nothing = Readings(np.empty(0, "datetime64[s]"), np.empty(0), COARSEST)
    return [observed_weather_of(history, name, days, ahead=False) or nothing for name in stations]


def _fitted(history: History, model: Model, today: Timeline, steps: int, stations: list[str]) -> State:
    """The model as of its last refit day before today; as of yesterday if the series is young or was too short."""
    if not model.train_days:
        return {}

    def fit(past: History) -> State:
        days = train_days(model, today.per_day)
        try:
            readings = past.readings(days=days)
        except NotEnoughDataError as error:
            return refusal(str(error))
        if readings.resolution != today.readings.resolution:
            return refusal("the resolution has just changed")
        return train(
            model, Timeline(readings, today.calendar, today.kind, _weather(past, stations, days)), steps
        )

    def as_of(day: date) -> State:
        key = [STATE_VERSION, steps, today.per_day, today.calendar, stations]
        # A refit day's refusal and yesterday's fit are kept apart, or each would evict the other at every step.
        name = f"intraday {model.name}" + ("" if day == refit_day else ", daily")
        return history.fitted(name, day=day, key=key, fit=fit, load=dict)

    yesterday = history.day - DAY
    refit_day = history.as_of(yesterday).refit_day(model.refit_days)
    if today.days[0] <= np.datetime64(history.day - DAY * YOUNG_DAYS) and "refusal" not in (
        state := as_of(refit_day)
    ):
        return state
    return as_of(yesterday)


JOB = Job(run, IntradaySettings, tables=("intraday_forecasts", "intraday_runs"))
