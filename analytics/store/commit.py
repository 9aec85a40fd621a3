"""Commit finished units: their rows and their ledger entries, in one transaction."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any, Literal

import psycopg
from psycopg import sql
from psycopg.types.json import Jsonb

from analytics.days import days_between
from analytics.store.database import Connection
from analytics.store.inputs import Mark, UnitInputs, results_fact, settings_fact, take_mark
from analytics.store.ledger import Status, lock_ledger

Verdict = Literal["written", "outdated", "issued"]
"""An outdated unit read something that has changed since. An issued one found an issue in its place."""

_DEADLOCK_RETRIES = 5
_UNITS = "unnest(%(jobs)s::text[], %(ids)s::integer[], %(days)s::date[]) unit (job, subject_id, day)"
_OWN_ROWS = """
    (own.subject_id, own.as_of) = (unit.subject_id, unit.day) AND own.as_of BETWEEN %(first)s AND %(last)s
"""


@dataclass(frozen=True)
class Entry:
    """A finished unit. `tables` has the blocks of rows that replace its earlier ones.

    `replaces_issue` lets it take the place of an issued unit, whose rows in each of the `archived` tables then
    move to the table of that name with replaced_ before it.
    """

    job: str
    subject_id: int
    day: date
    status: Status
    message: str | None
    started_at: datetime
    seconds: float
    fingerprint: str = ""
    issued: bool = False
    replaces_issue: bool = False
    inputs: UnitInputs = field(default_factory=UnitInputs)
    tables: Mapping[str, Sequence[Mapping[str, Any]]] = field(default_factory=dict)
    archived: Sequence[str] = ()

    @property
    def key(self) -> tuple[str, int, date]:
        return self.job, self.subject_id, self.day


def commit_units(
    connection: Connection, mark: Mark, entries: Sequence[Entry], *, even_outdated: bool = False
) -> list[Verdict]:
    """Write the units whose inputs are still as they were at `mark`, all or none.

    `even_outdated` writes the others too, as stale unless they are issued. After a restore nothing is written.
    """
    for _ in range(_DEADLOCK_RETRIES):
        # Two commits can each hold a new chunk that the other needs.
        with suppress(psycopg.errors.DeadlockDetected):
            return _commit(connection, mark, entries, even_outdated)
    return _commit(connection, mark, entries, even_outdated)


def _commit(
    connection: Connection, mark: Mark, entries: Sequence[Entry], even_outdated: bool
) -> list[Verdict]:
    with connection.transaction():
        lock_ledger(connection, alone=any(entry.inputs.results for entry in entries))
        now = take_mark(connection)
        if now.era != mark.era:
            return ["outdated"] * len(entries)
        was_issued = _claim(connection, entries)
        verdicts: list[Verdict] = []
        written = []
        for entry in entries:
            if entry.key not in was_issued:
                verdicts.append("outdated")
            elif was_issued[entry.key] and not entry.replaces_issue:
                verdicts.append("issued")
            elif _is_outdated(connection, entry, since=mark.revision, now=now.revision):
                verdicts.append("written" if even_outdated and entry.issued else "outdated")
                stale = replace(entry, status="stale", message="its input changed while it ran")
                written += [entry if entry.issued else stale] * even_outdated
            else:
                verdicts.append("written")
                written.append(entry)
        if written:
            _replace_rows(connection, written, was_issued)
            _record(connection, written)
    return verdicts


def _keys(entries: Sequence[Entry]) -> dict[str, Any]:
    jobs, ids, days = map(list, zip(*(entry.key for entry in entries), strict=True))
    return {"jobs": jobs, "ids": ids, "days": days, "first": min(days), "last": max(days)}


def _claim(connection: Connection, entries: Sequence[Entry]) -> dict[tuple[str, int, date], bool | None]:
    """Lock the units whose subject still exists. Says of each whether it is issued, or None if it never ran."""
    keys = _keys(sorted(entries, key=lambda entry: entry.key))
    connection.execute(f"SELECT count(lock_unit(job, subject_id, day)) FROM {_UNITS}", keys)
    query = f"""
        SELECT job, subject_id, day, (
            SELECT issued FROM job_runs WHERE (subject_id, job, day) = (unit.subject_id, unit.job, unit.day)
        )
        FROM {_UNITS} WHERE (SELECT true FROM subjects WHERE id = subject_id)
    """
    return {(job, subject, day): issued for job, subject, day, issued in connection.execute(query, keys)}


def _is_outdated(connection: Connection, entry: Entry, *, since: int, now: int) -> bool:
    if entry.status == "failed":
        return False
    watched = replace(entry.inputs, facts={*entry.inputs.facts, settings_fact(entry.subject_id)})
    return (now > since and watched.changed_since(connection, since)) or any(
        read.version(connection) != seen for read, seen in entry.inputs.results
    )


def _replace_rows(
    connection: Connection, entries: Sequence[Entry], was_issued: Mapping[tuple[str, int, date], bool | None]
) -> None:
    from analytics.store.bulk import copy_columns  # needs NumPy, which the parent of workers does without

    writers = defaultdict(list)
    for entry in entries:
        for table in entry.tables:
            writers[table].append(entry)
    for table, units in sorted(writers.items()):
        names = {"table": sql.Identifier(table), "archive": sql.Identifier(f"replaced_{table}")}
        if issues := [unit for unit in units if was_issued[unit.key] and table in unit.archived]:
            archive = sql.SQL(f"""
                INSERT INTO {{archive}} SELECT started_at, now(), own.*
                FROM {_UNITS} JOIN job_runs USING (job, subject_id, day) JOIN {{table}} own ON {_OWN_ROWS}
            """)
            connection.execute(archive.format(**names), _keys(issues), prepare=False)
        if reruns := [unit for unit in units if was_issued[unit.key] is not None]:
            delete = sql.SQL(f"""
                DELETE FROM {{table}} own USING {_UNITS} WHERE {_OWN_ROWS} AND own.subject_id = ANY (%(ids)s)
            """)
            connection.execute(delete.format(**names), _keys(reruns), prepare=False)
        blocks = (
            {"subject_id": unit.subject_id, "as_of": unit.day, **block}
            for unit in units
            for block in unit.tables[table]
        )
        copy_columns(connection, table, blocks)


# A failure leaves the earlier rows, so an issue remains one.
_RECORD = """
    INSERT INTO job_runs AS run SELECT * FROM jsonb_populate_recordset(NULL::job_runs, %s)
    ON CONFLICT (subject_id, job, day) DO UPDATE SET
        status = excluded.status, message = excluded.message, seconds = excluded.seconds,
        started_at = CASE WHEN run.issued AND excluded.status = 'failed'
            THEN run.started_at ELSE excluded.started_at END,
        issued = excluded.issued OR (run.issued AND excluded.status = 'failed'),
        fingerprint = excluded.fingerprint, input_ids = excluded.input_ids, input_spans = excluded.input_spans,
        read_until = excluded.read_until, input_facts = excluded.input_facts, result_ids = excluded.result_ids
