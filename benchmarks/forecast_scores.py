"""A model's errors and the calibration of its quantiles on every day of each test period, replayed from arrays.

GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.forecast_scores [CASE...] [--model M] [--estimated] [--at HH:MM]
    [--only christmas|heat]

The weather is the real forecasts where there are any, else as observed. --estimated gives it no weather ahead.
"""

import argparse
from contextlib import suppress
from dataclasses import replace
from datetime import time

import numpy as np
import pandas as pd

from analytics.days import DAY, days_between
from analytics.engine.threads import one_thread
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.inputs import REFIT_DAYS
from benchmarks.forecast_cases import CASES, Case, cases, print_row

LEVELS = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)


def replayed(case: Case, model: str, observed_weather: bool, issue_at: time | None) -> pd.DataFrame:
    """A row for each interval forecast, with its days after the last whole day of readings."""
    replay = case.replay(
        observed_weather=observed_weather,
        quantiles=LEVELS,
        issue_at=issue_at,
        days_ahead=1 if issue_at else 2,
    )
    issues = []
    for count, as_of in enumerate(days_between(case.first - DAY, case.last - DAY)):
        with suppress(NotEnoughDataError):
            night = replay.night(as_of, as_of - DAY * (count % REFIT_DAYS))
            forecast, days = night.issue(model), night.intervals.day_and_slot()[0]
            columns = {"ahead": (days - np.datetime64(as_of)).astype(int), "value": forecast.value}
            issues.append(pd.DataFrame(columns | forecast.quantiles, night.intervals.times))
    rows = pd.concat(issues)
    return rows.assign(
        actual=pd.Series(case.readings.values, case.readings.times).reindex(rows.index).to_numpy()
    ).dropna()


def christmas(case: Case, rows: pd.DataFrame) -> pd.DataFrame:
    """21 December to 3 January."""
    return rows[(rows.index + pd.Timedelta(days=11)).day_of_year <= 14]


def heat(case: Case, rows: pd.DataFrame) -> pd.DataFrame:
    """The hottest fortnight."""
    air = next(iter(case.stations.values()))
    daily = pd.Series(air.values, air.times).resample("1D").mean()[str(case.first) : str(case.last)]
    last = daily.rolling(14).mean().idxmax()
    return rows[(rows.index >= last - 13 * DAY) & (rows.index < last + DAY)]


PERIODS = {"christmas": christmas, "heat": heat}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--model", default="blend")
    parser.add_argument("--estimated", action="store_true")
    parser.add_argument(
        "--at", type=time.fromisoformat, help="issue at this time of day, so that day 1 is its rest"
    )
    parser.add_argument("--only", choices=PERIODS, help="score just these two weeks")
    asked = parser.parse_args()
    print("| Series | Day | MAE | MAPE | In band, % | A quantile's largest miss, points |")
    for case in cases(asked.cases):
        observed = not (asked.estimated or case.forecasts)
        known = replace(case, forecasts={}) if asked.estimated else case
        issued = replayed(known, asked.model, observed, asked.at)
        for ahead, rows in (PERIODS[asked.only](case, issued) if asked.only else issued).groupby("ahead"):
            errors = (rows.value - rows.actual).abs()
            mape = 100 * (errors / rows.actual).mean() if rows.actual.min() > 0 else ""
            # Readings that equal a quantile, as zeros do, count on whichever side suits it.
            misses = [
                max((rows.actual < rows[at]).mean() - at, at - (rows.actual <= rows[at]).mean())
                for at in LEVELS
            ]
            inside = 100 * rows.actual.between(rows[0.1], rows[0.9]).mean()
            print_row(case.name, ahead, errors.mean(), mape, f"{inside:.0f}", f"{100 * max(misses):.1f}")


if __name__ == "__main__":
    with one_thread():
        main()
