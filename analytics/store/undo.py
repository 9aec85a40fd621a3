"""Take a load back."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from datetime import datetime

from psycopg.types.range import Range

from analytics.errors import UsageError
from analytics.store.batches import lock_loads
from analytics.store.database import Connection, fetch_value
from analytics.store.groups import resolve_members
from analytics.store.inputs import kind_fact, kind_scope, name_fact, record_changes
from analytics.store.pmu_undo import restore_blocks
from analytics.store.series import lock_series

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
        _forget_unused_series(connection, changes)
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
    ((start, end),) = connection.execute(
        "SELECT min(lower(span)), max(upper(span)) FROM changes WHERE batch_id = %s", [batch]
    )
    parameters = {"batch": batch, "series": series, "start": start, "end": end}
    if later := fetch_value(connection, _LATER_BATCHES, parameters):
        raise UsageError(
            f"Batch {batch} cannot be undone, since later loads changed the same readings. "
            f"First undo batch {', then '.join(map(str, later))}."
        )
    for statement in (
        # Constants and no join, so that only the compressed readings concerned are opened.
        """
        DELETE FROM readings
        WHERE series_id = ANY (%(series)s) AND time >= %(start)s AND time < %(end)s AND batch_id = %(batch)s
        """,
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


def _forget_unused_series(connection: Connection, changes: Sequence[tuple[int, Range[datetime]]]) -> None:
    """A series that is empty again, and that no run or setting refers to, goes: it was loaded by mistake."""
    # Just after a load the planner takes the tables for empty, and would compare every series with every other.
    connection.execute("SET LOCAL enable_nestloop = off")
    unused = connection.execute(
        """
        WITH settings AS (
            SELECT value FROM subjects, jsonb_each_text(settings) UNION SELECT value FROM register WHERE is_setting
        ), items AS (
            SELECT btrim(item, ' "[]{}') AS item FROM settings, string_to_table(value, ',') item
        ), named AS (
            TABLE settings UNION TABLE items
            UNION SELECT btrim(part, ' "') FROM items,
                unnest(ARRAY[substring(item FROM ':(.*)'), substring(item FROM '(.*):')]) part
        ), empty AS (
            SELECT id FROM subjects JOIN series ON subject_id = id
            WHERE id IN (SELECT unnest(%(ids)s::integer[])) AND first_time IS NULL AND settings = '{}'
        ), unused AS (
            TABLE empty
            EXCEPT SELECT id FROM empty WHERE EXISTS (SELECT FROM weather_forecasts WHERE series_id = id)
            EXCEPT SELECT id FROM empty, LATERAL (SELECT FROM job_runs WHERE subject_id = id LIMIT 1) ran
            EXCEPT SELECT id FROM empty, LATERAL (SELECT FROM job_runs WHERE input_ids @> ARRAY[id] OFFSET 0) read
            EXCEPT SELECT subject_id FROM register
            EXCEPT SELECT series_id FROM exclusions
            EXCEPT SELECT unnest(ARRAY[member_id, group_id]) FROM group_rules
            EXCEPT SELECT id FROM subjects JOIN named ON name = value
        )
        SELECT id, name, series.kind FROM unused JOIN subjects USING (id) JOIN series ON subject_id = id
        """,
        {"ids": [subject for subject, _ in changes]},
        prepare=False,
    ).fetchall()
    connection.execute("SET LOCAL enable_nestloop TO DEFAULT")
    if not unused:
        return
    kinds = {own: kind for own, _, kind in unused}
    record_changes(
        connection,
        changes=[(kind_scope(kinds[own]), span) for own, span in changes if own in kinds],
        facts={fact for _, name, kind in unused for fact in (name_fact(name), kind_fact(kind))},
    )
    for statement in (
        "UPDATE refused_rows SET subject_id = NULL WHERE subject_id = ANY (%s)",
        "DELETE FROM changes WHERE subject_id = ANY (%s)",
        "DELETE FROM fitted_models WHERE subject_id = ANY (%s)",
        "DELETE FROM series WHERE subject_id = ANY (%s)",
        "DELETE FROM subjects WHERE id = ANY (%s)",
    ):
        connection.execute(statement, [list(kinds)], prepare=False)
