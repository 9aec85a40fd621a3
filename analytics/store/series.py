"""Create series and write their readings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from psycopg.types.json import Jsonb
from psycopg.types.range import Range

from analytics.arrays import Ints
from analytics.errors import UsageError
from analytics.readings import ACTUAL, LARGEST_VALUE, to_datetime, to_datetime64
from analytics.store.batches import Batch
from analytics.store.bulk import binary_array, copy_columns
from analytics.store.database import Connection, fetch_value
from analytics.store.inputs import kind_fact, record_changes
from analytics.store.readings import Intervals
from analytics.store.subjects import ensure_subject

_MERGED_AT_ONCE = 200_000
_ROWS_WORTH_A_BLOCK = 2000


@dataclass(frozen=True)
class StoredSeries:
    """`read_options` are the answers that settled its earlier files. An empty series has no times."""

    id: int
    name: str
    kind: str
    unit: str | None
    timezone: str
    read_options: Mapping[str, Any]
    resolution_seconds: int | None = None
    first_time: datetime | None = None
    last_time: datetime | None = None
    is_empty: bool = True


def find_series(
    connection: Connection, names: Sequence[str], *, in_any_case: bool = False
) -> dict[str, StoredSeries]:
    matches = "lower(name) IN (SELECT lower(unnest(%s::text[])))" if in_any_case else "name = ANY (%s)"
    rows = connection.execute(
        f"""
        SELECT id, name, series.kind, unit, timezone, read_options, extract(epoch FROM resolution)::integer,
            first_time, last_time,
            first_time IS NULL AND NOT EXISTS (SELECT FROM weather_forecasts WHERE series_id = id)
                AND NOT EXISTS (SELECT FROM groups WHERE groups.subject_id = id)
        FROM subjects JOIN series ON subject_id = id WHERE {matches}
        """,
        [list(names)],
    )
    return {row[1]: StoredSeries(*row) for row in rows}


def define_series(
    connection: Connection, name: str, *, kind: str, unit: str | None, timezone: str
) -> StoredSeries:
    """Create a series, or describe an empty one anew."""
    subject = ensure_subject(connection, "series", name, timezone)
    if subject.timezone != timezone:
        connection.execute("UPDATE subjects SET timezone = %s WHERE id = %s", [timezone, subject.id])
    connection.execute(
        """
        INSERT INTO series (subject_id, kind, unit) VALUES (%s, %s, %s)
        ON CONFLICT (subject_id) DO UPDATE SET kind = excluded.kind, unit = excluded.unit, read_options = '{}'
        """,
        [subject.id, kind, unit],
    )
    redefined = [(subject.id, Range[datetime](None, None))] if subject.series_kind else []
    record_changes(connection, None, redefined, map(kind_fact, {kind, subject.series_kind or kind}))
    return StoredSeries(subject.id, name, kind, unit, timezone, {})


def remember(
    connection: Connection, series: StoredSeries, options: Mapping[str, Any], unit: str | None
) -> None:
    """Keep the answers that settled a file. A series with no unit takes the first that is stated."""
    if options != series.read_options or unit != series.unit:
        connection.execute(
            "UPDATE series SET read_options = %s, unit = coalesce(unit, %s) WHERE subject_id = %s",
            [Jsonb(options), unit, series.id],
        )
    if unit and not series.unit and not series.is_empty:
        record_changes(connection, None, [(series.id, Range(None, None))])


def write_readings(batch: Batch, loads: Sequence[tuple[StoredSeries, Intervals]]) -> None:
    """Add or correct readings. Each series' intervals are in order and do not overlap.

    An estimate never replaces a reading that was not one.
    """
    appended = []
    stored = lock_series(batch.connection, [series.id for series, _ in loads])
    for series, given in loads:
        intervals = _without_absurd(batch, series, given)
        low, high = _stored_stretch(stored[series.id], intervals)
        for new in (intervals[:low], intervals[high:]):
            if len(new):
                appended.append((series.id, new))
                batch.added += len(new)
                batch.changed(series.id, to_datetime(new.times[0]), to_datetime(new[-1:].ends[0]))
        for start in range(low, high, _MERGED_AT_ONCE):
            _merge(batch, series, intervals[start : min(high, start + _MERGED_AT_ONCE)])
    copy_columns(batch.connection, "readings", _blocks(batch, appended))
    batch.connection.execute("CALL refresh_series(%s::integer[])", [[series.id for series, _ in loads]])


def write_weather_forecast(
    batch: Batch, series: StoredSeries, issued_at: datetime, intervals: Intervals
) -> None:
    """Add or correct one issue of a forecast. Replaced values stay, marked with the batch that replaced them."""
    intervals = _without_absurd(batch, series, intervals)
    if not len(intervals):
        return
    query = """
        WITH fresh AS (
            SELECT * FROM unnest(%(times)b::timestamptz[], %(values)b::float8[], %(seconds)b::int4[])
                new (time, value, seconds)
            WHERE NOT EXISTS (
                SELECT FROM weather_forecasts old
                WHERE series_id = %(series)s AND issued_at = %(issued)s AND replaced_by IS NULL
                    AND old.time BETWEEN %(first)s AND %(last)s AND old.time = new.time
                    AND abs(old.value - new.value) <= 1e-9 * abs(old.value)
            )
        ), replaced AS (
            UPDATE weather_forecasts SET replaced_by = %(batch)s
            WHERE series_id = %(series)s AND issued_at = %(issued)s AND replaced_by IS NULL
                AND time BETWEEN %(first)s AND %(last)s AND time IN (SELECT time FROM fresh)
            RETURNING 1
        ), inserted AS (
            INSERT INTO weather_forecasts SELECT time, value, %(series)s, seconds, %(batch)s, %(issued)s FROM fresh
        )
        SELECT (SELECT count(*) FROM fresh), (SELECT count(*) FROM replaced)
    """
    span = {
        "issued": issued_at,
        "first": to_datetime(intervals.times[0]),
        "last": to_datetime(intervals.times[-1]),
    }
    parameters = _parameters(batch, series, intervals) | span
    ((fresh, replaced),) = batch.connection.execute(query, parameters, prepare=False)
    batch.added += fresh - replaced
    batch.corrected += replaced
    batch.unchanged += len(intervals) - fresh
    if fresh:
        batch.changed(series.id, to_datetime(to_datetime64(issued_at) - 1), issued_at)


def lock_series(
    connection: Connection, ids: Sequence[int], *, groups_too: bool = False
) -> dict[int, tuple[datetime, datetime] | None]:
    """Wait for other writers of these series. Returns the span that each one's readings lie within."""
    query = "SELECT min(name) FROM groups JOIN subjects ON id = subject_id WHERE id = ANY (%s)"
    if not groups_too and (group := fetch_value(connection, query, [list(ids)])):
        raise UsageError(f'"{group}" is a group, whose readings are its members\' sum. Pass another --name.')
    # Or a large correction of compressed readings would be refused.
    connection.execute(
        "SELECT set_config('timescaledb.max_tuples_decompressed_per_dml_transaction', '0', true)"
    )
    rows = connection.execute(
        """
        SELECT subject_id, first_time,
            last_time + CASE WHEN resolution = interval '1 day' THEN interval '25 hours' ELSE resolution END
        FROM series WHERE subject_id = ANY (%s) AND subject_id NOT IN (SELECT subject_id FROM groups)
        ORDER BY subject_id FOR NO KEY UPDATE
        """,
        [list(ids)],
        prepare=False,
    )
    return {series_id: (start, end) if start else None for series_id, start, end in rows}


