"""Take a load back."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from analytics.errors import UsageError
from analytics.store.batches import lock_loads
from analytics.store.database import Connection, fetch_value
from analytics.store.groups import resolve_members
from analytics.store.inputs import kind_fact, name_fact, record_changes
from analytics.store.pmu_undo import restore_blocks
from analytics.store.series import lock_series

_ROWS_OF_BATCH = """
    series_id = changes.subject_id AND changes.batch_id = %(batch)s AND readings.batch_id = %(batch)s
    AND time >= lower(span) AND time < upper(span)
"""


Watcher = Callable[[list[int]], AbstractContextManager[None]]


def undo_batch(connection: Connection, batch: int, *, watch_settings: Watcher | None = None) -> str:
    """Remove what the batch added and restore what it replaced, in one transaction. Returns its source.

    A register that set settings needs `watch_settings`, which finds the units that a change of them makes stale.
    """
    with connection.transaction():
        kind = fetch_value(connection, "SELECT kind FROM batches WHERE id = %s::bigint", [batch])
        if kind is None:
            raise UsageError(f'There is no batch {batch}. List them with: gridnight sql "TABLE bi.batches"')
        if kind == "merge":
            raise UsageError(
                f"Batch {batch} is a merge, which cannot be undone. Restore a backup, or undo the loads."
            )
        lock_loads(connection, kind)
        ((source, undone_at),) = connection.execute(
            "SELECT source, undone_at FROM batches WHERE id = %s", [batch]
        )
        if undone_at:
            raise UsageError(
                f"Batch {batch} was undone on {undone_at:%Y-%m-%d}. Load {source} again to redo it."
            )
        changes = connection.execute(
            "SELECT subject_id, span FROM changes WHERE batch_id = %s", [batch]
        ).fetchall()
        subjects = [subject for subject, _ in changes]
        if kind == "series":
            _restore_readings(connection, batch, subjects)
        elif kind == "pmu":
            restore_blocks(connection, batch)
        elif kind == "exclusion":
            connection.execute("DELETE FROM exclusions WHERE batch_id = %s", [batch])
        elif kind == "register":
            _take_back_register(connection, batch, watch_settings)
        connection.execute("UPDATE batches SET undone_at = now() WHERE id = %s", [batch])
        record_changes(connection, None, changes)
        _forget_unused_series(connection, subjects)
    return source


def _take_back_register(connection: Connection, batch: int, watch_settings: Watcher | None) -> None:
    query = "SELECT array_agg(DISTINCT subject_id) FROM register WHERE batch_id = %s AND is_setting"
    changed = fetch_value(connection, query, [batch])
    if changed and not watch_settings:
        raise UsageError(f"Batch {batch} set settings. Take it back with `gridnight ingest undo {batch}`.")
    with watch_settings(changed) if watch_settings and changed else nullcontext():
        connection.execute("DELETE FROM register WHERE batch_id = %s", [batch])
    resolve_members(connection)


def _restore_readings(connection: Connection, batch: int, series: list[int]) -> None:
    lock_series(connection, series)
    parameters = {"batch": batch, "series": series}
    if later := fetch_value(connection, _LATER_BATCHES, parameters):
        raise UsageError(
            f"Batch {batch} cannot be undone, since later loads changed the same readings. "
            f"First undo batch {', then '.join(map(str, later))}."
        )
    for statement in (
        f"DELETE FROM readings USING changes WHERE {_ROWS_OF_BATCH}",
        """
        WITH restored AS (DELETE FROM replaced_readings WHERE replaced_by = %(batch)s RETURNING *)
        INSERT INTO readings SELECT time, value, series_id, seconds, batch_id, quality FROM restored
        """,
        "DELETE FROM weather_forecasts WHERE series_id = ANY (%(series)s) AND batch_id = %(batch)s",
        """
        UPDATE weather_forecasts SET replaced_by = NULL WHERE series_id = ANY (%(series)s) AND replaced_by = %(batch)s
        """,
        # The remembered ends of a running total may have come from this batch.
        """
        UPDATE series SET read_options = read_options || '{"register": []}'
        WHERE subject_id = ANY (%(series)s) AND read_options ? 'register'
        """,
        "CALL refresh_series(%(series)s::integer[])",
    ):
        connection.execute(statement, parameters, prepare=False)


# Those that replaced this batch's rows, or filled part of an interval that it vacated.
_LATER_BATCHES = """
    SELECT array_agg(DISTINCT id ORDER BY id DESC) FROM (
        SELECT replaced_by FROM replaced_readings WHERE series_id = ANY (%(series)s) AND batch_id = %(batch)s
        UNION ALL
        SELECT replaced_by FROM weather_forecasts
        WHERE series_id = ANY (%(series)s) AND batch_id = %(batch)s AND replaced_by IS NOT NULL
        UNION ALL
        SELECT readings.batch_id FROM replaced_readings old JOIN readings USING (series_id)
        WHERE old.replaced_by = %(batch)s AND readings.batch_id > %(batch)s
            AND readings.time >= old.time AND readings.time < old.time + old.seconds * interval '1 second'
    ) later (id)
"""


def _forget_unused_series(connection: Connection, subjects: list[int]) -> None:
    """A series that is empty again, and that no run or setting refers to, goes: it was loaded by mistake."""
    unused = fetch_value(
        connection,
        """
        SELECT array_agg(id) FROM subjects empty JOIN series ON subject_id = id
        WHERE id = ANY (%s) AND first_time IS NULL AND settings = '{}'
            AND NOT EXISTS (SELECT FROM weather_forecasts WHERE series_id = id)
            AND NOT EXISTS (SELECT FROM job_runs WHERE job_runs.subject_id = id OR input_ids @> ARRAY[id])
            AND NOT EXISTS (SELECT FROM register WHERE register.subject_id = id)
            AND NOT EXISTS (SELECT FROM register WHERE is_setting AND strpos(value, empty.name) > 0)
            AND NOT EXISTS (SELECT FROM exclusions WHERE series_id = id)
            AND NOT EXISTS (SELECT FROM group_rules WHERE empty.id IN (member_id, group_id))
            AND NOT EXISTS (SELECT FROM subjects WHERE strpos(settings::text, empty.name) > 0)
        """,
        [subjects],
    )
    if not unused:
        return
    query = "SELECT name, series.kind FROM subjects JOIN series ON subject_id = id WHERE id = ANY (%s)"
    gone = connection.execute(query, [unused]).fetchall()
    record_changes(
        connection, facts={fact for name, kind in gone for fact in (name_fact(name), kind_fact(kind))}
    )
    for statement in (
        "UPDATE refused_rows SET subject_id = NULL WHERE subject_id = ANY (%s)",
        "DELETE FROM changes WHERE subject_id = ANY (%s)",
        "DELETE FROM fitted_models WHERE subject_id = ANY (%s)",
        "DELETE FROM series WHERE subject_id = ANY (%s)",
        "DELETE FROM subjects WHERE id = ANY (%s)",
    ):
        connection.execute(statement, [unused])
