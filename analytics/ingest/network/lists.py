"""Read and store a network's ratings, named contingencies or planned outages."""

import re
import unicodedata
from collections import Counter
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa

from analytics.days import DAY, day_end, day_start
from analytics.errors import FileError, UsageError
from analytics.ingest.options import FileOptions
from analytics.ingest.tables import members, read_cells, tables_in
from analytics.ingest.tables.header import header_over_text
from analytics.ingest.tables.numbers import NumberFormat, find_decimal
from analytics.ingest.time.spelling import NO_TIME, parse_dates
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.elements import EMERGENCY_BAND, RATINGS, Elements
from analytics.store.batches import Batch, open_batch
from analytics.store.database import Database
from analytics.store.networks import Entry, add_list, list_starts, lists_on, version_on
from analytics.store.subjects import require_subject

# Each column's headings, in lower case without spaces, marks or a unit. The first is the one that messages name.
_ELEMENT = {
    "kind": "kind type elementtype",
    "element": "element",
    "branch": "branch",
    "generator": "generator",
    "bus": "bus",
    "from_bus": "frombus fbus busfrom i",
    "to_bus": "tobus tbus busto j",
    "circuit": "circuit ckt circuitid",
}
_BY_BUSES = _ELEMENT | {"from_bus": f"{_ELEMENT['from_bus']} from", "to_bus": f"{_ELEMENT['to_bus']} to"}
_COLUMNS = {
    "ratings": _BY_BUSES
    | {
        "kind": "",
        "generator": "",
        "rate_a": "ratea rate1 normal normalrating contrating continuous rating",
        "rate_b": "rateb rate2 emergency emergencyrating lte lterating",
        "rate_c": "ratec rate3 shortterm shorttermrating ste sterating",
        "emergency_vmin": "emergencyvmin evlo",
        "emergency_vmax": "emergencyvmax evhi",
    },
    "contingencies": _BY_BUSES | {"name": "contingency name label", "mvar": "mvar shuntmvar"},
    "outages": _ELEMENT
    | {"first_day": "firstday from start startdate", "last_day": "lastday to end enddate until"},
}
_KINDS = {
    "line": "branch",
    "transformer": "branch",
    "gen": "generator",
    "unit": "generator",
    "dcline": "dc_line",
}
_NUMBERS = {*RATINGS, *EMERGENCY_BAND, "mvar"}
_OTHER_UNIT = re.compile(r"(?i)[(\[] *(k?a|amp\w*|k?va|kvar|kw|k?v|%) *[)\]]")


def load_list(
    database: Database,
    network: str,
    name: str,
    path: Path,
    options: FileOptions,
    valid_from: date | None = None,
) -> tuple[Batch, list[str]]:
    """Put the file in place of the network's list from `valid_from` on. Also returns the unread columns."""
    with database.connect() as connection, open_batch(connection, "network", str(path)) as batch:
        subject = require_subject(connection, network, "network")
        if not (version := version_on(connection, subject)):
            raise UsageError(f"{network} has no case. Load one first with `gridnight ingest network`.")
        entries, unread = read_list(path, name, Elements(checked_case(version.fields)), options)
        first, zone = valid_from or date.min, subject.timezone
        days = {first, *(day for day in list_starts(connection, subject, name) if day > first)}
        replaced = [lists_on(connection, subject, day).get(name, []) for day in days]
        changed = [entry for old in replaced if old != entries for entry in _differing(old, entries)]
        if not changed:
            batch.unchanged = len(entries)
            return batch, unread
        add_list(batch, subject, name, entries, valid_from)
        batch.added = len(entries)
        if name == "outages":  # only the runs that study one of its days: that day's, and the night's before
            start = date.fromisoformat(min(entry["first_day"] for entry in changed)) - DAY
            end = date.fromisoformat(max(entry["last_day"] for entry in changed))
            batch.changed(subject.id, day_start(start, zone), day_end(end, zone))
        else:
            batch.changed(subject.id, day_start(valid_from, zone) if valid_from else None, None)
    return batch, unread


def _differing(old: list[Entry], new: list[Entry]) -> list[Entry]:
    before, after = ({frozenset(entry.items()) for entry in entries} for entries in (old, new))
    return [dict(items) for items in before ^ after]


def read_list(
    path: Path, name: str, elements: Elements, options: FileOptions
) -> tuple[list[Entry], list[str]]:
    """The entries of the list `name`, with their elements as the case names them, and the unread columns."""
    headings, lines = read_cells(path, options)
    known = {word: key for key, words in _COLUMNS[name].items() for word in words.split()}
    keys = [
        known.get(re.sub(r"\(.*\)|\[.*\]|[\W_]+(mva|pu)$|[\W_]", "", heading.lower())) for heading in headings
    ]
    if twice := [heading for heading, key in zip(headings, keys, strict=True) if key and keys.count(key) > 1]:
        raise FileError(path, f"the columns {' and '.join(twice)} mean the same. Keep one.")
    rows = {
        line: {key: cell for key, cell in zip(keys, cells, strict=True) if key and cell}
        for line, cells in lines.items()
    }
    numeric = [index for index, key in enumerate(keys) if key in _NUMBERS]
    if name == "ratings" and not numeric:
        raise FileError(path, "it has no column of limits. Head them rate_a, rate_b or emergency_vmin.")
    if foreign := [headings[index] for index in numeric if _OTHER_UNIT.search(headings[index])]:
        raise FileError(path, f'the column "{foreign[0]}" is in another unit. Convert it to MVA, Mvar or pu.')
    table = tables_in(members(path)[0], options, header_over_text)[0]
    numbers = NumberFormat(options.decimal or (lines and find_decimal(table, numeric)) or "point")
    dates = _dates(
        [row[key] for row in rows.values() for key in ("first_day", "last_day") if key in row], options
    )
    entries, circuits = [], Counter[tuple[int, ...]]()
    for line, row in rows.items():
        try:
            entry = _element(row, elements, circuits if name == "ratings" else None)
            entries.append(_checked(name, entry | _values(row, numbers, dates)))
        except UsageError as error:
            raise FileError(path, str(error), line=line) from None
    for found, listed in circuits.items():
        if listed != len(found):
            twins = " and ".join(elements.labels["branch"][position] for position in found)
            raise FileError(
                path, f"it has {listed} rows for branch {twins}. Give each one row, or name its circuit."
            )
    return entries, [heading for heading, key in zip(headings, keys, strict=True) if heading and not key]