def _without_absurd(batch: Batch, series: StoredSeries, intervals: Intervals) -> Intervals:
    absurd = np.abs(intervals.values) >= LARGEST_VALUE
    if not absurd.any():
        return intervals
    batch.refuse(
        content=[str(value) for value in intervals.values[absurd]],
        reason=f"no measurement reaches {LARGEST_VALUE:g}",
        subject_id=series.id,
        time=intervals.times[absurd],
    )
    return intervals[~absurd]


def _stored_stretch(stored: tuple[datetime, datetime] | None, intervals: Intervals) -> tuple[int, int]:
    """The rows that may meet stored ones. The others need no comparing, and go by COPY."""
    if stored is None:
        return 0, 0
    low = np.searchsorted(intervals.ends, to_datetime64(stored[0]), side="right")
    high = np.searchsorted(intervals.times, to_datetime64(stored[1]))
    return int(low), int(max(low, high))


def _blocks(batch: Batch, parts: Sequence[tuple[int, Intervals]]) -> Iterator[dict[str, Any]]:
    """Short parts, such as a day of each meter, share one block."""
    yield from (_columns(batch, own, part) for own, part in parts if len(part) >= _ROWS_WORTH_A_BLOCK)
    if short := [(own, part) for own, part in parts if len(part) < _ROWS_WORTH_A_BLOCK]:
        series_ids, intervals = zip(*short, strict=True)
        yield _columns(batch, np.repeat(series_ids, list(map(len, intervals))), Intervals.joined(intervals))


def _columns(batch: Batch, series_id: int | Ints, intervals: Intervals) -> dict[str, Any]:
    return {
        "time": intervals.times,
        "value": intervals.values,
        "series_id": series_id,
        "seconds": intervals.seconds,
        "batch_id": batch.id,
        "quality": ACTUAL if intervals.quality is None else intervals.quality,
    }


def _merge(batch: Batch, series: StoredSeries, intervals: Intervals) -> None:
    query = """
        SELECT * FROM merge_readings(
            %(batch)s, %(series)s, %(times)b::timestamptz[], %(values)b::float8[], %(seconds)b::int4[],
            %(quality)b::int2[]
        )
    """
    quality = None if intervals.quality is None else binary_array(batch.connection, intervals.quality, "int2")
    parameters = _parameters(batch, series, intervals) | {"quality": quality}
    ((added, unchanged, corrected, refused, span),) = batch.connection.execute(query, parameters)
    batch.refused += refused
    batch.added += added
    batch.unchanged += unchanged
    batch.corrected += corrected
    if span:
        batch.changed(series.id, span.lower, span.upper)


def _parameters(batch: Batch, series: StoredSeries, intervals: Intervals) -> dict[str, Any]:
    return {
        "batch": batch.id,
        "series": series.id,
        "times": binary_array(batch.connection, intervals.times, "timestamptz"),
        "values": binary_array(batch.connection, intervals.values, "float8"),
        "seconds": binary_array(batch.connection, intervals.seconds, "int4"),
    }
