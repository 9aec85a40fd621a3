"""Find the columns that say when each row is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from zoneinfo import available_timezones

from analytics.errors import FileError
from analytics.ingest.series.options import Stamping
from analytics.ingest.series.tabular.columns import Column, find_column, list_columns
from analytics.ingest.tables import Table
from analytics.ingest.tables.cells import words_of
from analytics.ingest.tables.table import NoTableError
from analytics.ingest.tables.zones import ZONE_OF_NAME, is_prevailing, offset_seconds

PERIOD_NUMBER = r"(?i)^(?:he|hb|h|hr|hour|sp|p)? ?(?P<number>\d{1,4})(?:\.0)? ?(?P<mark>[x*ab]|dst)?$"
_SLOT_NUMBER = re.compile(
    r"(?i)(?:he|hb|h|hr|hour|hour ending|hour beginning|hh|sp|p|q|v|period|int|interval|value|kwh|stunde|hora)?"
    r"[ _.-]?(?P<number>\d{1,3}) ?(?P<mark>[x*ab]|dst)?(?: ?[\[(].*)?"
)
_SLOT_CLOCK = re.compile(r"(?i)(?:he ?)?(?P<clock>\d{1,2}(?::\d\d| ?[ap]m)[^\[(]*).*")
_SLOTS_A_DAY = {*range(24, 27), *range(48, 53), *range(96, 105), *range(144, 151), *range(288, 301)}
_STARTS = "start starting begin beginning from von hb debut début inicio"
_ENDS = "end ending ended to bis until till he fin"
_HOURS = "hour hr hours he hb h stunde hora heure uur"
_PERIODS = "period periode periodo interval slot sp block"
_QUALIFIERS = (
    f"{_STARTS} {_ENDS} of the day delivery opr operating trade trading settlement local utc no number id"
)
_ISSUES = "issue issued issuetime init reftime made"
_AFTERTHOUGHTS = "updated created modified loaded published changed inserted received"


@dataclass(frozen=True)
class Slot:
    """A column of a day-by-hour table: an hour or period `number`, or a `clock`."""

    column: Column
    number: int | None = None
    clock: str | None = None
    repeated: bool = False


@dataclass(frozen=True)
class TimeColumns:
    """`date` is one column, which may hold the time of day too, or year, month and day.

    The time of day may be in `clock`; in `number`, refined by `minute` or `quarter`; or in the `slots`' headings.
    `spare` are further columns of times, which are not read.
    """

    date: Sequence[Column]
    clock: Column | None = None
    number: Column | None = None
    minute: Column | None = None
    quarter: Column | None = None
    slots: Sequence[Slot] = ()
    offset: Column | None = None
    repeat_flag: Column | None = None
    issued: Column | None = None
    spare: Sequence[Column] = field(default=())

    @property
    def parts(self) -> list[Column]:
        """The columns that a row's time is read from."""
        optional = (self.clock, self.number, self.minute, self.quarter, self.offset, self.repeat_flag)
        return [*self.date, *(column for column in optional if column)]

    @property
    def taken(self) -> set[int]:
        others = [*self.spare, *(slot.column for slot in self.slots), *([self.issued] if self.issued else [])]
        return {column.index for column in (*self.parts, *others)}

    @property
    def leading(self) -> Column:
        """The column whose heading describes the stamps."""
        return self.clock or self.number or (self.slots[0].column if self.slots else self.date[0])

    def describe(self) -> str:
        across = f" and the headings {self.slots[0].column} to {self.slots[-1].column}" if self.slots else ""
        return list_columns(self.parts) + across


def find_time_columns(table: Table, columns: Sequence[Column], named: str | None) -> TimeColumns:
    timed = [column for column in columns if column.holds in ("stamp", "date", "clock")]
    dated = [column for column in timed if column.holds != "clock"]
    issued = next((column for column in dated if _is_issue_time(column) and len(dated) > 1), None)
    dated = sorted((column for column in dated if column is not issued), key=_rank)
    date = [find_column(table, columns, named, "--time-column")] if named else dated[:1] or _ymd(columns)
    if not date:
        raise NoTableError(
            table.place, f"no column holds dates. Pass --time-column with one of: {list_columns(columns)}."
        )
    found = TimeColumns(date, issued=issued, offset=_offset(columns), repeat_flag=_repeat_flag(columns))
    if date[0].holds != "stamp":
        found = _with_time_of_day(table, found, [column for column in columns if column not in date])
    return replace(found, spare=[column for column in timed if column.index not in found.taken])


def stamping_of(column: Column) -> Stamping | None:
    words = {part for word in column.words for part in re.findall(r"^he(?=\d)|^hb(?=\d)|.+", word)[:1]}
    squeezed = "".join(words_of(column.heading))
    if words & set(_STARTS.split()) or re.search(
        "(start|begin)(time|date)|(time|interval|period)start", squeezed
    ):
        return "start"
    return (
        "end"
        if words & set(_ENDS.split()) or re.search("end(time|date)|(time|val|od|our)end", squeezed)
        else None
    )


