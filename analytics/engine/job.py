"""What a job module provides, and what it is handed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from analytics.engine.history import History
from analytics.engine.options import JobSettings, SubjectOptions
from analytics.subjects import Subject


@dataclass(frozen=True)
class Unit:
    """One job's work on one subject and one of its local days."""

    subject: Subject
    day: date
    options: SubjectOptions = field(default_factory=SubjectOptions)


@dataclass
class Result:
    """A unit's rows by table, and an optional note for its ledger entry."""

    message: str | None = None
    blocks: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    def add(self, table: str, /, **columns: Any) -> None:
        """Add rows, in the form of `analytics.store.bulk.Columns`. The runner adds subject_id and as_of."""
        self.blocks.setdefault(table, []).append(columns)


def columns_of(records: Sequence[Any], *names: str) -> dict[str, list[Any]]:
    """Dataclass records as columns for `Result.add`: the named attributes, or all fields."""
    return {name: [getattr(record, name) for record in records] for name in names or vars(records[0])}


@dataclass(frozen=True)
class Job:
    """A job module's `JOB`. Each of its `tables` has the columns subject_id and as_of.

    When an issued result is replaced, its rows in each `archived` table move to the table replaced_TABLE.
    """

    run: Callable[[Unit, History, Any], Result]
    settings: type[JobSettings]
    tables: tuple[str, ...]
    archived: tuple[str, ...] = ()
