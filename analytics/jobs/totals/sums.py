"""The sums job: the plain sum of a group's meters' forecasts, kept so that later nights can judge it."""

import numpy as np

from analytics.days import DAY
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.jobs.totals.members import SETTLING_DAYS, MeterForecasts, grid_of
from analytics.store.forecasts import read_forecasts

MOST_LACKING = 0.2
"""Meters with no forecast stand at a flat level. Past this share of the load, the sum has lost its shape."""
REGROUPED = 0.02
"""A change of members matters from this share of the load."""


def run(unit: Unit, history: History, settings: JobSettings) -> Result:
    own = history.results_of(read_forecasts, [unit.subject.id])
    if not own:
        raise NotEnoughDataError(f"it has no forecast as of {unit.day}; run the job forecast")
    members, result = MeterForecasts(history, [unit.subject]), Result()
    settled = members.summing(unit.day - DAY * (SETTLING_DAYS - 1))[[0]].toarray()[0]
    for direct in own:
        meters = members.day(direct.days_ahead)
        factors = members.summing(unit.day + DAY * direct.days_ahead)[[0]].toarray()[0]
        values = meters.on(grid_of(direct).edges(meters.bounds), meters.values)
        sizes = np.abs(values).mean(axis=1)
        lacking = np.array([forecast is None for forecast in meters.forecasts], bool) & (factors != 0)
        size = np.abs(factors) @ sizes
        if lacking.any():
            result.message = f"{lacking.sum():,} of {np.count_nonzero(factors):,} meters have no forecast"
        if np.abs(factors * lacking) @ sizes <= MOST_LACKING * size and not np.all(lacking[factors != 0]):
            result.add(
                "summed_forecasts",
                days_ahead=direct.days_ahead,
                is_regrouped=bool(np.abs(factors - settled) @ sizes > REGROUPED * size),
                value=[factors @ values],
            )
    return result


JOB = Job(run, JobSettings, tables=("summed_forecasts",))
