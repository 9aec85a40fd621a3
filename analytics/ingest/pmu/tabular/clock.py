"""Find a table's time columns, and read them as nanoseconds."""

import re
from collections import Counter
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from analytics.arrays import Ints
from analytics.errors import FileError
from analytics.frames import DAY_NS, SECOND_NS
from analytics.ingest.pmu.file_names import date_in_name
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.tables import Rows, Table
from analytics.ingest.tables.cells import TIME_WORDS, CellKind, kind_of, words_of
from analytics.ingest.tables.dates import DateOrder, possible_dates
from analytics.ingest.tables.numbers import NumberReader
from analytics.ingest.tables.times import NO_OFFSET, TimeReader
from analytics.ingest.tables.zones import ZONE_OF_NAME, offset_seconds

NO_TIME = np.iinfo(np.int64).min
_TIME_WORDS = TIME_WORDS | {"soc", "t", "ticks", "unixtime", "sec", "secs", "seconds"}
# Names of a column that holds the part of a second, and how many make a second. None: the values tell.
_FRACTIONS = {
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 10**3),
    **dict.fromkeys(("us", "usec", "micros", "microsecond", "microseconds"), 10**6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 10**9),
    **dict.fromkeys(("fracsec", "frac", "fraction", "fos"), None),
}
# openPDC counts .NET ticks: tenths of a microsecond since the year 1.
_TICKS_AT_1970, _TICKS_AT_2100 = 621_355_968 * 10**9, 662_380_416 * 10**9
_CLOCK_ONLY = re.compile(r"\d{1,2}:\d\d[\d:.,]* ?([AaPp][Mm])?")
_FRACTION_AFTER_COLON = r"(\d:\d\d:\d\d):(\d+)"
_EXCEL_DAYS = (20_000, 80_000)


def sample_of(cells: pa.Array, count: int = 60) -> list[str]:
    """Some filled cells as text, from all over the column."""
    filled = cells.drop_null()
    if pa.types.is_string(cells.type):
        filled = filled.filter(pc.not_equal(filled, ""))
    picks = np.unique(np.linspace(0, len(filled) - 1, min(count, len(filled)), dtype=np.int64))
    texts: list[str] = filled.take(picks).cast(pa.string()).to_pylist()
    return texts


def column_kind(cells: pa.Array) -> CellKind:
    if pa.types.is_timestamp(cells.type):
        return "time"
    if not pa.types.is_string(cells.type):
        return "number"
    kinds = Counter(kind for kind in map(kind_of, sample_of(cells)) if kind != "empty")
    return kinds.most_common(1)[0][0] if kinds else "empty"


