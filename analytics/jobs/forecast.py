"""The forecast job: each chosen model's forecast of the coming days, with a p10-p90 band."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from datetime import date, time
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from analytics.days import DAY
from analytics.engine.evidence import Horizon, read_evidence, stations_of
from analytics.engine.history import History
from analytics.engine.issues import forecast_columns, time_columns
from analytics.engine.issues import interval_seconds as interval_seconds
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import CommaSeparated, JobSettings, SubjectOptions, known_models
from analytics.engine.pooled import pooled_of
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.bands import check_levels
from analytics.methods.forecasting.inputs import DAYS_AHEAD, MOST_DAYS, RECENT_DAYS, REFIT_DAYS, Situation
from analytics.methods.forecasting.issue import Forecast, Night, refusal, train
from analytics.methods.forecasting.model import Model, State
from analytics.methods.forecasting.outlook import Outlook
from analytics.methods.forecasting.registry import MODELS
from analytics.methods.wavelets.transform import WANN_LEVELS
from analytics.store.forecast_rows import share_temperature

STATE_VERSION = 3
"""Raise it when a model's stored arrays change their meaning."""


def _listed(value: Any) -> Any:
    """One value in gridnight.toml needs no brackets."""
    return value if isinstance(value, str | list | tuple) else [value]


def _clock_time(value: Any) -> time:
    if found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(value)):
        return time(int(found[1]), int(found[2]))
    raise ValueError(f'"{value}" is not a time of day. Write it as 08:00, on the series\' own clock')


Levels = Annotated[tuple[float, ...], CommaSeparated, BeforeValidator(_listed), AfterValidator(check_levels)]
ClockTimes = Annotated[
    tuple[Annotated[time, BeforeValidator(_clock_time)], ...],
    Field(max_length=24),
    CommaSeparated,
    BeforeValidator(_listed),
    AfterValidator(lambda times: tuple(sorted(set(times)))),
]


class ForecastSettings(JobSettings):
    models: Annotated[
        tuple[str, ...],
        CommaSeparated,
        known_models(MODELS, "a forecast"),
        AfterValidator(lambda names: MODELS.check_installed(names)),
    ] = Field(("rfsrima", "blend"), min_length=1)
    refit_days: int = Field(REFIT_DAYS, ge=1, le=28)
    days: int = Field(len(DAYS_AHEAD), ge=1, le=MOST_DAYS)
    quantiles: Levels = ()
    update_at: ClockTimes = ()
    wann_level: int | None = Field(None, ge=WANN_LEVELS[0], le=WANN_LEVELS[-1])

    @property
    def variants(self) -> dict[str, str]:
        return {"wann": f"wann_{self.wann_level}"} if self.wann_level else {}

    @property
    def models_and_baseline(self) -> list[str]:
        """The baseline always runs, since skill is measured against it."""
        return list(dict.fromkeys([*self.models, "baseline"]))


def run(unit: Unit, history: History, settings: ForecastSettings) -> Result:
    stations, ranking = stations_of(history, unit.options)
    night = open_night(
        history,
        unit.options,
        stations,
        settings.refit_days,
        days=settings.days,
        quantiles=settings.quantiles,
        variants=settings.variants,
    )
    forecasts = night.issue_all(settings.models_and_baseline)
    result = Result(summary(forecasts))
    times = time_columns(night.intervals, unit.day + DAY)
    rows = [times | forecast_columns(forecast, night.weather_bases) for forecast in forecasts]
    share_temperature(rows)
    for row in rows:
        result.add("forecasts", **row)
    for rank, station in enumerate(ranking, 1):
        result.add("forecast_stations", rank=rank, **asdict(station))
    return result


def open_night(
    history: History,
    options: SubjectOptions,
    stations: list[str],
    refit_days: int,
    *,
    days: int = len(DAYS_AHEAD),
    quantiles: Sequence[float] = (),
    update_at: time | None = None,
    variants: Mapping[str, str] | None = None,
) -> Night:
    """The night's evidence, with models fitted through the history's cache.

    With `update_at`, it is the evidence of an issue at that time of the history's day, where its cut-off lies.
    """

    def fitter(model: Model, situation: Situation, day: date) -> State:
        def fit(past: History) -> State:
            horizon = Horizon(situation.horizon, update_at)
            try:
                evidence = read_evidence(
                    past,
                    options,
                    used,
                    days=model.train_days,
                    forecasts=situation.reads_forecasts,
                    horizon=horizon,
                )
            except NotEnoughDataError as error:
                return refusal(str(error))
            return train(model, evidence, situation)

        used = stations if situation.has_weather or situation.driver_bases else []
        # Data that is late only on some nights keeps a fit for each case.
        name = f"{model.name}, {situation.late_days} late" + (f", at {update_at:%H:%M}" if update_at else "")
        key = [STATE_VERSION, astuple(situation), used, options.calendar, options.holidays, options.location]
        return history.fitted(name, day=day, key=key, fit=fit, load=dict)

    horizon = Horizon(days, update_at, within_day=update_at is not None)
    recent = read_evidence(history, options, stations, days=RECENT_DAYS, horizon=horizon)
    eve = history.as_of(recent.as_of)
    pooled = partial(pooled_of, eve, options, refit_days)
    return Night(recent, eve.refit_day(refit_days), fitter, quantiles, pooled, variants or {})


def summary(forecasts: Sequence[Forecast | Outlook]) -> str | None:
    """For the ledger: which models had stand-ins, and what was amiss with the data."""
    stand_ins = [
        f"{one.model_used} stood in for {one.model}" for one in forecasts if one.model_used != one.model
    ]
    notes = (note for one in forecasts if one.note for note in one.note.split("; "))
    return "; ".join(dict.fromkeys([*stand_ins, *notes])) or None


JOB = Job(run, ForecastSettings, tables=("forecasts", "forecast_stations"), archived=("forecasts",))
