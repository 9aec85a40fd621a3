"""Gridnight beside mlforecast, Chronos-2 and NYISO's own forecast, on the same days with the same weather.

Install benchmarks/requirements-forecast.txt in an environment of its own, then
    GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.forecast_peers [CASE...] [--every DAYS] [--only FORECASTER...]

Whatever learns is refitted every 14 days, on up to three years. mlforecast's set-up is chosen on the year before.
"""

import argparse
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from datetime import time as clock
from functools import partial
from itertools import groupby, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.days import DAY, days_between
from analytics.engine.threads import one_thread
from analytics.methods.forecasting import weather
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.inputs import REFIT_DAYS
from analytics.methods.forecasting.tables import fill_gaps, on_days
from analytics.readings import Readings
from benchmarks.forecast_cases import Case, cases, nyiso_forecast

Forecaster = Callable[[date, list[date]], Floats]
"""From the day of the fit and the days of the issues: each issue's next two days, of shape (issues, 2, slots)."""
TRAIN_DAYS = 3 * 365
SEARCH_REFIT_DAYS = 122
BID_TIMES = {"nyc": clock(7)}
"""When the operator issues its own. Elsewhere it is 08:00."""


class SetUp(NamedTuple):
    latest_readings: bool
    differences: bool


def wall_clock_frame(case: Case) -> pd.DataFrame:
    """What a peer gets: load `y` without gaps, temperature and calendar, on days of equal length.

    Where there are real weather forecasts it gets those, cleaned as ours are, and what was observed two days before.
    """
    table = case.readings.by_day()
    slots = table.values.shape[1]

    def curve(stations: dict[str, Readings]) -> Floats:
        return weather.mend(
            weather.temperature_table(list(stations.values()), table.days, slots, case.readings.zone)
        )

    air = observed = curve(case.stations)
    if case.forecasts:
        air = weather.without_wild_forecasts(curve(case.forecasts), np.roll(observed, 2, axis=0))
    times = pd.date_range(table.days[0].item(), periods=air.size, freq=case.readings.resolution)
    holiday = Calendar(case.calendar).holiday_ids(table.days) > 0
    daily = {"air_mean": air.mean(axis=1), "air_high": air.max(axis=1), "holiday": holiday}
    daily |= {"air_before": np.roll(air.mean(axis=1), 1), "holiday_before": np.roll(holiday, 1)}
    daily["air_seen"] = np.roll(observed.mean(axis=1), 2)
    frame = pd.DataFrame(
        {name: np.repeat(values, slots).astype(float) for name, values in daily.items()}, times
    )
    frame = frame.assign(
        y=fill_gaps(table.values).ravel(), temperature=air.ravel(), slot=np.arange(air.size) % slots
    )
    felt = frame.temperature.ewm(halflife=slots / 6).mean()
    return frame.assign(air_felt=felt, air_change=felt.diff(slots).fillna(0))


def mlforecast(case: Case, frame: pd.DataFrame, set_up: SetUp, fit_day: date, issues: list[date]) -> Floats:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import Differences

    def long(lasts: Sequence[date], days: int) -> pd.DataFrame:
        parts = (frame.loc[str(last - DAY * (days - 1)) : str(last)] for last in lasts)
        return pd.concat(dict(enumerate(parts)), names=["unique_id", "ds"]).reset_index()

    slots = case.readings.per_day
    model = MLForecast(
        LGBMRegressor(n_estimators=400, learning_rate=0.06, num_leaves=48, n_jobs=1, verbose=-1),
        freq=f"{1440 // slots}min",
        lags=[*([1, 2] if set_up.latest_readings else []), slots, 2 * slots, 7 * slots],
        lag_transforms={slots: [RollingMean(slots)]},
        date_features=["dayofweek", "dayofyear"],
        target_transforms=[Differences([slots])] if set_up.differences else None,
    ).fit(long([fit_day], TRAIN_DAYS), static_features=[])
    coming = long([day + 2 * DAY for day in issues], 2).drop(columns="y")
    found = model.predict(2 * slots, new_df=long(issues, 14), X_df=coming)
    return found.iloc[:, -1].to_numpy().reshape(len(issues), 2, slots)


