"""Read a series' stored intervals in bulk."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints
from analytics.readings import ACTUAL, ESTIMATED, EXCLUDED, LARGEST_VALUE
from analytics.store.bulk import POSTGRES_EPOCH
from analytics.store.database import Connection

_PACKED = """
    string_agg(timestamptz_send(time) || float8send(value) || int4send(seconds) || int2send(quality), ''::bytea)
"""
# Its parameter is the series.
QUALITY_OR_EXCLUDED = f"""
    CASE WHEN tstzrange(time, time + seconds * interval '1 second')
        && (SELECT spans FROM excluded_spans WHERE series_id = %s)
    THEN {EXCLUDED}::smallint ELSE quality END AS quality
"""
_RECORD = np.dtype([("time", ">i8"), ("value", ">f8"), ("seconds", ">i4"), ("quality", ">i2")])


@dataclass(frozen=True)
class Intervals:
    """Readings as stored, in order of time: UTC starts, values, and lengths in seconds.

    `quality` holds the codes of `analytics.readings`. None means that all are actual.
    """

    times: NDArray[np.datetime64]
    values: Floats
    seconds: Ints
    quality: NDArray[np.int16] | None = None

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | np.ndarray) -> "Intervals":
        quality = None if self.quality is None else self.quality[rows]
        return Intervals(self.times[rows], self.values[rows], self.seconds[rows], quality)

    def __add__(self, later: "Intervals") -> "Intervals":
        return Intervals.joined([self, later])

    @staticmethod
    def joined(parts: Sequence["Intervals"]) -> "Intervals":
        are_actual = all(part.quality is None for part in parts)
        return Intervals(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate([part.seconds for part in parts]),
            None if are_actual else np.concatenate([part.codes for part in parts]),
        )

    @property
    def codes(self) -> NDArray[np.int16]:
        """Each reading's quality."""
        return np.full(len(self), ACTUAL, np.int16) if self.quality is None else self.quality

    def usable(self, *, as_reported: bool = False) -> "Intervals":
        """Those to learn from. `as_reported` keeps estimates and excluded periods."""
        keep = np.abs(self.values) < LARGEST_VALUE
        if self.quality is not None and not as_reported:
            keep &= (self.quality != ESTIMATED) & (self.quality != EXCLUDED)
        return self if keep.all() else self[keep]

    @property
    def ends(self) -> NDArray[np.datetime64]:
        return self.times + self.seconds.astype("timedelta64[s]")


def read_intervals(connection: Connection, series_id: int, start: datetime, end: datetime) -> Intervals:
    """The readings that start in [start, end)."""
    rows = f"""(
        SELECT time, value, seconds, {QUALITY_OR_EXCLUDED} FROM readings
        WHERE series_id = %s AND time >= %s AND time < %s
    ) own"""
    return fetch_intervals(connection, rows, [series_id, series_id, start, end])


def read_many_intervals(
    connection: Connection, series_ids: Sequence[int], start: datetime, end: datetime
) -> dict[int, Intervals]:
    """The same for several series, in one query."""
    query = f"""
        SELECT id, (
            SELECT {_PACKED} FROM (
                SELECT time, value, seconds,
                    CASE WHEN spans IS NOT NULL AND tstzrange(time, time + seconds * interval '1 second') && spans
                    THEN {EXCLUDED}::smallint ELSE quality END AS quality
                FROM readings WHERE readings.series_id = id AND time >= %s AND time < %s
            ) own
        )
        FROM unnest(%s::integer[]) id LEFT JOIN excluded_spans ON excluded_spans.series_id = id
    """
    rows = connection.execute(query, [start, end, list(series_ids)], binary=True, prepare=False)
    return {series_id: _unpack(packed) for series_id, packed in rows}


def reading_span(connection: Connection, series_id: int) -> tuple[datetime, datetime] | None:
    """The starts of a series' first and last readings."""
    query = "SELECT first_time, last_time FROM series WHERE subject_id = %s AND first_time IS NOT NULL"
    return connection.execute(query, [series_id]).fetchone()


def fetch_intervals(connection: Connection, rows: str, parameters: list[object]) -> Intervals:
    """`rows` is what follows FROM, and has the columns time, value, seconds and quality."""
    query = f"SELECT {_PACKED} FROM {rows}"
    # One packed value crosses the wire far faster than a row a reading. Unprepared, the
    # statement is planned with its bounds known, and so opens only the chunks it needs.
    (packed,) = connection.execute(query, parameters, binary=True, prepare=False).fetchall()[0]
    return _unpack(packed)


def _unpack(packed: bytes | None) -> Intervals:
    records = np.frombuffer(packed or b"", _RECORD)
    if (np.diff(records["time"]) < 0).any():
        records = records[np.argsort(records["time"], kind="stable")]
    times = (POSTGRES_EPOCH + records["time"].astype("timedelta64[us]")).astype("datetime64[s]")
    quality = records["quality"].astype(np.int16) if records["quality"].any() else None
    return Intervals(times, records["value"].astype(np.float64), records["seconds"].astype(np.int64), quality)
