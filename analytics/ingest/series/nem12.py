"""NEM12, the Australian market's format for interval meter data."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analytics.errors import FileError
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.raw import Clock, FileContent, Label, RawRows, RawSeries, join_columns
from analytics.ingest.series.shelf import Shelf
from analytics.ingest.tables import Member
from analytics.ingest.tables.decoding import encoding_of, text_pieces
from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED

# Market time is UTC+10 all year, whatever the meter's own clock does.
_MARKET_OFFSET = 10 * 3600
_CLOCK = Clock(stamps="start", stamps_are_sure=True, days_zone="Etc/GMT-10")
_QUALITIES = {"A": ACTUAL, "E": ESTIMATED, "F": SUBSTITUTED, "S": SUBSTITUTED}
# A suffix that starts with one of these is energy sent into the grid.
_EXPORT_SUFFIXES = ("A", "B", "C")
_FIRST_RECORD = re.compile(r"(?im)^\W*(100\W{1,4}NEM1[23]|200, ?\w{10}, ?[A-Z]\d\w*,)")


@dataclass(frozen=True)
class _Day:
    """A 300 record: RawRows' fields, and its UpdateDateTime."""

    fields: dict[str, np.ndarray]
    updated: str

    def flag(self, first: int, last: int, method: str) -> None:
        """Intervals count from 1. The zeros of a "null" interval stand for no data."""
        letter = method[:1].upper()
        if not 1 <= first <= last <= len(self.fields["wall"]) or letter not in (*_QUALITIES, "N"):
            raise ValueError("it should give a range of the day's intervals and then a quality flag")
        if letter == "N":
            self.fields["values"][first - 1 : last] = np.nan
        self.fields["quality"][first - 1 : last] = _QUALITIES.get(letter, ACTUAL)


def recognises(member: Member) -> bool:
    return bool(_FIRST_RECORD.search(member.head.replace(b"\0", b"").decode(errors="ignore")))


def read(member: Member, options: SeriesOptions) -> FileContent:
    """One series for each connection point and channel, such as NMI1234567_E1."""
    # nemreader's own file reader logs a bad day and goes on, so it is given one record at a time.
    from nemreader.nem_reader import parse_200_row

    channels: dict[tuple[str, str], list[_Day]] = {}
    channel, day, has_ended = None, None, False
    for line, cells in _records(member, options.encoding or encoding_of(member)):
        has_ended = cells[0] == "900"
        try:
            if cells[0] == "200":
                channel, day = parse_200_row(cells[:9]), None
            elif cells[0] == "300" and channel:
                key = f"{channel.nmi} {channel.nmi_suffix}", channel.uom
                channels.setdefault(key, []).append(day := _day(cells, channel.interval_length, line))
            elif cells[0] == "400" and day:
                day.flag(int(cells[1]), int(cells[2]), cells[3])
            elif cells[0] not in ("100", "500", "900") or cells[1:2] == ["NEM13"]:
                raise ValueError(
                    "only NEM12 interval records are read, each after the one that it belongs to"
                )
        except (ValueError, IndexError, TypeError, ZeroDivisionError) as error:
            problem = (
                f"the {cells[0][:20]} record cannot be read ({error}). Ask the sender for the file again."
            )
            raise FileError(member.place, problem, line=line) from None
    if not has_ended:
        raise FileError(member.place, "it has no closing 900 record, so it was cut short. Fetch it again.")
    series = [_series(member, key, unit, days) for (key, unit), days in channels.items()]
    return FileContent(series, notes=[f"{member.place}: NEM12, in market time (UTC+10)."])


def _series(member: Member, key: str, unit: str, days: list[_Day]) -> RawSeries:
    """A day that is sent twice counts as it was last updated."""
    latest = {day.fields["wall"][0]: day.updated for day in sorted(days, key=lambda day: day.updated)}
    current = [day.fields for day in days if day.updated == latest[day.fields["wall"][0]]]
    rows = RawRows(**join_columns(current, Shelf()))
    about = {"flow": "export"} if key.rpartition(" ")[2].upper().startswith(_EXPORT_SUFFIXES) else {}
    return RawSeries([member.place], Label(key, part=member.stem), rows, _CLOCK, unit, False, about=about)


def _records(member: Member, encoding: str) -> Iterator[tuple[int, list[str]]]:
    separator = None
    for first, text in text_pieces(member, encoding):
        for line, written in enumerate(text.split("\n"), first):
            if separator is None and _FIRST_RECORD.match(written):
                separator = max(",;\t", key=written.count)
            cells = next(csv.reader([written], delimiter=separator), []) if separator else []
            if any(cells):
                yield line, [cell.strip() for cell in cells]


def _day(cells: list[str], minutes: int, line: int) -> _Day:
    from nemreader.nem_reader import parse_300_row

    count = 1440 // minutes
    if len(cells) < count + 3 or not re.fullmatch(r"[AEFNSV]\d*", cells[count + 2], re.IGNORECASE):
        raise ValueError(f"it should have {count} values and then a quality flag")
    # The fields after the flag are remarks, and senders often leave them off.
    record = parse_300_row([*cells[: count + 3], "", "", "", ""], minutes, "", "")
    values = np.array([reading.read_value for reading in record.interval_values], float)
    if bad := [
        cell for cell, value in zip(cells[2:], values, strict=False) if cell and not np.isfinite(value)
    ]:
        raise ValueError(f'"{bad[0][:40]}" is not a number')
    midnight = np.datetime64(record.interval_date, "s").astype(np.int64)
    fields = {
        "wall": midnight + np.arange(count) * minutes * 60,
        "values": values,
        "lines": np.full(count, line, np.int32),
        "offsets": np.full(count, _MARKET_OFFSET, np.int32),
        "lengths": np.full(count, minutes * 60),
        # A variable day's intervals are flagged by its 400 records. One that they leave out is in doubt.
        "quality": np.full(count, ESTIMATED, np.int16),
    }
    day = _Day(fields, "".join(cells[count + 5 : count + 6]))
    if not record.quality_method.upper().startswith("V"):
        day.flag(1, count, record.quality_method)
    return day
