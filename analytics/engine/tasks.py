"""What passes between the runner and its workers."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, Literal

from analytics.registry import JobEntry
from analytics.store.database import Database
from analytics.store.ledger import Status
from analytics.subjects import Subject

UNITS_A_BUNDLE = 400


@dataclass(frozen=True)
class RunContext:
    """What all the units of a run share. `refits` lets it replace standing fits whose data has changed."""

    database: Database
    defaults: Mapping[str, Any] = field(default_factory=dict)
    observed_weather: bool = False
    until: datetime | None = None
    refits: bool = False


@dataclass(frozen=True)
class Step:
    """One unit of a task. `issue` says that its result will stay as issued.

    Without `replaces_issue`, it gives way to an issue that was made since the plan.
    """

    job: JobEntry
    day: date
    issue: bool = False
    replaces_issue: bool = False


@dataclass(frozen=True)
class Task:
    """Units of one subject, which one worker runs in order from one read of its history."""

    subject: Subject
    steps: tuple[Step, ...]

    @cached_property
    def last_day(self) -> date:
        return max(step.day for step in self.steps)


@dataclass(frozen=True)
class Bundle:
    """What a worker is given at a time. `singly` commits each unit alone, to find the one that kills it."""

    tasks: tuple[Task, ...]
    singly: bool = False

    def after(self, units: int) -> "Bundle":
        """What is left when so many units are done."""
        left = []
        for task in self.tasks:
            if units < len(task.steps):
                left.append(replace(task, steps=task.steps[units:]) if units else task)
            units = max(0, units - len(task.steps))
        return replace(self, tasks=tuple(left))


def bundles(tasks: Sequence[Task], workers: int) -> Iterator[Bundle]:
    """Neighbouring tasks of series. Bundles shrink towards the end, so that all workers finish together."""
    left, size, taken = sum(len(task.steps) for task in tasks), 0, []
    for task in tasks:
        taken.append(task)
        size += len(task.steps)
        if task.subject.kind != "series" or size >= min(UNITS_A_BUNDLE, left / (2 * workers - 1)):
            yield Bundle(tuple(taken))
            left, size, taken = left - size, 0, []


@dataclass(frozen=True)
class Outcome:
    job: str
    subject: str
    day: date
    status: Status | Literal["issued"]
    message: str | None = None
    seconds: float = 0.0
