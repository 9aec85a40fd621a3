"""Understand a table: give every column its role, and say how its cells are to be read."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from analytics.ingest.series.meaning import kind_in, suits
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import Label
from analytics.ingest.series.tabular.flags import holds_flags
from analytics.ingest.series.tabular.roles import holds_units, measured, names_series, possible_keys
from analytics.ingest.tables import Table
from analytics.ingest.tables.cells import NUMBER_AND_UNIT, kind_of
from analytics.ingest.tables.columns import Column, find_column, list_columns, profile_columns
from analytics.ingest.tables.numbers import NumberFormat, find_decimal
from analytics.ingest.tables.table import NoTableError
from analytics.ingest.time.columns import find_time_columns, no_times
from analytics.ingest.time.rows import Times, describe_times
from analytics.units import any_unit, known_unit, unit_in_heading

Recall = Callable[[Sequence[Label]], Mapping[str, Any]]
"""Gives the answers remembered for a stored series that one of these labels may stand for."""

# A line with a figure of its own, as "Contracted power: 6.9 kVA", does not give the readings' unit.
_OF_ONE_FIGURE = r"(?i)=|\d ?[kmg]?(w|va)|[:=\t] *[\d.,]+ *($|\t)|capacity|contract|rated|install|tarif"
_UNIT_LABEL = r"(unit(s|e|é)?|uom|einheit|unidade?|eenheid)( of measure)?"


@dataclass(frozen=True)
class Values:
    """A column of values, or all of a day-by-hour table's. `stated` holds the kind and unit given with --column.

    The unit is `unit`, unless the column `units` gives one. That may be the values' own, as in "5.2 kWh".
    """

    columns: Sequence[Column]
    heading: str
    unit: str | None
    stated: Mapping[str, str]
    units: Column | None
    flags: Sequence[Column]

    @property
    def index(self) -> int:
        return self.columns[0].index


@dataclass(frozen=True)
class Layout:
    """All that reading the rows needs. `keys` may tell series apart.

    `usual` are the answers remembered from earlier files, and `answers` those that this one adds.
    """

    table: Table
    times: Times
    numbers: NumberFormat
    values: Sequence[Values]
    keys: Sequence[Column]
    others: Sequence[Column]
    usual: Mapping[str, Any]
    answers: Mapping[str, Any]

    @cached_property
    def coded(self) -> list[Column]:
        """The columns whose texts are read: ids, units and flags."""
        beside = (c for one in self.values for c in (one.units, *one.flags) if c and c not in one.columns)
        return list({column.index: column for column in (*self.keys, *beside)}.values())


def understand(table: Table, options: SeriesOptions, recall: Recall) -> Layout:
    columns = profile_columns(table, options.missing)
    time = find_time_columns(table, columns, options)
    if not time.date:
        raise no_times(table, columns, "dates")
    rest = [c for c in columns if c.index not in time.taken and (c.heading or c.sample)]
    stated = [] if time.slots else options.columns
    named = {find_column(table, rest, name, "--column").index: meaning for name, meaning in stated}
    keys = [find_column(table, rest, name, "--id-column") for name in options.id_column]
    others = [column for column in rest if column.index not in named]
    keys = keys or possible_keys(table, time, others, has_values=bool(named or time.slots))
    found = measured([c for c in rest if c not in keys and c.holds in ("number", "empty")], time)
    groups = [[columns[i]] for i in named] or [[column] for column in found]
    groups = [[slot.column for slot in time.slots]] if time.slots else groups
    if not groups:
        cure = f"Pass --column with one of: {list_columns(rest)}" if rest else "Export the values too"
        raise NoTableError(table.place, f"no column holds numbers. {cure}.")
    numeric = [column for group in groups for column in group]
    others = [column for column in rest if column not in numeric]
    siblings = sorted({c.index: c for c in (*found, *numeric[: len(groups)])}.values(), key=lambda c: c.index)
    values = [_values(table, group, siblings, others, named.get(group[0].index, {})) for group in groups]
    ids = [("", ""), *((cell, column.heading) for column in keys for cell in column.sample[:3])]
    usual = recall([Label(*key, one.heading) for key in ids for one in values[:3]])
    decimal = options.decimal or find_decimal(table, [c.index for c in numeric], usual.get("decimal"))
    times = describe_times(table, time, options, usual.get("date_order"), options.resolution)
    numbers = NumberFormat(decimal or "point", options.missing)
    shown = {"date_order": times.date.order, "decimal": decimal}
    answers = {name: answer for name, answer in shown.items() if answer}
    return Layout(table, times, numbers, values, keys, others, usual, answers)


def _values(
    table: Table, group: list[Column], siblings: list[Column], others: list[Column], stated: Mapping[str, str]
) -> Values:
    column, is_alone = group[0], len(siblings) == 1 or len(group) > 1
    heading = "" if len(group) > 1 else column.heading or f"column {column.index + 1}" * (not is_alone)
    own = unit_in_heading(column.heading) or _unit_in_legend(table, column)
    units = _belonging(column, siblings, list(filter(holds_units, others)))
    kind = kind_in(heading)
    may_be_its = not (units and kind) or all(suits(any_unit(unit), str(kind)) for unit in units[0].sample)
    if own or not (is_alone or may_be_its):
        units = []
    titled = _unit_in_title(table)
    suffixes = (
        kind_of(cell) == "number" for cell in filter(re.compile(NUMBER_AND_UNIT).match, column.sample)
    )
    flags = _belonging(column, siblings, list(filter(holds_flags, others)))
    if is_alone:
        flags = [
            c for c in others if holds_flags(c) or (c.holds in ("text", "empty") and not names_series(c))
        ]
    own = own or (titled if titled and (kind is None or suits(any_unit(titled), kind)) else None)
    units = [column] if len(group) == 1 and any(suffixes) else units
    return Values(group, heading, own, stated, next(iter(units), None), flags)


def _belonging(column: Column, siblings: Sequence[Column], notes: Sequence[Column]) -> list[Column]:
    """Of the columns of units or flags, a value's own: by name, else the only one, else the one beside it."""

    def owner(note: Column) -> Column | None:
        sharing = (one for one in siblings if one.words & note.words)
        if named := [one for one in sharing if one.words - {"kw", "kwh", "mw", "mwh"} <= note.words]:
            return max(named, key=lambda one: len(one.words))
        if len(notes) == 1:
            return column
        if notes[0].index < siblings[0].index:
            return next((one for one in siblings if one.index > note.index), None)
        return next((one for one in reversed(siblings) if one.index < note.index), None)

    return [note for note in notes if owner(note) is column]


def _unit_in_legend(table: Table, column: Column) -> str | None:
    """Above the table: "GHI Units" over "W/m2", or "T = Temperature (in 0.1 degrees Celsius)"."""
    heading = column.heading.lower()
    texts = (table.facts.get(label, "") for label in (f"{heading} units", f"{heading} unit", heading))
    return next(filter(None, (text if known_unit(text) else unit_in_heading(text) for text in texts)), None)


def _unit_in_title(table: Table) -> str | None:
    """In "Unit: kWh", or in a title such as "Hourly load (MW)"."""
    for label, text in table.facts.items():
        if re.fullmatch(_UNIT_LABEL, label) and known_unit(text):
            return text
    lines = ("\t".join(filter(None, row)) for row in table.preamble)
    titles = (line for line in lines if line.count("\t") < 3 and not re.search(_OF_ONE_FIGURE, line))
    units = set(filter(None, map(unit_in_heading, titles)))
    return units.pop() if len(units) == 1 else None
