"""The stored readings nearest to a file's, which show a series' usual size and step."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta

from analytics.ingest.series.plan import Past
from analytics.ingest.series.raw import RawSeries
from analytics.ingest.series.shelf import in_pieces
from analytics.store.database import Connection
from analytics.store.readings import Intervals, read_many_intervals

_REACH = timedelta(days=14)


def with_nearby(connection: Connection, pairs: Sequence[tuple[Past, RawSeries]]) -> Iterator[Past]:
    """Each past with its readings, read a piece at a time. Where the file falls in a gap, with its latest ones."""
    for piece in in_pieces(pairs, _most_readings):
        nearest, latest = {}, {}
        for past, raw in piece:
            if (series := past.series) and series.first_time and series.last_time:
                start = datetime.fromtimestamp(int(raw.rows.wall[0]), UTC)
                nearest[series.id] = min(max(start, series.first_time), series.last_time)
                latest[series.id] = series.last_time
        found = _read_around(connection, nearest)
        found |= _read_around(connection, {own: latest[own] for own in latest.keys() - found.keys()})
        yield from (
            Past(past.series, found.get(past.series.id)) if past.series else past for past, _ in piece
        )


def _most_readings(pair: tuple[Past, RawSeries]) -> int:
    past, raw = pair
    seconds = past.series and past.series.resolution_seconds
    return len(raw) + (2 * _REACH // timedelta(seconds=seconds) if seconds else 0)


def _read_around(connection: Connection, moments: dict[int, datetime]) -> dict[int, Intervals]:
    """Series that share a moment share a query."""
    ids_at = defaultdict(list)
    for series_id, moment in moments.items():
        ids_at[moment].append(series_id)
    found: dict[int, Intervals] = {}
    for moment, ids in ids_at.items():
        found |= read_many_intervals(connection, ids, moment - _REACH, moment + _REACH)
    return {series_id: intervals for series_id, intervals in found.items() if len(intervals)}
