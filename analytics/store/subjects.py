"""The catalog of series, PMUs and networks."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

from psycopg.types.json import Jsonb

from analytics.errors import UsageError
from analytics.store.database import Connection
from analytics.store.inputs import kind_fact, name_fact, record_changes
from analytics.subjects import Subject, SubjectKind, check_name

_SELECT = """
    SELECT id, subjects.kind, name, timezone, settings,
        coalesce((SELECT max(revision) FROM changes WHERE subject_id = id), 0), series.kind, unit, resolution,
        groups.subject_id IS NOT NULL,
        groups.subject_id IS NOT NULL AND id IN (
            SELECT min(id) FROM groups JOIN subjects ON id = subject_id GROUP BY timezone),
        retired_from,
        (SELECT json_agg(json_build_array(valid_from, key, value) ORDER BY valid_from NULLS FIRST, batch_id)
            FROM register WHERE subject_id = id AND is_setting)
    FROM subjects LEFT JOIN series ON series.subject_id = id LEFT JOIN groups ON groups.subject_id = id
"""
_OF_KIND = (
    "ARRAY[coalesce(series.kind, subjects.kind), CASE WHEN groups.subject_id > 0 THEN 'group' END] && %s"
)


def list_subjects(
    connection: Connection,
    *,
    names: Sequence[str] | None = None,
    kinds: Sequence[str] | None = None,
    ids: Sequence[int] | None = None,
) -> list[Subject]:
    """Subjects in order of name: all, or those that pass the filters.

    A series goes by its own kind, such as load. A group also goes by "group".
    """
    filters = {"name = ANY (%s)": names, _OF_KIND: kinds, "id = ANY (%s)": ids}
    used = {clause: list(values) for clause, values in filters.items() if values is not None}
    query = f'{_SELECT} WHERE {" AND ".join(used) or "true"} ORDER BY name COLLATE "C"'
    rows = connection.execute(query, list(used.values()))
    return [_with_register(Subject(*row), registered) for *row, registered in rows]


def _with_register(subject: Subject, registered: list[tuple[str | None, str, str | None]] | None) -> Subject:
    if not registered:
        return subject
    timeline, settings = {date.min: subject.settings}, subject.settings
    for first, key, value in registered:
        settings = {name: own for name, own in {**settings, key: value}.items() if own is not None}
        timeline[date.fromisoformat(first) if first else date.min] = settings
    if len(timeline) == 1:
        return replace(subject, settings=settings)
    return replace(subject, timeline=tuple(timeline.items())).on(date.today())


def find_subject(connection: Connection, name: str) -> Subject | None:
    return next(iter(list_subjects(connection, names=[name])), None)


def require_subjects(connection: Connection, names: Sequence[str]) -> list[Subject]:
    """The named subjects. An unknown name is a wrong call."""
    found = list_subjects(connection, names=names)
    for name in sorted(set(names) - {subject.name for subject in found}):
        known = [subject.name for subject in list_subjects(connection)]
        close = difflib.get_close_matches(name, known, n=3)
        cure = f"Did you mean {' or '.join(close)}?" if close else "`gridnight status` counts what is loaded."
        raise UsageError(f'No series, PMU or network is named "{name}". {cure}')
    return found


def require_subject(connection: Connection, name: str, kind: SubjectKind | None = None) -> Subject:
    (subject,) = require_subjects(connection, [name])
    if kind not in (None, subject.kind):
        raise UsageError(f'"{name}" is a {subject.kind}. Name a {kind} here.')
    return subject


def ensure_subject(connection: Connection, kind: SubjectKind, name: str, timezone: str) -> Subject:
    """The subject of this name, created if new. An existing one keeps its zone."""
    if find_subject(connection, check_name(name)) is None:
        connection.execute(
            "INSERT INTO subjects (kind, name, timezone) VALUES (%s, %s, %s) ON CONFLICT DO NOTHING",
            [kind, name, timezone],
        )
        record_changes(connection, facts=[name_fact(name), kind_fact(kind)])
    return require_subject(connection, name, kind)


def lock_settings(connection: Connection) -> None:
    """Changes of settings take turns, so that each compares with settled ones."""
    connection.execute("SELECT pg_advisory_xact_lock(hashtextextended('gridnight settings', 0))")


def save_settings(connection: Connection, subject_ids: Sequence[int], changes: Mapping[str, Any]) -> None:
    """Merge `changes` into the subjects' settings, for all days. None removes a key."""
    values = {"ids": list(subject_ids), "changes": Jsonb(dict(changes)), "keys": list(changes)}
    for statement in (
        "UPDATE subjects SET settings = jsonb_strip_nulls(settings || %(changes)s) WHERE id = ANY (%(ids)s)",
        "DELETE FROM register WHERE subject_id = ANY (%(ids)s) AND key = ANY (%(keys)s) AND is_setting",
    ):
        connection.execute(statement, values, prepare=False)


def settings_with(connection: Connection, keys: Sequence[str], text: str) -> list[tuple[int, str, Any]]:
    """Subject, key and value, wherever one of these keys holds this text on any day."""
    query = """
        SELECT id, key, value FROM subjects, jsonb_each(settings)
        WHERE key = ANY (%(keys)s) AND strpos(value::text, btrim(to_jsonb(%(text)s::text)::text, '"')) > 0
        UNION
        SELECT subject_id, key, to_jsonb(value) FROM register
        WHERE is_setting AND key = ANY (%(keys)s) AND strpos(value, %(text)s) > 0
    """
    return connection.execute(query, {"keys": list(keys), "text": text}).fetchall()


def rewrite_settings(connection: Connection, values: Sequence[tuple[int, str, Any, Any]]) -> None:
    """For each subject and key, put the second value wherever it has the first."""
    rows = [{"id": own, "key": key, "old": Jsonb(old), "new": Jsonb(new)} for own, key, old, new in values]
    for statement in (
        """
        UPDATE subjects SET settings = jsonb_strip_nulls(jsonb_set(settings, ARRAY[%(key)s], %(new)s))
        WHERE id = %(id)s AND settings -> %(key)s = %(old)s
        """,
        """
        UPDATE register SET value = %(new)s #>> '{}'
        WHERE subject_id = %(id)s AND key = %(key)s AND to_jsonb(value) = %(old)s
        """,
    ):
        connection.cursor().executemany(statement, rows)
