"""Read the store as it stood at an earlier moment, by the times at which its loads arrived."""

from datetime import datetime

from psycopg import sql

from analytics.store.database import Connection, fetch_value
from analytics.store.inputs import UnitInputs
from analytics.store.readings import QUALITY_OR_EXCLUDED, Intervals, fetch_intervals


def standing_at(connection: Connection, moment: datetime) -> str:
    """A condition on batch_id and replaced_by: the row had arrived by then, and was not yet replaced."""
    arrived = sql.SQL("(SELECT loaded_at <= {} FROM batches WHERE id = {})")
    loaded, replaced = (
        arrived.format(moment, sql.Identifier(column)).as_string(connection)
        for column in ("batch_id", "replaced_by")
    )
    return f"{loaded} AND {replaced} IS NOT TRUE"


def read_intervals_at(
    connection: Connection, series_id: int, start: datetime, end: datetime, *, standing: str
) -> Intervals:
    rows = f"""(SELECT time, value, seconds, {QUALITY_OR_EXCLUDED} FROM (
        SELECT series_id, time, value, seconds, quality, batch_id, NULL AS replaced_by FROM readings
        UNION ALL
        SELECT series_id, time, value, seconds, quality, batch_id, replaced_by FROM replaced_readings
    ) ever WHERE series_id = %s AND time >= %s AND time < %s AND {standing}) own"""
    return fetch_intervals(connection, rows, [series_id, series_id, start, end])


def arrived_between(connection: Connection, inputs: UnitInputs, one: datetime, other: datetime) -> bool:
    """Whether a load that touched these inputs arrived between the two moments."""
    query = """
        SELECT EXISTS (
            SELECT FROM unnest(%(ids)s::integer[], %(spans)s::tstzrange[]) seen (id, span)
            JOIN changes ON subject_id = seen.id AND changes.span && seen.span
            JOIN batches ON batches.id = batch_id
            WHERE loaded_at > %(after)s AND loaded_at <= %(until)s
        )
    """
    return fetch_value(
        connection, query, inputs.parameters() | {"after": min(one, other), "until": max(one, other)}
    )
