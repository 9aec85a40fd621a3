"""NEM12, the Australian market's format for interval meter data."""

import csv
import re
from collections.abc import Iterator

import numpy as np

from analytics.errors import FileError
from analytics.ingest.series.raw import Clock, FileContent, Label, RawRows, RawSeries, join_columns
from analytics.ingest.tables import Member
from analytics.ingest.tables.decoding import text_pieces

# Market time is UTC+10 all year, whatever the meter's own clock does.
_MARKET_OFFSET = 10 * 3600
_CLOCK = Clock("Etc/GMT-10", True, "start", True)
_FIRST_RECORD = re.compile(r"(?im)^\W*(100\W{1,4}NEM1[23]|200, ?\w{10}, ?[A-Z]\d\w*,)")


def recognises(member: Member) -> bool:
    return bool(_FIRST_RECORD.search(member.head.replace(b"\0", b"").decode(errors="ignore")))


def read(member: Member) -> FileContent:
    """One series for each connection point and channel, such as NMI1234567_E1."""
    # nemreader's own file reader logs a bad day and goes on, so it is given one record at a time.
    from nemreader.nem_reader import parse_200_row

    channels: dict[tuple[str, str], list[dict[str, np.ndarray]]] = {}
    channel, has_ended = None, False
    for line, cells in _records(member):
        has_ended = cells[0] == "900"
        try:
            if cells[0] == "200":
                channel = parse_200_row(cells[:9])
            elif cells[0] == "300" and channel:
                key = f"{channel.nmi} {channel.nmi_suffix}", channel.uom
                channels.setdefault(key, []).append(_day(cells, channel.interval_length, line))
            elif cells[0] not in ("100", "400", "500", "900") or cells[1:2] == ["NEM13"]:
                raise ValueError("only NEM12 interval records are read, each 300 after its 200")
        except (ValueError, IndexError, TypeError, ZeroDivisionError) as error:
            problem = (
                f"the {cells[0][:20]} record cannot be read ({error}). Ask the sender for the file again."
            )
            raise FileError(member.place, problem, line=line) from None
    if not has_ended:
        raise FileError(member.place, "it has no closing 900 record, so it was cut short. Fetch it again.")
    series = [
        RawSeries(
            [member.place], Label(key, part=member.stem), RawRows(**join_columns(days)), _CLOCK, unit, False
        )
        for (key, unit), days in channels.items()
    ]
    return FileContent(series, notes=[f"{member.place}: NEM12, in market time (UTC+10)."])


def _records(member: Member) -> Iterator[tuple[int, list[str]]]:
    separator = None
    for first, text in text_pieces(member):
        for line, written in enumerate(text.decode().split("\n"), first):
            if separator is None and _FIRST_RECORD.match(written):
                separator = max(",;\t", key=written.count)
            cells = next(csv.reader([written], delimiter=separator), []) if separator else []
            if any(cells):
                yield line, [cell.strip() for cell in cells]


def _day(cells: list[str], minutes: int, line: int) -> dict[str, np.ndarray]:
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
    if record.quality_method.upper().startswith("N"):
        values[:] = np.nan  # the zeros of a "null" day stand for no data
    midnight = np.datetime64(record.interval_date, "s").astype(np.int64)
    return {
        "wall": midnight + np.arange(count) * minutes * 60,
        "values": values,
        "lines": np.full(count, line, np.int32),
        "offsets": np.full(count, _MARKET_OFFSET, np.int32),
        "lengths": np.full(count, minutes * 60),
    }
