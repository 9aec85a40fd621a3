"""Rename, merge, retire and remove subjects, in every table."""

from collections.abc import Sequence
from datetime import date, datetime

from psycopg import sql
from psycopg.types.range import Range

from analytics.store.batches import Batch
from analytics.store.database import Connection, fetch_value
from analytics.store.inputs import kind_fact, kind_scope, name_fact, record_changes
from analytics.subjects import Subject

_ALL_TIME = Range[datetime](None, None)
# How a row can belong to a subject. Those that go through another table come first.
_OWNERS = {
    "signal_id": "ANY (ARRAY(SELECT id FROM pmu_signals WHERE subject_id = %(id)s))",
    "version_id": "ANY (ARRAY(SELECT id FROM network_versions WHERE subject_id = %(id)s))",
    "member_id": "%(id)s",
    "group_id": "%(id)s",
    "series_id": "%(id)s",
    "subject_id": "%(id)s",
}


def note_identity(connection: Connection, subject: Subject, *names: str) -> None:
    """What the subject is, or is called, has changed: all that read it or missed it turns stale."""
    kinds = [subject.series_kind or subject.kind, *["group"] * subject.is_group]
    facts = [*map(name_fact, [subject.name, *names]), *map(kind_fact, kinds)]
    record_changes(connection, None, [(subject.id, _ALL_TIME), (kind_scope(kinds[0]), _ALL_TIME)], facts)


def rename_subject(connection: Connection, subject: Subject, name: str) -> None:
    for statement in (
        "UPDATE subjects SET name = %(new)s WHERE name = %(old)s",
        "UPDATE forecast_stations SET name = %(new)s WHERE name = %(old)s",
        """
        UPDATE alerts SET subject = %(new)s, key = replace(key, ':' || %(old)s || ':', ':' || %(new)s || ':')
        WHERE subject = %(old)s
        """,
    ):
        connection.execute(statement, {"old": subject.name, "new": name})
    note_identity(connection, subject, name)


def pin_memberships(connection: Connection, source_id: int, target_id: int) -> None:
    """Keep `target` where `source` is a member by a pattern of its name. These rules come before all others."""
    connection.execute(
        """
        INSERT INTO group_rules OVERRIDING SYSTEM VALUE
        SELECT (SELECT least(min(id), 0) FROM group_rules) - row_number() OVER (ORDER BY rule.id DESC),
            group_id, %(target)s, NULL, keys, key_values, rule.kind, of_groups, weight, during
        FROM group_rules rule JOIN subjects ON subjects.id = %(source)s
        WHERE name LIKE pattern AND pattern <> '%%'
            AND group_id IN (SELECT group_id FROM group_members WHERE member_id = %(source)s)
        """,
        {"source": source_id, "target": target_id},
    )


def _owned_rows(connection: Connection) -> list[tuple[str, sql.Composable]]:
    """Every table that can hold a subject's rows, with the condition for them. Referenced tables come last."""
    rows = connection.execute(
        """
        SELECT relname, attname FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid
        WHERE relnamespace = 'gridnight'::regnamespace AND relkind = 'r' AND attname::text = ANY (%(columns)s)
            AND relowner = (SELECT relowner FROM pg_class WHERE oid = 'subjects'::regclass)
        ORDER BY EXISTS (SELECT FROM pg_constraint WHERE confrelid = pg_class.oid),
            array_position(%(columns)s, attname::text), relname
        """,
        {"columns": list(_OWNERS)},
    )
    return [
        (table, sql.SQL(f"FROM {{}} WHERE {column} = {_OWNERS[column]}").format(sql.Identifier(table)))
        for table, column in rows
    ]


def count_rows(connection: Connection, subject: Subject) -> dict[str, int]:
    """By table, the rows that belong to the subject."""
    counts: dict[str, int] = {}
    for table, rows in _owned_rows(connection):
        if found := fetch_value(connection, sql.SQL("SELECT count(*) ") + rows, {"id": subject.id}):
            counts[table] = max(found, counts.get(table, 0))
    return counts


