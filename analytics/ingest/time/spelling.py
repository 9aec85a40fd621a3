"""Find how a column spells its times, and read it that way."""

import re
import unicodedata
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import FileError
from analytics.frames import DAY_NS, SECOND_NS
from analytics.ingest.options import DateOrder
from analytics.ingest.tables import Table
from analytics.ingest.tables.columns import COMPACT_DATE, PLAIN_NUMBER, Column
from analytics.ingest.time.zones import ZONE_OF_NAME, offset_seconds

Form = Literal["text", "clock", "serial days", "part of a day", "seconds", "time since 1970", ".NET ticks"]

NO_TIME, NO_OFFSET = np.iinfo(np.int64).min, np.iinfo(np.int32).min
_EARLIEST, _LATEST = pd.Timestamp("1900"), pd.Timestamp("2200")
_EXCEL_DAYS_AT_1970, _TICKS_AT_1970 = 25569, 621_355_968 * 10**9
_PARTS = (
    r"^(?:(?P<date>.*?)(?:,? +|T|_))??(?P<clock>\d{1,2}:\d\d(?::\d\d)?)(?:[.,:](?P<fraction>\d+))?"
    r"(?P<rest>.*?)(?P<range> +(?:-|–|to|bis) +\d.*)?$"
)
# Rarer ways to write a clock: 2024013115, 20240131:1500, 3 pm, 31JAN2024:15:00, 2024-01-31 15, 15.00.00, 15h00.
_RESPELLINGS = (
    (r"^(\d{8})[T _:-]?(\d\d)(Z?)$", r"\1 \2:00\3"),
    (r"^(\d{8})[T _:-]?(\d\d):?(\d\d):?(\d\d)?", r"\1 \2:\3:\4"),
    (r"(?i)((?:^| )\d{1,2})( ?[ap]m)$", r"\1:00\2"),
    (r"^(\d\d?[A-Za-z]{3}\d{2,4}):", r"\1 "),
    (r"^(\d+[-/.]\d+[-/.]\d+)[ T](\d\d?)$", r"\1 \2:00"),
    (r"^(\d+[-/.]\d+[-/.]\d+)[ T](\d\d)(\d\d)$", r"\1 \2:\3"),
    (r"(\d[ T]\d\d?)[.h](\d\d)(?:\.(\d\d))?$", r"\1:\2:\3"),
)
# How month names start in English, German, Dutch, French, Spanish, Italian and Portuguese.
_MONTHS = (
    "jan ene gen", "feb fev", "mar mrz mrt maa", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aou ago", "sep set", "oct okt ott out", "nov", "dec dez dic",
)  # fmt: skip
_MONTH_STARTS = [tuple(names.split()) for names in _MONTHS]
_DATE_FORMATS = {"dmy": ("%d-%m-%Y", "%d-%m-%y"), "mdy": ("%m-%d-%Y", "%m-%d-%y"), "ymd": ("%y-%m-%d",)}
_EVIDENT_FORMATS = ("%Y-%m-%d", "%d m%m %Y", "%d m%m %y", "%Y m%m %d")
_DIGIT_FORMATS = (
    "%y%m%d%H%M",
    "%d%m%y%H%M",
    "%y%m%d%H%M%S",
    "%d%m%Y%H%M",
    "%m%d%Y%H%M",
    "%Y%j%H",
    "%Y%j%H%M",
)
# Marks of the second pass through the hour that the clock repeats.
_REPEAT_MARKS = ("dst", "*", "x", "b")


@dataclass(frozen=True)
class Stamps:
    """Times as written, in nanoseconds, NO_TIME where a cell is empty or cannot be read.

    `offsets` are seconds east of UTC, NO_OFFSET where a cell has none. `repeated` marks cells flagged as the
    second of a repeated hour. Each is None if no cell has any.
    """

    wall: Ints
    offsets: NDArray[np.int32] | None = None
    repeated: Mask | None = None


