"""Green Button XML (NAESB ESPI): an Atom feed whose entries link meter readings to their units."""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from analytics.errors import FileError
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import Clock, FileContent, Label, RawRows, RawSeries
from analytics.ingest.tables import Member
from analytics.ingest.time.wall_clock import DAY_SECONDS
from analytics.ingest.time.zones import fixed_zone
from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED

# ESPI's codes for units of measure.
_UNITS = {
    "5": "A", "29": "V", "33": "Hz", "38": "W", "42": "m3", "61": "VA", "63": "var", "65": "pf", "71": "VAh",
    "72": "Wh", "73": "varh", "119": "ft3", "128": "gal", "169": "therm",
}  # fmt: skip
_FLOWS = {"19": "export", "4": "net"}
_GAS = ("7", "8")
_REGISTERS = ("1", "2", "3", "9")
# Its codes of quality: edited by hand, from a reference day, interpolated, questionable, and projected.
_QUALITIES = {"7": SUBSTITUTED, "8": ESTIMATED, "9": ESTIMATED, "10": ESTIMATED, "12": ESTIMATED}
# Zones with summer time, by their standard offset in hours.
_NORTH_AMERICA = {
    -3.5: "St_Johns", -4: "Halifax", -5: "New_York", -6: "Chicago", -7: "Denver", -8: "Los_Angeles", -9: "Anchorage",
}  # fmt: skip
_EUROPE = {0.0: "London", 1: "Berlin", 2: "Helsinki"}
_LATEST_START = 7_258_118_400


@dataclass(frozen=True)
class _Entry:
    content: Element
    links: dict[str, list[str]]

    def link(self, relation: str) -> str:
        return next(iter(self.links.get(relation, [])), "")


def recognises(member: Member) -> bool:
    """Any XML, so that another kind is refused as such."""
    return bool(re.match(rb"\W*<(\?xml|!--|(\w+:)?feed)", member.head.replace(b"\0", b"")))


def read(member: Member, options: SeriesOptions) -> FileContent:
    """One series for each meter reading. A refused row's line is its number among the series' readings."""
    entries = [_entry(element) for element in _parse(member).iterfind(".//{*}entry")]
    meters = [entry for entry in entries if entry.content.find(".//{*}MeterReading") is not None]
    owners = {link: entry.link("self") for entry in meters for link in entry.links.get("related", [])}
    blocks: dict[str, list[Element]] = {}
    for entry in entries:
        if readings := entry.content.findall(".//{*}IntervalReading"):
            up, own = entry.link("up"), entry.link("self")
            path = own if "MeterReading" in own and "MeterReading" not in up else up or own
            address = owners.get(up) or owners.get(own) or path.partition("/IntervalBlock")[0]
            blocks.setdefault(address, []).extend(readings)
    content = FileContent(notes=[f"{member.place}: Green Button XML."])
    try:
        clock = Clock(stamps="start", stamps_are_sure=True, days_zone=_zone(entries))
        for address, readings in blocks.items():
            if raw := _series(member, entries, address, readings, clock):
                content.series.append(raw)
            else:
                content.notes.append(f"Not loaded: {address}, whose intervals do not divide a day.")
    except (ValueError, TypeError, OverflowError) as error:
        problem = f"an interval reading cannot be read ({error}). Download it again."
        raise FileError(member.place, problem) from None
    if not content.series:
        problem = "it is XML with no Green Button readings of a day or less. Export interval data."
        raise FileError(member.place, problem)
    return content


def _parse(member: Member) -> Element:
    try:
        return ElementTree.parse(member.whole()).getroot()
    except ParseError as error:
        problem = f"the XML is damaged or incomplete ({str(error).partition(':')[0]}). Download it again."
        raise FileError(member.place, problem, line=error.position[0]) from None
    except (DefusedXmlException, LookupError, ValueError):
        problem = "the XML declares entities or an unknown encoding, as no Green Button file does. Download it again."
        raise FileError(member.place, problem) from None


