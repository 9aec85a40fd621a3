"""What is known at a cut-off, and how it becomes a model's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting import weather
from analytics.methods.forecasting.calendar import Calendar, Days, Flags
from analytics.methods.forecasting.inputs import (
    DAYS_AHEAD,
    ESTIMATED,
    FORECAST,
    LATEST_DAYS,
    OBSERVED,
    Inputs,
    Situation,
)
from analytics.methods.forecasting.tables import mostly_known, on_days, slots_for
from analytics.methods.forecasting.weather import Station
from analytics.methods.quality import LevelShift, level_shifts, suspect_mask
from analytics.readings import Floats, Readings


@dataclass(frozen=True)
class Evidence:
    """Everything known when the day `as_of` ends. A station's observations after it are used if given.

    `kind` is the series' kind, which decides what readings are suspect. `slots` overrides the day's length.
    """

    as_of: date
    readings: Readings
    calendar: Calendar = field(default_factory=Calendar)
    stations: Sequence[Station] = ()
    kind: str = "load"
    slots: int | None = None

    @cached_property
    def days(self) -> Days:
        """From the first reading to the last day to forecast."""
        known = np.flatnonzero(~np.isnan(self._past.values))
        if not len(known):
            raise NotEnoughDataError(f"there are no readings in the weeks up to {self.as_of}")
        first = self._past.local_times[known[0]].astype("datetime64[D]")
        return np.arange(first, np.datetime64(self.as_of) + 1 + len(DAYS_AHEAD))

    @cached_property
    def _past(self) -> Readings:
        return self.readings.days(date(1, 1, 2), self.as_of)

    @cached_property
    def _sound(self) -> Readings:
        values = np.where(suspect_mask(self._past, kind=self.kind), np.nan, self._past.values)
        return self._past if np.isnan(values).all() else replace(self._past, values=values)

    @cached_property
    def shifts(self) -> list[LevelShift]:
        return level_shifts(self._sound, kind=self.kind)

    @cached_property
    def values(self) -> Floats:
        """The readings without the suspect ones, and with those before a level shift scaled to match."""
        table = on_days(self._sound, self.days, self.slots or slots_for(self.readings))
        for shift in self.shifts:
            table[self.days < np.datetime64(shift.day)] *= shift.ratio
        return table

    @cached_property
    def as_reported(self) -> Inputs:
        """Every reading, at its own resolution."""
        table = on_days(self._past, self.days, self.readings.per_day)
        return Inputs(self.days, table, self.calendar, _days_since_last(mostly_known(table)))

    def _temperatures(self, stations: Sequence[Readings | None]) -> Floats:
        return weather.temperature_table(stations, self.days, self.values.shape[1], self.readings.zone)

    @cached_property
    def observed(self) -> Floats:
        return self._temperatures([station.observed for station in self.stations])

    @cached_property
    def forecast(self) -> list[Floats]:
        """Each day's temperature as forecast one, and two, days before it."""
        coming = self._temperatures([station.coming for station in self.stations])
        archives = [[station.archive[ahead - 1] for station in self.stations] for ahead in DAYS_AHEAD]
        return [np.where(np.isnan(coming), self._temperatures(archive), coming) for archive in archives]

    @cached_property
    def best_known(self) -> Floats:
        """Observed temperatures, or else the latest forecast ones."""
        table = self.observed
        for forecast in self.forecast:
            table = np.where(np.isnan(table), forecast, table)
        return table

    def situation(self) -> Situation:
        slots, late_days = self.values.shape[1], _days_since_last(mostly_known(self.values))
        weather_late_days = _days_since_last(mostly_known(self.best_known))
        bases = tuple(self._basis(ahead) for ahead in DAYS_AHEAD)
        if bases[0] != ESTIMATED:
            return Situation(slots, late_days, bases)
        if weather_late_days > LATEST_DAYS or np.isnan(self.best_known).all():
            return Situation(slots, late_days)
        return Situation(slots, late_days, bases, weather_late_days)

    def _basis(self, days_ahead: int) -> str:
        row = days_ahead - len(DAYS_AHEAD) - 1
        if mostly_known(self.observed)[row]:
            return OBSERVED
        return FORECAST if mostly_known(self.forecast[days_ahead - 1])[row] else ESTIMATED

    def inputs(self, situation: Situation) -> Inputs:
        """The tables, with every past day's weather as it would have been known in `situation`."""
        if not situation.has_weather or np.isnan(self.best_known).all():
            return Inputs(self.days, self.values, self.calendar, situation.late_days)
        temperature = weather.mend(self.best_known)
        expected = np.array([temperature] * len(DAYS_AHEAD))
        for index, basis in enumerate(situation.weather_bases):
            if basis == FORECAST:
                expected[index] = np.where(np.isnan(self.forecast[index]), temperature, self.forecast[index])
            elif basis == ESTIMATED:
                known, lead = temperature, index + 1 + situation.weather_late_days
                if index > 0 and situation.weather_bases[index - 1] != ESTIMATED:
                    known, lead = expected[index - 1], 1
                expected[index, lead:] = weather.estimate(known, lead)[:-lead]
        return Inputs(self.days, self.values, self.calendar, situation.late_days, temperature, expected)


def _days_since_last(known: Flags) -> int:
    """Days from the last known day to the cut-off; all of them if none is known."""
    past = known[: -len(DAYS_AHEAD)]
    return int(np.argmax(past[::-1])) if past.any() else len(past)
