"""`rfsrima` beside the recipe as published, on sampled hours of PJM 2015: error and CPU time.

GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.rfsrima_recipe

The recipe fits 2,000 trees and a SARIMA for every hour and kind of day, every night. For its error it is
refitted here only every four weeks, as `rfsrima` then is too; its SARIMA still takes in each new residual.
"""

import time
import warnings
from collections.abc import Callable
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from statsmodels.tsa.statespace.sarimax import SARIMAX

from analytics.days import DAY, days_between
from benchmarks.forecast_cases import cases
from benchmarks.forecast_peers import TRAIN_DAYS, gridnight, score, wall_clock_frame

HOURS = (6, 17)
REFIT_DAYS = 28
FEATURES = ["season", "month", "weekday", "air_mean"]


def published(days: pd.DataFrame, refit_day: date) -> Callable[[date], float]:
    """A forecaster of one hour on one kind of day."""
    known = days.loc[str(refit_day - DAY * TRAIN_DAYS) : str(refit_day)]
    forest = RandomForestRegressor(2000, max_features=2, min_samples_leaf=5, random_state=0)
    forest.fit(known[FEATURES], known.y)
    days = days.loc[known.index[0] : str(refit_day + DAY * REFIT_DAYS)]
    regression = pd.Series(forest.predict(days[FEATURES]), days.index)
    residuals = days.y - regression
    sarima = SARIMAX(residuals[known.index].to_numpy(), order=(1, 0, 1), seasonal_order=(1, 0, 1, 22)).fit(
        disp=False
    )
    one_step = pd.Series(sarima.apply(residuals.to_numpy()).predict(), days.index)
    return lambda day: (regression + one_step)[str(day)].item()


def main() -> None:
    warnings.simplefilter("ignore")
    (case,) = cases(["pjm"])
    frame, year = wall_clock_frame(case), days_between(case.first, case.last)
    times = frame.index
    frame = frame.assign(season=times.month % 12 // 3, month=times.month, weekday=times.day_of_week)
    frame["business"] = (frame.weekday < 5) & (frame.holiday == 0)
    ours = gridnight("rfsrima", case, observed_weather=True)
    fit_seconds = []

    @cache
    def theirs(hour: int, business: bool, refit_day: date) -> Callable[[date], float]:
        days = frame[(frame.slot == hour) & (frame.business == business)]
        started = time.process_time()
        forecaster = published(days.set_axis(days.index.normalize()), refit_day)
        fit_seconds.append(time.process_time() - started)
        return forecaster

    errors = []
    for day in year:
        refit_day = day - DAY * (1 + (day - year[0]).days % REFIT_DAYS)
        rows, values = frame.loc[str(day)], ours(refit_day, [day - DAY])[0, 0]
        for hour in HOURS:
            recipe = theirs(hour, bool(rows.business.iloc[0]), refit_day)(day)
            errors.append(100 * np.abs(np.array([values[hour], recipe]) / rows.y.iloc[hour] - 1))
    our_mape, their_mape = np.mean(errors, axis=0)
    print(f"MAPE on {len(errors)} hours: rfsrima {our_mape:.2f}, published {their_mape:.2f}")
    started = time.process_time()
    score(ours, case, year[150:178])
    our_seconds = (time.process_time() - started) / 28
    their_seconds = 2 * 24 * np.mean(fit_seconds)
    print(
        f"CPU a night: rfsrima {our_seconds:.3f} s, published {their_seconds:.0f} s, {their_seconds / our_seconds:.0f}x"
    )


if __name__ == "__main__":
    main()
