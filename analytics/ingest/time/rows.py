"""Describe how a table's rows tell their times, and read them by that description."""

import datetime
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Ints, Mask
from analytics.errors import FileError
from analytics.frames import DAY_NS, SECOND_NS
from analytics.ingest.options import DateOrder, FileOptions
from analytics.ingest.tables import Rows, Table
from analytics.ingest.tables.columns import Column
from analytics.ingest.time.columns import FRACTIONS, PERIOD_NUMBER, Stamping, TimeColumns, stamping_of
from analytics.ingest.time.spelling import NO_OFFSET, NO_TIME, Spelling, Stamps, find_spelling, numbers_of
from analytics.ingest.time.wall_clock import DAY_SECONDS
from analytics.ingest.time.zones import ZONE_OF_NAME, NamedZone, offset_in, offset_seconds, zone_in

YES = ("y", "yes", "true", "t", "1", "x", "*", "dst", "ja", "j")
_TIME_BASES = (1, 10**3, 10**6, 2**20, 10**7, 2**24)
_PERIOD_SECONDS = (3600, 1800, 900, 600, 300, 60)


@dataclass(frozen=True)
class Times:
    """How a table tells its times.

    step: the seconds that one hour or period number stands for. None for times written as 0130.
    offset: seconds east of UTC, where a heading or the preamble gives one for all rows.
    days_zone: a zone that the table names, though not as the clock of these stamps.
    day: the first row's, where no column has dates.
    """

    columns: TimeColumns
    date: Spelling
    clock: Spelling
    issued: Spelling | None = None
    step: int | None = None
    counts_from: int = 1
    fractions_a_second: int = 1
    offset: int | None = None
    zone: NamedZone | None = None
    days_zone: str | None = None
    day: datetime.date | None = None

    @property
    def quarters(self) -> int:
        return len(self.columns.quarter.sample) if self.columns.quarter else 1


def describe_times(
    table: Table,
    columns: TimeColumns,
    options: FileOptions,
    usual: DateOrder | None,
    length: int | None = None,
) -> Times:
    """`usual` is the order of dates that show none, and `length` the stated length of a numbered period."""
    stated, rows = Spelling(order=options.date_order, zone=options.tz), table.first_rows
    dated = replace(stated, pattern=options.time_format or ("%Y %m %d" if len(columns.date) == 3 else None))
    in_slots = replace(columns.leading, holds="clock", sample=[s.clock for s in columns.slots if s.clock])
    clock = columns.clock or (in_slots if in_slots.sample else None)
    numbers = [slot.number for slot in columns.slots] + _numbers(rows, columns.number)[0].tolist()
    times = Times(
        columns,
        find_spelling(table, columns.date[0], dated, usual) if columns.date else stated,
        find_spelling(table, clock, stated, usual) if clock else stated,
        find_spelling(table, columns.issued, stated, usual) if columns.issued else None,
        _number_step(rows, columns, length),
        int(0 not in numbers),
        _time_base(rows, columns.fraction) if columns.fraction else 1,
    )
    if columns.rival:
        rival = find_spelling(table, columns.rival, dated, usual).read(rows.columns[columns.rival.index]).wall
        own = times.date.read(rows.columns[columns.date[0].index]).wall
        lags = (rival - own)[(rival != NO_TIME) & (own != NO_TIME)]
        if len(lags) and (np.ptp(lags) > 3600 * SECOND_NS or np.abs(lags).max() > DAY_NS):
            problem = f"{columns.date[0]} and {columns.rival} could each be the time."
            raise FileError(table.place, f"{problem} Name one with --time-column.")
    return _with_zone(table, times)


def _with_zone(table: Table, times: Times) -> Times:
    parts, facts = times.columns.parts, table.facts
    headings = [column.heading for column in (times.columns.leading, *parts)]
    in_preamble = next(filter(None, map(facts.get, ("time zone", "timezone", "zeitzone"))), "")
    offsets = [offset_in(heading) for heading in headings]
    if re.fullmatch(r"-?\d{1,5}", seconds := facts.get("utc_offset_seconds", "")):
        offsets.append(int(seconds))
    offset = next((found for found in offsets if found is not None), None)
    named = next(filter(None, map(zone_in, headings)), None)
    cells = (cell.strip(" )").lower() for column in parts for cell in column.sample[:50])
    in_cells = (re.sub(r".*[\d ]", "", cell).strip("(") for cell in cells)
    typed = getattr(table.first_rows.columns[parts[0].index].type, "tz", None) or ""
    if zone := next(filter(None, map(ZONE_OF_NAME.get, in_cells)), None):
        named = NamedZone(zone)
    elsewhere = filter(None, map(zone_in, [typed, in_preamble, *(c.heading for c in times.columns.spare)]))
    # A preamble may tell where the site is, rather than which clock the rows keep: --tz outweighs it.
    titled = NamedZone("UTC") if in_preamble.lower() in ("utc", "gmt") else zone_in(in_preamble)
    named = named or (titled and replace(titled, is_exact=False))
    return replace(times, offset=offset, zone=named, days_zone=next((one.zone for one in elsewhere), None))


