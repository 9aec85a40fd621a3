"""Where a calendar's people live: their country and region, their hemisphere, and their clock."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache
from importlib import resources
from statistics import median
from zoneinfo import ZoneInfo

# Regions whose clock changes or hemisphere are not, or were not always, those of their country.
# Australia's are all here, since its market stamps every state's meters in Brisbane's time.
_REGIONS_BY_ZONE = {
    "Australia/Sydney": ("AU-ACT", "AU-NSW", "AU-NSW Western"),
    "Australia/Melbourne": ("AU-VIC",),
    "Australia/Hobart": ("AU-TAS",),
    "Australia/Adelaide": ("AU-SA",),
    "Australia/Brisbane": ("AU-QLD", "AU-Brisbane"),
    "Australia/Darwin": ("AU-NT",),
    "Australia/Perth": ("AU-WA",),
    "America/Araguaina": ("BR-TO",),
    "America/Bahia": ("BR-BA",),
    "America/Belem": ("BR-AP", "BR-PA"),
    "America/Boa_Vista": ("BR-RR",),
    "America/Fortaleza": ("BR-CE", "BR-MA", "BR-PB", "BR-PI", "BR-RN"),
    "America/Maceio": ("BR-AL", "BR-SE"),
    "America/Manaus": ("BR-AM",),
    "America/Porto_Velho": ("BR-RO",),
    "America/Recife": ("BR-PE",),
    "America/Rio_Branco": ("BR-AC",),
    "America/Edmonton": ("CA-AB", "CA-NT"),
    "America/Regina": ("CA-SK",),
    "America/Vancouver": ("CA-BC",),
    "America/Whitehorse": ("CA-YT",),
    "America/Coyhaique": ("CL-AI",),
    "America/Punta_Arenas": ("CL-MA",),
    "America/Cayenne": ("FR-973",),
    "America/Martinique": ("FR-971", "FR-972", "FR-BL", "FR-MF"),
    "Indian/Kerguelen": ("FR-TF",),
    "Indian/Mayotte": ("FR-976",),
    "Indian/Reunion": ("FR-974",),
    "Pacific/Noumea": ("FR-NC",),
    "Pacific/Tahiti": ("FR-PF",),
    "Pacific/Wallis": ("FR-WF",),
    "America/Indiana/Indianapolis": ("US-IN",),
    "America/Phoenix": ("US-AZ",),
    "America/Puerto_Rico": ("US-PR", "US-VI"),
    "Pacific/Guam": ("US-GU", "US-MP"),
    "Pacific/Honolulu": ("US-HI", "US-UM"),
    "Pacific/Pago_Pago": ("US-AS",),
}
REGION_ZONES = {region: zone for zone, regions in _REGIONS_BY_ZONE.items() for region in regions}
# The zone database files these under a town, but people name them to mean standard time all year.
_FIXED_OFFSETS = ("EST", "MST", "HST")


@cache
def split_code(code: str) -> tuple[str, str]:
    """The two-letter country and the region, or "", of a calendar written in any case or by another name.

    `aus-queensland` gives ("AU", "QLD"). An unknown one raises a ValueError that says what to write.
    """
    import holidays

    country, _, region = (part.strip() for part in code.partition("-"))
    if country.upper() not in _country_codes():
        raise ValueError(f'"{country}" is not a country code; write a calendar as US or AU-NSW')
    known = holidays.country_holidays(country.upper())
    names = {"": ""} | dict(known.subdivisions_aliases) | {name: name for name in known.subdivisions}
    regions = {name.upper().casefold(): short for name, short in names.items()}
    if (found := regions.get(region.upper().casefold())) is None:
        listed = ", ".join(known.subdivisions) or "none"
        raise ValueError(f'{known.country} has no region "{region}"; it has {listed}')
    return known.country, found


def _country_codes() -> set[str]:
    from holidays.registry import EntityLoader

    return set(EntityLoader.get_country_codes())


def usual_code(code: str) -> str:
    """One spelling for each calendar, such as `AU-QLD` or `DE-Augsburg`."""
    return "-".join(filter(None, split_code(code)))


@cache
def is_southern(code: str | None, zone: str) -> bool:
    places = _places(code, zone)
    return 2 * sum(latitude < 0 for _, (latitude, _) in places) > len(places)


@cache
def home_zone(code: str | None, zone: str) -> str:
    """The zone whose clock changes people follow, where their meters are stamped in `zone`."""
    names = [name for name, _ in _places(code, zone)]
    solstices = (date(2005, 6, 21), date(2005, 12, 21))
    changing = (name for name in names if any(is_summer_time(name, day) for day in solstices))
    return next(changing, names[0] if names else zone)


@cache
def rough_location(code: str | None, zone: str) -> tuple[float, float]:
    """Latitude and longitude, for want of better: the zone's town, or 45° on the meridian of the zone's clock."""
    meridian = 15 * min(utc_offset(zone, date(2020, month, 1)) for month in (1, 7)) / timedelta(hours=1)
    places = [place for _, place in _places(code, zone)] or [(45.0, meridian)]
    latitude, longitude = (median(axis) for axis in zip(*places, strict=True))
    # Local times are often passed off as UTC, so a country far from its clock's meridian is not believed.
    return latitude, longitude if abs((longitude - meridian + 180) % 360 - 180) <= 35 else meridian


@cache
def is_summer_time(zone: str, day: date) -> bool:
    """Judged by the offset, since some copies of the zone database call Ireland's winter its saving time."""
    return utc_offset(zone, day) > min(utc_offset(zone, date(day.year, month, 1)) for month in (1, 7))


def utc_offset(zone: str, day: date) -> timedelta:
    return datetime.combine(day, time(12), ZoneInfo(zone)).utcoffset() or timedelta()


def _places(code: str | None, zone: str) -> list[tuple[str, tuple[float, float]]]:
    """The region's zone, else `zone` if it is a place, else the country's. With each, where it lies."""
    country = split_code(code)[0] if code else ""
    zone = REGION_ZONES.get(usual_code(code), zone) if code else zone
    rows = [line.split("\t") for line in _zone_file("zone.tab")]
    by_zone = {row[2]: row for row in rows}
    named = by_zone.get(zone) or by_zone.get(_present_name(zone))
    own = [named] if named else [row for row in rows if row[0] == country]
    return [(row[2], _degrees(row[1])) for row in own]


def _degrees(coordinates: str) -> tuple[float, float]:
    """From ISO 6709, such as +5222+00454."""
    latitude, longitude = re.findall(r"[+-]\d+", coordinates)
    return (
        int(latitude[:3]) + int(latitude[0] + latitude[3:5]) / 60,
        int(longitude[:4]) + int(longitude[0] + longitude[4:6]) / 60,
    )


def _present_name(zone: str) -> str:
    """Australia/Brisbane for Australia/Queensland."""
    links = (line.split() for line in _zone_file("tzdata.zi") if line.startswith("L "))
    return next((target for _, target, name in links if name == zone and name not in _FIXED_OFFSETS), zone)


@cache
def _zone_file(name: str) -> list[str]:
    lines = resources.files("tzdata.zoneinfo").joinpath(name).read_text("utf-8").splitlines()
    return [line for line in lines if not line.startswith("#")]
