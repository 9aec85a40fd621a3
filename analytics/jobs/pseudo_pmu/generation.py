"""Give loading patterns the schedules of their generators and DC lines."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.engine.history import History
from analytics.errors import NotEnoughDataError
from analytics.jobs.pseudo_pmu.loading import Pattern
from analytics.jobs.pseudo_pmu.series import forecast_of, joint_basis, means_over, require_size_in_mw, some_of
from analytics.jobs.pseudo_pmu.settings import GridSettings
from analytics.methods.grid.case import DC_PF, PMAX, PMIN, Case
from analytics.methods.grid.dispatch import Schedule
from analytics.readings import Readings
from analytics.subjects import Subject


@dataclass(frozen=True)
class _Plan:
    """One series' two days. `weather_basis` is set where tomorrow is Gridnight's forecast, and no schedule."""

    series: Subject
    size_mw: float
    today: Readings | None
    tomorrow: Readings | None
    weather_basis: str | None

    def values_mw(self, pattern: Pattern, *, is_ahead: bool) -> Floats:
        if not (readings := self.tomorrow if is_ahead else self.today):
            return np.full(len(pattern.times), np.nan)
        return means_over(readings, pattern.times, pattern.seconds) * self.size_mw


class Schedules:
    """The series that a network's generators and DC lines follow."""

    def __init__(self, history: History, settings: GridSettings, case: Case) -> None:
        def find(name: str) -> Subject | None:
            with suppress(NotEnoughDataError):
                return history.find(name)
            return None

        self._case, self._is_dispatched = case, settings.dispatch_rule != "scaled"
        self._generators = {
            position: _plan(history, series, "generators", settings.forecast_model)
            for position, series in settings.series_of_generators(case, find).items()
        }
        self._dc_lines = {
            row - 1: _plan(history, history.find(name), "dc_lines", settings.forecast_model)
            for row, name in settings.dc_lines.items()
        }

    @property
    def named(self) -> Mask:
        """The generators that have a series."""
        return np.isin(np.arange(len(self._case.gen)), list(self._generators))

    def applied_to(self, scenario: str, pattern: Pattern) -> tuple[Pattern, list[str]]:
        """The pattern with its schedules, and notes on the values that are missing."""
        case, is_ahead = self._case, scenario != "actual"
        output = np.full((len(pattern.times), len(case.gen)), np.nan)
        weather_bound, gaps = case.weather_bound.copy(), []
        for position, plan in self._generators.items():
            values = plan.values_mw(pattern, is_ahead=is_ahead)
            weather_bound[position] |= plan.series.series_kind in ("wind", "solar")
            is_forecast = is_ahead and plan.weather_basis
            output[:, position] = (
                _feasible(values, *case.gen[position, [PMIN, PMAX]]) if is_forecast else values
            )
            gaps += [plan.series.name] * bool(np.isnan(values).any())
        dc_mw = np.tile(case.dc_lines[:, DC_PF], (len(pattern.times), 1))
        for position, plan in self._dc_lines.items():
            values = plan.values_mw(pattern, is_ahead=is_ahead)
            dc_mw[:, position] = np.where(np.isnan(values), dc_mw[:, position], values)
            gaps += [plan.series.name] * bool(np.isnan(values).any())

        plans = [*self._generators.values(), *self._dc_lines.values()] if is_ahead else []
        scheduled = replace(
            pattern,
            loading=replace(pattern.loading, dc_mw=dc_mw),
            weather_basis=joint_basis([pattern.weather_basis, *(plan.weather_basis for plan in plans)]),
            schedule=Schedule(output, case.live_gens, weather_bound) if self._is_dispatched else None,
        )
        when = "tomorrow" if is_ahead else "today"
        note = (
            f"{when}, intervals with no value of {some_of(gaps)} are studied as if there were no such series"
        )
        return scheduled, [note] if gaps else []


def _plan(history: History, series: Subject, key: str, model: str | None) -> _Plan:
    """For tomorrow, a schedule that was issued by the cut-off comes before Gridnight's forecast."""
    size, today, basis = require_size_in_mw(series, key), None, None
    with suppress(NotEnoughDataError):
        today = history.readings(series.name, days=1, as_reported=True)
    tomorrow = history.weather_forecast(series.name, days_ahead=1)
    if tomorrow is None and (
        forecast := forecast_of(history, series, model) or (model and forecast_of(history, series, None))
    ):
        tomorrow = Readings(forecast.times, forecast.values, forecast.resolution)
        basis = forecast.weather_basis
    return _Plan(series, size, today, tomorrow, basis)


def _feasible(forecast_mw: Floats, lowest: float, highest: float) -> Floats:
    """A forecast knows no limits. One nearer to zero than to the unit's least output means that it is off."""
    return np.where((lowest > 0) & (forecast_mw < lowest / 2), 0, forecast_mw.clip(lowest, highest))
