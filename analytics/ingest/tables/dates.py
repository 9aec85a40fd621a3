"""Read a date however it is spelt."""

import re
import unicodedata
from contextlib import suppress
from datetime import date
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]

FIRST_YEAR, LAST_YEAR = 1900, 2199
_NUMERIC = re.compile(r"(\d{1,4})([-/. 年]) ?(\d{1,2})[-/. 月] ?(\d{1,4})[.日]?")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
# How month names start in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip


def possible_dates(text: str) -> dict[DateOrder, date]:
    """What the text means in each order of day, month and year that gives a real date.

    A spelling that settles the order by itself gives the same date under every order.
    """
    text = (
        unicodedata.normalize("NFKD", re.sub("[年月]", "-", text))
        .encode("ascii", "ignore")
        .decode()
        .strip(" ,")
    )
    if compact := _COMPACT.fullmatch(text):
        return _in_every_order(*compact.groups())
    if numeric := _NUMERIC.fullmatch(re.sub(r"^[A-Za-z]{2,9}\.?,? (?=\d+[-/.]\d)", "", text)):
        first, _, second, third = numeric.groups()
        if len(first) == 4:
            return _in_every_order(first, second, third)
        readings: dict[DateOrder, date | None] = {
            "dmy": _date(third, second, first),
            "mdy": _date(third, first, second),
            "ymd": _date(first, second, third) if len(third) <= 2 else None,
        }
        return {order: day for order, day in readings.items() if day}
    return _with_month_name(text.lower())


def _with_month_name(text: str) -> dict[DateOrder, date]:
    numbers = re.findall(r"\d+", text)
    words = re.findall(r"[a-z]{3,}", text)
    months = [
        str(i)
        for word in words
        for i, names in enumerate(_MONTHS, 1)
        if word.startswith(tuple(names.split()))
    ]
    if len(numbers) != 2 or not months:
        return {}
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _in_every_order(year, months[-1], day)


def _in_every_order(year: str, month: str, day: str) -> dict[DateOrder, date]:
    found = _date(year, month, day)
    return {"dmy": found, "mdy": found, "ymd": found} if found else {}


def _date(year: str, month: str, day: str) -> date | None:
    if len(year) not in (2, 4):
        return None
    full_year = int(year) if len(year) == 4 else 1900 + int(year) + 100 * (int(year) < 69)
    with suppress(ValueError, OverflowError):
        if FIRST_YEAR <= full_year <= LAST_YEAR:
            return date(full_year, int(month), int(day))
    return None
