"""Read a series' stored intervals in bulk."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from analytics.store.bulk import POSTGRES_EPOCH
from analytics.store.database import Connection

_PACKED = "string_agg(timestamptz_send(time) || float8send(value) || int4send(seconds), ''::bytea)"
_RECORD = np.dtype([("time", ">i8"), ("value", ">f8"), ("seconds", ">i4")])


@dataclass(frozen=True)
class Intervals:
    """Readings as stored, in order of time: UTC starts, values, and lengths in seconds."""

    times: NDArray[np.datetime64]
    values: NDArray[np.float64]
    seconds: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | np.ndarray) -> "Intervals":
        return Intervals(self.times[rows], self.values[rows], self.seconds[rows])

    def __add__(self, later: "Intervals") -> "Intervals":
        pairs = zip(vars(self).values(), vars(later).values(), strict=True)
        return Intervals(*(np.concatenate(pair) for pair in pairs))

    @property
    def ends(self) -> NDArray[np.datetime64]:
        return self.times + self.seconds.astype("timedelta64[s]")


def read_intervals(connection: Connection, series_id: int, start: datetime, end: datetime) -> Intervals:
    """The readings that start in [start, end)."""
    query = f"SELECT {_PACKED} FROM readings WHERE series_id = %s AND time >= %s AND time < %s"
    return _unpack(connection, query, [series_id, start, end])


def read_weather_forecast(
    connection: Connection, series_id: int, start: datetime, end: datetime, issued: tuple[datetime, datetime]
) -> Intervals:
    """For each interval in [start, end), the latest forecast issued within `issued`, both ends included."""
    query = f"""
        SELECT {_PACKED} FROM (
            SELECT DISTINCT ON (time) time, value, seconds FROM weather_forecasts
            WHERE series_id = %s AND time >= %s AND time < %s AND issued_at BETWEEN %s AND %s
                AND replaced_by IS NULL
            ORDER BY time, issued_at DESC
        ) latest
    """
    return _unpack(connection, query, [series_id, start, end, *issued])


def _unpack(connection: Connection, query: str, parameters: list[object]) -> Intervals:
    # One packed value crosses the wire far faster than a row a reading. Unprepared, the
    # statement is planned with its bounds known, and so opens only the chunks it needs.
    (packed,) = connection.execute(query, parameters, binary=True, prepare=False).fetchall()[0]
    records = np.frombuffer(packed or b"", _RECORD)
    records = records[np.argsort(records["time"], kind="stable")]
    times = (POSTGRES_EPOCH + records["time"].astype("timedelta64[us]")).astype("datetime64[s]")
    return Intervals(times, records["value"].astype(np.float64), records["seconds"].astype(np.int64))
