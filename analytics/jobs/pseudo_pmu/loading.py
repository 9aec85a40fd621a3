"""Turn load series and their forecasts into loading patterns of a case."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from analytics.arrays import Floats, Ints, Mask, Times
from analytics.days import DAY, day_end
from analytics.engine.history import History
from analytics.engine.job import Unit
from analytics.errors import NotEnoughDataError
from analytics.jobs.pseudo_pmu.scales import Scale, scale_of
from analytics.jobs.pseudo_pmu.series import forecast_of, joint_basis
from analytics.jobs.pseudo_pmu.settings import GridSettings
from analytics.methods.grid.case import BUS_AREA, PD, Case
from analytics.methods.grid.dispatch import Schedule
from analytics.methods.grid.loading import Loading, scaled_loading
from analytics.readings import Readings, to_datetime64

PEAK_WINDOW_DAYS = 365


@dataclass(frozen=True)
class Pattern:
    """A loading, with the start and length of each of its intervals, and any schedule of its generators."""

    times: Times
    seconds: Ints
    loading: Loading
    weather_basis: str | None = None
    schedule: Schedule | None = None


def read_patterns(
    unit: Unit, history: History, settings: GridSettings, case: Case
) -> tuple[dict[str, Pattern], list[Scale], list[str]]:
    """The patterns `actual`, `forecast` and `forecast_p90` as far as there is data, their scales, and notes."""
    followers = _followers(unit, settings, case)
    years = {name: history.readings(name, days=PEAK_WINDOW_DAYS) for name in followers}
    scales = {
        name: scale_of(
            history.find(name),
            years[name],
            float(case.bus[buses & case.energized, PD].sum()),
            settings,
            is_main=name == unit.options.load,
        )
        for name, buses in followers.items()
    }
    peaks = dict.fromkeys(followers, -np.inf)

    def pattern(loads: Mapping[str, Readings], end: datetime) -> Pattern:
        coarsest = max(loads.values(), key=lambda load: load.resolution)
        edges = np.append(coarsest.times, to_datetime64(end))
        values = {name: _means(load, edges) for name, load in loads.items()}
        known = np.isfinite(list(values.values())).all(axis=0)
        values = {name: own[known] for name, own in values.items()}
        peaks.update({name: own.max(initial=peaks[name]) for name, own in values.items()})
        seconds = np.diff(edges).astype(np.int64)
        return Pattern(coarsest.times[known], seconds[known], _loading(case, values, followers, scales))

    zone, notes = unit.subject.timezone, []
    start, tomorrow_end = day_end(unit.day - DAY, zone), day_end(unit.day + DAY, zone)
    # What flowed is studied, even where it is estimated or excluded from training.
    reported = (history.readings(name, days=PEAK_WINDOW_DAYS, as_reported=True) for name in followers)
    today = {
        name: year.between(start, history.cutoff) for name, year in zip(followers, reported, strict=True)
    }
    patterns = {"actual": pattern(today, history.cutoff)}
    shown_peaks = dict(peaks) if len(patterns["actual"].times) else peaks
    if gap_seconds := (history.cutoff - start).total_seconds() - patterns["actual"].seconds.sum():
        notes.append(f"{gap_seconds / 3600:.3g} h of the day have no load")
    forecasts = {
        name: forecast_of(history, scales[name].series, settings.forecast_model) for name in followers
    }
    if lacking := [name for name, forecast in forecasts.items() if forecast is None]:
        notes.append(f"no {settings.forecast_model or 'load'} forecast of {', '.join(lacking)}")
    else:
        basis = joint_basis(found.weather_basis for found in forecasts.values() if found)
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
    return patterns, [replace(scale, peak=shown_peaks[name]) for name, scale in scales.items()], notes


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


def _loading(
    case: Case, values: Mapping[str, Floats], followers: Mapping[str, Mask], scales: Mapping[str, Scale]
) -> Loading:
    """A load in MW at buses that have none in the case is spread evenly, with no reactive power."""
    factors = np.ones((len(next(iter(values.values()))), len(case.bus)))
    added_mw = np.zeros_like(factors)
    for name, own in values.items():
        buses, scale = followers[name], scales[name]
        if scale.base_load:
            factors[:, buses] = own[:, None] / scale.base_load
        else:
            added_mw[:, buses] = own[:, None] * scale.mw_per_unit / buses.sum()
    loading = scaled_loading(case, factors)
    return replace(loading, load_mva=loading.load_mva + added_mw)


def _means(load: Readings, edges: Times) -> Floats:
    """The mean in each interval between `edges`. NaN where a reading is missing."""
    slots = np.searchsorted(edges, load.times, side="right")
    counts = np.bincount(slots, minlength=len(edges) + 1)[1:-1]
    return np.bincount(slots, load.values, len(edges) + 1)[1:-1] / np.where(counts, counts, np.nan)
