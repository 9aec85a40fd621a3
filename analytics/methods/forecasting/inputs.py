"""The tables that every model reads."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.tables import fill_gaps, mostly_known, trailing_mean, trailing_median

DAYS_AHEAD = (1, 2)
"""The days forecast unless more or fewer are asked for."""
MOST_DAYS = 7
REFIT_DAYS = 14
RECENT_DAYS = 63
LATEST_DAYS = 7
"""Readings or temperatures older than this no longer say much about tomorrow."""
UNREST_DAYS = 14
USUAL_WEATHER_DAYS = 14
"""A forecast's weather drivers say how its weather differs from that of these last days."""

OBSERVED, FORECAST, ESTIMATED, NO_WEATHER = "observed", "forecast", "estimated", "none"


@dataclass(frozen=True)
class Situation:
    """How stale the data is and what weather is at hand. A model is fitted for the situation it will meet.

    `weather_bases` are the temperature's. `driver_bases` has the like for each other weather series.
    Both have one entry for each day ahead. `issue_slot` counts the slots of the first that are over at the issue.
    `past_drivers` are the places of the other weather series that have no forecast, but are observed up to date.
    """

    slots: int
    late_days: int = 0
    weather_bases: tuple[str, ...] = (NO_WEATHER,) * len(DAYS_AHEAD)
    weather_late_days: int = 0
    driver_bases: tuple[tuple[str, ...], ...] = ()
    issue_slot: int = 0
    past_drivers: tuple[int, ...] = ()

    @property
    def horizon(self) -> int:
        return len(self.weather_bases)

    @property
    def has_weather(self) -> bool:
        return NO_WEATHER not in self.weather_bases

    @property
    def reads_forecasts(self) -> bool:
        return any(FORECAST in bases for bases in (self.weather_bases, *self.driver_bases))

    @property
    def shown_bases(self) -> tuple[str, ...]:
        """For each day ahead, the most that any weather series knows. With none, it is judged from the past."""
        by_day = zip(self.weather_bases, *self.driver_bases, strict=True)
        return tuple(next((one for one in (OBSERVED, FORECAST) if one in day), ESTIMATED) for day in by_day)

    def without_drivers(self) -> "Situation":
        return replace(self, driver_bases=(), past_drivers=())

    def without_weather(self) -> "Situation":
        return Situation(self.slots, self.late_days, (NO_WEATHER,) * self.horizon, issue_slot=self.issue_slot)


@dataclass(frozen=True)
class Inputs:
    """Tables of shape (days, slots). The last `horizon` days are the ones to forecast.

    `values` is NaN in gaps and after the cut-off. `temperature` has no gaps, and `expected[k]` is each day's
    temperature as it was expected k + 1 days earlier. Both are None without weather. `drivers[k]` holds such a
    table for each other weather series, such as irradiance, that is known k + 1 days ahead. `past_drivers` are
    those known only up to the cut-off. `mended_forecast` says that some of the coming temperatures were replaced.
    """

    days: Days
    values: Floats
    calendar: Calendar = field(default_factory=Calendar)
    late_days: int = 0
    temperature: Floats | None = None
    expected: Floats | None = None
    drivers: tuple[Sequence[Floats], ...] = ((),) * len(DAYS_AHEAD)
    kind: str = "load"
    horizon: int = len(DAYS_AHEAD)
    location: tuple[float, float] | None = None
    past_drivers: Sequence[Floats] = ()
    mended_forecast: bool = False

    @property
    def days_ahead(self) -> range:
        return range(1, self.horizon + 1)

    @property
    def slots(self) -> int:
        return self.values.shape[1]

    @cached_property
    def filled(self) -> Floats:
        """`values` without gaps, to take lags from."""
        return fill_gaps(self.values)

    @cached_property
    def usable(self) -> Mask:
        return mostly_known(self.values)

    @cached_property
    def unrest(self) -> Floats:
        """For each day, how much the series has lately changed from day to day. Errors grow with it."""
        size = np.abs(self.filled).sum(axis=1)
        change = np.abs(self.filled[1:] - self.filled[:-1]).sum(axis=1)
        lately = trailing_mean(np.append(change[0], change) + 0.05 * size, UNREST_DAYS)
        return (lately + 1e-3 * size.sum() / len(size)) / self.slots + 1e-12

    @cached_property
    def business(self) -> Mask:
        return self.calendar.is_business_day(self.days)

    @cached_property
    def medians(self) -> Floats:
        """Shape (2, days, slots): up to each day, the median of the last nine business days, and of five others.

        The day itself stands in until there is one of the kind.
        """
        medians = np.array([self.filled, self.filled])
        for table, kind, count in zip(medians, (self.business, ~self.business), (9, 5), strict=True):
            alike = kind & self.usable
            if alike.any():
                first = np.argmax(alike)
                table[first:] = trailing_median(self.filled[alike], count)[alike.cumsum()[first:] - 1]
        return medians

    def drivers_for(self, days_ahead: int) -> Sequence[Floats]:
        return self.drivers[days_ahead - 1] if days_ahead <= len(self.drivers) else ()

    def lead(self, days_ahead: int) -> int:
        """Days from the last day with readings to the day forecast."""
        return days_ahead + self.late_days

    def target_row(self, days_ahead: int) -> Ints:
        """The row of the day to forecast, as an array of one."""
        return np.array([len(self.days) - self.horizon - 1 + days_ahead])

    def training_rows(self, days_ahead: int) -> Ints:
        """The days that have readings, as has the day from which each would have been forecast."""
        lead = self.lead(days_ahead)
        return lead + np.flatnonzero(self.usable[lead:] & self.usable[:-lead])
