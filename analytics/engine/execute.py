"""Run units, one transaction each, on one connection."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime

from analytics.days import day_end
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.source import Source
from analytics.engine.subject_settings import fingerprint, job_settings, subject_options
from analytics.engine.tasks import Outcome, RunContext, Step, Task
from analytics.errors import DatabaseError, GridnightError, NotEnoughDataError
from analytics.registry import JOBS
from analytics.store.database import ConnectionLost
from analytics.store.ledger import Entry, Status, commit_unit
from analytics.subjects import Subject

log = logging.getLogger(__name__)

RECONNECT_SECONDS = 60
_ATTEMPTS = 3


class Executor:
    def __init__(self, context: RunContext) -> None:
        self._context = context
        self._source: Source | None = None

    def close(self) -> None:
        if self._source:
            self._source.connection.close()
        self._source = None

    def run(self, task: Task) -> Iterator[Outcome]:
        """Run the task's units in order. Raises DatabaseError only if the server stays away."""
        horizon = day_end(max(step.day for step in task.steps), task.subject.timezone)
        for step in task.steps:
            yield self._run_with_retries(task.subject, step, horizon)

    def _run_with_retries(self, subject: Subject, step: Step, horizon: datetime) -> Outcome:
        for _ in range(_ATTEMPTS):
            source = self._source or self._connect()
            source.read_ahead_to = horizon
            try:
                outcome = self._run_unit(source, source.subject(subject.name) or subject, step)
            except ConnectionLost as error:
                outcome = Outcome(step.job.name, subject.name, step.day, "failed", _describe(error))
            else:
                if outcome.status != "stale":
                    break
            # The server restarted, or a load changed the input: forget what was read.
            self.close()
        return outcome

    def _connect(self) -> Source:
        deadline = time.monotonic() + RECONNECT_SECONDS
        while time.monotonic() < deadline:
            with suppress(DatabaseError, ConnectionLost):
                self._source = Source(self._context.database.open())
                return self._source
            time.sleep(0.5)
        self._source = Source(self._context.database.open())
        return self._source

    def _run_unit(self, source: Source, subject: Subject, step: Step) -> Outcome:
        context, job = self._context, step.job
        history = History(
            source, subject, step.day, observed_weather=context.observed_weather, until=context.until
        )
        started_at, clock = datetime.now(UTC), time.perf_counter()
        pending = Entry(
            job.name, subject.id, step.day, "failed", None, started_at, 0.0, inputs=history.inputs
        )
        try:
            loaded = job.load()
            status, result = self._compute(loaded, step, history)
            settings = fingerprint(job, subject, context.defaults, observed_weather=context.observed_weather)
            entry = replace(
                pending,
                status=status,
                message=result.message,
                seconds=time.perf_counter() - clock,
                # A day still under way must not count as done.
                fingerprint="" if context.until else settings,
                issued=step.issue and status == "ok",
            )
            tables = {table: result.blocks.get(table, []) for table in loaded.tables}
            dependents = [other.name for other in JOBS.values() if job.name in other.needs]
            status = commit_unit(source.connection, entry, tables, dependents)
        except Exception as error:
            if source.connection.broken:
                raise ConnectionLost(str(error)) from error
            log.debug("%s failed on %s for %s", job.name, subject.name, step.day, exc_info=True)
            entry = replace(pending, message=_describe(error), seconds=time.perf_counter() - clock)
            status = commit_unit(source.connection, entry, {})
        return Outcome(job.name, subject.name, step.day, status, entry.message, time.perf_counter() - clock)

    def _compute(self, job: Job, step: Step, history: History) -> tuple[Status, Result]:
        subject, defaults = history.subject, self._context.defaults
        unit = Unit(subject, step.day, subject_options(subject, defaults))
        try:
            result = job.run(unit, history, job_settings(step.job, subject, defaults))
        except NotEnoughDataError as error:
            return "skipped", Result(str(error))
        if undeclared := result.blocks.keys() - set(job.tables):
            raise ValueError(f"the job wrote to {sorted(undeclared)} without declaring it")
        return "ok", result


def _describe(error: Exception) -> str:
    text = str(error) if isinstance(error, GridnightError) else f"{type(error).__name__}: {error}"
    return text.replace("\0", "")[:2000]