@dataclass(frozen=True)
class Spelling:
    """A "clock", "part of a day" and "seconds" have no date, and are read as on 1 January 1970.

    `pattern` is a stated format. `zone` settles names that several zones share, such as CST.
    """

    form: Form = "text"
    order: DateOrder | None = None
    pattern: str | None = None
    zone: str | None = None
    has_ranges: bool = False

    def read(self, cells: pa.Array) -> Stamps:
        if pa.types.is_timestamp(cells.type):
            wall = _in_range(pd.DatetimeIndex(np.asarray(cells.cast(pa.timestamp(cells.type.unit)))))
            return Stamps(wall, None if cells.type.tz is None else np.zeros(len(wall), np.int32))
        if self.form not in ("text", "clock"):
            return self._from_numbers(cells)
        cells = cells.cast(pa.string())
        if self.form == "text" and not self.pattern and not self.has_ranges and (plain := _from_iso(cells)):
            return plain
        encoded = cells.fill_null("").dictionary_encode()
        distinct = (self._by_pattern if self.pattern else self._from_text)(encoded.dictionary)
        rows = encoded.indices.to_numpy()
        return Stamps(**{name: array[rows] for name, array in vars(distinct).items() if array is not None})

    def _from_numbers(self, cells: pa.Array) -> Stamps:
        values = numbers_of(cells)
        if self.form == "seconds":
            return Stamps(_from_seconds(np.where(np.abs(values) < 1e7, values, np.nan)))
        if self.form == "part of a day":
            return Stamps(_from_seconds(np.round(values * 86400)))
        if self.form == "serial days":  # which carry rounding errors of microseconds
            days = np.where(values > 366, values, np.nan) - _EXCEL_DAYS_AT_1970
            return Stamps(_from_seconds(np.round(days * 86400, 3)))
        if self.form == ".NET ticks":  # a float leaves them some 10 µs off: well within a frame
            seconds = (values - _TICKS_AT_1970) / 1e7
        else:
            seconds = values / 1000.0 ** np.clip((np.log10(np.abs(values) + 1) - 8) // 3, 0, 3)
        return Stamps(_from_seconds(seconds), np.zeros(len(cells), np.int32))

    def _by_pattern(self, texts: pa.Array) -> Stamps:
        written = pd.Series(texts.to_pylist(), dtype="str")
        plain = written.str.replace(r"(^|[ T_])24(:?00(:?00)?)\b", r"\g<1>00\2", regex=True)
        pattern = str(self.pattern)
        times = pd.to_datetime(plain, format=pattern, errors="coerce", utc=True).dt.tz_localize(None)
        times += pd.to_timedelta((plain != written).astype(int), "D")
        if "%z" not in pattern.lower():
            return Stamps(_in_range(pd.DatetimeIndex(times)))
        found = plain.str.extract(r"([+-]\d\d:?\d\d)$")[0].fillna("")
        offsets = np.array([offset_seconds(offset) or 0 for offset in found], np.int32)
        return Stamps(_in_range(pd.DatetimeIndex(times + pd.to_timedelta(offsets, "s"))), offsets)

    def _from_text(self, texts: pa.Array) -> Stamps:
        days, clocks, fractions, rests = _split(texts, "" if self.form == "clock" else "00:00")
        suffixes = np.array([self._suffix(rest) for rest in rests.dictionary.to_pylist()], np.int64)
        known, noon, offsets, repeated = suffixes.reshape(-1, 4)[rests.indices.to_numpy()].T
        seconds = np.fromiter(map(_clock_seconds, clocks.dictionary.to_pylist()), np.int64)[clocks.indices]
        midnights = parse_dates(days.dictionary.to_pylist(), self.order)[days.indices.to_numpy()]
        midnights *= self.form != "clock"
        valid = (known > 0) & (midnights != NO_TIME) & (seconds >= 0) & ((noon < 0) | (seconds < 13 * 3600))
        seconds = np.where(noon < 0, seconds, seconds % 43200 + noon * 43200)
        return Stamps(
            np.where(valid, midnights + seconds * SECOND_NS + fractions, NO_TIME),
            offsets.astype(np.int32) if (offsets != NO_OFFSET).any() else None,
            repeated.astype(bool) if repeated.any() else None,
        )

    def _suffix(self, text: str) -> tuple[bool, int, int, bool]:
        """What follows the clock: whether it is understood, am (0) or pm (1) or -1, offset, repeat mark."""
        rest, noon = text.lower().strip(" :"), -1
        if half := re.match(r"([ap])\.?m\.?", rest):
            rest, noon = rest[half.end() :], "ap".index(half[1])
        rest = "" if self.has_ranges and re.match(r" ?[-–] ?\d", rest) else rest.strip(" ()")
        offset = offset_seconds(rest, self.zone)
        known = offset is not None or rest in ("", "h", "uhr", *_REPEAT_MARKS) or rest in ZONE_OF_NAME
        return known, noon, NO_OFFSET if offset is None else offset, rest in _REPEAT_MARKS


def find_spelling(table: Table, column: Column, stated: Spelling, usual: DateOrder | None) -> Spelling:
    """Day and month are told apart as `stated`, else by the whole column, else as `usual`."""
    if stated.pattern or pa.types.is_timestamp(table.first_rows.columns[column.index].type):
        return stated
    numbers = [cell for cell in column.sample if re.fullmatch(PLAIN_NUMBER, cell)]
    compact = list(filter(COMPACT_DATE.fullmatch, numbers))
    if len(numbers) * 2 > len(column.sample) and len(compact) * 2 <= len(numbers):
        if formats := _fitting_formats(numbers):
            problem = f'"{numbers[0]}" in {column} looks like a date and time.'
            raise FileError(table.place, f"{problem} Pass --time-format {' or '.join(formats)}.")
        sizes: dict[Form, float] = {".NET ticks": _TICKS_AT_1970, "time since 1970": 1e5, "serial days": 2}
        usual_number = column.usual_number
        forms = (form for form, least in sizes.items() if usual_number > least)
        is_nanoseconds = usual_number > 1.07 * _TICKS_AT_1970
        return Spelling("time since 1970" if is_nanoseconds else next(forms, "part of a day"))
    spelling = replace(stated, has_ranges=_are_ranges(column.sample))
    if column.holds == "clock":
        return replace(spelling, form="clock")
    days = _split(pa.array(column.sample, pa.string()), "")[0].dictionary.to_pylist()
    if stated.order or not len(days) or (parse_dates(days, None) != NO_TIME).mean() > 0.5:
        return spelling
    return replace(spelling, order=_settle_order(table, column, usual))


def _fitting_formats(numbers: list[str]) -> list[str]:
    """Digits such as 2401311500 are no count of seconds if each is a date, and they leap as a clock's do."""
    counts = [int(cell) for cell in numbers if cell.isdecimal()]
    if len(counts) < max(12, len(numbers)) or len(set(np.diff(counts[:60]))) == 1:
        return []
    fitting = (pattern for pattern in _DIGIT_FORMATS if len(f"{_EARLIEST:{pattern}}") == len(numbers[0]))
    return [p for p in fitting if pd.to_datetime(numbers, format=p, errors="coerce").notna().all()]


def _are_ranges(cells: list[str]) -> bool:
    """A cell such as 00:00-01:00 is a range, and no offset, if its two clocks keep their distance."""
    if any(re.search(r":\d\d.* (-|–|to|bis) +\d", cell) for cell in cells):
        return True
    pattern = r"(\d\d?):(\d\d)[:\d]*(?: ?[AaPp][Mm])? ?[-–](\d\d?):(\d\d)"
    pairs = {tuple(map(int, found.groups())) for cell in cells if (found := re.search(pattern, cell))}
    lengths = Counter(((end - hour) * 60 + last - minute) % 720 for hour, minute, end, last in pairs)
    return len({pair[2:] for pair in pairs}) * 2 > len(pairs) > 2 and max(lengths.values()) > 0.7 * len(pairs)


def _settle_order(table: Table, column: Column, usual: DateOrder | None) -> DateOrder:
    """The order that the most dates prove; else the one the separator implies; else ask."""
    doubtful = None
    for rows in table.batches():
        cells = rows.cells(column.index)
        distinct = pc.unique(cells)
        days = _split(distinct, "")[0]
        texts = days.dictionary.to_pylist()
        dmy, mdy = parse_dates(texts, "dmy"), parse_dates(texts, "mdy")
        if lead := np.count_nonzero(dmy != NO_TIME) - np.count_nonzero(mdy != NO_TIME):
            return "dmy" if lead > 0 else "mdy"
        if doubtful is None and (differs := (dmy != mdy) & (dmy != NO_TIME) & (mdy != NO_TIME)).any():
            code = int(differs.argmax())
            row = pc.index(cells, distinct[pc.index(days.indices, code).as_py()]).as_py()
            doubtful = texts[code], int(rows.lines[row]), pd.Timestamp(dmy[code])
    if usual or doubtful is None or "." in doubtful[0]:
        return usual or "dmy"
    text, line, day = doubtful
    raise FileError(
        table.place,
        f'"{text}" is either {day.day} {day:%B} or {day.month} {day.replace(day=1, month=day.day):%B}, and no date '
        "in the file shows which. Pass --date-order dmy or --date-order mdy.",
        line=line,
    )


def parse_dates(texts: list[str], order: DateOrder | None) -> Ints:
    """Midnights. With no order, only of the dates that need none."""
    plain = pd.Index(list(map(_plain_date, texts)), dtype="str")
    found = np.full(len(plain), NO_TIME)
    for pattern in (*_EVIDENT_FORMATS[:1], *_DATE_FORMATS.get(order or "", ()), *_EVIDENT_FORMATS[1:]):
        if (left := found == NO_TIME).any():
            found[left] = _in_range(pd.to_datetime(plain[left], format=pattern, errors="coerce"))
    return found


def _plain_date(text: str) -> str:
    """As 31-01-2024, or as "31 m1 2024" if the month has a name, in whichever language."""
    text = (
        unicodedata.normalize("NFKD", re.sub("[年月]", "-", text.lower())).encode("ascii", "ignore").decode()
    )
    numbers = re.findall(r"\d+", re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", text))
    words = re.findall(r"[a-z]{3,}", text)
    months = [i for word in words for i, starts in enumerate(_MONTH_STARTS, 1) if word.startswith(starts)]
    return f" m{months[-1]} ".join(numbers) if months and len(numbers) == 2 else "-".join(numbers)


def _split(texts: pa.Array, usual_clock: str) -> tuple[pa.Array, pa.Array, Ints, pa.Array]:
    """Dates, clocks, nanoseconds, and what follows them. Pandas reads neither 24:00 nor a range or a mark."""
    if not pc.all(pc.string_is_ascii(texts)).as_py():
        texts = pc.utf8_normalize(texts, "NFKC")
    for pattern, plain in _RESPELLINGS:
        texts = pc.replace_substring_regex(texts, pattern, plain)
    parts = pc.extract_regex(texts, _PARTS)
    fallbacks = {"date": texts, "clock": usual_clock, "rest": "", "fraction": ""}
    found = parts.is_valid()
    *encoded, fraction = (pc.if_else(found, parts.field(name), other) for name, other in fallbacks.items())
    days, clocks, rests = (part.dictionary_encode() for part in encoded)
    nanoseconds = pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, 9, "0"), 0, 9).cast(pa.int64())
    return days, clocks, nanoseconds.to_numpy(), rests


