"""What a file's name says: often a date, and the name of a PMU or a signal."""

import re
from datetime import date

_DATE = r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)"
_CLOCK = r"(?:[T_ .-]?\d\d(?:[-_.:]?\d\d){0,2}Z?)?(?!\d)"


def date_in_name(name: str) -> date | None:
    for found in re.finditer(_DATE, name):
        try:
            return date(*map(int, found.groups()))
        except ValueError:
            continue
    return None


def without_date(stem: str) -> str:
    """`north` for `north_2025-03-04`, so that daily files add up to one PMU."""
    if date_in_name(stem) is None:
        return stem
    return re.sub(rf"[-_ .]*{_DATE}{_CLOCK}", "", stem).strip("-_ .") or stem
