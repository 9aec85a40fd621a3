"""The month ahead as scenarios: the weather of past years, plus errors that the model has made before."""

from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from analytics.arrays import Days, Floats
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting import weather
from analytics.methods.forecasting.calendar import YEAR_DAYS, days_apart_in_year
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import DAYS_AHEAD, Inputs
from analytics.methods.forecasting.outlook_models import (
    OUTLOOK_MODELS,
    RUN_UP_DAYS,
    OutlookModel,
    carried_level,
)
from analytics.methods.forecasting.tables import empty_days, mostly_known, with_slots

WEATHER_YEARS = 10
SHIFT_DAYS = (0, -4, 4, -8, 8, -12, 12)
"""Each past year's weather is also taken this many days early and late."""
SCENARIOS = 140
FEW_YEARS_WIDENING = 0.6
SEASON_DAYS = 45
FEWEST_ORIGINS = 12
FEWEST_WEATHER_DAYS = 300


@dataclass(frozen=True)
class Outlook:
    """`scenarios` has shape (scenarios, days, slots). `weather_years` is 0 where no weather was used."""

    model: str
    model_used: str
    note: str | None
    weather_years: int
    scenarios: Floats


@dataclass(frozen=True)
class Month:
    """The days from the cut-off to `last`. The evidence's stations may reach further back than its readings."""

    evidence: Evidence
    last: date

    @cached_property
    def days(self) -> Days:
        return np.arange(np.datetime64(self.evidence.as_of) + 1, np.datetime64(self.last) + 1)

    @cached_property
    def _plain(self) -> Inputs:
        values = self.evidence.values
        if (
            mostly_known(values).sum() < OUTLOOK_MODELS["profile"].fewest_days
        ):  # all suspect, as a flat line is
            values = with_slots(self.evidence.as_reported.values, values.shape[1])
        return Inputs(self.evidence.days, values, self.evidence.calendar)

    @cached_property
    def _with_weather(self) -> Inputs | None:
        """None until the readings have been seen in the weather of most of a year."""
        observed = self.evidence.temperature.observed
        values = np.where(empty_days(observed)[:, None], np.nan, self.evidence.values)
        if mostly_known(values).sum() < FEWEST_WEATHER_DAYS or not self._past_weather:
            return None
        temperature = weather.mend(observed)
        expected = np.array([temperature] * len(DAYS_AHEAD))
        return replace(self._plain, values=values, temperature=temperature, expected=expected)

    @cached_property
    def _past_weather(self) -> list[tuple[int, Floats]]:
        """Years ago, and the temperatures of these days and their run-up then."""
        known = np.arange(self.days[0] - round((WEATHER_YEARS + 0.1) * YEAR_DAYS), self.days[0])
        stations = [station.observed for station in self.evidence.stations]
        table = weather.temperature_table(stations, known, self._plain.slots, self.evidence.readings.zone)
        found = []
        for years in range(1, WEATHER_YEARS + 1):
            for shift in SHIFT_DAYS:
                start = len(known) - round(years * YEAR_DAYS) + shift
                stretch = table[start - RUN_UP_DAYS : start + len(self.days)]
                if mostly_known(stretch).mean() >= 0.8:
                    found.append((years, weather.mend(stretch)))
        return found

    def outlook(self, name: str) -> Outlook:
        days, fewest = int(self._plain.usable.sum()), OUTLOOK_MODELS["profile"].fewest_days
        if days < fewest:
            raise NotEnoughDataError(f"an outlook needs {fewest} days of readings, and there are {days}")
        model, remark, reasons = OUTLOOK_MODELS.first_that_runs(name, self._check)
        inputs = (self._with_weather if model.uses_weather else None) or self._plain
        projection = model.project(inputs, self.days)
        weathers = self._past_weather if inputs.temperature is not None else []
        months = np.array([projection.respond(table) for _, table in weathers] or [projection.respond(None)])
        years = len({years for years, _ in weathers})
        # A few years understate how much the weather can differ.
        months += FEW_YEARS_WIDENING / max(years, 1) * (months - months.mean(axis=0))
        errors = self._error_paths(projection.errors[: -len(DAYS_AHEAD)])
        draws = np.random.default_rng(0)
        count = len(months) * -(-SCENARIOS // len(months))
        scenarios = months[np.arange(count) % len(months)] + errors[draws.permutation(count) % len(errors)]
        if np.nanmin(inputs.values) >= 0:
            scenarios = np.maximum(scenarios, 0)
        return Outlook(name, model.name, reasons[0] if reasons else remark, years, scenarios)

    def _check(self, model: OutlookModel) -> str | None:
        """Raises a RefusalError if the model cannot run. Otherwise says why it goes without weather, if it does."""
        model.require_days(int(self._plain.usable.sum()))
        if not model.uses_weather or self._with_weather:
            return None
        lack = "less than a year of weather" if self.evidence.stations else None
        model.require_weather(lack or "no weather")
        return lack

    def _error_paths(self, errors: Floats) -> Floats:
        """Shape (paths, days, slots): what went wrong in the weeks after past days of this season.

        Each path is taken with both signs. A history too short for whole paths is run in a circle.
        """
        rows = np.flatnonzero(mostly_known(errors))
        known, length = np.nan_to_num(errors[rows]), len(self.days)
        starts = np.arange(1, len(rows) - length + 1)
        in_season = starts[days_apart_in_year(self.evidence.days[rows[starts]], self.days[0]) <= SEASON_DAYS]
        if len(in_season) >= FEWEST_ORIGINS:
            starts = in_season
        elif len(starts) < FEWEST_ORIGINS:
            starts = np.arange(1, len(rows))
        starts = np.unique(starts[np.linspace(0, len(starts) - 1, SCENARIOS // 2).astype(int)])
        paths = np.array(
            [
                known[np.arange(start, start + length) % len(rows)] - carried_level(known[:start], length)
                for start in starts
            ]
        )
        return np.stack([paths, -paths], axis=1).reshape(-1, *paths.shape[1:])
