"""Weekdays, seasons and holidays, for arrays of local days."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, lru_cache

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.methods.forecasting.places import (
    home_zone,
    is_southern,
    is_summer_time,
    split_code,
    utc_offset,
)

SUNDAY = 6
YEAR_DAYS = 365.25
_BLOCK_DAYS = 256


def weekday(days: Days) -> Ints:
    """Monday is 0."""
    return (days.astype(np.int64) + 3) % 7


def month(days: Days) -> Ints:
    """January is 0."""
    return days.astype("datetime64[M]").astype(np.int64) % 12


def season(months: Ints, *, southern: bool) -> Ints:
    """Winter is 0, spring 1, summer 2 and autumn 3."""
    return ((months + 1) // 3 + 2 * southern) % 4


def days_apart_in_year(days: Days, other: np.datetime64) -> Floats:
    """How far each day is from `other`'s date, whatever the year: 0 to 183."""
    apart = (days - other).astype(np.int64) % YEAR_DAYS
    return np.minimum(apart, YEAR_DAYS - apart)


def days_from_lull(days: Days) -> Ints:
    """Days after the nearest 28 December, the middle of the lull between Christmas and the New Year."""
    new_year = (days + 183).astype("datetime64[Y]").astype("datetime64[D]")
    return (days - new_year).astype(np.int64) + 4


@dataclass(frozen=True)
class Calendar:
    """Public holidays of a country or region (`US`, `AU-NSW`), the user's own dates, and the time zone."""

    code: str | None = None
    own_dates: tuple[date, ...] = ()
    zone: str = "UTC"

    @property
    def southern(self) -> bool:
        return is_southern(self.code, self.zone)

    @property
    def country(self) -> str:
        return split_code(self.code)[0] if self.code else ""

    @property
    def weekend(self) -> tuple[int, ...]:
        return _weekend(self.country) if self.code else (5, SUNDAY)

    def holiday_ids(self, days: Days) -> Ints:
        """0 on ordinary days. A holiday has the same number in every year; own dates are 1."""
        ids = _look_up(_public_id, self.code, days) if self.code else np.zeros(days.shape, np.int64)
        return np.where((ids == 0) & np.isin(days, self._own_days), 1, ids) if self.own_dates else ids

    @property
    def _own_days(self) -> Days:
        return np.array(self.own_dates, "datetime64[D]")

    def holiday_name(self, day: date) -> str | None:
        if day in self.own_dates:
            return "Holiday"
        return _public_holidays(self.code, day.year).get(day) if self.code else None

    def day_kinds(self, days: Days) -> Ints:
        """The weekday, with holidays counted as Sundays."""
        return np.where(self.holiday_ids(days) > 0, SUNDAY, weekday(days))

    def is_business_day(self, days: Days) -> Mask:
        return ~self.is_weekend(days) & (self.holiday_ids(days) == 0)

    def is_weekend(self, days: Days) -> Mask:
        return np.array([day in self.weekend for day in range(7)])[weekday(days)]

    def is_summer_time(self, days: Days) -> Mask:
        """People follow the clock change even where their meters are stamped in UTC or standard time."""
        return _look_up(is_summer_time, home_zone(self.code, self.zone), days).astype(bool)

    def utc_offset_hours(self, days: Days) -> Floats:
        return _look_up(_offset_minutes, self.zone, days) / 60


def _look_up(rule: Callable[[str, date], int], place: str, days: Days) -> Ints:
    """What `rule` gives for each day, worked out once for a block of days at a time."""
    numbers = days.astype(np.int64)
    if not numbers.size:
        return numbers
    first, last = int(numbers.min()) // _BLOCK_DAYS, int(numbers.max()) // _BLOCK_DAYS
    table = np.concatenate([_block(rule, place, block) for block in range(first, last + 1)])
    return table[numbers - first * _BLOCK_DAYS]


@lru_cache(maxsize=4096)
def _block(rule: Callable[[str, date], int], place: str, block: int) -> Ints:
    days = np.arange(block * _BLOCK_DAYS, (block + 1) * _BLOCK_DAYS).astype("datetime64[D]")
    return np.array([rule(place, day) for day in days.tolist()], np.int64)


def _offset_minutes(zone: str, day: date) -> int:
    return utc_offset(zone, day) // timedelta(minutes=1)


def _public_id(code: str, day: date) -> int:
    return _public_holiday_ids(code, day.year).get(day, 0)


@cache
def _public_holidays(code: str, year: int) -> dict[date, str]:
    import holidays

    country, region = split_code(code)
    return dict(holidays.country_holidays(country, subdiv=region or None, years=year, language="en_US"))


@cache
def _public_holiday_ids(code: str, year: int) -> dict[date, int]:
    # "Christmas Day (observed)" is the same holiday as "Christmas Day".
    return {
        day: 2 + zlib.crc32(name.split(" (")[0].encode())
        for day, name in _public_holidays(code, year).items()
    }


@cache
def _weekend(country: str) -> tuple[int, ...]:
    import holidays

    return tuple(holidays.country_holidays(country).weekend)
