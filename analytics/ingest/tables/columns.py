"""What each column of a table holds, judged by a sample."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.errors import FileError
from analytics.ingest.tables.cells import TIME_WORDS, kind_of, words_of
from analytics.ingest.tables.table import Rows, Table
from analytics.units import unit_in_heading

Holds = Literal["empty", "number", "text", "stamp", "date", "clock"]

PLAIN_NUMBER = r"-?\d+([.,]\d*)?([eE][+-]?\d+)?"
_CLOCK = re.compile(r"\d{1,2}(:\d\d| ?[ap]m)", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[ T_](0?0:00(:00(\.0+)?)?|12:00(:00)? ?am)(Z| ?[+-][\d:]+)?$", re.IGNORECASE)
COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d((?:[0-2]\d)(?:[0-5]\d){0,2})?")
_OF_TIME = "soc t ticks unixtime s sec secs second seconds of century unix posix elapsed local excel index"
_LISTED_HEADINGS = 30


@dataclass(frozen=True)
class Column:
    """`sample` has distinct cells that are not empty. A "date" has no time of day, a "clock" no date.

    A column `repeats` if its cells take few values.
    """

    index: int
    heading: str
    words: frozenset[str]
    holds: Holds
    sample: list[str]
    repeats: bool = False

    def __str__(self) -> str:
        return f'"{self.heading}"' if self.heading else f"column {self.index + 1}"

    def says(self, words: str) -> bool:
        """Whether the heading has any of these words."""
        return not self.words.isdisjoint(words.split())

    def says_only(self, words: str) -> bool:
        return bool(self.words) and self.words.issubset(words.split())

    @property
    def is_only_about_time(self) -> bool:
        """True of "Local date", and not of "Day-ahead forecast" or "Time error"."""
        return self.words <= TIME_WORDS.union(_OF_TIME.split()) and (bool(self.words) or self.index == 0)

    @property
    def usual_number(self) -> float:
        """The median of the sample, with a comma taken as the decimal mark."""
        numbers = [cell.replace(",", ".") for cell in self.sample if re.fullmatch(PLAIN_NUMBER, cell)]
        return float(np.median(np.array(numbers or ["0"], float)))

    @property
    def holds_whole_numbers(self) -> bool:
        numbers = (cell for cell in self.sample if kind_of(cell) == "number")
        return self.holds == "number" and all(re.fullmatch(r"\d+(\.0)?", cell) for cell in numbers)


def profile_columns(table: Table, missing: Sequence[str] = ()) -> list[Column]:
    rows = table.first_rows
    size = 200 if len(table.columns) < 200 else 20
    # Seeded draws, since even spacing could fall on midnight every time.
    drawn = np.random.default_rng(0).integers(len(rows), size=size)
    picked = pa.array(np.union1d(np.arange(min(len(rows), size // 2)), drawn))
    columns = []
    for index, (heading, cells) in enumerate(zip(table.columns, rows.columns, strict=True)):
        texts = _texts(cells.take(picked), missing) or _texts(pc.unique(cells)[:size], missing)
        # A cell that equals its heading is of a repeated header, unless most do.
        is_label = texts.count(heading) * 2 > len(picked)
        sample = [text for text in texts if (text == heading) == is_label]
        distinct, words = list(dict.fromkeys(sample)), frozenset(words_of(heading))
        column = Column(index, heading, words, "text", distinct, len(distinct) * 3 <= len(sample))
        columns.append(column if is_label else replace(column, holds=_holds(column, sample)))
    return columns


def count_distinct(rows: Rows, columns: Sequence[Column]) -> int:
    """How many different combinations of cells the columns have."""
    cells = pa.table({str(column.index): rows.columns[column.index] for column in columns})
    return len(cells.group_by(cells.column_names, use_threads=False).aggregate([]))


def _texts(cells: pa.Array, missing: Sequence[str]) -> list[str]:
    texts = cells.drop_null().cast(pa.string()).to_pylist()
    return [text for text in texts if text not in missing and kind_of(text) != "empty"]


def _holds(column: Column, sample: list[str]) -> Holds:
    kinds = Counter(map(kind_of, sample))
    if not kinds:
        return "empty"
    usual = max(kinds, key=lambda kind: (kinds[kind], kind != "text"))
    cells = [cell for cell in sample if kind_of(cell) == usual]
    if usual == "number":
        return _numeric_time(column, cells) or "number"
    if usual == "text":
        return "text"
    if all(_CLOCK.match(cell) for cell in cells):
        return "clock"
    has_clock = any(
        re.search(r":\d\d|(\d[T ]|\d{8}[_-])\d\d(\d\d|[.h]\d\d|$)|(?i:[ap]m)$", c) and not _MIDNIGHT.search(c)
        for c in cells
    )
    return "stamp" if has_clock else "date"


def _numeric_time(column: Column, cells: list[str]) -> Holds | None:
    """20240131, 202401311500, Excel's serial days, or time since 1970."""
    is_named = column.is_only_about_time or (
        bool(column.words & TIME_WORDS or re.search("(?i)date|datum|time|yyyy", column.heading))
        and not unit_in_heading(column.heading)
    )
    if not is_named:
        return None
    if all(compact := [COMPACT_DATE.fullmatch(cell) for cell in cells]):
        return "stamp" if any(match and match[3] for match in compact) else "date"
    if not all(re.fullmatch(PLAIN_NUMBER, cell) for cell in cells):
        return None
    numbers = np.array([cell.replace(",", ".") for cell in cells], float)
    if column.is_only_about_time and numbers.min() > 20_000 and numbers.max() < 80_000:
        return "stamp" if (numbers % 1).any() else "date"
    if column.is_only_about_time and numbers.min() >= 0 and numbers.max() <= 1 and (numbers % 1).any():
        return "clock"
    return "stamp" if np.median(numbers) > 1e8 else None


def find_column(table: Table, columns: Sequence[Column], wanted: str, flag: str) -> Column:
    """By heading, else by the heading in any case or a unique part of it, else by number from 1."""
    plain = " ".join(wanted.split()).casefold()
    for matches in (
        [column for column in columns if column.heading == wanted],
        [column for column in columns if column.heading.casefold() == plain],
        [column for column in columns if str(column.index + 1) == plain],
        [column for column in columns if column.heading.casefold().startswith(plain)],
        [column for column in columns if plain in column.heading.casefold()],
    ):
        if len(matches) == 1:
            return matches[0]
    raise FileError(
        table.place, f'{flag} "{wanted}" fits no single column. Name one of: {list_columns(columns)}.'
    )


def list_columns(columns: Sequence[Column]) -> str:
    more = len(columns) - _LISTED_HEADINGS
    return ", ".join(map(str, columns[:_LISTED_HEADINGS])) + (f" and {more:,} more" if more > 0 else "")
