"""Turn load series and their forecasts into loading patterns of a case."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from analytics.arrays import Floats, Ints, Mask, Times
from analytics.days import DAY, day_end
from analytics.engine.history import History
from analytics.engine.job import Unit
from analytics.errors import NotEnoughDataError
from analytics.jobs.pseudo_pmu.settings import GridSettings
from analytics.methods.grid.case import BUS_AREA, Case
from analytics.methods.grid.loading import Loading, scaled_loading
from analytics.readings import Readings, to_datetime64
from analytics.store.network_results import NextDay, next_day_forecasts

PEAK_WINDOW_DAYS = 365
PREFERRED_MODELS = ("blend", "rfsrima")
# A study takes the first of these that any of its forecasts has.
WEATHER_BASES = ("observed", "estimated", "forecast")


@dataclass(frozen=True)
class Pattern:
    """A loading, with the start and length of each of its intervals."""

    times: Times
    seconds: Ints
    loading: Loading
    weather_basis: str | None = None


def read_patterns(
    unit: Unit, history: History, settings: GridSettings, case: Case
) -> tuple[dict[str, Pattern], list[str]]:
    """The patterns `actual`, `forecast` and `forecast_p90`, as far as there is data, and notes on what is missing."""
    followers = _followers(unit, settings, case)
    years = {name: history.readings(name, days=PEAK_WINDOW_DAYS) for name in followers}
    bases = {name: _base_load(unit, settings, name, year) for name, year in years.items()}

    def pattern(loads: Mapping[str, Readings], end: datetime) -> Pattern:
        coarsest = max(loads.values(), key=lambda load: load.resolution)
        edges = np.append(coarsest.times, to_datetime64(end))
        scales = np.ones((len(coarsest), len(case.bus)))
        for name, load in loads.items():
            scales[:, followers[name]] = _means(load, edges)[:, None] / bases[name]
        known = np.isfinite(scales).all(axis=1)
        seconds = np.diff(edges).astype(np.int64)
        return Pattern(coarsest.times[known], seconds[known], scaled_loading(case, scales[known]))

    zone, notes = unit.subject.timezone, []
    start, tomorrow_end = day_end(unit.day - DAY, zone), day_end(unit.day + DAY, zone)
    today = {name: year.between(start, history.cutoff) for name, year in years.items()}
    patterns = {"actual": pattern(today, history.cutoff)}
    if gap_seconds := (history.cutoff - start).total_seconds() - patterns["actual"].seconds.sum():
        notes.append(f"{gap_seconds / 3600:.3g} h of the day have no load")
    forecasts = {name: _forecast(history, name, settings.forecast_model) for name in followers}
    if lacking := [name for name, forecast in forecasts.items() if forecast is None]:
        notes.append(f"no {settings.forecast_model or 'load'} forecast of {', '.join(lacking)}")
    else:
        basis = min((found.weather_basis for found in forecasts.values() if found), key=WEATHER_BASES.index)
        for scenario, column in (("forecast", "values"), ("forecast_p90", "p90")):
            loads = {
                name: replace(years[name], times=forecast.times, values=getattr(forecast, column))
                for name, forecast in forecasts.items()
                if forecast
            }
            patterns[scenario] = replace(pattern(loads, tomorrow_end), weather_basis=basis)
    patterns = {scenario: found for scenario, found in patterns.items() if len(found.times)}
    if not patterns:
        raise NotEnoughDataError(f"no interval of {unit.day} has a reading of {' and '.join(followers)}")
    return patterns, notes


def _followers(unit: Unit, settings: GridSettings, case: Case) -> dict[str, Mask]:
    """The buses that follow each series. A bus's own series comes before its area's, and that before `load`."""
    names = [
        settings.bus_loads.get(bus) or settings.area_loads.get(area) or unit.options.load
        for bus, area in zip(case.numbers.tolist(), case.bus[:, BUS_AREA].tolist(), strict=True)
    ]
    if not any(names):
        raise NotEnoughDataError(
            f"it has no load; give it one with `gridnight set {unit.subject.name} load=SERIES`"
        )
    return {name: np.array(names, object) == name for name in sorted(set(filter(None, names)))}


def _base_load(unit: Unit, settings: GridSettings, name: str, year: Readings) -> float:
    stated = settings.base_loads.get(name) or (settings.base_load if name == unit.options.load else None)
    base = stated or np.nanmax(year.values, initial=0)
    if base <= 0:
        raise NotEnoughDataError(
            f"{name} has no positive load in the past year; set grid.base_loads={name}:VALUE"
        )
    return float(base)


def _means(load: Readings, edges: Times) -> Floats:
    """The mean in each interval between `edges`. NaN where a reading is missing."""
    slots = np.searchsorted(edges, load.times, side="right")
    counts = np.bincount(slots, minlength=len(edges) + 1)[1:-1]
    return np.bincount(slots, load.values, len(edges) + 1)[1:-1] / np.where(counts, counts, np.nan)


def _forecast(history: History, name: str, model: str | None) -> NextDay | None:
    series = history.find(name)
    if day_end(history.day, series.timezone) != history.cutoff:
        return None  # its day is not the network's, so its forecast was made at another moment
    by_model = history.results(next_day_forecasts, series)
    return by_model.get(model or _preferred(by_model))


def _preferred(models: Collection[str]) -> str:
    return next((model for model in (*PREFERRED_MODELS, *sorted(models)) if model in models), "")