def _number_step(rows: Rows, columns: TimeColumns, length: int | None) -> int | None:
    highest = len({slot.number for slot in columns.slots} - {None})
    if columns.number:
        numbers = _numbers(rows, columns.number)[0]
        highest = int(np.quantile(numbers, 0.99, method="higher"))
        if highest >= 100 and (numbers % 100 < 60).all():
            return None
        if columns.number.says("hour hr he hb hourending") and highest <= 25:
            return 3600
        if length:
            return length
        highest = max(highest, 48 * columns.number.says("settlement settlementperiod sp"), 1)
    return next((step for step in _PERIOD_SECONDS if 0 < highest * step <= 25 * 3600), None)


def _time_base(rows: Rows, column: Column) -> int:
    stated = next((base for word in sorted(column.words) if (base := FRACTIONS.get(word))), None)
    highest = np.nanmax(numbers_of(rows.columns[column.index]), initial=0)
    return stated or next((base for base in _TIME_BASES if highest < base), SECOND_NS)


def shown_stamping(times: Times, rows: Rows) -> tuple[Stamping | None, bool]:
    """What the headings and cells show a stamp to mark, and whether no option can change that."""
    columns = times.columns
    if times.date.has_ranges or times.clock.has_ranges:
        return "start", True
    if columns.quarter:
        return "end", True
    if headed := stamping_of(columns.leading):
        return headed, any(stamping_of(column) not in (None, headed) for column in columns.spare)
    if times.step:
        is_period = times.step < 3600 or bool(columns.slots)
        has_last = is_period or _numbers(rows, columns.number)[0].max() * times.step >= DAY_SECONDS
        return "start" if not times.counts_from else "end" if has_last else None, False
    if pa.types.is_timestamp(rows.columns[columns.leading.index].type):
        return None, False
    cells = pa.array([s.clock for s in columns.slots]) if columns.slots else rows.cells(columns.leading.index)
    has_24 = pc.match_substring_regex(cells, r"(^|[ T_])24:?00|^(19|20)\d{6}\D?24(00)*$")
    return "end" if pc.any(has_24).as_py() else None, False


def timed_batches(table: Table, times: Times) -> Iterator[tuple[Rows, dict[str, Any]]]:
    """Each batch with `wall` in nanoseconds or NO_TIME, and whichever of `offsets`, `repeated`, `past_24`, `issued`
    and `issued_offsets` it has. A day-by-hour table has a column in each for each slot."""
    columns, last_date, last_clock = times.columns, NO_TIME, None
    if not columns.date and times.day:
        last_date = (times.day - datetime.date(1970, 1, 1)).days * DAY_NS
    for rows in table.read_ahead():
        dates = _dates(times, rows)
        fields: dict[str, Any] = dict(vars(dates))
        if columns.clock or columns.number:
            within = _time_of_day(times, rows, fields)
            midnights = dates.wall
            if columns.date:  # a spreadsheet may give the date only on each day's first row
                blank = np.asarray(pc.equal(rows.cells(columns.date[0].index), "")) & (within != NO_TIME)
                above = np.maximum.accumulate(np.where(blank, -1, np.arange(len(rows))))
                midnights = np.append(midnights, last_date)[above]
            elif len(clocks := within[within != NO_TIME]):  # a new day each time the clock passes midnight
                steps, before = np.zeros_like(within), clocks[0] if last_clock is None else last_clock
                steps[within != NO_TIME] = np.diff(clocks, prepend=before)
                midnights, last_clock = last_date + np.cumsum(steps < -0.9 * DAY_NS) * DAY_NS, clocks[-1]
            last_date = midnights[-1] or last_date
            fields["wall"] = _added(midnights, within)
        _add_details(times, rows, fields)
        fields = {name: array for name, array in fields.items() if array is not None}
        yield rows, _across(times, fields) if columns.slots else fields


def _dates(times: Times, rows: Rows) -> Stamps:
    if len(times.columns.date) == 1:
        return times.date.read(rows.columns[times.columns.date[0].index])
    if not times.columns.date:
        return Stamps(np.zeros(len(rows), np.int64))
    cells = (
        pc.replace_substring_regex(rows.cells(c.index), r"^(\d+)\.0$", r"\1") for c in times.columns.date
    )
    return times.date.read(pc.binary_join_element_wise(*cells, " "))


