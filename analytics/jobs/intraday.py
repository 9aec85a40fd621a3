"""The intraday job: a forecast of the next hours, issued at the start of each of the day's intervals.

A live run and a replay compute the same thing: every issue of the day up to the cut-off.
"""

from datetime import date, timedelta
from importlib.util import find_spec
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from analytics.days import DAY, day_end, day_start
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import CommaSeparated, JobSettings, known_models
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.issue import refusal
from analytics.methods.forecasting.model import State
from analytics.methods.intraday.issue import forecast, train, train_days
from analytics.methods.intraday.model import PERSISTENCE, Model
from analytics.methods.intraday.registry import MODELS
from analytics.methods.intraday.timeline import RECENT_DAYS, Timeline
from analytics.readings import to_datetime64

STATE_VERSION = 1
"""Raise it when a model's stored arrays change their meaning."""
FINEST, COARSEST = timedelta(minutes=1), timedelta(hours=1)
YOUNG_DAYS = 28


class IntradaySettings(JobSettings):
    models: Annotated[tuple[str, ...], CommaSeparated, known_models(MODELS, "an intraday")] = Field(
        ("blend",), min_length=1
    )
    hours: float = Field(3, gt=0, le=12)
    capacity: float | None = Field(None, gt=0)

    @field_validator("models")
    @classmethod
    def _check_torch(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if MODELS[name].needs_torch and find_spec("torch") is None:
                raise ValueError(f"{name} needs PyTorch; install Gridnight's extra `neural`")
        return names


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
    for name in dict.fromkeys([*settings.models, PERSISTENCE.name]):
        model, state = MODELS[name], _fitted(history, MODELS[name], timeline, steps)
        note = str(state["refusal"][0]) if "refusal" in state else None
        if note:
            model = PERSISTENCE
            notes.append(f"persistence stood in: {note}")
        result.add(
            "intraday_forecasts",
            model=name,
            issued_at=ends[origins],
            path=forecast(model, state, timeline, origins, steps),
        )
        result.add(
            "intraday_runs",
            model=name,
            model_used=model.name,
            note=note,
            is_preferred=name == settings.models[0],
            capacity=capacity,
            seconds=int(readings.resolution.total_seconds()),
        )
    result.message = "; ".join(notes) or None
    return result


def _fitted(history: History, model: Model, today: Timeline, steps: int) -> State:
    """The model as of its last refit day before today; as of yesterday if the series is young or was too short."""
    if not model.train_days:
        return {}

    def fit(past: History) -> State:
        try:
            readings = past.readings(days=train_days(model, today.per_day))
        except NotEnoughDataError as error:
            return refusal(str(error))
        if readings.resolution != today.readings.resolution:
            return refusal("the resolution has just changed")
        return train(model, Timeline(readings, today.calendar, today.kind), steps)

    def as_of(day: date) -> State:
        key = [STATE_VERSION, steps, today.per_day, today.calendar]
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