def _entry(element: Element) -> _Entry:
    links: dict[str, list[str]] = {}
    for link in element.iterfind("{*}link"):
        links.setdefault(link.get("rel", ""), []).append(link.get("href", ""))
    return _Entry(element, links)


def _field(element: Element, name: str) -> str:
    return (element.findtext(f".//{{*}}{name}") or "").strip()


def _zone(entries: list[_Entry]) -> str | None:
    for entry in entries:
        if offset := _field(entry.content, "tzOffset"):
            rule, hours = _field(entry.content, "dstStartRule").upper(), int(offset) / 3600
            if rule == "FFFFFFFF" or not int(_field(entry.content, "dstOffset") or 0):
                return fixed_zone(int(offset))
            region, cities = ("America", _NORTH_AMERICA) if hours < 0 else ("Europe", _EUROPE)
            # A rule's first digit is its month. Summer time that starts late in the year is southern.
            return f"{region}/{cities[hours]}" if hours in cities and rule[:1] < "8" else None
    return None


def _reading_type(entries: list[_Entry], address: str) -> Element:
    types = [entry for entry in entries if entry.content.find(".//{*}ReadingType") is not None]
    meters = (entry for entry in entries if entry.link("self") == address)
    related = [link for entry in meters for link in entry.links.get("related", [])]
    linked = [entry for entry in types if entry.link("self") in related] or (types if len(types) == 1 else [])
    if not linked:
        raise ValueError("no ReadingType gives its unit")
    return linked[0].content


def _series(
    member: Member, entries: list[_Entry], address: str, readings: list[Element], clock: Clock
) -> RawSeries | None:
    """None for billing periods."""
    kind = _reading_type(entries, address)
    usual_length = _field(kind, "intervalLength")
    starts = np.array([int(_field(reading, "start")) for reading in readings], np.int64)
    lengths = np.array([int(_field(reading, "duration") or usual_length) for reading in readings], np.int64)
    values = np.array([float(_field(reading, "value") or "nan") for reading in readings])
    lengths[np.abs(lengths - DAY_SECONDS) == 3600] = DAY_SECONDS
    if starts.min() < 0 or starts.max() > _LATEST_START or np.isinf(values).any():
        raise ValueError("a start or a value is out of range")
    if lengths.min() <= 0 or (DAY_SECONDS % lengths).any():
        return None
    usual = _field(kind, "defaultQuality")
    quality = [_QUALITIES.get(_field(reading, "quality") or usual, ACTUAL) for reading in readings]
    power = int(_field(kind, "powerOfTenMultiplier") or 0)
    rows = RawRows(
        starts,
        values * 10.0**power if power >= 0 else values / 10.0**-power,
        np.arange(1, len(starts) + 1, dtype=np.int32),
        np.zeros(len(starts), np.int32),
        lengths=lengths,
        quality=np.array(quality, np.int16),
    )
    ids = re.findall(r"(?:UsagePoint|MeterReading)/([^/]+)", address)
    flow = _FLOWS.get(_field(kind, "flowDirection"), "")
    point = address.partition("/MeterReading")[0]
    points = (entry.content for entry in entries if point and entry.link("self") == point)
    described = next(points, Element(""))
    is_gas = _field(kind, "commodity") in _GAS or described.findtext(".//{*}ServiceCategory/{*}kind") == "1"
    # Every house may be usage point 1, in a file of the same name. Its customer and its title tell it apart.
    owner = re.findall(r"(?:RetailCustomer|UsagePoint)/[^/]+", point)
    meter = " ".join([*owner, _field(described, "title"), flow, "gas" * is_gas]).strip()
    # Utilities mark interval energy as cumulative too, so the mark counts only where the values agree.
    is_register = _field(kind, "accumulationBehaviour") in _REGISTERS and bool((np.diff(values) >= 0).all())
    label = Label(heading=" ".join([*ids, flow]).strip(), part=member.stem)
    unit, about = _UNITS.get(_field(kind, "uom")), {"commodity": "gas"} if is_gas else {}
    return RawSeries([member.place], label, rows, clock, unit, is_register, {"meter": meter}, about=about)
