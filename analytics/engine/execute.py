"""Compute and commit units, on one connection."""

import logging
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import NamedTuple

from analytics.days import day_end
from analytics.engine.fingerprints import fingerprint
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.source import Source
from analytics.engine.subject_settings import job_settings, subject_options
from analytics.engine.tasks import Outcome, RunContext, Step, Task
from analytics.errors import DatabaseError, GridnightError, NotEnoughDataError
from analytics.store.commit import Entry, Verdict, commit_units
from analytics.store.database import Connection, ConnectionLost
from analytics.store.ledger import Status
from analytics.subjects import Subject

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 60
UNITS_A_COMMIT = 200
COMMIT_EVERY_SECONDS = 1.0
"""A kill loses no more work than this, and a slow unit is committed alone."""
_ATTEMPTS = 3


class _Computed(NamedTuple):
    name: str
    step: Step
    entry: Entry | None
    """None if its subject no longer exists."""


class Executor:
    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._connection: Connection | None = None
        self._source: Source | None = None

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._source = None

    def run(self, task: Task) -> Iterator[Outcome]:
        """Run the task's units in order, each in its own transaction.

        Raises DatabaseError only if the server stays away.
        """
        for step in task.steps:
            yield self._run_with_retries(task.subject.name, step, _horizon(task))

    def run_together(self, tasks: Sequence[Task]) -> Iterator[list[Outcome]]:
        """The same for many tasks, whose units share queries and transactions. Yields at each commit.

        Units that cannot be committed together are run again one at a time.
        """
        waiting = deque((task, step) for task in tasks for step in task.steps)
        while waiting:
            taken: list[tuple[Task, Step]] = []
            try:
                outcomes = self._commit_some(waiting, taken)
            except Exception:
                log.debug("%d units could not be committed together", len(taken), exc_info=True)
                outcomes = [None] * len(taken)
                self.close()
            if not all(outcomes):
                self._source = None  # an input changed: forget what was read
            yield [
                outcome or self._run_with_retries(task.subject.name, step, _horizon(task))
                for (task, step), outcome in zip(taken, outcomes, strict=True)
            ]

    def _commit_some(
        self, waiting: deque[tuple[Task, Step]], taken: list[tuple[Task, Step]]
    ) -> list[Outcome | None]:
        """Move units from `waiting` to `taken`, and compute and commit them. Gives None for an outdated one."""
        taken.append(waiting.popleft())
        source = self._source = self._source or Source(self._connection or self._connect())
        source.expect([task.subject.name for task, _ in (*taken, *waiting)])
        deadline, computed = time.monotonic() + COMMIT_EVERY_SECONDS, []
        while True:
            task, step = taken[-1]
            source.read_ahead_to = _horizon(task)
            computed.append(self._attempt(source, task.subject.name, step))
            if not waiting or len(taken) == UNITS_A_COMMIT or time.monotonic() > deadline:
                break
            taken.append(waiting.popleft())
        entries = [unit.entry for unit in computed if unit.entry]
        verdicts = iter(commit_units(source.connection, source.mark, entries) if entries else ())
        outcomes = (_outcome(unit, next(verdicts) if unit.entry else "written") for unit in computed)
        return [None if outcome.status == "stale" else outcome for outcome in outcomes]

    def _run_with_retries(self, name: str, step: Step, horizon: datetime) -> Outcome:
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                source = self._source = self._source or Source(self._connection or self._connect())
                source.read_ahead_to = horizon
                outcome = self._run_unit(source, name, step, is_last_attempt=attempt == _ATTEMPTS)
            except ConnectionLost as error:
                outcome = Outcome(step.job.name, name, step.day, "failed", _describe(error))
                self.close()
            else:
                if outcome.status != "stale":
                    break
                self._source = None
        return outcome

    def _connect(self) -> Connection:
        deadline = time.monotonic() + RECONNECT_SECONDS
        while time.monotonic() < deadline:
            with suppress(DatabaseError, ConnectionLost):
                self._connection = self._context.database.open()
                return self._connection
            time.sleep(0.5)
        self._connection = self._context.database.open()
        return self._connection

    def _run_unit(self, source: Source, name: str, step: Step, *, is_last_attempt: bool) -> Outcome:
        unit = self._attempt(source, name, step)
        if unit.entry is None:
            return _outcome(unit, "written")
        try:
            (verdict,) = commit_units(
                source.connection, source.mark, [unit.entry], even_outdated=is_last_attempt
            )
        except Exception as error:
            failure = _failed(source, unit.entry, error)
            (verdict,) = commit_units(source.connection, source.mark, [failure])
            unit = unit._replace(entry=failure)
        return _outcome(unit, verdict)

    def _attempt(self, source: Source, name: str, step: Step) -> _Computed:
        subject, clock = source.subject(name), time.perf_counter()
        if subject is None:
            return _Computed(name, step, None)
        entry = Entry(step.job.name, subject.id, step.day, "failed", None, datetime.now(UTC), 0.0)
        try:
            entry = self._compute(source, subject.on(step.day), step, entry)
        except Exception as error:
            entry = _failed(source, entry, error)
        seconds = time.perf_counter() - clock
        return _Computed(name, step, replace(entry, seconds=seconds, replaces_issue=step.replaces_issue))

    def _compute(self, source: Source, subject: Subject, step: Step, pending: Entry) -> Entry:
        context = self._context
        job: Job = step.job.load()
        history = History(
            source,
            subject,
            step.day,
            observed_weather=context.observed_weather,
            until=context.until,
            needs=step.job.needs,
            defaults=context.defaults,
            refits=context.refits,
        )
        unit = Unit(subject, step.day, subject_options(subject, context.defaults))
        status: Status = "ok"
        try:
            result = job.run(unit, history, job_settings(step.job, subject, context.defaults))
        except NotEnoughDataError as error:
            status, result = "skipped", Result(str(error))
        if undeclared := result.blocks.keys() - set(job.tables):
            raise ValueError(f"the job wrote to {sorted(undeclared)} without declaring it")
        settings = fingerprint(step.job, subject, context.defaults, observed_weather=context.observed_weather)
        return replace(
            pending,
            status=status,
            message=result.message,
            # A day still under way must not count as done.
            fingerprint="" if context.until else settings,
            issued=step.issue and status == "ok",
            inputs=history.inputs,
            tables={table: result.blocks.get(table, []) for table in job.tables},
            archived=job.archived,
        )


def _horizon(task: Task) -> datetime:
    return day_end(task.last_day, task.subject.timezone)


def _failed(source: Source, entry: Entry, error: Exception) -> Entry:
    if source.connection.broken:
        raise ConnectionLost(str(error)) from error
    log.debug("%s failed on subject %s for %s", *entry.key, exc_info=True)
    bare = Entry(*entry.key, "failed", _describe(error), entry.started_at, entry.seconds)
    return replace(bare, replaces_issue=entry.replaces_issue)


def _outcome(unit: _Computed, verdict: Verdict) -> Outcome:
    name, step, entry = unit
    if entry is None:
        return Outcome(step.job.name, name, step.day, "skipped", "it no longer exists")
    outcome = Outcome(step.job.name, name, step.day, entry.status, entry.message, entry.seconds)
    if verdict == "outdated":
        return replace(outcome, status="stale", message="its input changed while it ran")
    return replace(outcome, status="issued", message=None) if verdict == "issued" else outcome


def _describe(error: Exception) -> str:
    text = str(error) if isinstance(error, GridnightError) else f"{type(error).__name__}: {error}"
    return text.replace("\0", "")[:2000]
