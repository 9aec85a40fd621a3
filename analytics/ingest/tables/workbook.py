"""Excel and OpenDocument workbooks: one table a sheet."""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import IO, Any

from analytics.errors import FileError
from analytics.ingest.tables import limits
from analytics.ingest.tables.containers import Member, check_fits_memory, check_unpacked, is_spreadsheet
from analytics.ingest.tables.header import SAMPLE_ROWS, HeaderFinder
from analytics.ingest.tables.table import Rows, Table, no_rows, rows_from_cells

_OLD_EXCEL, _ZIP = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"
_ROWS_AT_ONCE = 100_000


def is_workbook(member: Member) -> bool:
    return member.head.startswith((_OLD_EXCEL, _ZIP))


def read_workbook(member: Member, find_header: HeaderFinder, header_row: int | None) -> list[Table]:
    """Sheets that hold no rows of values are left out."""
    from python_calamine import CalamineError, CalamineWorkbook

    content = member.whole()
    try:
        if member.head.startswith(_ZIP):
            _check_size(member.place, content)
        workbook = CalamineWorkbook.from_filelike(content)
        sheets = {
            name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in workbook.sheet_names
        }
    except (CalamineError, zipfile.BadZipFile) as error:
        raise FileError(
            member.place, f"the workbook cannot be read ({error}). Save it again, with no password."
        ) from None
    tables = []
    for name, cells in sheets.items():
        sample = [list(map(_text, row)) for row in cells[: SAMPLE_ROWS + (header_row or 0)]]
        if header := find_header(sample, header_row):
            place, batches = f'{member.place}, sheet "{name}"', partial(_batches, cells, header.body)
            tables.append(Table(place, name, header.columns, batches, header.preamble, header.row))
    if not tables:
        raise no_rows(member.place)
    return tables


def _check_size(place: str, content: IO[bytes]) -> None:
    """A sheet is held as a full rectangle, so one far cell can cost gigabytes."""
    with zipfile.ZipFile(content) as archive:
        if not is_spreadsheet(archive):
            raise FileError(place, "it is an archive inside an archive. Unpack the outer one first.")
        entries = archive.infolist()
        unpacked = sum(entry.file_size for entry in entries)
        check_unpacked(place, unpacked, sum(entry.compress_size for entry in entries))
        check_fits_memory(place, unpacked)
        for entry in entries:
            with archive.open(entry) as part:
                extent = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', part.read(4096))
            if extent and _column_number(extent[1]) * int(extent[2]) > limits.MAX_SHEET_CELLS:
                problem = f"a sheet reaches past the limit of {limits.MAX_SHEET_CELLS:,} cells. Delete its far cells."
                raise FileError(place, problem)
    content.seek(0)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))


def _batches(cells: list[list[Any]], body: int) -> Iterator[Rows]:
    for first in range(body, len(cells), _ROWS_AT_ONCE):
        rows = [list(map(_text, row)) for row in cells[first : first + _ROWS_AT_ONCE]]
        yield rows_from_cells(rows, range(first + 1, first + 1 + len(rows)), len(cells[0]))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # With an exponent, the point cannot be taken for a thousands separator.
        return str(int(cell)) if cell.is_integer() else f"{cell!r}e0" if "e" not in repr(cell) else repr(cell)
    if isinstance(cell, datetime):
        return cell.isoformat(" ")
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"
    return str(cell).strip()
