"""A load as one recorded transaction: its counts, its refused rows, and the units it makes stale."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import psycopg
from psycopg.types.range import Range

from analytics.store.database import Connection, fetch_value
from analytics.store.inputs import record_changes
from analytics.subjects import SubjectKind

BatchKind = SubjectKind | Literal["register", "exclusion", "merge"]


@dataclass
class Batch:
    """The writer adds to `added`, `unchanged` and `corrected`. `kept` is settled when the batch ends."""

    connection: Connection = field(repr=False)
    id: int
    added: int = 0
    unchanged: int = 0
    corrected: int = 0
    refused: int = 0
    kept: bool = False
    changes: list[tuple[int, Range[datetime]]] = field(default_factory=list, repr=False)

    def changed(self, subject_id: int, start: datetime | None, end: datetime | None) -> None:
        """Note that the subject's data changed in [start, end). None leaves that side open."""
        self.changes.append((subject_id, Range(start, end)))

    def refuse(
        self, *, content: list[str], reason: Any, subject_id: Any = None, line: Any = None, time: Any = None
    ) -> None:
        """Keep rows aside. The other arguments hold one value a row, or one for all."""
        from analytics.store.bulk import copy_columns  # needs NumPy, which `status` does without

        texts = [text.replace("\0", "\\0") for text in content]
        row = {"batch_id": self.id, "subject_id": subject_id, "line": line, "time": time, "reason": reason}
        copy_columns(self.connection, "refused_rows", [row | {"content": texts}])
        self.refused += len(content)

    def summary(self) -> str:
        counts = ", ".join(
            f"{getattr(self, name):,} {name}" for name in ("added", "unchanged", "corrected", "refused")
        )
        return f"{counts} (batch {self.id})" if self.kept else f"{counts} (nothing new)"


@contextmanager
def open_batch(connection: Connection, kind: BatchKind, source: str) -> Iterator[Batch]:
    """Run a load in one transaction. One that brings nothing new leaves no trace."""
    with connection.transaction() as transaction:
        lock_loads(connection, kind)
        insert = "INSERT INTO batches (kind, source) VALUES (%s, %s) RETURNING id"
        batch = Batch(connection, fetch_value(connection, insert, [kind, source]))
        yield batch
        if not (batch.changes or batch.added or batch.corrected or _has_new_refusals(batch)):
            raise psycopg.Rollback(transaction)
        connection.execute(
            "UPDATE batches SET added = %s, unchanged = %s, corrected = %s, refused = %s WHERE id = %s",
            [batch.added, batch.unchanged, batch.corrected, batch.refused, batch.id],
        )
        record_changes(connection, batch.id, batch.changes)
        batch.kept = True


def lock_loads(connection: Connection, kind: BatchKind) -> None:
    """Files of one kind take turns, so that each is planned against settled data. Writers by SQL do not."""
    connection.execute("SELECT pg_advisory_xact_lock(hashtextextended('gridnight load ' || %s, 0))", [kind])


def sources_of(connection: Connection, subject_id: int) -> list[str]:
    """Where a subject's data came from."""
    query = "SELECT DISTINCT source FROM changes JOIN batches ON id = batch_id WHERE subject_id = %s"
    return [source for (source,) in connection.execute(query, [subject_id])]


def _has_new_refusals(batch: Batch) -> bool:
    query = """
        SELECT EXISTS (
            SELECT subject_id, time, content FROM refused_rows WHERE batch_id = %(batch)s
            EXCEPT
            SELECT subject_id, time, content FROM refused_rows JOIN batches ON id = batch_id
            WHERE batch_id <> %(batch)s AND undone_at IS NULL
        )
    """
    return bool(batch.refused and fetch_value(batch.connection, query, {"batch": batch.id}))
