"""Decide which units a run has to compute."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from analytics.days import DAY, days_between, last_ended_day
from analytics.engine.subject_settings import fingerprint, is_enabled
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


@dataclass
class Plan:
    """`left` counts the units not to compute: "done", "issued", and "waiting" for their day to end."""

    tasks: list[Task] = field(default_factory=list)
    left: Counter[str] = field(default_factory=Counter)


def plan_stage(
    connection: Connection, jobs: Sequence[JobEntry], request: Request, context: RunContext
) -> Plan:
    enabled = {
        subject.id: [job for job in jobs if is_enabled(job, subject, context.defaults, named=request.named)]
        for subject in request.subjects
    }
    subjects = [subject for subject in request.subjects if enabled[subject.id]]
    plan = Plan()
    if not subjects:
        return plan
    firsts, lasts = zip(*map(request.period, subjects), strict=True)
    look_back = DAY * MENDING_DAYS * request.nightly
    ids = [subject.id for subject in subjects]
    states = unit_states(connection, [job.name for job in jobs], ids, min(firsts) - look_back, max(lasts))
    for subject in subjects:
        steps = [
            step
            for job in enabled[subject.id]
            for step in _steps(job, subject, states, request, context, plan.left)
        ]
        if steps:
            plan.tasks.append(Task(subject, tuple(sorted(steps, key=lambda step: step.day))))
    return plan


def _steps(
    job: JobEntry,
    subject: Subject,
    states: dict[tuple[str, int, date], State],
    request: Request,
    context: RunContext,
    left: Counter[str],
) -> Iterator[Step]:
    first, last = request.period(subject)
    if request.nightly:
        for day in days_between(first - DAY * MENDING_DAYS, first - DAY):
            state = states.get((job.name, subject.id, day))
            if state and state.status == "stale":
                yield Step(job, day)
    settings = fingerprint(job, subject, context.defaults, observed_weather=context.observed_weather)
    ended = last_ended_day(request.now, subject.timezone)
    due = [day for day in days_between(first, last) if job.is_due(day)]
    for day in due or ([last] if request.named else []):
        state = states.get((job.name, subject.id, day))
        if day > ended and context.until is None:
            left["waiting"] += 1
        elif reason := _reason_to_leave(state, settings, request):
            left[reason] += 1
        else:
            yield Step(job, day, issue=request.nightly and job.issues)


def _reason_to_leave(state: State | None, settings: str, request: Request) -> str | None:
    if state is None or request.force:
        return None
    same_settings = state.fingerprint == settings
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
