"""The run ledger: each unit's state, written in one transaction with its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

import psycopg
from psycopg import sql
from psycopg.types.range import Range

from analytics.store.database import Connection, fetch_value

Status = Literal["ok", "skipped", "failed", "stale"]
_DEADLOCK_RETRIES = 5


class Span(NamedTuple):
    """A stretch of one subject's data, and the subject's revision when it was read."""

    start: datetime
    end: datetime
    revision: int


class Inputs(dict[int, Span]):
    """What a unit read, by subject id."""

    def add(self, subject_id: int, span: Span) -> None:
        known = self.get(subject_id, span)
        self[subject_id] = Span(
            min(known.start, span.start), max(known.end, span.end), min(known.revision, span.revision)
        )

    def parameters(self) -> dict[str, Any]:
        return {
            "ids": list(self),
            "spans": [Range(span.start, span.end) for span in self.values()],
            "revisions": [span.revision for span in self.values()],
        }


@dataclass(frozen=True)
class Entry:
    job: str
    subject_id: int
    day: date
    status: Status
    message: str | None
    started_at: datetime
    seconds: float
    fingerprint: str = ""
    issued: bool = False
    inputs: Inputs = field(default_factory=Inputs)


class State(NamedTuple):
    status: Status
    fingerprint: str
    issued: bool


def unit_states(
    connection: Connection, jobs: Sequence[str], subject_ids: Sequence[int], first: date, last: date
) -> dict[tuple[str, int, date], State]:
    rows = connection.execute(
        """
        SELECT job, subject_id, day, status, fingerprint, issued FROM job_runs
        WHERE job = ANY (%s) AND subject_id = ANY (%s) AND day BETWEEN %s AND %s
        """,
        [list(jobs), list(subject_ids), first, last],
    )
    return {(job, subject_id, day): State(*state) for job, subject_id, day, *state in rows}


def commit_unit(
    connection: Connection,
    entry: Entry,
    tables: Mapping[str, Sequence[Mapping[str, Any]]],
    dependents: Sequence[str] = (),
) -> Status:
    """Replace the unit's rows in `tables` and write its entry, all or nothing.

    Returns the stored status, which is stale if an input changed while the unit ran.
    """
    for _ in range(_DEADLOCK_RETRIES):
        try:
            return _commit(connection, entry, tables, dependents)
        except psycopg.errors.DeadlockDetected:
            continue  # two units can each hold a new chunk that the other needs
    return _commit(connection, entry, tables, dependents)


def _commit(
    connection: Connection,
    entry: Entry,
    tables: Mapping[str, Sequence[Mapping[str, Any]]],
    dependents: Sequence[str],
) -> Status:
    from analytics.store.bulk import copy_columns

    unit = vars(entry) | entry.inputs.parameters()
    del unit["inputs"]
    with connection.transaction():
        ran_before = fetch_value(connection, "SELECT lock_unit(%(job)s, %(subject_id)s, %(day)s)", unit)
        for table, blocks in tables.items():
            if ran_before:
                delete = sql.SQL("DELETE FROM {} WHERE subject_id = %(subject_id)s AND as_of = %(day)s")
                connection.execute(delete.format(sql.Identifier(table)), unit, prepare=False)
            key = {"subject_id": entry.subject_id, "as_of": entry.day}
            copy_columns(connection, table, [{**key, **block} for block in blocks])
        return fetch_value(
            connection,
            """
            SELECT record_unit(
                %(job)s, %(subject_id)s, %(day)s, %(status)s, %(message)s, %(started_at)s, %(seconds)s,
                %(issued)s, %(fingerprint)s, %(ids)s, %(spans)s, %(revisions)s, %(dependents)s
            )
            """,
            unit | {"dependents": list(dependents)},
        )
