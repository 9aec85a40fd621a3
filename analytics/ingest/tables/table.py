"""A table's columns and rows, whatever file they came from."""

import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, zip_longest

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from analytics.arrays import Mask
from analytics.errors import FileError
from analytics.ingest.tables import limits


@dataclass(frozen=True)
class Rows:
    """A batch of rows: an Arrow array for each column, and each row's line in the file.

    Text is trimmed, and an empty cell is "" or null. Only Parquet and DataFrames give other types.
    """

    columns: Sequence[pa.Array]
    lines: NDArray[np.int32]

    def __len__(self) -> int:
        return len(self.lines)

    def text(self, row: int) -> str:
        """One row, for a message or the list of refused rows."""
        cells = (column[row].as_py() for column in self.columns)
        return ",".join("" if cell is None else str(cell) for cell in cells).rstrip(",")[:1000]

    def cells(self, column: int) -> pa.Array:
        """A column as text."""
        return self.columns[column].cast(pa.string()).fill_null("")

    def take(self, keep: Mask) -> "Rows":
        return Rows([column.filter(pa.array(keep)) for column in self.columns], self.lines[keep])


@dataclass(frozen=True)
class Table:
    """`batches()` streams the rows below the header, and may be called again.

    `part` names the sheet or packed file. A column with no heading has the name "". `preamble` is the rows
    above the header, and `header_row` the header's line, or 0. Only text has an encoding and a separator.
    """

    place: str
    part: str
    columns: list[str]
    batches: Callable[[], Iterator[Rows]]
    preamble: Sequence[Sequence[str]] = ()
    header_row: int | None = None
    encoding: str | None = None
    separator: str | None = None

    def __post_init__(self) -> None:
        check_width(self.place, len(self.columns))

    @cached_property
    def first_rows(self) -> Rows:
        """The first batch: several megabytes, or the whole of a smaller file."""
        for rows in self.batches():
            if len(rows):
                return rows
        raise no_rows(self.place)

    @cached_property
    def facts(self) -> dict[str, str]:
        """What the preamble says beside or below each label, as in "Unit: kWh". Labels are in lower case."""
        rows = [row for row in self.preamble if any(row)]
        pairs = [
            pair for above, below in pairwise(rows) if len(above) > 2 for pair in zip_longest(above, below)
        ]
        for row in rows:
            line = "\t".join(filter(None, row)).lstrip("# ")
            if (beside := re.fullmatch(r"([^:=\t]+)[:=\t]+([^\t]*)", line)) is not None:
                pairs.append((beside[1], beside[2]))
        return {label.strip().lower(): value.strip() for label, value in pairs if label and value}

    def read_ahead(self) -> Iterator[Rows]:
        """The batches that have rows. The next is parsed on another core while the caller works on this one."""
        batches = self.batches()
        with ThreadPoolExecutor(1) as parser:
            coming = parser.submit(next, batches, None)
            while (rows := coming.result()) is not None:
                coming = parser.submit(next, batches, None)
                if len(rows):
                    yield rows


def check_width(place: str, columns: int) -> None:
    if columns > limits.MAX_COLUMNS:
        raise FileError(
            place, f"it has {columns:,} columns, past the limit of {limits.MAX_COLUMNS:,}. Split it."
        )


class NoTableError(FileError):
    """There is no table of times and values. A sheet of notes beside other sheets is passed over."""


def no_rows(place: str) -> NoTableError:
    return NoTableError(
        place, "it has no rows of times and values. Check that the export finished, or pass --header-row."
    )


def rows_from_cells(cells: Sequence[Sequence[str]], lines: Sequence[int], width: int) -> Rows:
    columns = [pa.array([row[i] if i < len(row) else "" for row in cells], pa.string()) for i in range(width)]
    return Rows(columns, np.array(lines, np.int32))