def gridnight(model: str, case: Case, **options: Any) -> Forecaster:
    """All that the job computes is timed: cleaning, the band and the drivers."""
    replay = case.replay(**options)

    def two_days(fit_day: date, as_of: date) -> Floats:
        night = replay.night(as_of, fit_day)
        intervals = night.intervals
        found = Readings(intervals.times, night.issue(model).value, intervals.resolution, intervals.zone)
        return _two_days(found, as_of)

    return lambda fit_day, issues: np.array([two_days(fit_day, as_of) for as_of in issues])


def _two_days(readings: Readings, as_of: date) -> Floats:
    return on_days(
        readings.days(as_of, as_of + 3 * DAY), np.datetime64(as_of) + np.arange(1, 3), readings.per_day
    )


def score(forecaster: Forecaster, case: Case, issues: list[date], refit_days: int = REFIT_DAYS) -> Floats:
    """The MAPE of the day after each issue, and of the day after that."""
    values: list[Floats] = []
    for cycle, own in groupby(issues, lambda day: (day - issues[0]).days // refit_days):
        values.extend(forecaster(issues[0] + DAY * cycle * refit_days, list(own)))
    errors = np.abs(np.array(values) / [_two_days(case.readings, as_of) for as_of in issues] - 1)
    return 100 * np.nanmean(errors, axis=(0, 2))


def search(case: Case, frame: pd.DataFrame, every: int) -> SetUp:
    issues = days_between(case.first - 366 * DAY, case.first - 3 * DAY)[::every]
    errors = {
        set_up: score(partial(mlforecast, case, frame, set_up), case, issues, SEARCH_REFIT_DAYS).mean()
        for set_up in map(SetUp._make, product((False, True), repeat=2))
    }
    return min(errors, key=errors.__getitem__)


def forecasters(case: Case, every: int, only: list[str]) -> Iterator[tuple[str, str, Forecaster]]:
    """Each one's name and weather. Those that issue in the morning are scored on the next day alone."""
    observed, bid_time = not case.forecasts, BID_TIMES.get(case.name, clock(8))
    basis = "observed" if observed else "forecast"
    if "blend" in only:
        yield "blend", basis, gridnight("blend", case, observed_weather=observed)
        morning = partial(gridnight, "blend", case, issue_at=bid_time, days_ahead=1)
        yield f"blend at {bid_time:%H:%M}", basis, morning(observed_weather=observed)
        if case.name == "nyc":
            yield f"blend at {bid_time:%H:%M}", "none ahead", morning()
    if "nyiso" in only and case.name == "nyc":
        own = nyiso_forecast()
        yield (
            "NYISO at 07:00",
            "its own forecast",
            lambda _, issues: np.array([_two_days(own, day) for day in issues]),
        )
    if "mlforecast" in only:
        frame = wall_clock_frame(case)
        set_up = search(case, frame, every)
        chosen = ", ".join(name.replace("_", " ") for name, used in set_up._asdict().items() if used)
        yield f"mlforecast ({chosen or 'daily lags'})", basis, partial(mlforecast, case, frame, set_up)
    if "chronos2" in only:
        yield "Chronos-2", basis, gridnight("chronos2", case, observed_weather=observed)


def main() -> None:
    names = ["blend", "nyiso", "mlforecast", "chronos2"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=["city", "nyc"], help="city, nyc, pjm, isone or nsw")
    parser.add_argument("--every", type=int, default=6, help="days from one scored issue to the next")
    parser.add_argument("--only", nargs="+", choices=names, default=names)
    asked = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Series | Forecaster | Weather | Issues | MAPE, D+1 | MAPE, D+2 | CPU, s |")
    for case in cases(asked.cases):
        issues = days_between(case.first - DAY, case.last - 2 * DAY)[:: asked.every]
        for name, basis, forecaster in forecasters(case, asked.every, asked.only):
            started = time.process_time()
            first, second = score(forecaster, case, issues)
            cells = (
                "" if " at " in name else f"{first:.2f}",
                f"{second:.2f}",
                f"{time.process_time() - started:.0f}",
            )
            print("|", " | ".join([case.name, name, basis, str(len(issues)), *cells]), "|", flush=True)


if __name__ == "__main__":
    with one_thread():
        main()
