"""Replay past nights with any models and score them, without storing a forecast."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from importlib.util import find_spec
from typing import Any, cast

import numpy as np

from analytics.arrays import Floats
from analytics.days import DAY, day_end, day_start, days_between, local_day
from analytics.engine.evidence import stations_of
from analytics.engine.history import History
from analytics.engine.replay import PastSource
from analytics.engine.source import Source
from analytics.engine.subject_settings import job_settings, subject_options
from analytics.engine.threads import one_thread
from analytics.errors import NotEnoughDataError, UsageError
from analytics.jobs.forecast import ForecastSettings, open_night
from analytics.methods.forecasting.issue import Forecast, Night
from analytics.methods.forecasting.registry import MODELS, model_named
from analytics.methods.forecasting.scores import Scores, score
from analytics.readings import Readings
from analytics.registry import JOBS
from analytics.store.database import Database
from analytics.store.ledger import issue_times
from analytics.store.readings import reading_span
from analytics.store.subjects import require_subject
from analytics.subjects import Subject

DEFAULT_DAYS = 28


@dataclass(frozen=True)
class Standing:
    """`skill` is the percentage by which the MAE is below the baseline's."""

    model: str
    days_ahead: int
    scores: Scores
    skill: float | None
    stand_in_days: int


@dataclass(frozen=True)
class Backtest:
    """`standings` are in order of days ahead, then of MAE. `notes` say why models had stand-ins."""

    series: Subject
    first: date
    last: date
    weather_bases: list[str]
    standings: list[Standing]
    notes: list[str]


@dataclass(frozen=True)
class _Trial:
    """One model's forecast of one day."""

    days: np.ndarray
    times: np.ndarray
    actual: Floats
    quantiles: Floats
    weather_basis: str
    forecast: Forecast


def backtest(
    database: Database,
    name: str,
    *,
    first: date | None = None,
    last: date | None = None,
    models: Sequence[str] = (),
    observed_weather: bool = False,
    defaults: Mapping[str, Any] | None = None,
    track: Callable[[list[date]], Iterable[date]] = iter,
    known_at: Callable[[date], datetime] | None = None,
) -> Backtest:
    """Score the forecasts of the days `first` to `last`: by default the last four weeks that have readings.

    Each is what the forecast job would have issued. `models` defaults to the series' own; "all" is every one
    that is installed.

    `known_at` gives the moment at which a night is run. With it, a night sees only the loads that had arrived by
    then, or by the time its forecast was really issued. Scores are always against today's readings.
    """
    with database.connect() as connection, one_thread():
        series = require_subject(connection, name)
        span = reading_span(connection, series.id)
        if span is None:
            raise UsageError(f'"{name}" is not a series with readings. bi.series lists those that are.')
        first, last = _period(series, first, last, [local_day(time, series.timezone) for time in span])
        settings = cast(ForecastSettings, job_settings(JOBS["forecast"], series, defaults or {}))
        options = subject_options(series, defaults or {})
        names = _model_names(models or settings.models)
        source = Source(connection)
        source.read_ahead_to = day_end(last, series.timezone)
        trials: dict[tuple[int, str], list[_Trial]] = defaultdict(list)
        issued, past = issue_times(connection, "forecast", series.id), None
        for as_of in track(days_between(first - DAY * settings.days, last - DAY)):
            if known_at:
                past = PastSource(connection, issued.get(as_of) or known_at(as_of), past)
            history = History(past or source, series, as_of, observed_weather=observed_weather)
            with suppress(NotEnoughDataError):
                night = open_night(
                    history,
                    options,
                    stations_of(history, options)[0],
                    settings.refit_days,
                    days=settings.days,
                    variants=settings.variants,
                )
                actual = _actuals(source, series, night)
                for forecast in night.issue_all(names):
                    for ahead in range(1, settings.days + 1):
                        if first <= as_of + DAY * ahead <= last:
                            trials[ahead, forecast.model].append(_trial(night, forecast, actual, ahead))
    if known_at and not trials:
        raise NotEnoughDataError(
            f"No reading of {name} had been loaded by the nights of {first} to {last}: bi.batches says when each "
            "load arrived. Choose a later period, or leave out --as-known."
        )
    return _summarize(series, first, last, trials)


def _model_names(asked: Sequence[str]) -> list[str]:
    installed = [name for name, model in MODELS.items() if not model.extra or find_spec(model.extra.module)]
    names = installed if "all" in asked else [model_named(name).name for name in asked]
    return list(dict.fromkeys([*names, "baseline"]))


def _period(series: Subject, first: date | None, last: date | None, span: list[date]) -> tuple[date, date]:
    """The days asked for that can be scored."""
    if first and last and last < first:
        raise UsageError(f"--to {last} lies before --from {first}. Swap them.")
    last = min(last or span[1], span[1])
    first = max(first or max(last, span[0]) - DAY * (DEFAULT_DAYS - 1), span[0] + DAY)
    if last < first:
        raise UsageError(
            f"{series.name} has readings from {span[0]} to {span[1]}, so there is nothing to score in that period. "
            "Choose --from and --to after its first day."
        )
    return first, last


def _actuals(source: Source, series: Subject, night: Night) -> Floats:
    """The reading of each interval forecast, or NaN. Models never see these."""
    as_of, wanted = night.recent.as_of, night.intervals
    start = day_start(as_of + DAY, series.timezone)
    stored = source.intervals(series, start, day_end(night.recent.last_day, series.timezone))
    stored = stored.usable(as_reported=True)
    if wanted.resolution < DAY:
        stored = stored[stored.seconds == wanted.resolution.total_seconds()]
    _, here, there = np.intersect1d(wanted.times, stored.times, return_indices=True)
    actual = np.full(len(wanted), np.nan)
    actual[here] = stored.values[there]
    return actual


def _trial(night: Night, forecast: Forecast, actual: Floats, days_ahead: int) -> _Trial:
    intervals: Readings = night.intervals
    days = intervals.day_and_slot()[0]
    own = days == np.datetime64(night.recent.as_of + DAY * days_ahead)
    quantiles = np.array([forecast.p10, forecast.value, forecast.p90])[:, own]
    basis = night.weather_bases[days_ahead - 1]
    return _Trial(days[own], intervals.times[own], actual[own], quantiles, basis, forecast)


def _summarize(
    series: Subject, first: date, last: date, trials: dict[tuple[int, str], list[_Trial]]
) -> Backtest:
    scores = {key: found for key, own in trials.items() if (found := _score(own))}
    if not scores:
        raise NotEnoughDataError(
            f"{series.name} has no day from {first} to {last} with both a forecast and readings. Choose another period."
        )
    standings, notes = [], []
    for (ahead, model), found in sorted(scores.items(), key=lambda item: (item[0][0], item[1].mae)):
        stand_ins = [one.forecast for one in trials[ahead, model] if one.forecast.model_used != model]
        baseline = scores[ahead, "baseline"].mae
        skill = 100 * (1 - found.mae / baseline) if baseline else None
        standings.append(Standing(model, ahead, found, skill, len(stand_ins)))
        if stand_ins and ahead == 1:
            notes.append(f"{stand_ins[-1].model_used} stood in for {model}: {stand_ins[-1].note}")
    bases = sorted({one.weather_basis for own in trials.values() for one in own})
    return Backtest(series, first, last, bases, standings, notes)


def _score(trials: list[_Trial]) -> Scores | None:
    parts = ([one.days, one.times, one.actual, one.quantiles] for one in trials)
    return score(*(np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)))