class Clock:
    """The times of a table's rows.

    `columns` are those that tell time, whether or not they are needed. `zone` is that of stamps with no offset.
    """

    def __init__(self, table: Table, kinds: list[CellKind], file_name: str, options: PmuOptions) -> None:
        self._table, self.notes = table, list[str]()
        self._numbers = NumberReader(table, [], decimal=options.decimal_mark)
        self._day = options.date or date_in_name(file_name)
        words = [set(words_of(name)) for name in table.columns]
        fractions = [i for i, kind in enumerate(kinds) if kind == "number" and self._is_fraction(i, words[i])]
        found = [i for i, kind in enumerate(kinds) if i not in fractions and self._is_time(i, kind, words[i])]
        if not found:
            problem = 'no column holds times. Name it "time", and write it as 2025-03-04 10:00:00.033.'
            raise FileError(table.place, problem)
        self.columns = {*found, *fractions}
        forms = {column: self._form(column, kinds[column]) for column in found}
        ranked = sorted(found, key=lambda column: "utc" not in words[column])
        first = {form: column for column, form in reversed([(i, forms[i]) for i in ranked])}
        self._date = first.get("date") if "full" not in first and "clock" in first else None
        self._form_used = next(
            f for f in ("full", "clock", "ticks", "epoch", "seconds", "date") if f in first
        )
        self.column = first[self._form_used]
        self._fraction = next(iter(fractions), None)
        self._fractions_a_second = self._time_base(words) if fractions else 1
        self._choose_zone(options.tz)
        dated = self.column if self._date is None else self._date
        self._reader = TimeReader(
            table,
            dated,
            date_order=options.date_order,
            fallback=self._order_by_day(dated),
            zone=options.tz,
            dateless=self._form_used == "clock" and self._date is None,
        )
        self._midnight_ns, self._previous_ns = 0, NO_TIME
        if self._form_used in ("clock", "seconds") and self._date is None:
            self._start_day()

    def _sample(self, column: int) -> list[str]:
        return sample_of(self._table.first_rows.columns[column])

    def _usual_number(self, column: int) -> float:
        texts = (text.replace(",", ".") for text in self._sample(column))
        numbers = [float(text) for text in texts if re.fullmatch(r"-?\d+(\.\d*)?([eE][+-]?\d+)?", text)]
        return float(np.median(numbers)) if numbers else 0.0

    def _is_fraction(self, column: int, words: set[str]) -> bool:
        named = bool(words & _FRACTIONS.keys()) and words <= {*_FRACTIONS, "sec", "second", "of"}
        return named and self._usual_number(column) < SECOND_NS

    def _is_time(self, column: int, kind: CellKind, words: set[str]) -> bool:
        if kind != "number":
            return kind == "time"
        if not words:
            return column == 0 and self._usual_number(column) > 6e8
        extras = {"s", "unix", "posix", "of", "century", "second", "elapsed", "local", "excel", *_FRACTIONS}
        return bool(words & _TIME_WORDS) and words <= _TIME_WORDS | extras

    def _form(self, column: int, kind: CellKind) -> str:
        if kind == "number":
            usual, words = self._usual_number(column), set(words_of(self._table.columns[column]))
            if _TICKS_AT_1970 < usual < _TICKS_AT_2100:
                return "ticks"
            # A serial day steps by millionths, where seconds step by hundredths or more.
            spread = np.ptp(self._numbers_of(self._table.first_rows.columns[column][:3]))
            is_serial = _EXCEL_DAYS[0] < usual < _EXCEL_DAYS[1] and (spread < 1e-3 or "date" in words)
            return "epoch" if usual > 1e7 or is_serial else "seconds"
        sample = self._sample(column)
        if all(re.fullmatch(r"\d\d:\d\d[.,]\d+", text) for text in sample):
            problem = (
                f'"{sample[0]}" has lost its date and hour, as happens when a spreadsheet saves times as CSV. '
                "Load the original export."
            )
            raise FileError(self._table.place, problem, line=int(self._table.first_rows.lines[0]))
        if 2 * sum(bool(_CLOCK_ONLY.fullmatch(text)) for text in sample) > len(sample):
            return "clock"
        return "full" if any(re.search(r":|\dT\d", text) for text in sample) else "date"

    def _numbers_of(self, cells: pa.Array) -> np.ndarray:
        if pa.types.is_string(cells.type):
            cells, self._numbers.decimal = pc.replace_substring(cells, ",", "."), "."
        return self._numbers.read(cells).values

    def _time_base(self, words: list[set[str]]) -> int:
        assert self._fraction is not None
        stated = next(
            (base for word in sorted(words[self._fraction]) if (base := _FRACTIONS.get(word))), None
        )
        highest = np.nanmax(self._numbers_of(self._table.first_rows.columns[self._fraction]), initial=0)
        base = stated or next((b for b in (1, 10**3, 10**6, 2**20, 10**7, 2**24) if highest < b), SECOND_NS)
        if not stated:
            self.notes.append(f"{self._table.columns[self._fraction]} counts {base:,} to the second")
        return base

    def _choose_zone(self, given: str | None) -> None:
        """A heading such as `Time (UTC)` or `Time (UTC-05:00)` outweighs --tz."""
        heading = self._table.columns[self.column].lower()
        written = re.search(r"(?:utc|gmt) ?[+-][\d:]+", heading)
        named = written[0] if written else next((w for w in words_of(heading) if w in ZONE_OF_NAME), None)
        self._offset = offset_seconds(named, given) if named else None
        self.zone = given or ZONE_OF_NAME.get(named or "", "UTC")

    def _order_by_day(self, column: int) -> DateOrder | None:
        """One day's file cannot show the order of day and month, but a date in its name can."""
        first = next(iter(self._sample(column)), "").split(" ")[0]
        return next((order for order, day in possible_dates(first).items() if day == self._day), None)

    def _start_day(self) -> None:
        if self._day is None:
            problem = "its times have no date, and its name has none. Pass --date YYYY-MM-DD."
            raise FileError(self._table.place, problem)
        self.notes.append(f"times count from midnight on {self._day}")
        self._midnight_ns = (self._day - date(1970, 1, 1)).days * DAY_NS

    def read(self, rows: Rows) -> tuple[Ints, np.ndarray]:
        """Each row's stamp, NO_TIME where it cannot be read, and whether it is still on the clock of `zone`."""
        stamps, offsets = self._read_column(rows)
        valid = stamps != NO_TIME
        if self._midnight_ns:
            stamps[valid] = self._with_day(stamps[valid])
        if self._fraction is not None:
            fractions = self._numbers_of(rows.columns[self._fraction]) / self._fractions_a_second
            valid &= (fractions >= 0) & (fractions < 1)
            stamps = (
                stamps - stamps % SECOND_NS + np.rint(np.where(valid, fractions, 0) * 1e6).astype(int) * 1000
            )
        if offsets is None:
            offsets = np.full(len(rows), NO_OFFSET, np.int32)
        is_local = offsets == NO_OFFSET
        if offsets.any():
            stamps = stamps - np.where(is_local, self._offset or 0, offsets).astype(np.int64) * SECOND_NS
        is_local &= self._offset is None and self.zone != "UTC"
        return np.where(valid, stamps, NO_TIME), is_local

    def _read_column(self, rows: Rows) -> tuple[Ints, np.ndarray | None]:
        cells = rows.columns[self.column]
        if self._form_used in ("seconds", "ticks"):
            numbers = self._numbers_of(cells)
            if self._form_used == "seconds":
                valid = np.abs(numbers) < 1e7
                return np.where(
                    valid, np.rint(np.where(valid, numbers, 0) * 1e6).astype(int) * 1000, NO_TIME
                ), None
            # Ticks do not fit a float64, which leaves them some 10 µs off: well within a frame.
            valid = (numbers > _TICKS_AT_1970) & (numbers < _TICKS_AT_2100)
            since = np.rint((np.where(valid, numbers, 0) - _TICKS_AT_1970) / 10).astype(int) * 1000
            return np.where(valid, since, NO_TIME), np.zeros(len(cells), np.int32)
        if self._date is not None:
            cells = pc.binary_join_element_wise(rows.columns[self._date].cast(pa.string()), cells, " ")
        if pa.types.is_string(cells.type) and any(
            re.search(_FRACTION_AFTER_COLON, t) for t in sample_of(cells, 3)
        ):
            cells = pc.replace_substring_regex(cells, _FRACTION_AFTER_COLON, r"\1.\2")
        stamps = self._reader.read(cells)
        return stamps.wall.view(np.int64).copy(), stamps.offsets

    def _with_day(self, times_ns: Ints) -> Ints:
        """Times of day, moved on a day each time the clock passes midnight."""
        if not len(times_ns):
            return times_ns
        previous = times_ns[0] if self._previous_ns == NO_TIME else self._previous_ns
        days = np.cumsum(np.diff(times_ns, prepend=previous) < -0.9 * DAY_NS)
        midnights = self._midnight_ns + days * DAY_NS
        self._midnight_ns, self._previous_ns = int(midnights[-1]), int(times_ns[-1])
        return np.asarray(midnights + times_ns)
