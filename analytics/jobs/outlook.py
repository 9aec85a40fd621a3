"""The outlook job: the next calendar month by hour, by day and as a whole, with a p10-p90 range."""

from dataclasses import replace
from datetime import date, timedelta
from typing import Annotated

import numpy as np
from pydantic import Field

from analytics.arrays import Floats
from analytics.days import DAY
from analytics.engine.evidence import is_temperature, observed_weather_of, read_evidence, stations_of
from analytics.engine.history import History
from analytics.engine.issues import interval_seconds
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import CommaSeparated, JobSettings, known_models
from analytics.errors import NotEnoughDataError
from analytics.jobs.forecast import summary
from analytics.methods.forecasting.inputs import RECENT_DAYS
from analytics.methods.forecasting.outlook import WEATHER_YEARS, Month, Outlook
from analytics.methods.forecasting.outlook_models import OUTLOOK_MODELS
from analytics.methods.forecasting.tables import at_intervals, intervals_of
from analytics.methods.forecasting.weather import Station
from analytics.readings import Readings

TRAIN_DAYS = 3 * 365 + 60
HOUR = timedelta(hours=1)


class OutlookSettings(JobSettings):
    models: Annotated[tuple[str, ...], CommaSeparated, known_models(OUTLOOK_MODELS, "an outlook")] = Field(
        ("blend", "rfsrima"), min_length=1
    )


def run(unit: Unit, history: History, settings: OutlookSettings) -> Result:
    evidence = read_evidence(history, unit.options, [], days=TRAIN_DAYS)
    if np.isnan(evidence.readings.values[-RECENT_DAYS * evidence.readings.per_day :]).all():
        raise NotEnoughDataError(f"there are no readings in the {RECENT_DAYS} days up to {unit.day}")
    stations = [
        Station(observed_weather_of(history, name, 366 * WEATHER_YEARS + 40, ahead=False))
        for name in stations_of(history, unit.options)[0]
        if is_temperature(history, name)
    ]
    hours = _hours_ahead(evidence.readings, unit.day)
    month = Month(replace(evidence, stations=stations, slots=hours.per_day), _end_of_next_month(unit.day))
    outlooks = [month.outlook(name) for name in settings.models]
    result = Result(summary(outlooks))
    for outlook in outlooks:
        _add_rows(result, outlook, hours, unit.day, is_first=outlook is outlooks[0])
    return result


def _end_of_next_month(day: date) -> date:
    return (np.datetime64(day, "M") + 2).astype("datetime64[D]").item() - DAY


def _hours_ahead(readings: Readings, as_of: date) -> Readings:
    """Local hours, or the series' own intervals where those are longer."""
    if readings.resolution < HOUR:
        on_the_hour = readings.times[-1:] - (
            readings.local_times[-1] - readings.local_times[-1].astype("M8[h]")
        )
        readings = Readings(on_the_hour, readings.values[-1:], HOUR, readings.zone)
    return intervals_of(as_of + DAY, _end_of_next_month(as_of), readings)


def _add_rows(result: Result, outlook: Outlook, hours: Readings, as_of: date, *, is_first: bool) -> None:
    scenarios = at_intervals(outlook.scenarios, as_of + DAY, hours)
    days, seconds = hours.day_and_slot()[0], interval_seconds(hours)
    p10, value, p90 = _range(scenarios)
    is_daily = hours.resolution >= DAY
    whole_month = days >= days[-1].astype("datetime64[M]")
    periods = [*(("day", days == day) for day in np.unique(days)), ("month", whole_month)]
    means = _range(np.column_stack([np.average(scenarios[:, own], 1, seconds[own]) for _, own in periods]))
    peaks = _range(np.column_stack([scenarios[:, own].max(axis=1) for _, own in periods]))
    result.add(
        "outlook_periods",
        model=outlook.model,
        period=[name for name, _ in periods],
        first_day=np.array([days[own][0] for _, own in periods]),
        hours=np.array([seconds[own].sum() / 3600 for _, own in periods]),
        **dict(zip(("mean_p10", "mean", "mean_p90"), means, strict=True)),
        **dict(zip(("peak_p10", "peak", "peak_p90"), peaks, strict=True)),
    )
    result.add(
        "outlooks",
        model=outlook.model,
        model_used=outlook.model_used,
        note=outlook.note,
        weather_years=outlook.weather_years,
        is_preferred=is_first,
        start=hours.times[0],
        seconds=None if is_daily else seconds[0],
        edges=[np.append(0, np.cumsum(seconds)) if is_daily else None],
        value=[value],
        p10=[p10],
        p90=[p90],
    )


def _range(scenarios: Floats) -> Floats:
    return np.quantile(scenarios, [0.1, 0.5, 0.9], axis=0)


JOB = Job(run, OutlookSettings, tables=("outlooks", "outlook_periods"))
