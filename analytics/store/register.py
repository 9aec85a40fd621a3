"""The register: dated attributes and settings of series."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from analytics.store.batches import Batch
from analytics.store.bulk import copy_columns
from analytics.store.database import Connection


class Registered(NamedTuple):
    """From `valid_from`, or from the beginning, the key has this value. None ends it."""

    subject_id: int
    key: str
    valid_from: date | None
    value: str | None
    is_setting: bool


def write_register(batch: Batch, entries: Sequence[Registered]) -> None:
    """Add what differs from the value that already holds on its first day."""
    timelines: dict[tuple[int, str], dict[date, str | None]] = defaultdict(dict)
    query = "SELECT subject_id, key, valid_from, value FROM register WHERE subject_id = ANY (%s) ORDER BY batch_id"
    ids = list({entry.subject_id for entry in entries})
    for subject_id, key, valid_from, value in batch.connection.execute(query, [ids], prepare=False):
        timelines[subject_id, key][valid_from or date.min] = value
    fresh = []
    for entry in sorted(entries, key=lambda entry: entry.valid_from or date.min):
        timeline, first = timelines[entry.subject_id, entry.key], entry.valid_from or date.min
        since = max((day for day in timeline if day <= first), default=None)
        if entry.value == (since and timeline[since]):
            batch.unchanged += entry.value is not None
            continue
        batch.corrected += since == first
        batch.added += since != first
        timeline[first] = entry.value
        fresh.append(entry)
    if fresh:
        columns = dict(zip(Registered._fields, map(list, zip(*fresh, strict=True)), strict=True))
        copy_columns(batch.connection, "register", [columns | {"batch_id": batch.id}])


def holders_of(connection: Connection, key: str) -> dict[str, list[int]]:
    """For each value of a key, the series that have ever had it."""
    query = "SELECT value, array_agg(DISTINCT subject_id) FROM properties WHERE key = %s GROUP BY value"
    return dict(connection.execute(query, [key]))
