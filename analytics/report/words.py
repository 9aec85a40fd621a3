"""Numbers, days and counts as the page writes them."""

import re
from datetime import date
from typing import Any


def number(value: float) -> str:
    """Whole from 100 on, and with three significant digits below."""
    return f"{value + 0.0:,.0f}" if abs(value) >= 99.95 or not value else f"{value:#.3g}"


def amount(value: float | None, unit: str | None) -> str:
    return "–" if value is None else f"{number(value)} {unit or ''}".rstrip()


def count(size: int, noun: str, plural: str | None = None) -> str:
    return f"{size:,} {noun if size == 1 else plural or noun + 's'}"


def day_name(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def short_day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def zone_name(zone: str) -> str:
    """The Etc zones have the opposite sign to the offset that people know."""
    return zone.replace("Etc/GMT+", "UTC−").replace("Etc/GMT-", "UTC+")


def listed(items: list[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def duration(seconds: float) -> str:
    for unit, size in (("h", 3600), ("min", 60), ("s", 1)):
        if seconds >= size:
            return amount(seconds / size, unit)
    return amount(1000 * seconds, "ms")


def spaced(code: str | None) -> str:
    return (code or "").replace("_", " ")


def cell(value: Any) -> str:
    if isinstance(value, int | float):
        return f"{value:,}" if isinstance(value, int) else number(value)
    return "" if value is None else str(value)


def natural_order(name: str) -> list[str]:
    """A sort key that puts zone_2 before zone_10."""
    return [part.zfill(20) if part.isdigit() else part.casefold() for part in re.split(r"(\d+)", name)]
