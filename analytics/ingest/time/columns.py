"""Find the columns that say when each row is."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from analytics.errors import FileError
from analytics.ingest.options import FileOptions
from analytics.ingest.tables import Table
from analytics.ingest.tables.cells import words_of
from analytics.ingest.tables.columns import COMPACT_DATE, Column, count_distinct, find_column, list_columns
from analytics.ingest.tables.table import NoTableError
from analytics.ingest.time.zones import ZONE_OF_NAME, offset_in, offset_seconds

Stamping = Literal["start", "end"]

PERIOD_NUMBER = r"(?i)^(?:he|hb|h|hr|hour|sp|p)? ?(?P<number>\d{1,4})(?:\.0)? ?(?P<mark>[x*ab]|dst)?$"
_SLOT_NUMBER = re.compile(
    r"(?i)(?:he|hb|h|hr|hour|hour ending|hour beginning|hh|sp|p|q|v|period|int|interval|value|kwh|stunde|hora)?"
    r"[ _.-]?(?P<number>\d{1,3}) ?(?P<mark>[x*ab]|dst)?(?: ?[\[(].*)?"
)
_SLOT_CLOCK = re.compile(r"(?i)(?:he ?)?(?P<clock>\d{1,2}(?::\d\d| ?[ap]m)[^\[(]*).*")
_SLOTS_A_DAY = {*range(24, 27), *range(48, 53), *range(96, 105), *range(144, 151), *range(288, 301)}
_STARTS = "start starting begin beginning from von hb debut début inicio van fra alkuaika"
_ENDS = "end ending ended to bis until till he fin tot til ende loppuaika"
_MARKS: dict[Stamping, tuple[str, str]] = {
    "start": (_STARTS, "(start|begin)(time|date)|(time|interval|period)start"),
    "end": (_ENDS, "end(time|date)|(time|val|od|our)end"),
}
_HOURS = "hour hr hours he hb h hh stunde hora heure uur"
_PERIODS = "period periode periodo interval slot sp block"
_QUALIFIERS = "of the day delivery opr operating trade trading settlement local utc no number id"
_ISSUES = "issue issued issuetime init reftime made"
_AFTERTHOUGHTS = (
    "(?i)updat|creat|modif|loaded|publi|change|insert|receiv|revis|export|process|version|bill|änder"
)
# Names of a column that holds the part of a second, and how many make a second. None: the values tell.
FRACTIONS = {
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 10**3),
    **dict.fromkeys(("us", "usec", "micros", "microsecond", "microseconds"), 10**6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 10**9),
    **dict.fromkeys(("fracsec", "frac", "fraction", "fos"), None),
}


@dataclass(frozen=True)
class Slot:
    """A column of a day-by-hour table: an hour or period `number`, or a `clock`."""

    column: Column
    number: int | None = None
    clock: str | None = None
    repeated: bool = False


@dataclass(frozen=True)
class TimeColumns:
    """`date` is one column, which may hold the time of day too, or several whose cells are joined to make it.

    The time of day may be in `clock`; in `number`, refined by `minute` or `quarter`; or in the `slots`' headings.
    `fraction` has the part of a second. `spare` are further columns of times, which are not read.
    Of those, `rival` looks as good as the date.
    """

    date: Sequence[Column]
    clock: Column | None = None
    number: Column | None = None
    minute: Column | None = None
    quarter: Column | None = None
    slots: Sequence[Slot] = ()
    fraction: Column | None = None
    offset: Column | None = None
    repeat_flag: Column | None = None
    issued: Column | None = None
    rival: Column | None = None
    spare: Sequence[Column] = ()

    @property
    def named(self) -> list[Column]:
        """The columns that --time-column would name."""
        return [*self.date, *filter(None, (self.clock, self.number, self.minute, self.quarter))]

    @property
    def parts(self) -> list[Column]:
        """The columns that a row's time is read from."""
        return [*self.named, *filter(None, (self.fraction, self.offset, self.repeat_flag))]

    @property
    def taken(self) -> set[int]:
        others = [*self.spare, *(slot.column for slot in self.slots), *([self.issued] if self.issued else [])]
        return {column.index for column in (*self.parts, *others)}

    @property
    def leading(self) -> Column:
        """The column whose heading describes the stamps."""
        return self.clock or self.number or (self.slots[0].column if self.slots else self.date[0])


def find_time_columns(table: Table, columns: Sequence[Column], options: FileOptions) -> TimeColumns:
    """`date` is empty where the table has only times of day, or none at all."""
    timed = [column for column in columns if column.holds in ("stamp", "date", "clock")]
    dated = [column for column in timed if column.holds != "clock"]
    named = [find_column(table, columns, name, "--time-column") for name in options.time_column]
    issued = next((c for c in dated if _is_issue_time(c) and len(dated) > 1 and c not in named), None)
    shared = TimeColumns([], issued=issued, offset=_offset(columns), repeat_flag=_repeat_flag(columns))
    shared = replace(shared, fraction=next(filter(_is_fraction, columns), None))
    others = [column for column in columns if column is not issued]
    if options.time_format and (len(named) > 1 or re.search("%[HI]", options.time_format)):
        best = None if named else _best(table, shared, others, any_will_do=True)
        joined = [*best.date, *filter(None, [best.clock or best.number])] if best else named
        found = replace(shared, date=joined)
    elif len(named) > 1:
        found = _from_named(table, shared, named)
    elif named and named[0].holds != "clock":
        found = _with_time_of_day(table, replace(shared, date=named), others)
    else:
        others = [column for column in others if not named or column.holds != "clock" or column in named]
        found = _best(table, shared, others, any_will_do=bool(options.time_format))
    return replace(found, spare=[column for column in timed if column.index not in found.taken])


