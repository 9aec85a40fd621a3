"""Create many series in one statement."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from psycopg.types.json import Jsonb

from analytics.store.database import Connection
from analytics.store.inputs import kind_fact, name_fact, record_changes
from analytics.store.series import StoredSeries
from analytics.subjects import check_name


class NewSeries(NamedTuple):
    name: str
    kind: str
    unit: str | None
    timezone: str
    read_options: Mapping[str, Any]


def create_series(connection: Connection, wanted: Sequence[NewSeries]) -> dict[str, StoredSeries]:
    """Those that were created. A name that is taken is left out."""
    if not wanted:
        return {}
    query = """
        WITH wanted AS (
            SELECT * FROM ROWS FROM (
                jsonb_to_recordset(%s) AS (name text, kind text, unit text, timezone text, read_options jsonb)
            ) WITH ORDINALITY
        ), created AS (
            INSERT INTO subjects (kind, name, timezone)
            SELECT 'series', name, timezone FROM wanted ORDER BY ordinality
            ON CONFLICT DO NOTHING RETURNING id, name
        ), described AS (
            INSERT INTO series (subject_id, kind, unit, read_options)
            SELECT id, kind, unit, read_options FROM created JOIN wanted USING (name)
        )
        SELECT id, name FROM created
    """
    by_name = {check_name(one.name): one for one in wanted}
    rows = connection.execute(query, [Jsonb([one._asdict() for one in wanted])], prepare=False)
    created = {name: StoredSeries(series_id, *by_name[name]) for series_id, name in rows}
    if created:
        kinds = {"series", *(one.kind for one in created.values())}
        record_changes(connection, facts=[*map(name_fact, created), *map(kind_fact, kinds)])
    return created
