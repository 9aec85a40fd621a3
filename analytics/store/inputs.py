"""What a unit read, and the notes by which a change finds it."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple
from uuid import UUID

from psycopg.types.range import Range

from analytics.store.database import Connection, fetch_value


class Mark(NamedTuple):
    """The ledger's clock. All that is read after taking it is at least this new."""

    era: UUID
    revision: int


def take_mark(connection: Connection) -> Mark:
    return Mark(*connection.execute("SELECT era, revision FROM ledger_clock").fetchall()[0])


def _fact(statement: str) -> int:
    """A number keeps the ledger small, and holds no name after its subject is removed."""
    return int.from_bytes(hashlib.sha256(statement.encode()).digest()[:8], signed=True)


def name_fact(name: str) -> int:
    """Which subject has this name, if any."""
    return _fact(f"name {name}")


def kind_fact(kind: str) -> int:
    """Which subjects are of this kind: "pmu", "network", or a kind of series."""
    return _fact(f"kind {kind}")


def kind_scope(kind: str) -> int:
    """An id that stands for all series of a kind, so that reading a fleet is one span. It is no subject's."""
    return -1 - (kind_fact(kind) & 0x3FFFFFFF)


def fit_fact(scope_id: int, name: str, day: date, fingerprint: str) -> int:
    return _fact(f"fit {scope_id} {name} {day} {fingerprint}")


def settings_fact(subject_id: int) -> int:
    return _fact(f"settings {subject_id}")


def results_fact(job: str, day: date) -> int:
    return _fact(f"results {job} {day}")


class ResultsRead(NamedTuple):
    """Other units' rows: those of these jobs and subjects, from `first` to `last`."""

    jobs: Sequence[str]
    subject_ids: Sequence[int]
    first: date
    last: date

    def version(self, connection: Connection) -> Decimal | None:
        """Differs once any of those units has committed again."""
        query = """
            SELECT sum(extract(epoch FROM started_at)) FROM job_runs
            WHERE job = ANY (%s) AND subject_id = ANY (%s) AND day BETWEEN %s AND %s
        """
        return fetch_value(
            connection, query, [list(self.jobs), list(self.subject_ids), self.first, self.last]
        )


@dataclass
class UnitInputs:
    """`spans` are by subject id. `results` come with the version that was seen."""

    spans: dict[int, tuple[datetime, datetime]] = field(default_factory=dict)
    facts: set[int] = field(default_factory=set)
    results: list[tuple[ResultsRead, Decimal | None]] = field(default_factory=list)

    @classmethod
    def stored(cls, ids: Sequence[int], spans: Sequence[Any], facts: Iterable[int]) -> "UnitInputs":
        """The reverse of `parameters`."""
        return cls({own: (span.lower, span.upper) for own, span in zip(ids, spans, strict=True)}, set(facts))

    def add_span(self, subject_id: int, start: datetime, end: datetime) -> None:
        low, high = self.spans.get(subject_id, (start, end))
        self.spans[subject_id] = min(low, start), max(high, end)

    def extend(self, other: "UnitInputs") -> None:
        for subject_id, span in other.spans.items():
            self.add_span(subject_id, *span)
        self.facts |= other.facts
        self.results += other.results

    def parameters(self) -> dict[str, Any]:
        spans = [Range(*span) for span in self.spans.values()]
        return {"ids": list(self.spans), "spans": spans, "facts": sorted(self.facts)}

    def changed_since(self, connection: Connection, revision: int) -> bool:
        """Whether a span or a fact has changed."""
        query = "SELECT inputs_changed(%(revision)s, %(ids)s, %(spans)s, %(facts)s)"
        return fetch_value(connection, query, self.parameters() | {"revision": revision})


def record_changes(
    connection: Connection,
    batch_id: int | None = None,
    changes: Sequence[tuple[int, Range[datetime]]] = (),
    facts: Iterable[int] = (),
) -> None:
    """Note subjects' changed spans, and changed facts. The units that read them turn stale at the commit."""
    connection.execute(
        "CALL record_changes(%s, %s::integer[], %s::tstzrange[], %s::bigint[])",
        [batch_id, [subject for subject, _ in changes], [span for _, span in changes], list(facts)],
    )