def delete_subject(connection: Connection, subject: Subject) -> None:
    """Delete all of a subject. Call it with the ledger locked."""
    values = {"id": subject.id, "name": subject.name, "zone": subject.timezone}
    query = """
        SELECT ARRAY(
            SELECT batch_id FROM changes WHERE subject_id = %(id)s UNION
            SELECT batch_id FROM register WHERE subject_id = %(id)s UNION
            SELECT batch_id FROM exclusions WHERE series_id = %(id)s)
    """
    values["batches"] = [batch for batch in fetch_value(connection, query, values) if batch]
    connection.execute("UPDATE series SET first_time = NULL WHERE subject_id = %(id)s", values)
    connection.execute("CALL resolve_members(ARRAY[%(id)s::integer])", values)
    if subject.leads_totals:
        _hand_over_totals(connection, values)
    for _, rows in _owned_rows(connection):
        connection.execute(sql.SQL("DELETE ") + rows, values, prepare=False)
    for statement in (
        "DELETE FROM subjects WHERE id = %(id)s",
        "DELETE FROM fitted_models WHERE input_ids @> ARRAY[%(id)s::integer]",
        "DELETE FROM shared_fits WHERE scope_id = %(id)s OR NOT stands",
        "DELETE FROM forecast_stations WHERE name = %(name)s",
        "DELETE FROM alerts WHERE subject = %(name)s",
        # Loads of this subject alone, whose file may bear its name.
        f"DELETE FROM refused_rows WHERE batch_id IN ({_EMPTIED_BATCHES})",
        f"DELETE FROM batches WHERE id IN ({_EMPTIED_BATCHES})",
        # No record of the change is left for a running unit to find, so all of them start again.
        "CALL begin_new_era()",
    ):
        connection.execute(statement, values if "%(" in statement else None, prepare=False)
    note_identity(connection, subject)


_EMPTIED_BATCHES = """
    SELECT id FROM unnest(%(batches)s::integer[]) id
    WHERE NOT EXISTS (SELECT FROM changes WHERE batch_id = id) AND NOT EXISTS (SELECT FROM register WHERE batch_id = id)
        AND NOT EXISTS (SELECT FROM exclusions WHERE batch_id = id)
        AND NOT EXISTS (SELECT FROM refused_rows WHERE batch_id = id AND subject_id IS NOT NULL)
"""


def _hand_over_totals(connection: Connection, values: dict[str, object]) -> None:
    """The coherent forecasts of all groups are filed under the oldest."""
    query = "SELECT min(id) FROM groups JOIN subjects ON id = subject_id WHERE timezone = %(zone)s AND id <> %(id)s"
    if heir := fetch_value(connection, query, values):
        for rows in ("coherent_forecasts", "replaced_coherent_forecasts", "job_runs"):
            own = " AND job = 'coherent'" * (rows == "job_runs")
            statement = f"UPDATE {rows} SET subject_id = %(heir)s WHERE subject_id = %(id)s{own}"
            connection.execute(statement, values | {"heir": heir})


def move_readings(batch: Batch, old: Subject, into: Subject, archived: Sequence[tuple[str, str]]) -> None:
    """Give `into` the readings, register values and exclusions of `old`. Where both have one, `into` keeps its own.

    `archived` names jobs and their tables whose issued rows are to stay on record.
    """
    connection = batch.connection
    values = {"old": old.id, "into": into.id, "batch": batch.id, "name": into.name}
    values["scale"] = fetch_value(connection, "SELECT unit_scale(%s) / unit_scale(%s)", [old.unit, into.unit])
    batch.added, batch.unchanged, batch.refused = connection.execute(_MOVE_READINGS, values).fetchall()[0]
    for statement in _MOVE_THE_REST:
        connection.execute(statement, values, prepare=False)
    for job, table in archived:
        names = {"table": sql.Identifier(table), "archive": sql.Identifier(f"replaced_{table}")}
        for statement in (
            """
            INSERT INTO {archive} SELECT started_at, now(), own.* FROM job_runs run
            JOIN {table} own ON (own.subject_id, own.as_of) = (run.subject_id, run.day)
            WHERE run.subject_id = %(old)s AND job = %(job)s AND issued AND %(scale)s::float8 = 1
            """,
            "UPDATE {archive} SET subject_id = %(into)s WHERE subject_id = %(old)s AND %(scale)s::float8 = 1",
        ):
            connection.execute(sql.SQL(statement).format(**names), values | {"job": job})
    batch.changed(into.id, None, None)