def _time_of_day(times: Times, rows: Rows, fields: dict[str, Any]) -> Ints:
    columns = times.columns
    if columns.clock:
        clocks = times.clock.read(rows.columns[columns.clock.index])
        fields |= {name: array for name, array in vars(clocks).items() if array is not None}
        within = clocks.wall
    else:
        numbers, fields["repeated"] = _numbers(rows, columns.number)
        seconds = numbers * times.step if times.step else numbers // 100 * 3600 + numbers % 100 * 60
        fields["past_24"] = seconds > DAY_SECONDS if times.step else None
        within = np.where((numbers >= 0) & (seconds <= 25 * 3600), seconds * SECOND_NS, NO_TIME)
    if finer := columns.minute or columns.quarter:
        seconds = _numbers(rows, finer)[0] * (60 if columns.minute else 3600 // times.quarters)
        hour_back = 0 if columns.minute else 3600 * times.counts_from
        is_valid = (seconds >= 0) & (seconds <= 3600)
        within = _added(within, np.where(is_valid, (seconds - hour_back) * SECOND_NS, NO_TIME))
    return within


def _add_details(times: Times, rows: Rows, fields: dict[str, Any]) -> None:
    columns = times.columns
    if columns.fraction:
        parts = numbers_of(rows.columns[columns.fraction.index]) / times.fractions_a_second
        within = np.where((parts >= 0) & (parts < 1), np.rint(np.nan_to_num(parts) * 1e6) * 1000, NO_TIME)
        whole_seconds = _added(fields["wall"], -(fields["wall"] % SECOND_NS))
        fields["wall"] = _added(whole_seconds, within.astype(np.int64))
    if fields["offsets"] is None and columns.offset:
        names = rows.cells(columns.offset.index).dictionary_encode()
        known = (offset_seconds(name, times.date.zone) for name in names.dictionary.to_pylist())
        offsets = np.array([NO_OFFSET if offset is None else offset for offset in known], np.int32)
        fields["offsets"] = offsets[names.indices.to_numpy()]
    elif fields["offsets"] is None and times.offset is not None:
        fields["offsets"] = np.full(len(rows), times.offset, np.int32)
    if columns.repeat_flag:
        flags = pc.utf8_lower(rows.cells(columns.repeat_flag.index))
        fields["repeated"] = np.asarray(pc.is_in(flags, pa.array(YES)))
    if columns.issued and times.issued:
        issues = times.issued.read(rows.columns[columns.issued.index])
        fields["wall"] = np.where(issues.wall == NO_TIME, NO_TIME, fields["wall"])
        fields["issued"], fields["issued_offsets"] = issues.wall, issues.offsets
        if issues.offsets is None and (headed := offset_in(columns.issued.heading)) is not None:
            fields["issued_offsets"] = np.full(len(rows), headed, np.int32)


def _across(times: Times, fields: dict[str, Any]) -> dict[str, Any]:
    slots = times.columns.slots
    if times.step:
        seconds = np.array([slot.number for slot in slots]) * times.step
        by_slot = {"repeated": np.array([slot.repeated for slot in slots])}
        within, by_slot["past_24"] = seconds * SECOND_NS, seconds >= DAY_SECONDS + times.counts_from
    else:
        clocks = times.clock.read(pa.array([slot.clock for slot in slots]))
        within, by_slot = clocks.wall, {} if clocks.repeated is None else {"repeated": clocks.repeated}
    spread = {name: array[:, None] for name, array in fields.items()}
    spread |= {name: array for name, array in by_slot.items() if array.any()}
    spread["wall"] = wall = _added(spread["wall"], within)
    return {name: np.broadcast_to(array, wall.shape) for name, array in spread.items()}


def _added(first: Ints, second: Ints) -> Ints:
    return np.where((first == NO_TIME) | (second == NO_TIME), NO_TIME, first + second)


def _numbers(rows: Rows, column: Column | None) -> tuple[Ints, Mask | None]:
    """Whole numbers, -1 where there is none, and which are marked as a repeated hour."""
    encoded = (rows.cells(column.index) if column else pa.array([""])).dictionary_encode()
    parts = pc.extract_regex(encoded.dictionary, PERIOD_NUMBER).to_pylist()
    numbers = np.array([int(part["number"]) if part else -1 for part in parts], np.int64)
    marked = np.array([bool(part) and part["mark"].lower() not in ("", "a") for part in parts], bool)
    codes = encoded.indices.to_numpy()
    return numbers[codes], marked[codes] if marked.any() else None
