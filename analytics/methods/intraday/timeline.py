"""A series as the intraday models read it. Nothing here lets a reading affect an earlier place."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.methods.forecasting.calendar import Calendar
from analytics.readings import Readings

RECENT_DAYS = 37
"""The history that a forecast reads, with the day of its issue."""
WEATHER_LASTS = np.timedelta64(6, "h")


@dataclass(frozen=True)
class Timeline:
    """A place is an index into the readings. An origin is the place of the last reading that a forecast knows.

    `weather` holds observed series, such as temperature and humidity, at any resolution.
    """

    readings: Readings
    calendar: Calendar = field(default_factory=Calendar)
    kind: str = "load"
    weather: Sequence[Readings] = ()

    def __len__(self) -> int:
        return len(self.readings)

    @property
    def per_day(self) -> int:
        return self.readings.per_day

    def steps(self, *, minutes: float) -> int:
        return max(1, round(timedelta(minutes=minutes) / self.readings.resolution))

    def with_values(self, values: Floats) -> "Timeline":
        return replace(self, readings=replace(self.readings, values=values))

    @cached_property
    def known(self) -> Mask:
        return ~np.isnan(self.readings.values)

    @cached_property
    def values(self) -> Floats:
        """A gap holds the reading before it. Places before the first reading hold that one."""
        places = np.where(self.known, np.arange(len(self)), np.argmax(self.known))
        return self.readings.values[np.maximum.accumulate(places)]

    @cached_property
    def days(self) -> Days:
        """The local days, and one more, into which the last forecasts reach."""
        first, last = self.readings.local_times[[0, -1]].astype("datetime64[D]")
        return np.arange(first, last + 2)

    @cached_property
    def cells(self) -> Ints:
        """Each place's index in a flattened table of `days` by wall-clock slot."""
        days, slots = self.readings.day_and_slot()
        return (days - self.days[0]).astype(np.int64) * self.per_day + slots

    @cached_property
    def is_day_off(self) -> Mask:
        return ~self.calendar.is_business_day(self.days)[self.cells // self.per_day]

    @cached_property
    def known_weather(self) -> Floats:
        """Shape (places, weather): each one's latest value that was complete as the place ended, unless old."""
        ends = self.readings.times + np.timedelta64(self.readings.resolution, "s")
        table = np.full((len(self), len(self.weather)), np.nan)
        for column, series in zip(table.T, self.weather, strict=True):
            known, length = ~np.isnan(series.values), np.timedelta64(series.resolution, "s")
            if known.any():
                complete = series.times[known] + length
                latest = np.searchsorted(complete, ends, side="right") - 1
                fresh = (latest >= 0) & (ends - complete[latest] <= length + WEATHER_LASTS)
                column[fresh] = series.values[known][latest[fresh]]
        return table

    def clock(self, places: Ints) -> Floats:
        """The time of day as a point on the unit circle: shape (*places.shape, 2)."""
        angle = 2 * np.pi * self.cells[places] / self.per_day
        return np.stack([np.sin(angle), np.cos(angle)], axis=-1)

    def days_before(self, places: Ints, days: int) -> Ints:
        """The places of the same wall-clock time `days` earlier, or the first place."""
        return np.searchsorted(np.maximum.accumulate(self.cells), self.cells[places] - days * self.per_day)

    def change_before(self, origins: Ints, days: int, steps: Ints) -> Floats:
        """Shape (origins, steps): how the series moved on from this time, `days` earlier. 0 if too early."""
        then = self.days_before(origins, days)[:, None]
        seen = (self.cells[origins] - self.cells[0] >= days * self.per_day)[:, None]
        return (self.values[np.clip(then + steps, 0, origins[:, None])] - self.values[then]) * seen

    def window(self, origins: Ints, length: int) -> Ints:
        """Shape (origins, length): the places up to each origin."""
        return np.maximum(origins[:, None] + np.arange(1 - length, 1), 0)

    def training_origins(self, steps: int, most: int | None = None) -> Ints:
        """The places whose reading is known, like nine in ten of the next `steps`. At `most` a fixed sample."""
        gaps = np.cumsum(~self.known)
        origins = np.flatnonzero(self.known[:-steps] & (gaps[steps:] - gaps[:-steps] <= steps // 10))
        # The first week has no week before it.
        origins = origins[min(7 * self.per_day, len(origins) // 4) :]
        if most is None or len(origins) <= most:
            return origins
        return np.sort(np.random.default_rng(0).choice(origins, most, replace=False))

    def changes_ahead(self, origins: Ints, steps: Ints) -> Floats:
        """Shape (origins, steps): what came next. For training only."""
        return self.values[origins[:, None] + steps] - self.values[origins, None]
