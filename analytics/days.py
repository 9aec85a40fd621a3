"""Local calendar days, which last 23, 24 or 25 hours."""

from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from analytics.errors import UsageError

DAY = timedelta(days=1)


def check_zone(name: str) -> str:
    """Return `name` if it is an IANA time zone."""
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise UsageError(
            f'"{name}" is not a time zone. Use an IANA name such as America/New_York or UTC.'
        ) from None
    return name


@lru_cache(1024)  # a fleet asks for the same few days
def day_start(day: date, zone: str) -> datetime:
    """The first instant of a local day, in UTC."""
    return datetime.combine(day, time(), ZoneInfo(zone)).astimezone(UTC)


def day_end(day: date, zone: str) -> datetime:
    """The first instant after a local day, in UTC."""
    return day_start(day + DAY, zone)


def local_day(moment: datetime, zone: str) -> date:
    return moment.astimezone(ZoneInfo(zone)).date()


def last_ended_day(moment: datetime, zone: str) -> date:
    """The latest local day that is over at `moment`."""
    return local_day(moment, zone) - DAY


def summer_offset(zone: str, year: int) -> timedelta:
    """The furthest that a zone's clocks are ahead of UTC in a year."""
    firsts = (datetime(year, month, 1, 12) for month in range(1, 13))
    return max(ZoneInfo(zone).utcoffset(first) or timedelta() for first in firsts)


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + DAY * offset for offset in range((last - first).days + 1)]
