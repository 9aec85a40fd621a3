"""What passes between the runner and its workers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

from analytics.registry import JobEntry
from analytics.store.database import Database
from analytics.store.ledger import Status
from analytics.subjects import Subject


@dataclass(frozen=True)
class RunContext:
    """What all the units of a run share."""

    database: Database
    defaults: Mapping[str, Any] = field(default_factory=dict)
    observed_weather: bool = False
    until: datetime | None = None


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


@dataclass(frozen=True)
class Outcome:
    job: str
    subject: str
    day: date
    status: Status | Literal["issued"]
    message: str | None = None
    seconds: float = 0.0
