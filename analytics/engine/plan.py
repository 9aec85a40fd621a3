"""Decide which units a run has to compute."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from analytics.days import DAY, days_between, last_ended_day
from analytics.engine.fingerprints import fingerprints
from analytics.engine.subject_settings import is_enabled, is_turned_off
from analytics.engine.tasks import RunContext, Step, Task
from analytics.registry import JobEntry
from analytics.store.database import Connection
from analytics.store.ledger import State, unit_states
from analytics.subjects import Subject

MENDING_DAYS = 14
_TASKS_PER_WORKER = 2


@dataclass(frozen=True)
class Request:
    """`period` gives a subject's first and last day. `named` says that the caller listed the jobs."""

    subjects: Sequence[Subject]
    period: Callable[[Subject], tuple[date, date]]
    now: datetime
    nightly: bool
    named: bool
    force: bool

    @property
    def look_back(self) -> timedelta:
        """How far before the period stale units are mended."""
        return DAY * MENDING_DAYS * self.nightly


@dataclass
class Plan:
    """`left` counts the units not to compute: "done", "issued", and "waiting" for their day to end."""

    tasks: list[Task] = field(default_factory=list)
    left: Counter[str] = field(default_factory=Counter)


def plan_stage(
    connection: Connection, jobs: Sequence[JobEntry], request: Request, context: RunContext
) -> Plan:
    kinds = {job.subject for job in jobs}
    subjects = [subject for subject in request.subjects if subject.kind in kinds]
    plan = Plan()
    if not subjects:
        return plan
    firsts, lasts = zip(*map(request.period, subjects), strict=True)
    states = unit_states(
        connection,
        [job.name for job in jobs],
        [subject.id for subject in subjects],
        min(firsts),
        max(lasts),
        stale_since=min(firsts) - request.look_back,
    )
    for subject in subjects:
        steps = [
            step
            for job in jobs
            for step in _steps(
                job, subject, states.get((job.name, subject.id), {}), request, context, plan.left
            )
        ]
        if steps:
            plan.tasks.append(Task(subject, tuple(sorted(steps, key=lambda step: step.day))))
    return plan


def _steps(
    job: JobEntry,
    subject: Subject,
    states: Mapping[date, State],
    request: Request,
    context: RunContext,
    left: Counter[str],
) -> Iterator[Step]:
    first, last = request.period(subject)

    def runs_on(day: date) -> bool:
        return subject.in_service(day) and is_enabled(
            job, subject.on(day), context.defaults, named=request.named
        )

    days = [day for day in days_between(first, last) if job.is_due(day)] or [last] * request.named
    due = [day for day in days if runs_on(day)]
    # What once ran is mended too, although it is not due, or no longer suits the subject.
    for day in sorted({day for day, state in states.items() if state.status == "stale"} - set(due)):
        is_off = not subject.in_service(day) or is_turned_off(job, subject.on(day))
        if context.until is None and first - request.look_back <= day <= last and not is_off:
            yield Step(job, day)
    ended = last_ended_day(request.now, subject.timezone) if due else last
    for day in due:
        state = states.get(day)
        if day > ended and context.until is None:
            left["waiting"] += 1
        elif state is None:
            yield Step(job, day, request.nightly and job.issues, replaces_issue=request.force)
        elif reason := _reason_to_leave(state, job, subject.on(day), request, context):
            left[reason] += 1
        else:
            yield Step(job, day, request.nightly and job.issues, request.force or state.issued)


def _reason_to_leave(
    state: State, job: JobEntry, subject: Subject, request: Request, context: RunContext
) -> str | None:
    if request.force:
        return None
    same_settings = state.fingerprint in fingerprints(
        job, subject, context.defaults, observed_weather=context.observed_weather
    )
    if state.issued and (same_settings or not request.nightly):
        return "issued"
    return "done" if not request.nightly and same_settings and state.status in ("ok", "skipped") else None


def share_out(tasks: Sequence[Task], workers: int) -> list[Task]:
    """Costliest first. With fewer subjects than workers can use, cut each into runs of consecutive days."""
    pieces = math.ceil(workers * _TASKS_PER_WORKER / len(tasks)) if tasks and workers > 1 else 1
    shared = []
    for task in tasks:
        days = sorted({step.day for step in task.steps})
        size = math.ceil(len(days) / min(pieces, workers))
        for start in range(0, len(days), size):
            run = set(days[start : start + size])
            shared.append(Task(task.subject, tuple(step for step in task.steps if step.day in run)))
    # A day of a PMU or a network costs many days of a series.
    return sorted(shared, key=lambda task: (task.subject.kind == "series", -len(task.steps)))
