"""Day-ahead error and CPU time of Gridnight and its peers, on arrays, with observed weather.

Install benchmarks/requirements-forecast.txt in an environment of its own, then
    GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.forecast_peers accuracy|cost [CASE|FORECASTER...]
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable
from datetime import date, timedelta
from functools import cache, partial

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.days import DAY, days_between
from analytics.methods.forecasting import weather
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import RECENT_DAYS, Situation
from analytics.methods.forecasting.issue import Night, train
from analytics.methods.forecasting.model import Model, State
from analytics.methods.forecasting.tables import fill_gaps
from benchmarks.forecast_cases import SYSTEMS, Case, cases

Forecaster = Callable[[date], Floats]
"""The slots of the day after the one given."""
Fit = Callable[[date], Forecaster]
"""A forecaster trained on the three years up to the day given."""
TRAIN_DAYS = 3 * 365


def wall_clock_frame(case: Case) -> pd.DataFrame:
    """What the peers get: load `y` without gaps, temperature and calendar, on days of equal length."""
    table = case.readings.by_day()
    slots = table.values.shape[1]
    air = weather.mend(
        weather.temperature_table(list(case.stations.values()), table.days, slots, case.readings.zone)
    )
    times = pd.date_range(table.days[0].item(), periods=air.size, freq=case.readings.resolution)
    holiday = Calendar(case.calendar).holiday_ids(table.days) > 0
    daily = {"air_mean": air.mean(axis=1), "air_high": air.max(axis=1), "holiday": holiday}
    daily |= {"air_before": np.roll(air.mean(axis=1), 1), "holiday_before": np.roll(holiday, 1)}
    frame = pd.DataFrame(
        {name: np.repeat(values, slots).astype(float) for name, values in daily.items()}, times
    )
    frame = frame.assign(y=fill_gaps(table.values).ravel(), temperature=air.ravel())
    return frame.assign(
        air_felt=frame.temperature.ewm(halflife=slots / 6).mean(), slot=np.arange(air.size) % slots
    )


def _days(frame: pd.DataFrame, last: date, count: int) -> pd.DataFrame:
    return frame.loc[str(last - DAY * (count - 1)) : str(last)]


def mlforecast_lightgbm(case: Case, frame: pd.DataFrame, day: date) -> Forecaster:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import Differences

    def long(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.rename_axis("ds").reset_index().assign(unique_id=0)

    slots = case.readings.per_day
    frame = frame.assign(air_change=frame.air_felt.diff(slots).fillna(0))
    model = MLForecast(
        LGBMRegressor(n_estimators=600, learning_rate=0.05, num_leaves=63, n_jobs=1, verbose=-1),
        freq=f"{1440 // slots}min",
        lags=[1, 2, slots, 2 * slots, 7 * slots],
        lag_transforms={slots: [RollingMean(slots)]},
        date_features=["dayofweek", "dayofyear"],
        target_transforms=[Differences([slots])],
    ).fit(long(_days(frame, day, TRAIN_DAYS)), static_features=[])

    def forecast(as_of: date) -> Floats:
        coming = long(_days(frame, as_of + DAY, 1)).drop(columns="y")
        return model.predict(slots, new_df=long(_days(frame, as_of, 14)), X_df=coming).iloc[:, -1].to_numpy()

    return forecast


def statsforecast_mstl(case: Case, frame: pd.DataFrame, day: date) -> Forecaster:
    from statsforecast.models import MSTL

    slots = case.readings.per_day
    return lambda as_of: MSTL([slots, 7 * slots]).forecast(_days(frame, as_of, 56).y.to_numpy(), slots)[
        "mean"
    ]


def openstef_xgboost(case: Case, frame: pd.DataFrame, day: date) -> Forecaster:
    from openstef_core.datasets import TimeSeriesDataset
    from openstef_core.types import LeadTime
    from openstef_models.presets import ForecastingWorkflowConfig, create_forecasting_workflow

    step, slots = case.readings.resolution, case.readings.per_day
    frame = frame.rename(columns={"y": "load"}).tz_localize("UTC")
    config = ForecastingWorkflowConfig(
        model_id=case.name,
        model="xgboost",
        sample_interval=step,
        horizons=[LeadTime(timedelta(hours=24))],
        location={"country_code": (case.calendar or "")[:2]},
        mlflow_storage=None,
    )
    workflow = create_forecasting_workflow(config)
    workflow.fit(TimeSeriesDataset(_days(frame, day, TRAIN_DAYS), step))

    def forecast(as_of: date) -> Floats:
        rows = _days(frame, as_of + DAY, 16).copy()
        rows.loc[rows.index[-slots] :, "load"] = np.nan
        found = workflow.predict(TimeSeriesDataset(rows, step), rows.index[-slots].to_pydatetime())
        return found.median_series.to_numpy()[-slots:]

    return forecast


def gridnight(name: str, case: Case, frame: pd.DataFrame, day: date) -> Forecaster:
    """Everything the job computes is timed: cleaning, two days ahead, and the band."""
    calendar = Calendar(case.calendar, (), case.readings.zone)

    def evidence(as_of: date, days: int, ahead: int) -> Evidence:
        first = as_of - DAY * (days - 1)
        stations = [weather.Station(air.days(first, as_of + DAY * ahead)) for air in case.stations.values()]
        return Evidence(as_of, case.readings.days(first, as_of), calendar, stations)

    @cache
    def fitter(model: Model, situation: Situation, as_of: date) -> State:
        return train(model, evidence(as_of, model.train_days, 0), situation)

    def forecast(as_of: date) -> Floats:
        night = Night(evidence(as_of, RECENT_DAYS, 2), day, fitter)
        hours = night.intervals
        return (
            type(hours)(hours.times, night.issue(name).value, hours.resolution, hours.zone).by_day().values[0]
        )

    return forecast


FORECASTERS = {
    "blend": partial(gridnight, "blend"),
    "rfsrima": partial(gridnight, "rfsrima"),
    "mlforecast": mlforecast_lightgbm,
    "openstef": openstef_xgboost,
    "mstl": statsforecast_mstl,
}


def replay(fit: Fit, case: Case, days: list[date], refit_days: int) -> tuple[float, float]:
    """MAPE over the days forecast, and CPU seconds a night with refits."""
    table, fit = case.readings.by_day(), cache(fit)
    started = time.process_time()
    values = [fit(day - DAY * (1 + (day - days[0]).days % refit_days))(day - DAY) for day in days]
    seconds = (time.process_time() - started) / len(days)
    actual = table.values[np.isin(table.days, np.array(days, "datetime64[D]"))]
    return 100 * float(np.nanmean(np.abs(np.array(values) / actual - 1))), seconds


def main(mode: str, names: list[str]) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print("| Series | Forecaster | Days | Refit every | MAPE | CPU a night, s |")
    for case in cases([name for name in names if name not in FORECASTERS] or SYSTEMS):
        frame, year = wall_clock_frame(case), days_between(case.first, case.last)
        if mode == "cost":
            days, refit_days, chosen = year[151:179], 14, ["blend", "rfsrima", "mlforecast"]
        else:
            days, refit_days, chosen = year[::4], 92, list(FORECASTERS)
        for name in [name for name in names if name in FORECASTERS] or chosen:
            fit = partial(FORECASTERS[name], case, frame)
            if mode == "cost":
                replay(fit, case, days[:1], refit_days)  # imports are not timed
            mape, seconds = replay(fit, case, days, refit_days)
            print(
                f"| {case.name} | {name} | {len(days)} | {refit_days} | {mape:.2f} | {seconds:.3f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])
