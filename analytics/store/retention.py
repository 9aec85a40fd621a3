"""Drop old raw PMU samples. Rollups, clusters and events stay."""

from collections.abc import Sequence
from datetime import date

from psycopg import sql

from analytics.days import day_end, day_start
from analytics.store.batches import lock_loads
from analytics.store.database import Connection, fetch_value

_RAW_TABLES = ("pmu_blocks", "pmu_replaced_blocks", "pmu_earlier_blocks")


def drop_screened_days(connection: Connection, before: date) -> int:
    """Drop the samples of each PMU's days before `before` that have a current result. Returns how many days."""
    days = connection.execute(
        """
        SELECT subject_id, day, timezone FROM job_runs run JOIN subjects ON subjects.id = subject_id
        WHERE job = 'pmu-clusters' AND status = 'ok' AND day < %s AND EXISTS (
            SELECT FROM pmu_signals signals JOIN pmu_blocks ON signal_id = signals.id
            WHERE signals.subject_id = run.subject_id
                AND minute >= day::timestamp AT TIME ZONE timezone
                AND minute < (day + 1)::timestamp AT TIME ZONE timezone
        )
        ORDER BY day
        """,
        [before],
    ).fetchall()
    dropped = sum(_drop_day(connection, *day) for day in days)
    _drop_empty_chunks(connection, before)
    return dropped


def _drop_day(connection: Connection, subject_id: int, day: date, zone: str) -> bool:
    values = {"pmu": subject_id, "day": day, "start": day_start(day, zone), "end": day_end(day, zone)}
    with connection.transaction():
        # Under both locks, no load or run can have touched the day since its result was made.
        lock_loads(connection, "pmu")
        connection.execute("SELECT lock_unit('pmu-clusters', %(pmu)s, %(day)s)", values)
        query = (
            "SELECT status FROM job_runs WHERE (subject_id, job, day) = (%(pmu)s, 'pmu-clusters', %(day)s)"
        )
        if fetch_value(connection, query, values) != "ok":
            return False
        connection.execute("SELECT lock_unit('pmu-dynamics', %(pmu)s, %(day)s)", values)
        if fetch_value(connection, query.replace("clusters", "dynamics"), values) in ("failed", "stale"):
            return False
        for table in _RAW_TABLES:
            delete = sql.SQL("""
                DELETE FROM {} WHERE minute >= %(start)s AND minute < %(end)s
                    AND signal_id = ANY (ARRAY(SELECT id FROM pmu_signals WHERE subject_id = %(pmu)s))
            """)
            connection.execute(delete.format(sql.Identifier(table)), values, prepare=False)
        connection.execute(
            "INSERT INTO pmu_dropped_days VALUES (%(pmu)s, %(day)s, tstzrange(%(start)s, %(end)s)) "
            "ON CONFLICT DO NOTHING",
            values,
        )
    return True


def _drop_empty_chunks(connection: Connection, before: date) -> None:
    """Deleted rows leave their room in the file; a dropped chunk gives it back to the disk."""
    chunks = connection.execute(
        """
        SELECT range_start, range_end FROM timescaledb_information.chunks
        WHERE (hypertable_schema, hypertable_name) = ('gridnight', 'pmu_blocks') AND range_end <= %s::date + 1
        """,
        [before],
    ).fetchall()
    for span in chunks:
        with connection.transaction():
            lock_loads(connection, "pmu")
            query = "SELECT NOT EXISTS (SELECT FROM pmu_blocks WHERE minute >= %s AND minute < %s)"
            if fetch_value(connection, query, span):
                connection.execute(
                    "SELECT drop_chunks('pmu_blocks', newer_than => %s, older_than => %s)", span
                )


def dropped_days(
    connection: Connection, subject_ids: Sequence[int], *, unless_reloaded: bool
) -> set[tuple[int, date]]:
    rows = connection.execute(
        """
        SELECT subject_id, day FROM pmu_dropped_days dropped
        WHERE subject_id = ANY (%s) AND NOT (%s AND EXISTS (
            SELECT FROM pmu_signals signals JOIN pmu_blocks ON signal_id = signals.id
            WHERE signals.subject_id = dropped.subject_id AND minute >= lower(span) AND minute < upper(span)
        ))
        """,
        [list(subject_ids), unless_reloaded],
    )
    return {(subject_id, day) for subject_id, day in rows}
