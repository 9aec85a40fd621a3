"""CSV, TSV and their like."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from analytics.errors import FileError
from analytics.ingest.options import FileOptions
from analytics.ingest.tables import limits
from analytics.ingest.tables.cells import kind_of
from analytics.ingest.tables.containers import Member
from analytics.ingest.tables.decoding import encoding_of, text_pieces
from analytics.ingest.tables.header import SAMPLE_ROWS, HeaderFinder
from analytics.ingest.tables.table import Rows, Table, check_width, no_rows, rows_from_cells

csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE_BYTES))


def read_delimited(member: Member, find_header: HeaderFinder, options: FileOptions) -> Table:
    encoding = options.encoding or encoding_of(member)
    _, start = next(text_pieces(member, encoding), (1, ""))
    lines = [line + "\n" for line in start.split("\n", SAMPLE_ROWS + (options.header_row or 0))[:-1]]
    separator = options.separator or _find_separator(lines)
    records = dict(_records(member.place, lines, separator, 1, strict=False))
    check_width(member.place, max(map(len, records.values()), default=0))
    header = find_header([records.get(i + 1, []) for i in range(len(lines))], options.header_row)
    if header is None:
        raise no_rows(member.place)
    # Arrow's reader knows neither runs of spaces nor a space before a quote.
    is_plain = separator != " " and not any(f'{separator} "' in line for line in lines)

    def batches() -> Iterator[Rows]:
        for first, text in text_pieces(member, encoding):
            line, width = max(first, header.body + 1), len(header.columns)
            if body := text.split("\n", line - first)[-1]:
                rows = _read_fast(body, line, separator, width) if is_plain else None
                yield rows or _read_ragged(member.place, body, line, separator, width)

    return Table(
        member.place, member.stem, header.columns, batches, header.preamble, header.row, encoding, separator
    )


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most text in cells that look like numbers or times, else the most cells."""
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)):
        return declared.group(1)
    sample = [line[:2000] for line in lines[-60:]]

    def score(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) for line in sample]
        cells = [cell for row in rows if len(row) > 1 for cell in row]
        recognised = sum(len(cell) + 1 for cell in cells if kind_of(cell) in ("number", "time"))
        return recognised, sum(len(row) > 1 for row in rows)

    best = max("\t;|,", key=score)
    return " " if score(best) < (0, len(sample) / 2) and score(" ")[0] else best


def _records(
    place: str, lines: Iterable[str], separator: str, first_line: int, *, strict: bool = True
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


def _read_fast(text: str, first_line: int, separator: str, width: int) -> Rows | None:
    """None unless each line is one full row."""
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data := text.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != text.count("\n"):
        return None
    columns = [pc.utf8_trim_whitespace(column.combine_chunks()) for column in table.columns]
    return Rows(columns, np.arange(first_line, first_line + table.num_rows, dtype=np.int32))


def _read_ragged(place: str, text: str, first_line: int, separator: str, width: int) -> Rows:
    rows, lines = [], []
    for line, cells in _records(place, io.StringIO(text, newline="\n"), separator, first_line):
        if any(islice(cells, width, None)):
            problem = (
                f"the row has {len(cells)} cells but the table has {width} columns. "
                f'Put quotes around any cell that holds "{separator}".'
            )
            raise FileError(place, problem, line=line)
        if any(cells) and cells != ["```"]:
            rows.append(cells)
            lines.append(line)
    return rows_from_cells(rows, lines, width)
