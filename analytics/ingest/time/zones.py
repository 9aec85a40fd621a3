"""Time zones as files write them: offsets, and names such as EDT or CET."""

import re
from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo, available_timezones

from analytics.ingest.tables.cells import words_of

# A zone, its standard offset in hours, and its names: standard, summer, and for either.
_ZONES = (
    ("UTC", 0, "utc gmt z", "", ""),
    ("America/New_York", -5, "est", "edt", "ept et eastern"),
    ("America/Chicago", -6, "cst", "cdt", "cpt"),
    ("America/Denver", -7, "mst", "mdt", "mpt"),
    ("America/Los_Angeles", -8, "pst", "pdt", "ppt"),
    ("Europe/London", 0, "", "bst", ""),
    ("Europe/Lisbon", 0, "wet", "west", ""),
    ("Europe/Berlin", 1, "cet mez", "cest mesz", ""),
    ("Europe/Helsinki", 2, "eet", "eest", ""),
    ("Australia/Sydney", 10, "aest", "aedt", ""),
    ("Australia/Adelaide", 9.5, "acst", "acdt", ""),
    ("Australia/Perth", 8, "awst", "", ""),
    ("Pacific/Auckland", 12, "nzst", "nzdt", ""),
    ("Asia/Kolkata", 5.5, "", "", ""),
    ("Asia/Tokyo", 9, "jst", "", ""),
)
COMMON_ZONES = tuple(zone for zone, *_ in _ZONES)
ZONE_OF_NAME = {name: zone for zone, _, *names in _ZONES for name in " ".join(names).split()}
_OFFSET_OF_NAME = {
    name: int((hours + summer) * 3600)
    for _, hours, *names in _ZONES
    for summer in (0, 1)
    for name in names[summer].split()
}
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d{1,2})(?::?(\d\d))?(?::00)?(?: ?\[.*\]| [a-z]{3,4})?")


def offset_seconds(text: str, zone: str | None = None) -> int | None:
    """Seconds east of UTC for "+01:00" or "EDT". `zone` settles shared names: China also has a CST."""
    text = text.lower()
    if written := _OFFSET.fullmatch(text):
        sign, hours, minutes = written.groups()
        seconds = int(hours) * 3600 + int(minutes or 0) * 60
        return None if seconds > 14 * 3600 else -seconds if sign == "-" else seconds
    for month in (1, 7) if zone else ():
        moment = datetime(2020, month, 1, tzinfo=ZoneInfo(str(zone)))
        if (moment.tzname() or "").lower() == text and (offset := moment.utcoffset()) is not None:
            return int(offset.total_seconds())
    return _OFFSET_OF_NAME.get(text)


def offset_in(heading: str) -> int | None:
    """Seconds east of UTC, for a heading such as "time_utc" or "Time (UTC+01:00)"."""
    if written := re.search(r"(?i)(?:utc|gmt) ?[+-]\d{1,2}(?::?\d\d)?", heading):
        return offset_seconds(written[0])
    words = words_of(heading)
    return 0 if {"utc", "gmt"} & set(words) and "bst" not in words else None


@dataclass(frozen=True)
class NamedZone:
    """A zone that a file names. `fixed` is the offset that the name may mean instead: "EST" can be New York's
    clock, or UTC-5 all year. Only a name such as Europe/Berlin `is_exact`: China also has a CST."""

    zone: str
    fixed: int | None = None
    is_exact: bool = False


def zone_in(text: str) -> NamedZone | None:
    if (named := re.search(r"[A-Z][a-z]+/[A-Z][\w/]+", text)) and named[0] in available_timezones():
        return NamedZone(named[0], is_exact=True)
    # In "Date et heure", "et" is no zone.
    words = words_of(re.sub(r"(?i)(?<=\w) (et|est) (?=\w)", " ", text))
    names = [word for word in words if ZONE_OF_NAME.get(word, "UTC") != "UTC"]
    offsets = {_OFFSET_OF_NAME.get(name) for name in names}
    is_one_offset = len(offsets) == 1 and names[0] not in ("awst", "jst")
    return NamedZone(ZONE_OF_NAME[names[0]], offsets.pop() if is_one_offset else None) if names else None


def choose_zone(named: NamedZone | None, given: str | None, usual: str | None) -> str | None:
    """The clock of stamps with no offset. None if the user has to say."""
    if named and named.fixed is None and (named.is_exact or not given):
        return named.zone
    return given or usual


def fixed_zone(seconds: int) -> str | None:
    """The zone that keeps this offset all year, if there is one. Its name has the opposite sign."""
    hours, rest = divmod(seconds, 3600)
    return None if rest or not -12 <= hours <= 14 else f"Etc/GMT{-hours:+}" if hours else "UTC"