def _best(table: Table, shared: TimeColumns, columns: Sequence[Column], *, any_will_do: bool) -> TimeColumns:
    """Of the columns with dates, one that tells the rows apart, and that says when they are rather than were made."""
    dates = [[column] for column in sorted(columns, key=_rank) if column.holds in ("stamp", "date")]
    dates += filter(None, [_ymd(columns)])
    compact = (c for c in columns if len(c.sample) > 1 and all(map(COMPACT_DATE.fullmatch, c.sample)))
    dates = dates or [[replace(c, holds="date" if len(c.sample[0]) == 8 else "stamp")] for c in compact][:1]
    dates = dates or [[column] for column in columns if any_will_do and column.sample][:1]
    if not dates:
        clocks = sorted((column for column in columns if column.holds == "clock"), key=_rank)
        return replace(shared, clock=next(iter(clocks), None))
    choices = [_with_time_of_day(table, replace(shared, date=date), columns) for date in dates]
    choices = [c for c in choices if not re.search(_AFTERTHOUGHTS, c.date[0].heading)] or choices
    if len(choices) == 1:
        return choices[0]
    counts = [count_distinct(table.first_rows, one.parts) * max(1, len(one.slots)) for one in choices]
    best, *rivals = (one for one, count in zip(choices, counts, strict=True) if count * 1.5 > max(counts))
    alike = (
        one.date[0] for one in rivals if len(one.date) == 1 and _rank(one.date[0]) == _rank(best.date[0])
    )
    return replace(best, rival=next(alike, None) if len(best.date) == 1 else None)


def no_times(table: Table, columns: Sequence[Column], what: str) -> NoTableError:
    return NoTableError(
        table.place,
        f"no column holds {what}. Pass --time-column, and --time-format if it is unusual, with one of: "
        f"{list_columns(columns)}. If these are not the headings, pass --header-row or --separator.",
    )


def _from_named(table: Table, shared: TimeColumns, named: Sequence[Column]) -> TimeColumns:
    """A date or year, month and day; then a clock or an hour or period; then a minute or a quarter."""
    size = 3 if named[0].holds == "number" and len(named) > 2 else 1
    found, rest = replace(shared, date=named[:size]), named[size:]
    if not rest:
        return found
    is_minute = len(rest) > 1 and (rest[1].says("minute min minutes") or "0" in rest[1].sample)
    finer = {"minute" if is_minute else "quarter": column for column in rest[1:2]}
    return replace(found, **{"clock" if rest[0].holds == "clock" else "number": rest[0], **finer})  # type: ignore[arg-type]


def stamping_of(column: Column) -> Stamping | None:
    words = {part for word in column.words for part in re.findall(r"^he(?=\d)|^hb(?=\d)|.+", word)[:1]}
    squeezed = "".join(words_of(column.heading))
    for marks, (plain, joined) in _MARKS.items():
        if words & set(plain.split()) or re.search(joined, squeezed):
            return marks
    return None


def _is_issue_time(column: Column) -> bool:
    is_of_forecast = column.says("forecast model") and column.says("run reference created creation")
    return column.says(_ISSUES) or is_of_forecast or column.words == {"reference", "time"}


def _rank(column: Column) -> tuple[bool, ...]:
    is_absolute = offset_in(column.heading) is not None or any(
        re.search(r":\d\d(\.\d+)? ?(Z|[+-]\d\d:?\d\d)$", cell) for cell in column.sample[:3]
    )
    marks = stamping_of(column)
    is_ragged = any(re.search(r":\d\d:(?!00|59)\d\d", cell) for cell in column.sample)
    return is_ragged, column.holds == "date", marks == "end", not is_absolute, marks is None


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
    if found.date[0].holds == "stamp":
        return found
    columns = [column for column in columns if column.index not in found.taken]
    if slots := _slots(columns):
        return replace(found, slots=slots)
    also = f"{_STARTS} {_ENDS} {_QUALIFIERS} {' '.join(ZONE_OF_NAME)}"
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
        cure = "Name their columns with --time-column, and pass --time-format."
        raise FileError(table.place, f"its times of day cannot be read. {cure}")
    return found


def _slots(columns: Sequence[Column]) -> list[Slot]:
    numeric = [c for c in columns if c.holds in ("number", "empty") or c.sample == [c.heading]]
    clocks = [Slot(c, clock=at["clock"].strip()) for c in numeric if (at := _SLOT_CLOCK.fullmatch(c.heading))]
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


def _is_fraction(column: Column) -> bool:
    is_named = column.says(" ".join(FRACTIONS)) and column.words <= {*FRACTIONS, "sec", "second", "of"}
    return is_named and column.holds == "number" and column.usual_number < 1e9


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
