"""Compute and commit units, on one connection."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from analytics.days import day_end
from analytics.engine.fingerprints import fingerprint
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.source import Source
from analytics.engine.subject_settings import job_settings, subject_options
from analytics.engine.tasks import Outcome, RunContext, Step, Task
from analytics.errors import DatabaseError, GridnightError, NotEnoughDataError
from analytics.store.commit import Entry, commit_units
from analytics.store.database import Connection, ConnectionLost
from analytics.store.ledger import Status
from analytics.subjects import Subject

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 60
_ATTEMPTS = 3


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
        """Run the task's units in order. Raises DatabaseError only if the server stays away."""
        horizon = day_end(max(step.day for step in task.steps), task.subject.timezone)
        for step in task.steps:
            yield self._run_with_retries(task.subject.name, step, horizon)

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
                self._source = None  # an input changed: forget what was read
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
        subject, clock = source.subject(name), time.perf_counter()
        if subject is None:
            return Outcome(step.job.name, name, step.day, "skipped", "it no longer exists")
        started_at = datetime.now(UTC)
        failure = Entry(
            step.job.name,
            subject.id,
            step.day,
            "failed",
            None,
            started_at,
            0.0,
            replaces_issue=step.replaces_issue,
        )
        try:
            entry = replace(
                self._compute(source, subject.on(step.day), step, failure),
                seconds=time.perf_counter() - clock,
            )
            (verdict,) = commit_units(source.connection, source.mark, [entry], even_outdated=is_last_attempt)
        except Exception as error:
            if source.connection.broken:
                raise ConnectionLost(str(error)) from error
            log.debug("%s failed on %s for %s", step.job.name, name, step.day, exc_info=True)
            entry = replace(failure, message=_describe(error), seconds=time.perf_counter() - clock)
            (verdict,) = commit_units(source.connection, source.mark, [entry])
        outcome = Outcome(
            step.job.name, name, step.day, entry.status, entry.message, time.perf_counter() - clock
        )
        if verdict == "outdated":
            return replace(outcome, status="stale", message="its input changed while it ran")
        return replace(outcome, status="issued", message=None) if verdict == "issued" else outcome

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


def _describe(error: Exception) -> str:
    text = str(error) if isinstance(error, GridnightError) else f"{type(error).__name__}: {error}"
    return text.replace("\0", "")[:2000]
