"""The series that are filled from a weather service, and how far each has been."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import count
from typing import Literal

import numpy as np
from psycopg.types.range import Range

from analytics.arrays import Times
from analytics.locations import Location
from analytics.readings import LARGEST_VALUE, to_datetime
from analytics.store.batches import Batch, lock_loads
from analytics.store.bulk import copy_columns
from analytics.store.database import Connection
from analytics.store.readings import Intervals
from analytics.store.series import define_series
from analytics.store.subjects import find_subject

Span = tuple[datetime, datetime]
Part = Literal["history", "archive"]
_HERE = "(latitude, longitude) = (%s, %s)"
_LOCK = "hashtextextended('gridnight weather', 0)"


@contextmanager
def fetching_alone(connection: Connection) -> Iterator[None]:
    connection.execute(f"SELECT pg_advisory_lock({_LOCK})")
    try:
        yield
    finally:
        if not connection.broken:
            connection.execute(f"SELECT pg_advisory_unlock({_LOCK})")


def stored_stations(connection: Connection) -> list[tuple[Location, dict[str, str], datetime | None]]:
    """Each place, the names of its series by kind, and when its forecast was last fetched."""
    rows = connection.execute("""
        SELECT latitude, longitude, jsonb_object_agg(series.kind, name), max(fetched_at)
        FROM fetched_series JOIN series USING (subject_id) JOIN subjects ON id = subject_id
        GROUP BY latitude, longitude ORDER BY latitude, longitude
    """)
    return [((latitude, longitude), names, fetched_at) for latitude, longitude, names, fetched_at in rows]


def add_station_series(
    connection: Connection, place: Location, name: str, *, kind: str, unit: str, timezone: str
) -> str:
    """Returns its name, which has a number added if `name` is taken."""
    with connection.transaction():
        lock_loads(connection, "series")
        names = (name if number == 1 else f"{name}_{number}" for number in count(1))
        free = next(one for one in names if not find_subject(connection, one))
        series = define_series(connection, free, kind=kind, unit=unit, timezone=timezone)
        connection.execute("INSERT INTO fetched_series VALUES (%s, %s, %s)", [series.id, *place])
    return free


def note_fetch(connection: Connection, place: Location, moment: datetime) -> None:
    connection.execute(f"UPDATE fetched_series SET fetched_at = %s WHERE {_HERE}", [moment, *place])


def note_problem(connection: Connection, place: Location, problem: str | None) -> None:
    connection.execute(
        f"UPDATE fetched_series SET tried_at = now(), problem = %s WHERE {_HERE}", [problem, *place]
    )


def note_covered(connection: Connection, place: Location, part: Part, span: Span) -> None:
    query = f"UPDATE fetched_series SET {part} = {part} + multirange(%s::tstzrange) WHERE {_HERE}"
    connection.execute(query, [Range(*span), *place])


def uncovered(connection: Connection, place: Location, part: Part, span: Span) -> list[Span]:
    """The parts of the span that some series of the place has not asked for yet, newest first."""
    query = f"""
        SELECT unnest(multirange(%s::tstzrange) - range_intersect_agg({part}))
        FROM fetched_series JOIN series USING (subject_id) WHERE {_HERE} ORDER BY 1 DESC
    """
    gaps = connection.execute(query, [Range(*span), *place])
    return [(gap.lower.astimezone(UTC), gap.upper.astimezone(UTC)) for (gap,) in gaps]


def span_of_readings(connection: Connection, series_ids: Sequence[int]) -> Span | None:
    query = "SELECT min(first_time), max(last_time) FROM series WHERE subject_id = ANY (%s)"
    ((first, last),) = connection.execute(query, [list(series_ids)], prepare=False)
    return (first, last) if first else None


def add_past_forecasts(batch: Batch, series_id: int, issued_at: Times, hours: Intervals) -> None:
    """Add values that each have a time of issue of their own, in rising order."""
    sound = np.abs(hours.values) < LARGEST_VALUE
    issued_at, hours = issued_at[sound], hours[sound]
    if len(hours):
        own = {"time": hours.times, "value": hours.values, "seconds": hours.seconds, "issued_at": issued_at}
        copy_columns(
            batch.connection, "weather_forecasts", [own | {"series_id": series_id, "batch_id": batch.id}]
        )
        batch.added += len(hours)
        batch.changed(series_id, to_datetime(issued_at[0] - 1), to_datetime(issued_at[-1]))
