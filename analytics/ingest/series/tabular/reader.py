"""Read a table into its series."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from analytics.arrays import Mask
from analytics.errors import FileError
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import FileContent, Label, RawRows, RawSeries, Refusal, join_columns
from analytics.ingest.series.tabular.columns import Column, list_columns
from analytics.ingest.series.tabular.grouping import Coder, choose_keys, combine, sort_into_groups
from analytics.ingest.series.tabular.layout import find_layout
from analytics.ingest.series.tabular.row_times import RowTimes
from analytics.ingest.tables import Rows, Table
from analytics.ingest.tables.numbers import NumberReader, Numbers
from analytics.ingest.tables.table import no_rows
from analytics.units import unit_in_heading

Recall = Callable[[Sequence[Label]], Mapping[str, Any]]
"""Gives the answers remembered for a stored series that one of these labels may stand for."""

_SUMMARY = re.compile(
    r"(?i)\W*(grand |sub)?(totals?|sum|summe|gesamt|average|avg|mean|min(imum)?|max(imum)?|peak|count)\b"
)


class TableReader:
    def __init__(self, table: Table, options: SeriesOptions, recall: Recall) -> None:
        self._table, self._options = table, options
        self._layout = layout = find_layout(table, options)
        usual = recall(self._likely_labels())
        self._times = RowTimes(table, layout.time, options, usual.get("date_order"))
        self._numbers = NumberReader(
            table,
            [column.index for column in layout.number_columns],
            decimal=options.decimal_mark,
            fallback=usual.get("decimal"),
        )
        self._coders = {column.index: Coder() for column in (*layout.keys, *filter(None, [layout.unit]))}
        self._content = FileContent()

    def read(self) -> FileContent:
        fields = join_columns(map(self._read_batch, self._table.read_ahead()))
        if not len(fields.get("wall", ())):
            raise no_rows(self._table.place)
        keys = self._keys(fields)
        groups = [slice(None)]
        if keys:
            codes = [fields[f"key {column.index}"] for column in keys]
            groups = sort_into_groups(fields, codes[0] if len(codes) == 1 else combine(codes))
        self._content.series += self._series(fields, keys, groups)
        self._content.notes.append(self._describe(keys))
        return self._content

    def _likely_labels(self) -> list[Label]:
        keys = [("", ""), *((cell, c.heading) for c in self._layout.keys for cell in c.sample[:3])]
        headings = [column.heading for column in self._layout.values[:3]] or [""]
        return [Label(*key, heading) for key in keys for heading in headings]

    def _read_batch(self, rows: Rows) -> dict[str, np.ndarray]:
        layout = self._layout
        fields, has_time = self._times.read(rows)
        numbers = [self._numbers.read(rows.columns[column.index]) for column in layout.number_columns]
        self._check_times(rows, ~has_time, numbers)
        for column, read in zip(layout.number_columns, numbers, strict=True):
            self._check_numbers(rows, read.unreadable & has_time, column)
        timed = rows if has_time.all() else rows.take(has_time)
        keep = slice(None) if has_time.all() else has_time
        per_row = {
            f"key {index}": coder.encode(timed.columns[index]) for index, coder in self._coders.items()
        }
        per_row["lines"] = timed.lines
        fields = {name: array[keep].ravel() for name, array in fields.items()}
        if not layout.time.slots:
            values = {
                f"values {c.index}": read.values[keep] for c, read in zip(layout.values, numbers, strict=True)
            }
            return fields | per_row | values
        fields["values"] = np.column_stack([read.values[keep] for read in numbers]).ravel()
        return fields | {name: np.repeat(array, len(numbers)) for name, array in per_row.items()}

    def _check_times(self, rows: Rows, untimed: Mask, numbers: Sequence[Numbers]) -> None:
        """A row with no time is blank, a repeated header, a note or a total; or else it is a fault."""
        if not untimed.any():
            return
        has_values = np.any([~np.isnan(read.values) for read in numbers], axis=0)
        header = ",".join(self._table.columns).rstrip(",")
        set_aside: dict[str, Refusal] = {}
        for row in np.flatnonzero(untimed).tolist():
            text = rows.text(row)
            if not text or text == header[:1000]:
                continue
            if not has_values[row] or _SUMMARY.match(text):
                reason = "it is a note or a total, not a reading"
            else:
                reason = "its time cannot be read"
                written = " ".join(str(rows.columns[c.index][row]) for c in self._layout.time.parts)
                self._unless_skipping(rows, row, f'"{written[:80]}" is not a date and time that exists')
            refusal = set_aside.setdefault(reason, Refusal(reason, [], []))
            refusal.lines.append(int(rows.lines[row]))
            refusal.contents.append(text)
        self._content.refusals += set_aside.values()

    def _check_numbers(self, rows: Rows, unreadable: Mask, column: Column) -> None:
        if bad := np.flatnonzero(unreadable).tolist():
            cell = str(rows.columns[column.index][bad[0]])[:80]
            self._unless_skipping(rows, bad[0], f'"{cell}" in {column} is not a number')
            reason = f"its value in {column} is not a number"
            self._content.refusals.append(
                Refusal(reason, rows.lines[bad].tolist(), list(map(rows.text, bad)))
            )

    def _unless_skipping(self, rows: Rows, row: int, problem: str) -> None:
        if not self._options.skip_bad_rows:
            cure = "Correct it, or pass --skip-bad-rows to set such rows aside."
            raise FileError(self._table.place, f"{problem}. {cure}", line=int(rows.lines[row]))

    def _keys(self, fields: dict[str, np.ndarray]) -> Sequence[Column]:
        keys = self._layout.keys
        if self._options.id_column or not keys:
            return keys
        codes = {column.index: fields[f"key {column.index}"] for column in keys}
        return choose_keys(keys, codes, [fields[name] for name in ("wall", "issued") if name in fields])

    def _series(
        self, fields: dict[str, np.ndarray], keys: Sequence[Column], groups: Sequence[slice]
    ) -> Iterator[RawSeries]:
        table, clock = self._table, self._times.clock()
        texts = {index: coder.texts for index, coder in self._coders.items()}
        shared = {name: array for name, array in fields.items() if not name.startswith(("key", "values"))}
        read_with = {"date_order": self._times.dates.date_order, "decimal": self._numbers.decimal}
        spelling = {name: answer for name, answer in read_with.items() if answer}
        values = [
            (c.heading or _unheaded(c, self._layout.values), fields[f"values {c.index}"])
            for c in self._layout.values
        ]
        for group in groups:
            key = " ".join(texts[column.index][fields[f"key {column.index}"][group][0]] for column in keys)
            times = {name: array[group] for name, array in shared.items()}
            stated_unit = self._stated_unit(fields, group, texts)
            for heading, numbers in values or [("", fields["values"])]:
                label = Label(key, keys[0].heading if keys else "", heading, table.part)
                unit = unit_in_heading(heading) or stated_unit or self._unit_elsewhere()
                rows = RawRows(values=numbers[group], **times)
                yield RawSeries([table.place], label, rows, clock, unit, spelling=spelling)

    def _stated_unit(
        self, fields: dict[str, np.ndarray], group: slice, texts: dict[int, list[str]]
    ) -> str | None:
        if not (column := self._layout.unit):
            return None
        codes = fields[f"key {column.index}"][group]
        units = [unit for code in np.flatnonzero(np.bincount(codes)) if (unit := texts[column.index][code])]
        if len({unit.lower() for unit in units}) > 1:
            line = fields["lines"][group][np.argmax(codes != codes[0])]
            problem = (
                f"the unit changes from {units[0]} to {units[1]} within a series. Load each part as a file."
            )
            raise FileError(self._table.place, problem, line=int(line))
        return units[0].strip("[]()") if units else None

    def _unit_elsewhere(self) -> str | None:
        """In the hours' headings, or in a title such as "Hourly load (MW)"."""
        slots = self._layout.time.slots
        in_slots = unit_in_heading(slots[0].column.heading) if slots else None
        titled = set(filter(None, map(unit_in_heading, self._table.preamble.splitlines())))
        return in_slots or (titled.pop() if len(titled) == 1 else None)

    def _describe(self, keys: Sequence[Column]) -> str:
        layout = self._layout
        shape = "day by hour" if layout.time.slots else "long" if keys else "a column a series"
        parts = [f"{shape}; time from {layout.time.describe()}"]
        if order := self._times.dates.date_order:
            parts.append(f"dates as {order}")
        if self._numbers.decimal == ",":
            parts.append("decimal comma")
        if keys:
            parts.append(f"series by {list_columns(keys)}")
        if unused := [*layout.unused, *(c for c in layout.keys if c not in keys and c is not layout.unit)]:
            parts.append(f"not loaded: {list_columns(unused)}")
        return f"{self._table.place}: {'; '.join(parts)}."


def _unheaded(column: Column, values: Sequence[Column]) -> str:
    return f"column {column.index + 1}" if len(values) > 1 else ""