def offset_in_heading(column: Column) -> int | None:
    """Seconds east of UTC, for a heading such as "time_utc" or "Time (UTC+01:00)"."""
    if written := re.search(r"(?i)(?:utc|gmt) ?[+-]\d{1,2}(?::?\d\d)?", column.heading):
        return offset_seconds(written[0])
    return 0 if column.says("utc gmt") and not column.says("bst") else None


def zone_in_heading(column: Column) -> tuple[str, bool] | None:
    """The zone that a heading names, and whether it surely means that zone's own clock."""
    named = re.search(r"[A-Z][a-z]+/[A-Z][\w/]+", column.heading)
    if named and named[0] in available_timezones():
        return named[0], True
    names = [word for word in words_of(column.heading) if ZONE_OF_NAME.get(word, "UTC") != "UTC"]
    return (ZONE_OF_NAME[names[0]], is_prevailing(names)) if names else None


def _is_issue_time(column: Column) -> bool:
    is_of_forecast = column.says("forecast model") and column.says("run reference created creation")
    return column.says(_ISSUES) or is_of_forecast or column.words == {"reference", "time"}


def _rank(column: Column) -> tuple[bool, ...]:
    is_absolute = offset_in_heading(column) is not None or any(
        re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", cell) for cell in column.sample[:3]
    )
    marks = stamping_of(column)
    return column.says(_AFTERTHOUGHTS), column.holds == "date", marks == "end", not is_absolute, marks is None


def _ymd(columns: Sequence[Column]) -> list[Column]:
    names = ("year yr yyyy jahr año année", "month mo mon mm monat mes mois", "day dy dd tag día dia jour")
    found = [_first(columns, words) for words in names]
    return [column for column in found if column] if all(found) else []


def _first(columns: Sequence[Column], words: str, also: str = "") -> Column | None:
    """The first column of whole numbers whose heading has one of `words`, and nothing but those and `also`."""
    for column in columns:
        is_named = column.says(words) and column.says_only(f"{words} {also}")
        if is_named and column.sample and _mostly(column, PERIOD_NUMBER):
            return column
    return None


def _mostly(column: Column, pattern: str) -> bool:
    return sum(bool(re.match(pattern, cell)) for cell in column.sample) * 2 >= len(column.sample)


def _with_time_of_day(table: Table, found: TimeColumns, columns: Sequence[Column]) -> TimeColumns:
    if slots := _slots(columns):
        return replace(found, slots=slots)
    also = f"{_QUALIFIERS} {' '.join(ZONE_OF_NAME)}"
    hour = _first(columns, f"{_HOURS} hourending", also)
    period = _first(columns, f"{_PERIODS} settlementperiod", also)
    if period and period.says_only("interval") and len(period.sample) == 1:
        period = None  # a constant is the interval's length
    quarter = period if hour and period and len(period.sample) <= 12 else None
    clocks = sorted((column for column in columns if column.holds == "clock"), key=_rank)
    if clocks:
        return replace(found, clock=clocks[0], quarter=quarter if len(clocks[0].sample) <= 25 else None)
    number = (period if period and not quarter else hour) or _first(columns, "time hhmm zeit", also)
    if number:
        return replace(found, number=number, minute=_first(columns, "minute min minutes"), quarter=quarter)
    if any(column.says_only(f"{_HOURS} time") and column.holds == "text" for column in columns):
        raise FileError(
            table.place, "its times of day cannot be read. Write them as 13:00, or as hours 1 to 24."
        )
    return found


def _slots(columns: Sequence[Column]) -> list[Slot]:
    numeric = [column for column in columns if column.holds in ("number", "empty")]
    clocks = [
        Slot(c, clock=found["clock"].strip()) for c in numeric if (found := _SLOT_CLOCK.fullmatch(c.heading))
    ]
    if len(clocks) >= 4:
        return clocks
    slots: dict[tuple[int, bool], Slot] = {}
    for column in numeric:
        if found := _SLOT_NUMBER.fullmatch(column.heading):
            number = int(found["number"])
            repeated = (found["mark"] or "a").lower() != "a" or (number, False) in slots
            slots[number, repeated] = Slot(column, number, repeated=repeated)
    numbers = {number for number, _ in slots}
    is_a_day = len(slots) in _SLOTS_A_DAY and min(numbers) <= 1 and max(numbers) - min(numbers) < len(numbers)
    are_hours = len(slots) >= 12 and all(slot.column.heading[0] in "Hh" for slot in slots.values())
    return list(slots.values()) if is_a_day or (are_hours and max(numbers) <= 25) else []


def _offset(columns: Sequence[Column]) -> Column | None:
    for column in columns:
        cells = {cell.lower() for cell in column.sample}
        may_be = column.holds == "text" or column.says("offset")
        # WEST is far more often a region than Western European Summer Time.
        if may_be and cells - {"west", "z"} and all(offset_seconds(cell) is not None for cell in cells):
            return column
    return None


def _repeat_flag(columns: Sequence[Column]) -> Column | None:
    flags = (c for c in columns if c.says("dst dstflag repeated fold") and len(c.sample) <= 2)
    return next((column for column in flags if column.holds in ("text", "number")), None)