"""
_MARK_READERS = """
    UPDATE job_runs SET status = 'stale', message = %s
    WHERE input_facts @> ARRAY[%s::bigint] AND result_ids && %s::integer[]
        AND input_facts <> '{}' AND status IN ('ok', 'skipped') AND NOT issued
"""


def _record(connection: Connection, entries: Sequence[Entry]) -> None:
    """Write the entries, and mark the units that read their earlier rows stale."""
    made = defaultdict(list)
    for entry in entries:
        if entry.status != "failed":
            made[entry.job, entry.day].append(entry.subject_id)
    for (job, day), subject_ids in made.items():
        connection.execute(_MARK_READERS, [f"{job} ran again after it", results_fact(job, day), subject_ids])
    connection.execute(_RECORD, [Jsonb([_row(entry) for entry in entries])])


def _row(entry: Entry) -> dict[str, Any]:
    spans, reads = entry.inputs.spans, [read for read, _ in entry.inputs.results]
    results = {
        results_fact(job, day)
        for read in reads
        for job in read.jobs
        for day in days_between(read.first, read.last)
    }
    plain = ("job", "subject_id", "status", "message", "seconds", "issued", "fingerprint")
    return {name: getattr(entry, name) for name in plain} | {
        "day": entry.day.isoformat(),
        "started_at": entry.started_at.isoformat(),
        "input_ids": list(spans),
        "input_spans": [f"[{start.isoformat()},{end.isoformat()})" for start, end in spans.values()],
        "read_until": max(end for _, end in spans.values()).isoformat() if spans else None,
        "input_facts": sorted(entry.inputs.facts | results),
        "result_ids": sorted({subject for read in reads for subject in read.subject_ids}) or None,
    }
