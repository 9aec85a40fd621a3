"""The run ledger: each unit's state."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

from psycopg.types.json import Jsonb

from analytics.store.database import Connection, fetch_value
from analytics.store.inputs import record_changes, settings_fact

Status = Literal["ok", "skipped", "failed", "stale"]


class State(NamedTuple):
    status: Status
    fingerprint: str
    issued: bool


class Period(NamedTuple):
    """A subject's units of one job, from `first` to the day before `until`."""

    subject_id: int
    job: str
    first: date
    until: date


def unit_states(
    connection: Connection,
    jobs: Sequence[str],
    subject_ids: Sequence[int],
    first: date,
    last: date,
    *,
    stale_since: date,
) -> dict[tuple[str, int], dict[date, State]]:
    """By job and subject, the units from `first` to `last`, and the stale ones of the days before."""
    rows = connection.execute(
        """
        SELECT job, subject_id, day, status, fingerprint, issued FROM job_runs
        WHERE job = ANY (%(jobs)s) AND subject_id = ANY (%(ids)s)
            AND (day BETWEEN %(first)s AND %(last)s OR status = 'stale' AND day BETWEEN %(since)s AND %(last)s)
        """,
        {"jobs": list(jobs), "ids": list(subject_ids), "first": first, "last": last, "since": stale_since},
        prepare=False,
    )
    states: dict[tuple[str, int], dict[date, State]] = {}
    for job, subject_id, day, *state in rows:
        states.setdefault((job, subject_id), {})[day] = State(*state)
    return states


def lock_ledger(connection: Connection, *, alone: bool) -> None:
    """Until the transaction ends, no change commits; with `alone`, no unit either."""
    connection.execute("CALL lock_ledger(%s)", [alone])


def mark_settings_changed(connection: Connection, periods: Sequence[Period]) -> None:
    """Make these units stale, and any that is running. Call it last: it holds back all units until the commit."""
    if not periods:
        return
    lock_ledger(connection, alone=True)
    record_changes(connection, facts={settings_fact(period.subject_id) for period in periods})
    connection.execute(
        """
        UPDATE job_runs run SET status = 'stale', message = 'its settings changed after it ran'
        FROM unnest(%s::integer[], %s::text[], %s::date[], %s::date[]) changed (subject_id, job, first, until)
        WHERE (run.subject_id, run.job) = (changed.subject_id, changed.job) AND day >= first AND day < until
            AND status IN ('ok', 'skipped') AND NOT issued
        """,
        [list(column) for column in zip(*periods, strict=True)],
        prepare=False,
    )


def last_defaults(connection: Connection) -> dict[str, Any] | None:
    """The site-wide subject settings of the latest run."""
    return fetch_value(connection, "SELECT defaults FROM ledger_clock")


def save_defaults(connection: Connection, defaults: Mapping[str, Any]) -> None:
    connection.execute("UPDATE ledger_clock SET defaults = %s", [Jsonb(dict(defaults))])


def issue_times(connection: Connection, job: str, subject_id: int) -> dict[date, datetime]:
    """When each of a subject's issued units began."""
    query = "SELECT day, started_at FROM job_runs WHERE subject_id = %s AND job = %s AND issued"
    return dict(connection.execute(query, [subject_id, job]))


def reopen_issues(connection: Connection, jobs: Sequence[str]) -> None:
    """Let a run of the same night replace these jobs' issues, as it would after a change of settings."""
    query = """
        UPDATE job_runs SET fingerprint = ''
        WHERE job = ANY (%s) AND issued AND subject_id = ANY (ARRAY(SELECT subject_id FROM groups))
    """
    connection.execute(query, [list(jobs)])


def carry_issues_over(connection: Connection, fingerprints: Sequence[tuple[int, str, str, str]]) -> None:
    """For each subject and job, the issues with the first fingerprint take the second."""
    query = """
        UPDATE job_runs SET fingerprint = %(new)s
        WHERE subject_id = %(id)s AND job = %(job)s AND fingerprint = %(old)s AND issued
    """
    connection.cursor().executemany(
        query, [dict(zip(("id", "job", "old", "new"), row, strict=True)) for row in fingerprints]
    )
