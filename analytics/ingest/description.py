"""Say in plain words how a table was understood, each part with the options that would state it."""

import shlex
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa
from pandas.tseries.api import guess_datetime_format

from analytics.ingest.options import SEPARATOR_NAMES
from analytics.ingest.tables import Table
from analytics.ingest.tables.columns import Column, list_columns
from analytics.ingest.tables.numbers import NumberFormat
from analytics.ingest.time.rows import Times
from analytics.ingest.time.spelling import Spelling

_SKIP = "Else correct it, or pass --skip-bad-rows to set such rows aside."
NOT_A_NUMBER = f"If it stands for no value, pass it with --missing. {_SKIP}"
NOT_A_TIME = f"--time-column chooses another column, and --time-format states its spelling. {_SKIP}"


@dataclass(frozen=True)
class Part:
    name: str
    text: str
    options: Sequence[tuple[str, object]] = ()

    @property
    def flags(self) -> str:
        return " ".join(f"--{option} {shlex.quote(str(value))}" for option, value in self.options)


def describe_table(table: Table, times: Times, numbers: NumberFormat) -> Iterator[Part]:
    if table.encoding:
        yield Part("encoding", table.encoding, [("encoding", table.encoding)])
    if table.separator:
        name = {mark: name for name, mark in SEPARATOR_NAMES.items()}.get(table.separator, table.separator)
        yield Part("separator", name, [("separator", name)])
    if (row := table.header_row) is not None:
        yield Part("header", f"line {row}" if row else "none", [("header-row", row)])
    yield _describe_times(table, times)
    yield Part("decimal mark", numbers.decimal, [("decimal", numbers.decimal)])
    words = ", ".join(["blanks and words such as NA", *numbers.missing])
    yield Part("missing", words, [("missing", word) for word in numbers.missing])


def reference(table: Table, column: Column) -> str:
    """How an option names the column."""
    is_unique = column.heading and table.columns.count(column.heading) == 1
    return column.heading if is_unique else str(column.index + 1)


def _describe_times(table: Table, times: Times) -> Part:
    columns, spelling = times.columns, times.date if times.columns.date else times.clock
    options: list[tuple[str, object]] = [("time-column", reference(table, c)) for c in columns.named]
    pattern = spelling.pattern or (_pattern(columns.named[0], spelling) if len(columns.named) == 1 else None)
    if pattern and not (len(columns.date) == 3 and spelling.pattern == "%Y %m %d"):
        options.append(("time-format", pattern))
    elif spelling.order:
        options.append(("date-order", spelling.order))
    text = list_columns(columns.parts)
    if columns.slots:
        text += f" and the headings {columns.slots[0].column} to {columns.slots[-1].column}"
    form = pattern or spelling.order or (spelling.form if spelling.form not in ("text", "clock") else None)
    return Part("time", text + f", as {form}" * bool(form), options)


def _pattern(column: Column, spelling: Spelling) -> str | None:
    """A format for the cells, if one reads them just as they were read."""
    if spelling.form != "text" or spelling.has_ranges or not column.sample:
        return None
    with warnings.catch_warnings(action="ignore"):
        pattern = guess_datetime_format(column.sample[0], dayfirst=spelling.order == "dmy")
    cells = pa.array(column.sample)
    is_same = pattern and (Spelling(pattern=pattern).read(cells).wall == spelling.read(cells).wall).all()
    return pattern if is_same and "%Z" not in pattern else None
