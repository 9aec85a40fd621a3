"""Weekdays, seasons and holidays, for arrays of local days."""

import zlib
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.methods.forecasting.places import home_zone, is_southern, is_summer_time, split_code

SUNDAY = 6
YEAR_DAYS = 365.25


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
        dates: list[date] = days.tolist()
        known = dict.fromkeys(self.own_dates, 1)
        if self.code:
            for year in {day.year for day in dates}:
                known |= _public_holiday_ids(self.code, year)
        return np.array([known.get(day, 0) for day in dates], np.int64)

    def holiday_name(self, day: date) -> str | None:
        if day in self.own_dates:
            return "Holiday"
        return _public_holidays(self.code, day.year).get(day) if self.code else None

    def day_kinds(self, days: Days) -> Ints:
        """The weekday, with holidays counted as Sundays."""
        return np.where(self.holiday_ids(days) > 0, SUNDAY, weekday(days))

    def is_business_day(self, days: Days) -> Mask:
        return ~np.isin(weekday(days), self.weekend) & (self.holiday_ids(days) == 0)

    def is_summer_time(self, days: Days) -> Mask:
        """People follow the clock change even where their meters are stamped in UTC or standard time."""
        zone = home_zone(self.code, self.zone)
        return np.array([is_summer_time(zone, day) for day in days.tolist()], bool)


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
