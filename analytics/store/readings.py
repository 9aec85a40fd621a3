"""Read a series' stored intervals in bulk."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints
from analytics.store.bulk import POSTGRES_EPOCH
from analytics.store.database import Connection

_PACKED = "string_agg(timestamptz_send(time) || float8send(value) || int4send(seconds), ''::bytea)"
_RECORD = np.dtype([("time", ">i8"), ("value", ">f8"), ("seconds", ">i4")])


@dataclass(frozen=True)
class Intervals:
    """Readings as stored, in order of time: UTC starts, values, and lengths in seconds."""

    times: NDArray[np.datetime64]
    values: Floats
    seconds: Ints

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
    rows = "readings WHERE series_id = %s AND time >= %s AND time < %s"
    return fetch_intervals(connection, rows, [series_id, start, end])


def reading_span(connection: Connection, series_id: int) -> tuple[datetime, datetime] | None:
    """The starts of a series' first and last readings."""
    query = "SELECT first_time, last_time FROM series WHERE subject_id = %s AND first_time IS NOT NULL"
    return connection.execute(query, [series_id]).fetchone()


def fetch_intervals(connection: Connection, rows: str, parameters: list[object]) -> Intervals:
    """`rows` is what follows FROM, and has the columns time, value and seconds."""
    query = f"SELECT {_PACKED} FROM {rows}"
    # One packed value crosses the wire far faster than a row a reading. Unprepared, the
    # statement is planned with its bounds known, and so opens only the chunks it needs.
    (packed,) = connection.execute(query, parameters, binary=True, prepare=False).fetchall()[0]
    records = np.frombuffer(packed or b"", _RECORD)
    records = records[np.argsort(records["time"], kind="stable")]
    times = (POSTGRES_EPOCH + records["time"].astype("timedelta64[us]")).astype("datetime64[s]")
    return Intervals(times, records["value"].astype(np.float64), records["seconds"].astype(np.int64))
