"""Read each row's time from the columns that hold its parts."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Mask
from analytics.ingest.series.options import DAY_SECONDS, SeriesOptions, Stamping
from analytics.ingest.series.raw import Clock, Seconds
from analytics.ingest.series.tabular.columns import Column
from analytics.ingest.series.tabular.time_columns import (
    PERIOD_NUMBER,
    TimeColumns,
    offset_in_heading,
    stamping_of,
    zone_in_heading,
)
from analytics.ingest.tables import Rows, Table
from analytics.ingest.tables.dates import FIRST_YEAR, LAST_YEAR, DateOrder
from analytics.ingest.tables.times import NO_OFFSET, Stamps, TimeReader
from analytics.ingest.tables.zones import ZONE_OF_NAME, offset_seconds

_YES = pa.array(["y", "yes", "true", "t", "1", "x", "*", "dst", "ja", "j"])
_PERIOD_SECONDS = (3600, 1800, 900, 600, 300, 60)


class RowTimes:
    """`read` gives fields of RawRows; after the last batch, `clock` says what the times have shown."""

    def __init__(
        self, table: Table, columns: TimeColumns, options: SeriesOptions, usual_order: DateOrder | None
    ) -> None:
        def reader(column: Column, dateless: bool = False) -> TimeReader:
            return TimeReader(
                table,
                column.index,
                date_order=options.date_order,
                fallback=usual_order,
                zone=options.tz,
                dateless=dateless,
            )

        self._columns, self._zone = columns, options.tz
        self.dates = reader(columns.date[0])
        self._clocks = reader(columns.leading, dateless=True)
        self._issues = reader(columns.issued) if columns.issued else None
        self._named_zone: str | None = None
        self._numbers_seen: set[int] = set()
        self._last_date: Any = None
        self._step = self._number_step(table.first_rows, options.resolution)

    def read(self, rows: Rows) -> tuple[dict[str, Any], Mask]:
        """The fields, with a column for each slot in a day-by-hour table, and which rows have a time."""
        columns = self._columns
        dates = self._dates(rows)
        wall, valid = _seconds(dates.wall)
        fields: dict[str, Any] = {"offsets": dates.offsets, "repeated": dates.repeated}
        if columns.clock or columns.number:
            within, has_time = self._time_of_day(rows, fields)
            wall, valid = self._fill_down(rows, wall, valid, has_time)
            wall, valid = wall + within, valid & has_time
        fields |= self._zone_fields(rows, fields["offsets"])
        if columns.repeat_flag:
            flags = pc.is_in(pc.utf8_lower(_text(rows, columns.repeat_flag)), _YES)
            fields["repeated"] = flags.to_numpy(zero_copy_only=False)
        if self._issues and columns.issued:
            issues = self._issues.read(rows.columns[columns.issued.index])
            fields["issued"], has_issue = _seconds(issues.wall)
            fields["issued_offsets"] = _with_heading_offset(columns.issued, issues.offsets, len(rows))
            valid &= has_issue
        fields = {name: array for name, array in (fields | {"wall": wall}).items() if array is not None}
        return self._across(fields) if columns.slots else fields, valid

    def clock(self) -> Clock:
        columns = self._columns
        headed = next(filter(None, map(zone_in_heading, [*columns.parts, *columns.spare])), None)
        named = self._named_zone or self.dates.named_zone or self._clocks.named_zone
        zone, is_sure = (named, True) if named else headed or (None, False)
        stamps, are_sure = self._stamping()
        step = self._step // self._quarters if self._step and not columns.minute else None
        return Clock(zone, is_sure, stamps, are_sure, numbered=bool(step), step=step)

    def _stamping(self) -> tuple[Stamping | None, bool]:
        columns = self._columns
        if self.dates.has_ranges or self._clocks.has_ranges:
            return "start", True
        if columns.quarter:
            return "end", True
        if headed := stamping_of(columns.leading):
            return headed, any(stamping_of(column) not in (None, headed) for column in columns.spare)
        if self._step and self._numbers_seen:
            is_last = max(self._numbers_seen) * self._step >= DAY_SECONDS
            is_period = self._step < 3600 or bool(columns.slots)
            return "start" if 0 in self._numbers_seen else "end" if is_last or is_period else None, False
        return "end" if self.dates.has_hour_24 or self._clocks.has_hour_24 else None, False

    @property
    def _quarters(self) -> int:
        return len(self._columns.quarter.sample) if self._columns.quarter else 1

    def _number_step(self, rows: Rows, given: int | None) -> int | None:
        """The seconds that one hour or period number stands for. None for times written as 0130."""
        columns = self._columns
        if columns.slots:
            highest = len({slot.number for slot in columns.slots} - {None})
        elif columns.number:
            numbers = _numbers(rows, columns.number)[0]
            highest = int(np.quantile(numbers, 0.99, method="higher"))
            if highest >= 100 and (numbers % 100 < 60).all():
                return None
            if columns.number.says("hour hr he hb hourending") and highest <= 25:
                return 3600
            if given:
                return given
            highest = max(highest, 48 * columns.number.says("settlement settlementperiod sp"), 1)
        else:
            return None
        return next((step for step in _PERIOD_SECONDS if 0 < highest * step <= 25 * 3600), None)

    def _dates(self, rows: Rows) -> Stamps:
        if len(self._columns.date) == 1:
            return self.dates.read(rows.columns[self._columns.date[0].index])
        year, month, day = (_numbers(rows, column)[0] for column in self._columns.date)
        valid = (year >= FIRST_YEAR) & (year <= LAST_YEAR) & (month >= 1) & (month <= 12) & (day >= 1)
        months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
        days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0)
        valid &= days.astype("datetime64[M]") == months
        return Stamps(np.where(valid, days, np.datetime64("NaT")).astype("datetime64[ns]"))

    def _fill_down(self, rows: Rows, wall: Seconds, valid: Mask, has_time: Mask) -> tuple[Seconds, Mask]:
        """A spreadsheet may give the date only on each day's first row."""
        blank = pc.equal(_text(rows, self._columns.date[0]), "").to_numpy(zero_copy_only=False) & has_time
        above = np.maximum.accumulate(np.where(blank, -1, np.arange(len(wall))))
        carried = self._last_date or (0, False)
        wall, valid = np.append(wall, carried[0])[above], np.append(valid, carried[1])[above]
        self._last_date = wall[-1], valid[-1]
        return wall, valid

    def _time_of_day(self, rows: Rows, fields: dict[str, Any]) -> tuple[Seconds, Mask]:
        columns = self._columns
        if columns.clock:
            clocks = self._clocks.read(rows.columns[columns.clock.index])
            fields["repeated"] = clocks.repeated
            fields["offsets"] = fields["offsets"] if clocks.offsets is None else clocks.offsets
            within, valid = _seconds(clocks.wall)
        else:
            numbers, fields["repeated"] = _numbers(rows, columns.leading)
            if self._step is None:
                within = numbers // 100 * 3600 + numbers % 100 * 60
                self._clocks.has_hour_24 |= bool((within == DAY_SECONDS).any())
            else:
                within = numbers * self._step
                self._numbers_seen.update(np.unique(numbers[numbers >= 0]).tolist())
                fields["spilt"] = within > DAY_SECONDS
            valid = (numbers >= 0) & (within <= 25 * 3600)
        if finer := columns.minute or columns.quarter:
            parts = _numbers(rows, finer)[0]
            hour_start = within if columns.minute or 0 in self._numbers_seen else within - 3600
            within = hour_start + parts * (60 if columns.minute else 3600 // self._quarters)
            valid &= (parts >= 0) & (within - hour_start <= 3600)
        return within, valid

    def _zone_fields(self, rows: Rows, offsets: Any) -> dict[str, Any]:
        columns = self._columns
        if columns.offset and offsets is None:
            encoded = _text(rows, columns.offset).dictionary_encode()
            names = encoded.dictionary.to_pylist()
            self._named_zone = self._named_zone or next(
                filter(None, (ZONE_OF_NAME.get(n.lower()) for n in names)), None
            )
            known = [offset_seconds(name, self._zone) for name in names]
            offsets = np.array([NO_OFFSET if offset is None else offset for offset in known], np.int32)
            return {"offsets": offsets[encoded.indices.to_numpy()]}
        for column in (columns.leading, columns.date[0]):
            offsets = _with_heading_offset(column, offsets, len(rows))
        return {"offsets": offsets}

    def _across(self, fields: dict[str, Any]) -> dict[str, Any]:
        slots = self._columns.slots
        if self._step:
            numbers = np.array([slot.number for slot in slots])
            self._numbers_seen.update(numbers.tolist())
            within, repeated = numbers * self._step, np.array([slot.repeated for slot in slots])
            shared = {"repeated": repeated, "spilt": within > DAY_SECONDS - (numbers.min() == 0)}
        else:
            clocks = self._clocks.read(pa.array([slot.clock for slot in slots]))
            within, shared = _seconds(clocks.wall)[0], {"repeated": clocks.repeated}
        wall = fields.pop("wall")[:, None] + within
        spread = {name: array[:, None] for name, array in fields.items()}
        spread |= {name: array for name, array in shared.items() if array is not None and array.any()}
        return {name: np.broadcast_to(array, wall.shape) for name, array in spread.items()} | {"wall": wall}


def _seconds(times: np.ndarray) -> tuple[Seconds, Mask]:
    valid = ~np.isnat(times)
    return (np.where(valid, times.view(np.int64), 0) + 500_000_000) // 1_000_000_000, valid


def _text(rows: Rows, column: Column) -> pa.Array:
    return rows.columns[column.index].cast(pa.string()).fill_null("")


def _numbers(rows: Rows, column: Column) -> tuple[Seconds, Mask | None]:
    """Whole numbers, -1 where there is none, and which are marked as a repeated hour."""
    encoded = _text(rows, column).dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, PERIOD_NUMBER).to_pylist()
    numbers = np.array([int(part["number"]) if part else -1 for part in parts], np.int64)
    marked = np.array([bool(part) and part["mark"].lower() not in ("", "a") for part in parts], bool)
    codes = encoded.indices.to_numpy()
    return numbers[codes], marked[codes] if marked.any() else None


def _with_heading_offset(column: Column, offsets: Any, count: int) -> Any:
    offset = offset_in_heading(column)
    return np.full(count, offset, np.int32) if offsets is None and offset is not None else offsets