def _from_iso(cells: pa.Array) -> Stamps | None:
    """Arrow reads plain ISO 8601 many times faster than the general path."""
    first = cells[0].as_py() if len(cells) else None
    offset = re.search(r"(?<=:\d\d)(?:\.\d+)?(Z|[+-]\d\d(:?\d\d)?)$", first or "")
    try:
        written = pc.utf8_slice_codeunits(cells, 0, -len(offset[1])) if offset else cells
        wall = pd.DatetimeIndex(written.cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False))
        if not offset:
            return Stamps(_in_range(wall))
        utc = cells.cast(pa.timestamp("ns", "UTC")).cast(pa.int64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    offsets = ((wall.asi8 - utc) // SECOND_NS).astype(np.int32) if not cells.null_count else None
    return None if offsets is None else Stamps(_in_range(wall), offsets)


def numbers_of(cells: pa.Array) -> Floats:
    """A time has no thousands separator, so a comma is its decimal mark."""
    if pa.types.is_string(cells.type):
        cells = pc.replace_substring(cells, ",", ".")
        cells = pc.if_else(pc.match_substring_regex(cells, f"^{PLAIN_NUMBER}$"), cells, None)
    return np.asarray(cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def _from_seconds(seconds: Floats) -> Ints:
    """To the microsecond, which is what a float holds of a time."""
    usable = (seconds >= _EARLIEST.timestamp()) & (seconds < _LATEST.timestamp())
    return np.where(usable, np.rint(np.where(usable, seconds, 0) * 1e6).astype(np.int64) * 1000, NO_TIME)


def _in_range(times: pd.DatetimeIndex) -> Ints:
    usable = (times >= _EARLIEST) & (times < _LATEST)
    return np.asarray((times if usable.all() else times.where(usable)).as_unit("ns").asi8)


def _clock_seconds(text: str) -> int:
    hours, minutes, seconds, *_ = (*map(int, text.split(":")), 0) if text else (99, 0, 0)
    total = hours * 3600 + minutes * 60 + seconds
    return total if minutes < 60 and seconds < 60 and total * SECOND_NS <= DAY_NS else -1
