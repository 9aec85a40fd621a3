"""Weekdays, seasons and holidays, for arrays of local days."""

import zlib
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cache
from importlib import resources
from zoneinfo import ZoneInfo

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask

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


@dataclass(frozen=True)
class Calendar:
    """Public holidays of a country or region (`US`, `AU-NSW`), the user's own dates, and the time zone."""

    code: str | None = None
    own_dates: tuple[date, ...] = ()
    zone: str = "UTC"

    @property
    def southern(self) -> bool:
        places = _places(self.country, self.zone)
        return 2 * sum(south for _, south in places) > len(places)

    @property
    def country(self) -> str:
        return (self.code or "").partition("-")[0]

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
        zone = _zone_people_live_in(self.country, self.zone)
        return np.array([_is_summer_time(zone, day) for day in days.tolist()], bool)


@cache
def _public_holidays(code: str, year: int) -> dict[date, str]:
    import holidays

    country, _, region = code.partition("-")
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


@cache
def _places(country: str, zone: str) -> list[tuple[str, bool]]:
    """The zone if it is a place, or else the country's zones, and whether each is south of the equator."""
    lines = resources.files("tzdata.zoneinfo").joinpath("zone.tab").read_text("utf-8").splitlines()
    rows = [line.split("\t") for line in lines if not line.startswith("#")]
    own = [row for row in rows if row[2] == zone] or [row for row in rows if row[0] == country]
    return [(row[2], row[1].startswith("-")) for row in own]


@cache
def _zone_people_live_in(country: str, zone: str) -> str:
    names = [name for name, _ in _places(country, zone)]
    solstices = (date(2005, 6, 21), date(2005, 12, 21))
    return next((name for name in names if any(_is_summer_time(name, day) for day in solstices)), zone)


@cache
def _is_summer_time(zone: str, day: date) -> bool:
    return bool(datetime.combine(day, time(12), ZoneInfo(zone)).dst())