_MOVE_READINGS = """
    WITH own AS (
        SELECT old.*, kept.value AS kept, old.value * %(scale)s AS scaled,
            tstzrange(time, time + old.seconds * interval '1 second') && (
                SELECT coalesce(range_agg(tstzrange(time, time + seconds * interval '1 second')), '{}')
                FROM readings WHERE series_id = %(into)s
            ) AS is_covered
        FROM readings old LEFT JOIN (SELECT * FROM readings WHERE series_id = %(into)s) kept USING (time)
        WHERE old.series_id = %(old)s
    ), moved AS (
        INSERT INTO readings SELECT time, scaled, %(into)s, seconds, batch_id, quality FROM own WHERE NOT is_covered
        RETURNING time
    ), corrections AS (
        INSERT INTO replaced_readings
        SELECT time, value * %(scale)s, %(into)s, seconds, batch_id, replaced_by, quality FROM replaced_readings
        WHERE series_id = %(old)s AND time IN (TABLE moved) ON CONFLICT DO NOTHING
    ), set_aside AS (
        INSERT INTO refused_rows (batch_id, subject_id, time, content, reason)
        SELECT %(batch)s, %(into)s, time, scaled::text, 'both merged series have a reading at this time'
        FROM own WHERE is_covered AND scaled IS DISTINCT FROM kept RETURNING 1
    )
    SELECT (SELECT count(*) FROM moved), (SELECT count(*) FROM own WHERE scaled = kept),
        (SELECT count(*) FROM set_aside)
"""
_MOVE_THE_REST = (
    # With their changes, the old loads can still be undone.
    """
    INSERT INTO changes AS own SELECT %(into)s, revision, batch_id, span FROM changes WHERE subject_id = %(old)s
    ON CONFLICT (subject_id, revision) DO UPDATE SET span = range_merge(own.span, excluded.span)
    """,
    "UPDATE refused_rows SET subject_id = %(into)s WHERE subject_id = %(old)s",
    "UPDATE case_verdicts SET subject_id = %(into)s WHERE subject_id = %(old)s",
    "UPDATE exclusions SET series_id = %(into)s WHERE series_id = %(old)s",
    """
    UPDATE weather_forecasts SET series_id = %(into)s WHERE series_id = %(old)s
        AND issued_at NOT IN (SELECT issued_at FROM weather_forecasts WHERE series_id = %(into)s)
    """,
    """
    UPDATE register SET subject_id = %(into)s WHERE subject_id = %(old)s AND (NOT is_setting OR %(scale)s::float8 = 1)
        AND key NOT IN (SELECT key FROM properties WHERE subject_id = %(into)s)
    """,
    """
    UPDATE subjects SET settings = (
        SELECT settings - CASE WHEN %(scale)s::float8 = 1 THEN '' ELSE 'rating' END FROM subjects WHERE id = %(old)s
    ) || settings WHERE id = %(into)s
    """,
    "UPDATE group_rules SET member_id = %(into)s WHERE member_id = %(old)s",
    "CALL refresh_series(ARRAY[%(into)s::integer])",
)


def retire_subject(
    connection: Connection, subject: Subject, first: date | None, tables: Sequence[tuple[str, str]]
) -> None:
    """End a subject's service, or with None resume it. Its results from `first` on go, unless they were issued."""
    values = {"id": subject.id, "first": first}
    connection.execute("UPDATE subjects SET retired_from = %(first)s WHERE id = %(id)s", values)
    for job, table in tables:
        delete = sql.SQL("""
            DELETE FROM {} own USING job_runs run WHERE (own.subject_id, own.as_of) = (run.subject_id, run.day)
                AND own.subject_id = %(id)s AND job = %(job)s AND day >= %(first)s AND NOT issued
        """)
        connection.execute(delete.format(sql.Identifier(table)), values | {"job": job}, prepare=False)
    connection.execute(
        "DELETE FROM job_runs WHERE subject_id = %(id)s AND day >= %(first)s AND NOT issued", values
    )
    days = [day for day in (first, subject.retired_from) if day]
    since = fetch_value(connection, "SELECT %s::timestamp AT TIME ZONE %s", [min(days), subject.timezone])
    record_changes(connection, None, [(subject.id, Range(since, None))])


def write_exclusion(batch: Batch, series: Subject, start: datetime, end: datetime, reason: str) -> None:
    query = """
        INSERT INTO exclusions SELECT %(id)s, %(batch)s, %(span)s, %(reason)s
        WHERE NOT EXISTS (SELECT FROM exclusions WHERE (series_id, span, reason) = (%(id)s, %(span)s, %(reason)s))
    """
    values = {"id": series.id, "batch": batch.id, "span": Range(start, end), "reason": reason}
    if batch.connection.execute(query, values).rowcount:
        batch.added += 1
        batch.changed(series.id, start, end)
