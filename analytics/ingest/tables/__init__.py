"""Tables as people save them: CSV, TSV, Excel, Parquet and JSON, plain or in gzip or zip."""

import re
from pathlib import Path

from analytics.ingest.options import FileOptions
from analytics.ingest.tables.containers import Member, members
from analytics.ingest.tables.delimited import read_delimited
from analytics.ingest.tables.header import HeaderFinder, header_over_text, header_over_values
from analytics.ingest.tables.json_tables import is_json, read_json
from analytics.ingest.tables.table import Rows, Table
from analytics.ingest.tables.typed import read_parquet
from analytics.ingest.tables.workbook import is_workbook, read_workbook

__all__ = ["Member", "Rows", "Table", "members", "read_cells", "tables_in"]


def tables_in(
    member: Member, options: FileOptions, find_header: HeaderFinder = header_over_values
) -> list[Table]:
    """One table, or one for each sheet of a workbook and each list in JSON."""
    if member.head.startswith(b"PAR1"):
        return [read_parquet(member)]
    if is_workbook(member):
        return read_workbook(member, find_header, options.header_row)
    if is_json(member):
        return read_json(member, options.encoding)
    return [read_delimited(member, find_header, options)]


def read_cells(path: Path, options: FileOptions) -> tuple[list[str], dict[int, list[str]]]:
    """A file's first table, which need hold no times: its headings, and each line's cells as text."""
    table, lines = tables_in(members(path)[0], options, header_over_text)[0], dict[int, list[str]]()
    for rows in table.batches():
        columns = [rows.cells(i).to_pylist() for i in range(len(table.columns))]
        for line, *cells in zip(rows.lines.tolist(), *columns, strict=True):
            if any(cells):  # a workbook marks its decimals with "e0"
                lines[line] = [re.sub(r"^(-?\d+\.\d+)e0$", r"\1", cell) for cell in cells]
    return table.columns, lines