def _element(row: dict[str, str], elements: Elements, circuits: Counter[tuple[int, ...]] | None) -> Entry:
    """With `circuits`, rows for parallel branches that give no circuit take them in the order of the case."""
    # A column with gaps is often exported as decimals: bus 15.0.
    ids = {key: re.sub(r"^(\d+)[.,]0+$", r"\1", row[key].strip("' ")) for key in _ELEMENT if key in row}
    ends = "-".join(ids[key] for key in ("from_bus", "to_bus", "circuit") if key in ids)
    if "to_bus" in ids:
        ids["branch"] = ends
    headed = next((key for key in ("branch", "generator", "bus") if key in ids), None)
    if not (text := (ends if "to_bus" in ids else ids.get("element")) or ids.get(headed or "") or ends):
        raise UsageError("it names no element. Give the columns kind and element, or from_bus and to_bus.")
    if "branch" in ids and "generator" in ids:
        raise UsageError("it names a branch and a generator. Give each its own row.")
    if circuits is None and text.isdigit() and not (headed or "kind" in ids):
        raise UsageError(f"element {text} could be a branch or a generator. Say which, in the column kind.")
    kind = re.sub(r"[\W_]", "", ids.get("kind", headed or "branch").lower())
    if (kind := _KINDS.get(kind, kind)) not in elements.labels:
        raise UsageError(f'"{row["kind"]}" is no kind of element. Write branch, generator, dc_line or shunt.')
    if circuits is not None and (found := tuple(elements.matches(kind, text))) and kind == "branch":
        circuits[found] += 1
        return {"kind": kind, "element": elements.labels[kind][found[(circuits[found] - 1) % len(found)]]}
    return {"kind": kind, "element": elements.labels[kind][elements.position(kind, text)]}


def _dates(cells: list[str], options: FileOptions) -> dict[str, str]:
    """Each cell's day, where the file or the options leave no doubt of it."""
    texts = [re.sub(r"[ T]+\d\d?:\d\d.*", "", cell) for cell in cells]
    dmy, mdy = (
        parse_dates(texts, options.date_order or "dmy"),
        parse_dates(texts, options.date_order or "mdy"),
    )
    fitting = [days for days in (dmy, mdy) if (days != NO_TIME).all()]
    days = (
        fitting[0]
        if len(fitting) == 1 or (all("." in text for text in texts) and fitting)
        else np.where(dmy == mdy, dmy, NO_TIME)
    )
    return {
        cell: str(np.datetime64(int(day), "ns"))[:10]
        for cell, day in zip(cells, days, strict=True)
        if day != NO_TIME
    }


def _values(row: dict[str, str], numbers: NumberFormat, dates: dict[str, str]) -> Entry:
    # Names that look the same must make one contingency.
    name = " ".join(unicodedata.normalize("NFC", row.get("name", "")).split())
    values: Entry = {"name": name} if name else {}
    for key in sorted(row.keys() & _NUMBERS):
        read = numbers.read(pa.array([row[key]]))
        if read.unreadable[0] or row[key].startswith("#") or (read.values[0] < 0 and key != "mvar"):
            raise UsageError(f'"{row[key]}" cannot be its {key}. Give a number, or leave it empty.')
        values |= {} if np.isnan(read.values[0]) else {key: float(read.values[0])}
    for key in sorted(row.keys() & {"first_day", "last_day"}):
        if row[key] not in dates:
            raise UsageError(
                f'"{row[key]}" is no date, or could be two. Write 2026-07-31, or pass --date-order.'
            )
        values[key] = dates[row[key]]
    return values


def _checked(name: str, entry: Entry) -> Entry:
    kind = entry["kind"]
    if name == "ratings":
        wanted, other = (EMERGENCY_BAND, RATINGS) if kind == "bus" else (RATINGS, EMERGENCY_BAND)
        if other.keys() & entry.keys():
            raise UsageError(f"a {kind} takes {' or '.join(wanted)}, and no other limit. Check the headings.")
        if not 0 <= entry.get("emergency_vmin", 0) < 1 < entry.get("emergency_vmax", 2) <= 2:
            raise UsageError("its emergency band does not lie around 1. Give it in per unit, as 0.9 and 1.1.")
    elif kind == "bus" or ("mvar" in entry and kind != "shunt"):
        raise UsageError("a bus cannot be out, and only a shunt takes mvar. List a bus's branches instead.")
    elif name == "contingencies" and "name" not in entry:
        raise UsageError("it belongs to no contingency. Give every row a name, in the column contingency.")
    elif name == "outages" and not entry.get("first_day", "z") <= entry.get("last_day", ""):
        raise UsageError("it needs a first_day, and a last_day that is not before it.")
    return entry
