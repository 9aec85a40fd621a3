"""The catalog of series, PMUs and networks."""

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from psycopg.types.json import Jsonb

from analytics.errors import UsageError
from analytics.store.database import Connection
from analytics.store.inputs import kind_fact, name_fact, record_changes
from analytics.subjects import Subject, SubjectKind, check_name

_SELECT = """
    SELECT id, subjects.kind, name, timezone, settings,
        coalesce((SELECT max(revision) FROM changes WHERE subject_id = id), 0), series.kind, unit, resolution
    FROM subjects LEFT JOIN series ON subject_id = id
"""


def list_subjects(
    connection: Connection, *, names: Sequence[str] | None = None, kinds: Sequence[str] | None = None
) -> list[Subject]:
    """Subjects in order of name: all, or those that pass the filters. A series goes by its own kind, such as load."""
    filters = {"name = ANY (%s)": names, "coalesce(series.kind, subjects.kind) = ANY (%s)": kinds}
    used = {clause: list(values) for clause, values in filters.items() if values is not None}
    query = f'{_SELECT} WHERE {" AND ".join(used) or "true"} ORDER BY name COLLATE "C"'
    return [Subject(*row) for row in connection.execute(query, list(used.values()))]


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


def save_settings(connection: Connection, subject: Subject, changes: Mapping[str, Any]) -> None:
    """Merge `changes` into the subject's settings. None removes a key."""
    connection.execute(
        "UPDATE subjects SET settings = jsonb_strip_nulls(settings || %s) WHERE id = %s",
        [Jsonb(dict(changes)), subject.id],
    )
