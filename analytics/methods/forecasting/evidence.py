"""What is known at a cut-off, and how it becomes a model's inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property, reduce

import numpy as np

from analytics.arrays import Days, Floats
from analytics.days import DAY, day_start, local_day
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting import weather
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.inputs import (
    DAYS_AHEAD,
    ESTIMATED,
    FORECAST,
    LATEST_DAYS,
    NO_WEATHER,
    OBSERVED,
    Inputs,
    Situation,
)
from analytics.methods.forecasting.tables import (
    empty_days,
    known_mean,
    mostly_known,
    on_days,
    rows_back,
    slots_for,
    with_slots,
)
from analytics.methods.forecasting.weather import Station
from analytics.methods.quality import LevelShift, level_shifts, suspect_mask
from analytics.readings import Readings, to_datetime64, to_local

SURPRISE_HOURS = 8
"""How long the weather stays off its forecast, once it is seen to be."""


def horizon_of(days: int, *, within_day: bool = False) -> int:
    """The days after `as_of` whose weather an issue of `days` days reads.

    The first day's forecast reads the night after it, so they are at least two.
    """
    return max(len(DAYS_AHEAD), days + within_day)


@dataclass(frozen=True)
class WeatherTables:
    """One quantity by day and slot: as observed, and in `forecast[k]` as forecast k + 1 days before.

    `today` has what was observed in the slots that are over on the day of an issue within the day.
    """

    observed: Floats
    forecast: list[Floats]
    today: Floats = field(default_factory=lambda: np.empty(0))

    @cached_property
    def best_known(self) -> Floats:
        """Observed values, or else the latest forecast ones."""
        return reduce(_or_else, self.forecast, self.observed)

    @cached_property
    def mended(self) -> Floats:
        nothing = np.isnan(self.best_known).all()
        return np.zeros_like(self.observed) if nothing else weather.mend(self.best_known)

    @cached_property
    def bases(self) -> tuple[str, ...]:
        """What is known of each day to forecast."""
        coming = np.s_[-len(self.forecast) :]
        observed = mostly_known(self.observed[coming])
        forecast = [mostly_known(table[coming])[index] for index, table in enumerate(self.forecast)]
        if len(self.today):
            forecast[0] = mostly_known(self.forecast[0][coming][:1, len(self.today) :])[0]
        return tuple(np.select([observed, np.array(forecast)], [OBSERVED, FORECAST], ESTIMATED).tolist())

    def as_known(self, index: int, basis: str) -> Floats:
        """Without gaps. Observations stand in for forecasts that were not kept."""
        return _or_else(self.forecast[index], self.mended) if basis == FORECAST else self.mended

    def brought_up_to_date(self, expected: Floats, over: int) -> Floats:
        """Each day with its first `over` slots as observed, and the later ones moved by the last surprise."""
        seen, slots = self.observed[:, :over].copy(), expected.shape[1]
        if len(self.today):
            seen[-len(self.forecast)] = self.today
        surprise = seen - expected[:, :over]
        latest = np.nan_to_num(known_mean(surprise[:, -max(1, slots // 8) :], 1))
        fading = np.exp(-np.arange(1, slots - over + 1) * 24 / slots / SURPRISE_HOURS)
        return expected + np.hstack([np.nan_to_num(surprise), np.outer(latest, fading)])


@dataclass(frozen=True)
class Evidence:
    """Everything known when the day `as_of` ends. A station's observations after it are used if given.

    `kind` is the series' kind, which decides what readings are suspect. `slots` overrides the day's length.
    `stations` are temperatures, and `drivers` other weather, such as irradiance and wind speed.
    `days_ahead` is the number of days to forecast. `location` is the series' latitude and longitude.

    With `issued_at`, a time on the day after `as_of`, it is everything known by then instead. The rest of that day
    is forecast, and `days_ahead` days after it. A station's `archive[k]` then holds each past day as it was forecast
    by that time of day, k days before.
    """

    as_of: date
    readings: Readings
    calendar: Calendar = field(default_factory=Calendar)
    stations: Sequence[Station] = ()
    kind: str = "load"
    slots: int | None = None
    drivers: Sequence[Station] = ()
    days_ahead: int = len(DAYS_AHEAD)
    issued_at: datetime | None = None
    location: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.issued_at and local_day(self.issued_at, self.readings.zone) != self.as_of + DAY:
            raise ValueError(f"issued_at is {self.issued_at}, and must lie on the day after {self.as_of}")

    def to_learn_for(self, situation: Situation) -> "Evidence":
        """The same whole days, in the slots and with the horizon that `situation` has."""
        stations, drivers = (
            [replace(one, coming=None) for one in some] for some in (self.stations, self.drivers)
        )
        return Evidence(
            self.as_of,
            self.readings,
            self.calendar,
            stations,
            self.kind,
            situation.slots,
            drivers,
            situation.horizon,
            location=self.location,
        )

    @property
    def horizon(self) -> int:
        return horizon_of(self.days_ahead, within_day=self.issued_at is not None)

    @property
    def last_day(self) -> date:
        """The last day to forecast."""
        return self.as_of + DAY * (self.days_ahead + (self.issued_at is not None))

    @cached_property
    def issue_slot(self) -> int:
        """How many slots of the day after `as_of` are over at the issue."""
        if self.issued_at is None:
            return 0
        clock = to_local(np.array([to_datetime64(self.issued_at)]), self.readings.zone)[0]
        return int((clock - np.datetime64(self.as_of + DAY)) * self.values.shape[1] // np.timedelta64(1, "D"))

    @cached_property
    def today(self) -> Floats:
        """The sound readings of those slots, NaN where there is none."""
        if self.issued_at is None:
            return np.empty(0)
        start = day_start(self.days[0].item(), self.readings.zone)
        known = self.readings.between(start, self.issued_at - self.readings.resolution + timedelta(seconds=1))
        sound = replace(known, values=np.where(suspect_mask(known, kind=self.kind), np.nan, known.values))
        return on_days(sound, self.days, self.values.shape[1])[-self.horizon, : self.issue_slot]

    @cached_property
    def days(self) -> Days:
        """From the first reading to the last day to forecast."""
        known = np.flatnonzero(~np.isnan(self._past.values))
        if not len(known):
            raise NotEnoughDataError(f"there are no readings in the weeks up to {self.as_of}")
        first = self._past.local_times[known[0]].astype("datetime64[D]")
        return np.arange(first, np.datetime64(self.as_of) + 1 + self.horizon)

    @cached_property
    def _past(self) -> Readings:
        past = self.readings.days(date(1, 1, 2), self.as_of)
        # The same object keeps the local times that it has worked out.
        return self.readings if len(past) == len(self.readings) else past

    @cached_property
    def _sound(self) -> Readings:
        suspect = suspect_mask(self._past, kind=self.kind)
        values = np.where(suspect, np.nan, self._past.values)
        return (
            self._past if not suspect.any() or np.isnan(values).all() else replace(self._past, values=values)
        )

    @cached_property
    def shifts(self) -> list[LevelShift]:
        return level_shifts(self._sound, kind=self.kind)

    @cached_property
    def values(self) -> Floats:
        """The readings without the suspect ones, and with those before a level shift scaled to match."""
        slots = self.slots or slots_for(self.readings)
        if self._sound is self._past and not self.shifts:
            return with_slots(self._reported, slots)
        table = on_days(self._sound, self.days, slots)
        for shift in self.shifts:
            table[self.days < np.datetime64(shift.day)] *= shift.ratio
        return table

    @cached_property
    def _reported(self) -> Floats:
        return on_days(self._past, self.days, self.readings.per_day)

    @cached_property
    def as_reported(self) -> Inputs:
        """Every reading, at its own resolution."""
        table = self._reported
        return Inputs(self.days, table, self.calendar, self._days_since_last(table), horizon=self.horizon)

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
        archives = [
            table([station.as_forecast(index) for station in stations]) for index in range(self.horizon)
        ]
        observed = table([station.observed for station in stations])
        today = observed[-self.horizon, : self.issue_slot].copy()
        if self.issued_at and empty_days(observed[1 - self.horizon :]).all():
            # The hours so far are not the day's weather, as they are where the days ahead were observed too.
            observed[-self.horizon] = np.nan
        forecasts = [_or_else(coming, archive) for archive in archives]
        if self.issue_slot and not np.isnan(coming[-self.horizon]).all():
            over = forecasts[0][-self.horizon, : self.issue_slot]
            over[:] = _or_else(over, today)
        return WeatherTables(observed, forecasts, today)

    def _days_since_last(self, table: Floats) -> int:
        """Days from the last known day to the cut-off; all of them if none is known."""
        past = mostly_known(table[: -self.horizon])
        return int(np.argmax(past[::-1])) if past.any() else len(past)

    def situation(self) -> Situation:
        plain = Situation(
            self.values.shape[1],
            self._days_since_last(self.values),
            (NO_WEATHER,) * self.horizon,
            driver_bases=tuple(driver.bases for driver in self._drivers),
            issue_slot=self.issue_slot,
            past_drivers=tuple(
                place
                for place, driver in enumerate(self._drivers)
                if driver.bases[0] == ESTIMATED
                and self._days_since_last(driver.observed) <= 1 < len(self.days) - self.horizon
            ),
        )
        if not self.stations:
            return plain
        known, bases = self.temperature.best_known, self.temperature.bases
        if bases[0] != ESTIMATED:
            return replace(plain, weather_bases=bases)
        weather_late_days = self._days_since_last(known)
        if weather_late_days > LATEST_DAYS or np.isnan(known).all():
            return plain
        return replace(plain, weather_bases=bases, weather_late_days=weather_late_days)

    def inputs(self, situation: Situation) -> Inputs:
        """The tables, with every past day's weather as it would have been known in `situation`."""
        chosen = list(zip(self._drivers, situation.driver_bases, strict=False))
        drivers = tuple(
            [driver.as_known(index, bases[index]) for driver, bases in chosen if bases[index] != ESTIMATED]
            for index in range(self.horizon)
        )
        plain = Inputs(
            self.days,
            self.values,
            self.calendar,
            situation.late_days,
            drivers=drivers,
            kind=self.kind,
            horizon=self.horizon,
            location=self.location,
            past_drivers=[self._drivers[place].mended for place in situation.past_drivers],
        )
        if not situation.has_weather or np.isnan(self.temperature.best_known).all():
            return plain
        temperature = self.temperature.mended
        expected = np.array([self.temperature.as_known(*day) for day in enumerate(situation.weather_bases)])
        last_known, mended = None, False
        for index, basis in enumerate(situation.weather_bases):
            if basis == ESTIMATED:
                known, lead = temperature, index + 1 + situation.weather_late_days
                if last_known is not None:
                    known, lead = expected[last_known], index - last_known
                expected[index, lead:] = weather.estimate(known, lead)[:-lead]
            else:
                last_known = index
            if basis == FORECAST:
                before = rows_back(temperature, np.arange(len(self.days)), index + 1)
                sound, row = weather.without_wild_forecasts(expected[index], before), index - self.horizon
                mended |= (sound[row] != expected[index, row]).any()
                expected[index] = sound
            if index == 0 and situation.issue_slot:
                expected[0] = self.temperature.brought_up_to_date(expected[0], situation.issue_slot)
                last_known = 0
        return replace(plain, temperature=temperature, expected=expected, mended_forecast=bool(mended))


def _or_else(table: Floats, other: Floats) -> Floats:
    return np.where(np.isnan(table), other, table)
