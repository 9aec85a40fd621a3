"""Green Button XML (NAESB ESPI): an Atom feed whose entries link meter readings to their units."""

import re
from dataclasses import dataclass
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from analytics.errors import FileError
from analytics.ingest.series.options import DAY_SECONDS
from analytics.ingest.series.raw import Clock, FileContent, Label, RawRows, RawSeries
from analytics.ingest.tables import Member
from analytics.ingest.tables.zones import fixed_zone

# ESPI's codes for units of measure.
_UNITS = {
    "38": "W",
    "61": "VA",
    "63": "var",
    "71": "VAh",
    "72": "Wh",
    "73": "varh",
    "42": "m3",
    "119": "ft3",
    "169": "therm",
}
_FLOWS = {"19": "export", "4": "net"}
_REGISTERS = ("1", "2", "3", "9")
_NORTH_AMERICA = {
    -4: "Halifax",
    -5: "New_York",
    -6: "Chicago",
    -7: "Denver",
    -8: "Los_Angeles",
    -9: "Anchorage",
}
_LATEST_START = 7_258_118_400


@dataclass(frozen=True)
class _Entry:
    content: Element
    links: dict[str, list[str]]

    @property
    def address(self) -> str:
        return next(iter(self.links.get("self", [])), "")


def recognises(member: Member) -> bool:
    """Any XML, so that another kind is refused as such."""
    return bool(re.match(rb"\W*<(\?xml|!--|(\w+:)?feed)", member.head.replace(b"\0", b"")))


def read(member: Member) -> FileContent:
    """One series for each meter reading. A refused row's line is its number among the series' readings."""
    entries = [_entry(element) for element in _parse(member).iterfind(".//{*}entry")]
    blocks: dict[str, list[Element]] = {}
    for entry in entries:
        if readings := entry.content.findall(".//{*}IntervalReading"):
            address = entry.address or next(iter(entry.links.get("up", [])), "")
            blocks.setdefault(address.partition("/IntervalBlock")[0], []).extend(readings)
    if not blocks:
        raise FileError(
            member.place, "it is XML with no Green Button interval readings. Export interval data."
        )
    try:
        clock = Clock(_zone(entries), True, "start", True)
        series = [_series(member, entries, address, readings, clock) for address, readings in blocks.items()]
    except (ValueError, TypeError, OverflowError) as error:
        raise FileError(
            member.place, f"an interval reading cannot be read ({error}). Download it again."
        ) from None
    return FileContent(series, notes=[f"{member.place}: Green Button XML."])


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
            city = _NORTH_AMERICA.get(int(offset) // 3600)
            has_summer_time = int(_field(entry.content, "dstOffset") or 0)
            return f"America/{city}" if city and has_summer_time else fixed_zone(int(offset))
    return None


def _reading_type(entries: list[_Entry], address: str) -> Element:
    types = [entry for entry in entries if entry.content.find(".//{*}ReadingType") is not None]
    related = [
        link for entry in entries if entry.address == address for link in entry.links.get("related", [])
    ]
    linked = [entry for entry in types if entry.address in related] or (types if len(types) == 1 else [])
    if not linked:
        raise ValueError("no ReadingType gives its unit")
    return linked[0].content


def _series(
    member: Member, entries: list[_Entry], address: str, readings: list[Element], clock: Clock
) -> RawSeries:
    kind = _reading_type(entries, address)
    usual_length = _field(kind, "intervalLength")
    starts = np.array([int(_field(reading, "start")) for reading in readings], np.int64)
    lengths = np.array([int(_field(reading, "duration") or usual_length) for reading in readings], np.int64)
    values = np.array([float(_field(reading, "value") or "nan") for reading in readings])
    lengths[np.abs(lengths - DAY_SECONDS) == 3600] = DAY_SECONDS
    if starts.min() < 0 or starts.max() > _LATEST_START or np.isinf(values).any():
        raise ValueError("a start or a value is out of range")
    if lengths.min() <= 0 or (DAY_SECONDS % lengths).any():
        raise ValueError("intervals must divide a day, and billing periods do not")
    power = int(_field(kind, "powerOfTenMultiplier") or 0)
    rows = RawRows(
        starts,
        values * 10.0**power if power >= 0 else values / 10.0**-power,
        np.arange(1, len(starts) + 1, dtype=np.int32),
        np.zeros(len(starts), np.int32),
        lengths=lengths,
    )
    ids = re.findall(r"(?:UsagePoint|MeterReading)/([^/]+)", address)
    key = " ".join(filter(None, [*ids, _FLOWS.get(_field(kind, "flowDirection"))]))
    # Utilities mark interval energy as cumulative too, so the mark counts only where the values agree.
    is_register = _field(kind, "accumulationBehaviour") in _REGISTERS and bool((np.diff(values) >= 0).all())
    label = Label(heading=key, part=member.stem)
    return RawSeries([member.place], label, rows, clock, _UNITS.get(_field(kind, "uom")), is_register)
