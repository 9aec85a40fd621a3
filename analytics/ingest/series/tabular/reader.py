"""Read a table's rows into arrays, as its layout says."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Floats, Mask
from analytics.errors import FileError
from analytics.frames import SECOND_NS
from analytics.ingest.description import NOT_A_NUMBER, NOT_A_TIME
from analytics.ingest.series.raw import Fields, Refusal, join_columns
from analytics.ingest.series.shelf import Shelf, in_pieces
from analytics.ingest.series.tabular.layout import Layout, Values
from analytics.ingest.tables import Rows
from analytics.ingest.tables.cells import NUMBER_AND_UNIT
from analytics.ingest.tables.columns import Column, list_columns
from analytics.ingest.tables.header import is_header
from analytics.ingest.tables.table import no_rows
from analytics.ingest.time.rows import timed_batches
from analytics.ingest.time.spelling import NO_TIME
from analytics.units import known_unit

_SUMMARY = (
    r"(?i)\W*(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|min(imum)?|max(imum)?|peak|count)\b"
)


class Stacked(NamedTuple):
    """One of the tables that a file stacks under repeated headers."""

    line: int
    headings: Sequence[str]
    title: str


@dataclass
class Cells:
    """A table's content, in `pieces` of rows. `codes` numbers each coded column's distinct texts."""

    stack: list[Stacked]
    pieces: list[Fields] = field(default_factory=list)
    codes: dict[int, dict[str, int]] = field(default_factory=lambda: defaultdict(dict))
    refusals: list[Refusal] = field(default_factory=list)


class TableReader:
    def __init__(self, layout: Layout, *, skip_bad_rows: bool) -> None:
        self._layout, self._table, self._skips = layout, layout.table, skip_bad_rows
        self._title = next(filter(None, map(_title, reversed(layout.table.preamble))), "")
        self._cells = Cells([Stacked(0, layout.table.columns, self._title)])

    def read(self, shelf: Shelf) -> Cells:
        batches = (self._read_batch(*batch) for batch in timed_batches(self._table, self._layout.times))
        filled = (batch for batch in batches if len(batch["wall"]))
        pieces = in_pieces(filled, lambda batch: len(batch["wall"]) * len(self._layout.values))
        self._cells.pieces = [join_columns(piece, shelf) for piece in pieces]
        if not self._cells.pieces:
            raise no_rows(self._table.place)
        return self._cells

    def _read_batch(self, rows: Rows, times: Fields) -> Fields:
        has_time = (times["wall"] != NO_TIME).reshape(len(rows), -1).all(axis=1)
        texts = {column.index: rows.cells(column.index) for column in self._layout.coded}
        fields: Fields = {}
        for values in self._layout.values:
            read = [self._numbers(rows, values, column, has_time, texts) for column in values.columns]
            fields["values", values.index] = np.column_stack(read) if len(read) > 1 else read[0]
        self._sort_out(rows, np.flatnonzero(~has_time), list(fields.values()))
        for name in {"wall", "issued"} & times.keys():
            times[name] = (times[name] + SECOND_NS // 2) // SECOND_NS
        keep = slice(None) if has_time.all() else has_time
        per_row: Fields = {i: self._encode(i, cells, has_time) for i, cells in texts.items()}
        per_row["lines"] = rows.lines[keep]
        if slots := len(self._layout.times.columns.slots):
            per_row = {name: np.repeat(array, slots) for name, array in per_row.items()}
        return per_row | {name: array[keep].ravel() for name, array in (fields | times).items()}

    def _numbers(self, rows: Rows, values: Values, column: Column, has_time: Mask, texts: dict) -> Floats:
        """Units typed after the numbers go into `texts`."""
        cells = rows.columns[column.index]
        if values.units is column:
            parts = pc.extract_regex(cells, NUMBER_AND_UNIT)
            known = pa.array(filter(known_unit, pc.unique(parts.field("unit")).to_pylist()), pa.string())
            has_unit = pc.is_in(parts.field("unit"), known)
            cells = pc.if_else(has_unit, parts.field("number"), cells)
            texts[column.index] = pc.if_else(has_unit, parts.field("unit"), "")
        numbers = self._layout.numbers.read(cells)
        if bad := np.flatnonzero(numbers.unreadable & has_time).tolist():
            cell = str(rows.columns[column.index][bad[0]])[:80]
            self._unless_skipping(rows, bad[0], f'"{cell}" in {column} is not a number. {NOT_A_NUMBER}')
            self._refuse(rows, bad, f"its value in {column} is not a number")
        return numbers.values

    def _encode(self, column: int, cells: pa.Array, keep: Mask) -> np.ndarray:
        known = self._cells.codes[column]
        encoded = (cells if keep.all() else cells.filter(keep)).dictionary_encode()
        # A program that met a blank in a column of ids writes them all as 7.0.
        texts = pc.replace_substring_regex(encoded.dictionary, r"^(\d+)\.0$", r"\1").to_pylist()
        codes = [known.setdefault(text, len(known)) for text in texts]
        return np.array(codes, np.min_scalar_type(len(known)))[encoded.indices.to_numpy()]

    def _sort_out(self, rows: Rows, untimed: np.ndarray, values: Sequence[Floats]) -> None:
        """A row with no time is blank, another header, a note or a total; or else it is a fault."""
        headings, parts, stack = self._table.columns, self._layout.times.columns.parts, self._cells.stack
        for row in filter(rows.text, untimed.tolist()):
            cells = [" ".join(str(column[row].as_py() or "").split()) for column in rows.columns]
            written = " ".join(cells[column.index] for column in parts)
            has_values = any(not np.isnan(read[row]).all() for read in values)
            may_be_header = not has_values and not re.search(r"\d\d", written)
            if cells == headings or (may_be_header and is_header(cells, sum(map(bool, headings)))):
                title = "" if self._title == stack[-1].title else self._title
                stack.append(Stacked(int(rows.lines[row]), cells, title))
            elif not has_values or re.match(_SUMMARY, rows.text(row)):
                self._title = _title(cells) or self._title
                self._refuse(rows, [row], "it is a note or a total, not a reading")
            else:
                problem = f'"{written[:80]}" in {list_columns(parts)} is not a date and time that exists.'
                self._unless_skipping(rows, row, f"{problem} {NOT_A_TIME}")
                self._refuse(rows, [row], "its time cannot be read")

    def _refuse(self, rows: Rows, which: list[int], reason: str) -> None:
        refusals = self._cells.refusals
        if not (refusal := next((one for one in refusals if one.reason == reason), None)):
            refusals.append(refusal := Refusal(reason, [], []))
        refusal.lines.extend(rows.lines[which].tolist())
        refusal.contents.extend(map(rows.text, which))

    def _unless_skipping(self, rows: Rows, row: int, problem: str) -> None:
        if not self._skips:
            raise FileError(self._table.place, problem, line=int(rows.lines[row]))


def _title(cells: Sequence[str]) -> str:
    """A line that can name the table below it: "Meter 2", but no ruler, date or total."""
    line = " ".join(cells).strip(" #:=-*")
    is_name = re.search(r"[^\W\d_]", line) and not re.search(r"\d+[-/.:]\d+[-/.:]", line)
    return line if is_name and len(line) <= 60 and not re.match(_SUMMARY, line) else ""
