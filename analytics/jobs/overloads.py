"""The overloads job: for a series with a rating, the chance that each coming day passes it."""

import numpy as np

from analytics.days import DAY
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.inputs import MOST_DAYS
from analytics.methods.overloads import ERROR_DAYS, USUAL_DAYS, alike_days, assess, error_days, possible_days
from analytics.readings import Readings
from analytics.store.forecasts import read_forecasts


def run(unit: Unit, history: History, settings: JobSettings) -> Result:
    if (rating := unit.options.rating) is None:
        raise NotEnoughDataError("it has no rating; set one with `gridnight set SERIES rating=NUMBER`")
    forecasts = history.results_of(read_forecasts, [unit.subject.id])
    if not forecasts:
        raise NotEnoughDataError(f"it has no forecast as of {unit.day}; run the job forecast")
    readings = history.readings(days=ERROR_DAYS + USUAL_DAYS + MOST_DAYS)
    table, result = readings.by_day(), Result()
    for forecast in forecasts:
        times = forecast.start + np.arange(len(forecast.value)) * np.timedelta64(forecast.seconds, "s")
        slots = Readings(times, forecast.value, readings.resolution, readings.zone).day_and_slot()[1]
        errors = error_days(table.values, forecast.days_ahead)[:, slots]
        recent = alike_days(table, unit.day + DAY * forecast.days_ahead)[:, slots]
        overload = assess(possible_days(forecast.value, forecast.p10, forecast.p90, errors), rating, recent)
        result.add(
            "overloads",
            days_ahead=forecast.days_ahead,
            rating=rating,
            probability=overload.probability,
            peak=overload.peak,
            peak_p90=overload.peak_p90,
            excess=overload.excess,
            peak_time=times[overload.highest],
            first_time=None if overload.first is None else times[overload.first],
            weather_basis=forecast.weather_basis,
        )
    return result


JOB = Job(run, JobSettings, tables=("overloads",))
