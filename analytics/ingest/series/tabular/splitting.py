"""Split a table's content into its series."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analytics.errors import FileError
from analytics.ingest.series import shelf as shelves
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import (
    Clock,
    Fields,
    FileContent,
    Label,
    RawRows,
    RawSeries,
    join_columns,
    refuse_rows,
)
from analytics.ingest.series.shelf import Shelf, in_turn
from analytics.ingest.series.tabular.flags import INVALID, quality_of
from analytics.ingest.series.tabular.layout import Layout, Values
from analytics.ingest.series.tabular.reader import TableReader
from analytics.ingest.series.tabular.roles import choose_keys, names_series
from analytics.ingest.tables.cells import kind_of
from analytics.ingest.tables.columns import list_columns
from analytics.ingest.time.rows import shown_stamping
from analytics.units import any_unit, unit_in_heading

_MARK_EVERY = 100


class TableSeries:
    def __init__(self, layout: Layout, options: SeriesOptions, shelf: Shelf) -> None:
        table, times = layout.table, layout.times
        step = times.step // times.quarters if times.step and not times.columns.minute else None
        stamping = shown_stamping(times, table.first_rows)
        self._clock = Clock(times.zone, *stamping, step, times.days_zone, list_columns(times.columns.named))
        self._layout, self._keys, self._shelf = layout, layout.keys, shelf
        self._cells = cells = TableReader(layout, skip_bad_rows=options.skip_bad_rows).read(shelf)
        self._texts = {column: list(codes) for column, codes in cells.codes.items()}
        self._grades: dict[int, np.ndarray] = {}
        if self._keys and not options.id_column:
            self._keys = choose_keys(self._keys, cells.pieces, self._texts)

    def content(self) -> FileContent:
        pieces, stack = self._cells.pieces, self._cells.stack
        sizes: dict[int | str, int] = {column.index: len(self._texts[column.index]) for column in self._keys}
        has_other_headings = any(one.headings != stack[0].headings for one in stack)
        if has_other_headings or (len(stack) > 1 and max(sizes.values(), default=1) == 1):
            sizes["level"], tops = len(stack), [one.line for one in stack]
            for fields in pieces:
                fields["level"] = self._shelf.keep(np.searchsorted(tops, fields["lines"]) - 1)
        series = []
        for group in _groups(pieces, sizes, self._shelf):
            for raw in self._series(group):
                series.append(replace(raw, rows=self._shelf.keep_fields(raw.rows)))
        return FileContent(series, self._cells.refusals, layouts=[replace(self._layout, keys=self._keys)])

    def _series(self, fields: Fields) -> Iterator[RawSeries]:
        """Those of one key, in one of the stacked tables."""
        layout, keys = self._layout, self._keys
        level = int(fields["level"][0]) if "level" in fields else 0
        stacked = self._cells.stack[level]
        part = (stacked.title or str(level + 1)) if "level" in fields else layout.table.part
        steady = {c.index: self._texts[c.index][fields[c.index][0]] for c in layout.coded}
        describing = (c for c in layout.coded if c.holds == "text" and (c in keys or not names_series(c)))
        about = {c.heading: steady[c.index] for c in describing if not np.ptp(fields[c.index])}
        described = {unit_in_heading(text) for text in about.values() if not re.search(r"\d", text)} - {None}
        shared = {name: array for name, array in fields.items() if name in RawRows.__annotations__}
        for values in layout.values:
            heading, unit = values.heading, values.unit
            if level and heading:
                heading = stacked.headings[values.index]
                unit = unit_in_heading(heading) or unit
            if not unit and len(layout.values) == len(described) == 1:
                (unit,) = described
            key = " ".join(steady[column.index] for column in keys)
            label = Label(key, keys[0].heading if keys else "", heading, part)
            rows = RawRows(values=fields["values", values.index], **shared)
            rows = self._with_quality(rows, values, fields)
            raw = RawSeries([layout.table.place], label, rows, self._clock, unit, None, layout.answers)
            yield replace(self._in_one_unit(raw, values, fields), stated=values.stated, about=about)

    def _with_quality(self, rows: RawRows, values: Values, fields: Fields) -> RawRows:
        quality, missing = np.zeros(1, np.int16), self._layout.numbers.missing
        for column in (column for column in values.flags if column not in self._keys):
            if (grades := self._grades.get(column.index)) is None:
                graded = [quality_of(text, column, missing) for text in self._texts[column.index]]
                grades = self._grades[column.index] = np.array(graded, np.int16)
            quality = np.maximum(quality, grades[fields[column.index]]) if grades.any() else quality
        if not quality.any():
            return rows
        self._cells.refusals += refuse_rows(rows, quality == INVALID, "the file flags it as invalid")
        return replace(rows, values=np.where(quality == INVALID, np.nan, rows.values), quality=quality)

    def _in_one_unit(self, raw: RawSeries, values: Values, fields: Fields) -> RawSeries:
        """Each row may have its own unit. A dash is a blank."""
        if not values.units:
            return raw
        codes, texts, numbers = fields[values.units.index], self._texts[values.units.index], raw.rows.values
        used = np.flatnonzero(np.bincount(codes[~np.isnan(numbers)]))
        filled = (code for code in used if kind_of(texts[code]) != "empty")
        units = [(code, any_unit(texts[code].strip("[]()"))) for code in filled]
        for code, unit in units[1:]:
            first = units[0][1]
            if len({(one.quantity.lower(), one.is_energy, one.zero) for one in (first, unit)}) > 1:
                problem = f"the unit changes from {first.name} to {unit.name} within a series."
                line = int(raw.rows.lines[np.argmax(codes == code)])
                raise FileError(raw.places[0], f"{problem} Tell them apart with --id-column.", line=line)
            numbers = np.where(codes == code, numbers * unit.scale / first.scale, numbers)
        return replace(raw, rows=replace(raw.rows, values=numbers), unit=units[0][1].name) if units else raw


def _groups(pieces: list[Fields], sizes: dict[int | str, int], shelf: Shelf) -> Iterator[Fields]:
    """The rows of each combination of the codes that `sizes` counts, in the file's order. Empties `pieces`.

    Each piece is sorted, and then a few groups at a time are gathered from them all.
    """
    if (count := math.prod(sizes.values())) == 1:
        yield pieces[0] if len(pieces) == 1 else join_columns(pieces, shelf)
        return
    marks, by_group = [], []
    while pieces:
        fields = pieces.pop(0)
        groups = np.ravel_multi_index([fields[name] for name in sizes], tuple(sizes.values()))
        fields["group"] = groups.astype(np.min_scalar_type(count))
        by_group.append(_by_group([fields], shelf))
        marks.append(np.array(by_group[-1]["group"][::_MARK_EVERY]))
    step = shelves.PIECE_READINGS // _MARK_EVERY
    edges = np.unique([0, *np.sort(np.concatenate(marks))[step::step].tolist(), count])
    cuts = [np.searchsorted(fields["group"], edges) for fields in in_turn(by_group, lambda f: len(f["wall"]))]
    for i in range(len(edges) - 1):
        parts = [_cut(fields, *at[i : i + 2]) for fields, at in zip(by_group, cuts, strict=True)]
        gathered = parts[0] if len(parts) == 1 else _by_group(parts, shelf)
        starts = np.unique(gathered["group"], return_index=True)[1].tolist()
        yield from (_cut(gathered, *pair) for pair in itertools.pairwise([*starts, len(gathered["wall"])]))


def _by_group(blocks: list[Fields], shelf: Shelf) -> Fields:
    return join_columns(
        blocks, shelf, np.argsort(np.concatenate([b["group"] for b in blocks]), kind="stable")
    )


def _cut(fields: Fields, start: int, end: int) -> Fields:
    return {name: array[start:end] for name, array in fields.items()}
