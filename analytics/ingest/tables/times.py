"""Read a column of times however they are written."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import FileError
from analytics.ingest.tables.dates import FIRST_YEAR, LAST_YEAR, DateOrder, possible_dates
from analytics.ingest.tables.numbers import NumberReader
from analytics.ingest.tables.table import Table
from analytics.ingest.tables.zones import ZONE_OF_NAME, offset_seconds

NO_OFFSET = np.iinfo(np.int32).min
NAT = np.datetime64("NaT", "ns")
_NANOSECONDS = 10**9
_EARLIEST, _LATEST = np.datetime64(f"{FIRST_YEAR}-01-01", "ns"), np.datetime64(f"{LAST_YEAR + 1}-01-01", "ns")
_EXCEL_EPOCH_DAYS = 25569
_PARTS = (
    r"^(?:(?P<date>.*?)(?:,? +|T|_))??(?P<clock>\d{1,2}:\d\d(?::\d\d)?)(?:[.,](?P<fraction>\d+))?"
    r"(?P<rest>.*?)(?P<range> +(?:-|–|to|bis) +\d.*)?$"
)
# Rarer ways to write a clock: 20240131T1500, 3 pm, 31JAN2024:15:00, 15.00.00 and 15h00.
_RESPELLINGS = (
    (r"^(\d{8})[T ](\d\d)(\d\d)(\d\d)?", r"\1 \2:\3:\4"),
    (r"(?i)((?:^| )\d{1,2})( ?[ap]m)$", r"\1:00\2"),
    (r"^(\d\d?[A-Za-z]{3}\d{2,4}):", r"\1 "),
    (r"(\d[ T]\d\d?)[.h](\d\d)(?:\.(\d\d))?$", r"\1:\2:\3"),
)
# Marks of the second pass through the hour that the clock repeats.
_REPEAT_MARKS = ("dst", "*", "x", "b")


@dataclass(frozen=True)
class Stamps:
    """Times as written, in nanoseconds, NaT where a cell is empty or cannot be read.

    `offsets` are seconds east of UTC, NO_OFFSET where a cell has none. `repeated` marks cells flagged as the
    second of a repeated hour. Each is None if no cell has any.
    """

    wall: NDArray[np.datetime64]
    offsets: NDArray[np.int32] | None = None
    repeated: Mask | None = None


class TimeReader:
    """Reads one column: text, Parquet timestamps, Excel serial days, or time since 1970.

    Day and month are told apart by `date_order` if given, else by the whole column, else by `fallback`.
    With `dateless`, cells are times of day, read as on 1 January 1970.
    The attributes after `date_order` say what the cells read so far have shown.
    """

    def __init__(
        self,
        table: Table,
        column: int,
        *,
        date_order: DateOrder | None = None,
        fallback: DateOrder | None = None,
        zone: str | None = None,
        dateless: bool = False,
    ) -> None:
        self._table, self._column, self._fallback, self._zone = table, column, fallback, zone
        self._dateless = dateless
        self._numbers = NumberReader(table, [column])
        self.date_order = date_order
        self.named_zone: str | None = None
        self.has_hour_24 = False
        self.has_ranges = False

    def read(self, cells: pa.Array) -> Stamps:
        if pa.types.is_timestamp(cells.type):
            return self._from_timestamps(cells)
        if not pa.types.is_string(cells.type):
            return self._from_numbers(cells)
        sample = [cell for cell in cells[:50].to_pylist() if cell]
        if sum(bool(re.fullmatch(r"\d+([.,]\d+)?([eE][+-]?\d+)?", cell)) for cell in sample) * 2 > len(
            sample
        ):
            return self._from_numbers(cells)
        return (None if self._dateless else _from_iso(cells)) or self._from_text(cells)

    def _from_timestamps(self, cells: pa.Array) -> Stamps:
        utc = _in_range(cells.cast(pa.timestamp(cells.type.unit)).to_numpy(zero_copy_only=False))
        if cells.type.tz is None:
            return Stamps(utc)
        if "/" in cells.type.tz:
            self.named_zone = cells.type.tz
        return Stamps(utc, np.full(len(utc), 0, np.int32))

    def _from_numbers(self, cells: pa.Array) -> Stamps:
        values = self._numbers.read(cells).values
        usual = np.nanmedian(values) if not np.isnan(values).all() else 0.0
        if self._dateless:
            return Stamps(_scaled(np.round(values * 86400), 1))
        if usual < 100_000:  # serial days carry rounding errors of microseconds
            days = np.where(values > 366, values - _EXCEL_EPOCH_DAYS, np.nan)
            return Stamps(_scaled(np.round(days * 86_400_000), 1000))
        digits = len(str(int(usual)))
        if digits in (8, 10, 12, 14) and re.match(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d", str(int(usual))):
            text = pa.array(np.nan_to_num(values).astype(np.int64) * 10 ** (14 - digits)).cast(pa.string())
            return self._from_text(
                pc.replace_substring_regex(text, r"^(\d{8})(\d\d)(\d\d)(\d\d)$", r"\1 \2:\3:\4")
            )
        per_second = 1000 ** min(3, max(0, (digits - 9) // 3))
        return Stamps(_since_1970(cells, values, per_second), np.zeros(len(cells), np.int32))

    def _from_text(self, cells: pa.Array) -> Stamps:
        encoded = cells.fill_null("").dictionary_encode()
        days, clocks, fractions, rests = self._split(encoded.dictionary)
        suffixes = [self._suffix(rest) for rest in rests.dictionary.to_pylist()]
        # "00:00-01:00" is a range, not an offset, when what follows the dash keeps changing.
        if self._dateless or len({suffix[2] for suffix in suffixes}) > 4:
            self.has_ranges |= any(suffix[2] not in (NO_OFFSET, 0) for suffix in suffixes)
            suffixes = [(valid, noon, NO_OFFSET, repeat) for valid, noon, _, repeat in suffixes]
        valid, noon, offsets, repeated = (
            np.array(suffixes, np.int64).reshape(-1, 4)[rests.indices.to_numpy()].T
        )
        seconds = _map(clocks, _clock_seconds, np.int64)
        valid = (valid > 0) & (seconds >= 0) & ((noon < 0) | (seconds < 13 * 3600))
        self.has_hour_24 |= bool((seconds == 86400).any())
        seconds = np.where(noon < 0, seconds, seconds % 43200 + noon * 43200)
        midnights = _map(days, self._midnight, "datetime64[ns]")
        wall = np.where(
            valid, midnights + (seconds * _NANOSECONDS + fractions).astype("timedelta64[ns]"), NAT
        )
        rows = encoded.indices.to_numpy()
        return Stamps(
            wall[rows],
            offsets.astype(np.int32)[rows] if (offsets != NO_OFFSET).any() else None,
            repeated.astype(bool)[rows] if repeated.any() else None,
        )

    def _split(self, texts: pa.Array) -> tuple[pa.Array, pa.Array, Ints, pa.Array]:
        if not pc.all(pc.string_is_ascii(texts)).as_py():
            texts = pc.utf8_normalize(texts, "NFKC")
        for pattern, plain in _RESPELLINGS:
            texts = pc.replace_substring_regex(texts, pattern, plain)
        parts = pc.extract_regex(texts, _PARTS)
        timed = parts.is_valid()
        self.has_ranges |= bool(pc.any(pc.and_(timed, pc.not_equal(parts.field("range"), ""))).as_py())
        days = pc.if_else(timed, parts.field("date"), texts)
        clocks = pc.if_else(timed, parts.field("clock"), "" if self._dateless else "00:00")
        fraction, rests = (pc.if_else(timed, parts.field(name), "") for name in ("fraction", "rest"))
        nanoseconds = pc.utf8_slice_codeunits(pc.utf8_rpad(fraction, 9, "0"), 0, 9).cast(pa.int64())
        return (
            days.dictionary_encode(),
            clocks.dictionary_encode(),
            nanoseconds.to_numpy(),
            rests.dictionary_encode(),
        )

    def _suffix(self, text: str) -> tuple[bool, int, int, bool]:
        """What follows the clock: whether it is understood, am (0) or pm (1) or -1, offset, repeat mark."""
        rest, noon = text.lower().strip(" :"), -1
        if half := re.match(r"([ap])\.?m\.?", rest):
            rest, noon = rest[half.end() :], "ap".index(half[1])
        rest = rest.strip(" ()")
        self.named_zone = self.named_zone or ZONE_OF_NAME.get(rest)
        offset = offset_seconds(rest, self._zone)
        if offset is None and re.fullmatch(r"[-–]\d{1,2}:\d\d.*", rest):
            offset = 1  # too large for an offset, so the end of a range
        known = offset is not None or rest in ("", "h", "uhr", *_REPEAT_MARKS) or rest in ZONE_OF_NAME
        return known, noon, NO_OFFSET if offset is None else offset, rest in _REPEAT_MARKS

    def _midnight(self, text: str) -> Any:
        if self._dateless:
            return date(1970, 1, 1)
        readings = possible_dates(text)
        if len(readings) == 3 and len(set(readings.values())) == 1:
            return readings["ymd"]
        if readings and self.date_order is None:
            self.date_order = self._settle_order()
        return readings.get(self.date_order, NAT) if self.date_order else NAT

    def _settle_order(self) -> DateOrder:
        """The order that the most dates prove; else the one the separator implies; else ask."""
        doubtful = None
        for rows in self._table.batches():
            days = self._split(rows.columns[self._column].fill_null(""))[0]
            votes: dict[DateOrder, int] = {"dmy": 0, "mdy": 0}
            for code, text in enumerate(days.dictionary.to_pylist()):
                readings = possible_dates(text)
                fitting = [order for order in votes if order in readings]
                if len(fitting) == 1:
                    votes[fitting[0]] += 1
                elif fitting and not doubtful and readings["dmy"] != readings["mdy"]:
                    doubtful = text, int(rows.lines[pc.index(days.indices, code).as_py()]), readings
            if any(votes.values()):
                return max(votes, key=votes.__getitem__)
        if self._fallback or doubtful is None or "." in doubtful[0]:
            return self._fallback or "dmy"
        text, line, readings = doubtful
        dmy, mdy = readings["dmy"], readings["mdy"]
        raise FileError(
            self._table.place,
            f'"{text}" is either {dmy.day} {dmy:%B} or {mdy.day} {mdy:%B}, and no date in the file shows which. '
            "Pass --date-order dmy or --date-order mdy.",
            line=line,
        )


def _from_iso(cells: pa.Array) -> Stamps | None:
    """Arrow reads plain ISO 8601 many times faster than the general path."""
    first = cells[0].as_py() if len(cells) else None
    offset = re.search(r"(?<=:\d\d)(?:\.\d+)?(Z|[+-]\d\d(:?\d\d)?)$", first or "")
    try:
        if not offset:
            return Stamps(_in_range(cells.cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False)))
        utc = cells.cast(pa.timestamp("ns", "UTC")).cast(pa.timestamp("ns")).to_numpy(zero_copy_only=False)
        written = pc.utf8_slice_codeunits(cells, 0, -len(offset[1])).cast(pa.timestamp("ns"))
    except pa.ArrowInvalid:
        return None
    wall = written.to_numpy(zero_copy_only=False)
    offsets = (wall - utc).astype("timedelta64[s]").astype(np.int32)
    return Stamps(_in_range(wall), offsets) if len(np.unique(offsets)) <= 4 else None


def _since_1970(cells: pa.Array, values: Floats, per_second: int) -> NDArray[np.datetime64]:
    """Whole numbers go by way of integers: nanoseconds do not fit a float."""
    rough = _scaled(values, per_second)
    if pa.types.is_string(cells.type):
        cells = pc.if_else(pc.match_substring_regex(cells, r"^(\d{1,18}|[1-8]\d{18})$"), cells, None).cast(
            pa.int64()
        )
    if not pa.types.is_integer(cells.type):
        return rough
    exact = cells.fill_null(0).to_numpy().astype(np.int64) * (_NANOSECONDS // per_second)
    return np.where(
        cells.is_valid().to_numpy(zero_copy_only=False) & ~np.isnat(rough),
        exact.view("datetime64[ns]"),
        rough,
    )


def _scaled(values: Floats, per_second: int) -> NDArray[np.datetime64]:
    microseconds = np.round(values * (1e6 / per_second))
    usable = np.abs(microseconds) < 9e15
    return np.where(
        usable, _in_range(np.where(usable, microseconds, 0).astype(np.int64).view("datetime64[us]")), NAT
    )


def _in_range(times: NDArray[np.datetime64]) -> NDArray[np.datetime64]:
    usable = (times >= _EARLIEST.astype(times.dtype)) & (times < _LATEST.astype(times.dtype))
    return (times if usable.all() else np.where(usable, times, np.datetime64("NaT"))).astype(
        "datetime64[ns]", copy=False
    )


def _clock_seconds(text: str) -> int:
    hours, minutes, seconds, *_ = (*map(int, text.split(":")), 0) if text else (99, 0, 0)
    total = hours * 3600 + minutes * 60 + seconds
    return total if minutes < 60 and seconds < 60 and total <= 86400 else -1


def _map(encoded: pa.Array, convert: Callable[[str], Any], dtype: Any) -> np.ndarray:
    """Convert each distinct text once."""
    return np.array([convert(text) for text in encoded.dictionary.to_pylist()], dtype)[
        encoded.indices.to_numpy()
    ]
