"""CSV, TSV and their like."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from analytics.errors import FileError
from analytics.ingest.tables import limits
from analytics.ingest.tables.cells import kind_of
from analytics.ingest.tables.containers import Member
from analytics.ingest.tables.decoding import text_pieces
from analytics.ingest.tables.header import SAMPLE_ROWS, find_header
from analytics.ingest.tables.table import Rows, Table, check_width, no_rows, rows_from_cells

_SEPARATORS = ("\t", ";", "|", ",")
csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))


@dataclass(frozen=True)
class _Shape:
    separator: str
    width: int
    first_line: int
    is_plain: bool


def read_delimited(member: Member) -> Table:
    _, start = next(text_pieces(member), (1, b""))
    lines = [line + "\n" for line in start.decode().split("\n", SAMPLE_ROWS)[:-1]]
    separator = _find_separator(lines)
    numbered = list(_records(member.place, lines, separator, 1, strict=False))
    check_width(member.place, max((len(cells) for _, cells in numbered), default=0))
    header = find_header([cells for _, cells in numbered])
    if header is None:
        raise no_rows(member.place)
    # Arrow's reader knows neither runs of spaces nor a space before a quote.
    is_plain = separator != " " and not any(f'{separator} "' in line for line in lines)
    shape = _Shape(separator, len(header.columns), numbered[header.body][0], is_plain)
    decimal = None if separator == ";" else "."
    batches = partial(_batches, member, shape)
    return Table(member.place, member.stem, header.columns, batches, header.preamble, separator, decimal)


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most text in cells that look like numbers or times."""
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
        return declared.group(1)
    sample = [line[:2000] for line in lines[-60:]]

    def recognised(separator: str) -> int:
        rows = (next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in sample)
        return sum(
            len(cell) + 1
            for row in rows
            if len(row) > 1
            for cell in row
            if kind_of(cell) in ("number", "time")
        )

    scores = {separator: recognised(separator) for separator in _SEPARATORS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] or not recognised(" ") else " "


def _records(
    place: str, lines: Iterator[str] | list[str], separator: str, first_line: int, *, strict: bool = True
) -> Iterator[tuple[int, list[str]]]:
    """Each row with the line that it starts on."""
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)
    line = first_line
    try:
        for cells in reader:
            yield line, [cell.strip() for cell in cells]
            line = first_line + reader.line_num
    except csv.Error as error:
        raise FileError(place, f"a quote is out of place ({error}). Close or remove it.", line=line) from None


def _batches(member: Member, shape: _Shape) -> Iterator[Rows]:
    for line, text in text_pieces(member):
        skipped = max(0, shape.first_line - line)
        body = text.split(b"\n", skipped)[-1]
        if body:
            rows = _read_fast(body, line + skipped, shape) if shape.is_plain else None
            yield rows or _read_ragged(member.place, body, line + skipped, shape)


def _read_fast(text: bytes, first_line: int, shape: _Shape) -> Rows | None:
    """None unless each line is one full row."""
    names = [str(column) for column in range(shape.width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(text),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(text) + 1),
            pyarrow.csv.ParseOptions(delimiter=shape.separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count(b"\n"):
        return None
    columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]
    return Rows(columns, np.arange(first_line, first_line + table.num_rows, dtype=np.int32))


def _read_ragged(place: str, text: bytes, first_line: int, shape: _Shape) -> Rows:
    rows, lines = [], []
    for line, cells in _records(place, io.StringIO(text.decode(), newline="\n"), shape.separator, first_line):
        if any(islice(cells, shape.width, None)):
            problem = (
                f"the row has {len(cells)} cells but the table has {shape.width} columns. "
                f'Put quotes around any cell that holds "{shape.separator}".'
            )
            raise FileError(place, problem, line=line)
        if any(cells) and cells != ["```"]:
            rows.append(cells)
            lines.append(line)
    return rows_from_cells(rows, lines, shape.width)
