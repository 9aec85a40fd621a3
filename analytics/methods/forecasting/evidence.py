"""What is known at a cut-off, and how it becomes a model's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, reduce

import numpy as np

from analytics.arrays import Days, Floats, Mask
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting import weather
from analytics.methods.forecasting.calendar import Calendar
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
from analytics.readings import Readings


@dataclass(frozen=True)
class WeatherTables:
    """One quantity by day and slot: as observed, and in `forecast[k]` as forecast k + 1 days before."""

    observed: Floats
    forecast: list[Floats]

    @cached_property
    def best_known(self) -> Floats:
        """Observed values, or else the latest forecast ones."""
        return reduce(_or_else, self.forecast, self.observed)

    @cached_property
    def mended(self) -> Floats:
        nothing = np.isnan(self.best_known).all()
        return np.zeros_like(self.observed) if nothing else weather.mend(self.best_known)

    @property
    def bases(self) -> tuple[str, ...]:
        """What is known of each day to forecast."""
        observed = mostly_known(self.observed[-len(DAYS_AHEAD) :])
        forecast = [
            mostly_known(table[-len(DAYS_AHEAD) :])[index] for index, table in enumerate(self.forecast)
        ]
        return tuple(np.select([observed, np.array(forecast)], [OBSERVED, FORECAST], ESTIMATED).tolist())

    def as_known(self, index: int, basis: str) -> Floats:
        """Without gaps. Observations stand in for forecasts that were not kept."""
        return _or_else(self.forecast[index], self.mended) if basis == FORECAST else self.mended


@dataclass(frozen=True)
class Evidence:
    """Everything known when the day `as_of` ends. A station's observations after it are used if given.

    `kind` is the series' kind, which decides what readings are suspect. `slots` overrides the day's length.
    `stations` are temperatures, and `drivers` other weather, such as irradiance and wind speed.
    """

    as_of: date
    readings: Readings
    calendar: Calendar = field(default_factory=Calendar)
    stations: Sequence[Station] = ()
    kind: str = "load"
    slots: int | None = None
    drivers: Sequence[Station] = ()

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

    @cached_property
    def temperature(self) -> WeatherTables:
        return self._tables(self.stations)

    @cached_property
    def _drivers(self) -> list[WeatherTables]:
        return [self._tables([driver]) for driver in self.drivers]

    def _tables(self, stations: Sequence[Station]) -> WeatherTables:
        def table(readings: Sequence[Readings | None]) -> Floats:
            return weather.temperature_table(readings, self.days, self.values.shape[1], self.readings.zone)

        coming = table([station.coming for station in stations])
        archives = [table([station.archive[ahead - 1] for station in stations]) for ahead in DAYS_AHEAD]
        return WeatherTables(
            table([station.observed for station in stations]),
            [_or_else(coming, archive) for archive in archives],
        )

    def situation(self) -> Situation:
        slots, late_days = self.values.shape[1], _days_since_last(mostly_known(self.values))
        plain = Situation(slots, late_days, driver_bases=tuple(driver.bases for driver in self._drivers))
        known, bases = self.temperature.best_known, self.temperature.bases
        if bases[0] != ESTIMATED:
            return replace(plain, weather_bases=bases)
        weather_late_days = _days_since_last(mostly_known(known))
        if weather_late_days > LATEST_DAYS or np.isnan(known).all():
            return plain
        return replace(plain, weather_bases=bases, weather_late_days=weather_late_days)

    def inputs(self, situation: Situation) -> Inputs:
        """The tables, with every past day's weather as it would have been known in `situation`."""
        chosen = list(zip(self._drivers, situation.driver_bases, strict=False))
        drivers = tuple(
            [driver.as_known(index, bases[index]) for driver, bases in chosen if bases[index] != ESTIMATED]
            for index in range(len(DAYS_AHEAD))
        )
        plain = Inputs(
            self.days, self.values, self.calendar, situation.late_days, drivers=drivers, kind=self.kind
        )
        if not situation.has_weather or np.isnan(self.temperature.best_known).all():
            return plain
        temperature = self.temperature.mended
        expected = np.array([self.temperature.as_known(*day) for day in enumerate(situation.weather_bases)])
        for index, basis in enumerate(situation.weather_bases):
            if basis == ESTIMATED:
                known, lead = temperature, index + 1 + situation.weather_late_days
                if index > 0 and situation.weather_bases[index - 1] != ESTIMATED:
                    known, lead = expected[index - 1], 1
                expected[index, lead:] = weather.estimate(known, lead)[:-lead]
        return replace(plain, temperature=temperature, expected=expected)


def _or_else(table: Floats, other: Floats) -> Floats:
    return np.where(np.isnan(table), other, table)


def _days_since_last(known: Mask) -> int:
    """Days from the last known day to the cut-off; all of them if none is known."""
    past = known[: -len(DAYS_AHEAD)]
    return int(np.argmax(past[::-1])) if past.any() else len(past)
