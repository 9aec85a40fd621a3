"""Drop old units: their results and their ledger entries, together."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import date

import psycopg
from psycopg import sql

from analytics.days import DAY
from analytics.store.database import Connection, fetch_value
from analytics.store.ledger import lock_ledger

_UNITS_AT_ONCE = 100_000
_SERIES_AT_ONCE = 500
# What follows from a table's rows goes with them. Left to the triggers, the nights that stay would choose their
# models anew, on less than they knew.
_DERIVED = {
    "forecasts": (
        "DELETE FROM forecast_scores WHERE as_of < %(before)s",
        "DELETE FROM forecast_choices WHERE as_of < %(before)s",
    )
}


def drop_results(connection: Connection, job: str, tables: Sequence[str], before: date) -> int:
    """Drop the job's units of the days before `before`, oldest first. Returns how many."""
    query = "SELECT day, count(*) FROM job_runs WHERE job = %s AND day < %s GROUP BY day ORDER BY day"
    dropped = waiting = 0
    for day, units in connection.execute(query, [job, before]).fetchall():
        waiting += units
        if waiting >= _UNITS_AT_ONCE:
            dropped, waiting = dropped + _drop(connection, job, tables, day + DAY), 0
    if waiting:
        dropped += _drop(connection, job, tables, before)
    if dropped and "pattern_rankings" in tables:
        _drop_unused_patterns(connection)
    _drop_empty_chunks(connection, tables, before)
    return dropped


def _drop(connection: Connection, job: str, tables: Sequence[str], before: date) -> int:
    values = {"job": job, "before": before}
    with connection.transaction():
        lock_ledger(connection, alone=True)
        for table in tables:
            delete = sql.SQL("DELETE FROM {} WHERE as_of < %(before)s").format(sql.Identifier(table))
            connection.execute(delete, values, prepare=False)
            for statement in _DERIVED.get(table, ()):
                connection.execute(statement, values, prepare=False)
        return connection.execute(
            "DELETE FROM job_runs WHERE job = %(job)s AND day < %(before)s", values
        ).rowcount


def _drop_unused_patterns(connection: Connection) -> None:
    ids = fetch_value(connection, "SELECT ARRAY(SELECT subject_id FROM series ORDER BY 1)")
    for start in range(0, len(ids), _SERIES_AT_ONCE):
        with connection.transaction():
            lock_ledger(connection, alone=True)
            connection.execute(
                "CALL drop_unused_patterns(%s::integer[])", [ids[start : start + _SERIES_AT_ONCE]]
            )


def _drop_empty_chunks(connection: Connection, tables: Sequence[str], before: date) -> None:
    """New nights go to new chunks, so only this frees the old ones' room. One that is being read waits a day."""
    query = """
        SELECT DISTINCT hypertable_name FROM timescaledb_information.chunks
        WHERE hypertable_schema = 'gridnight' AND hypertable_name = ANY (%s) AND primary_dimension = 'as_of'
            AND (range_end AT TIME ZONE 'UTC')::date <= %s
    """
    for (table,) in connection.execute(query, [list(tables), before]).fetchall():
        with suppress(psycopg.errors.LockNotAvailable), connection.transaction():
            lock_ledger(connection, alone=True)
            connection.execute("SET LOCAL lock_timeout = '2s'")
            left = sql.SQL("SELECT EXISTS (SELECT FROM {} WHERE as_of < %s)").format(sql.Identifier(table))
            if not fetch_value(connection, left, [before]):
                connection.execute(
                    "SELECT drop_chunks(%s::regclass, older_than => %s::date)", [table, before]
                )
