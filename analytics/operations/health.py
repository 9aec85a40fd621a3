"""Whether the site is well: failed units, missing nights, and inputs that have stopped."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from analytics.days import DAY, day_end, last_ended_day
from analytics.engine.subject_settings import is_enabled
from analytics.operations.nights import due_at, missed_days
from analytics.registry import JOBS
from analytics.settings import Settings
from analytics.store.database import Connection
from analytics.store.status import (
    FailedUnit,
    JobStatus,
    count_subjects,
    failed_units,
    input_ends,
    job_statuses,
)
from analytics.store.subjects import list_subjects
from analytics.subjects import Subject

LISTED_FAILURES = 100
# An input that has been silent for this long is an archive or a removed meter, and no longer a fault.
RETIRED_AFTER = timedelta(days=45)


@dataclass(frozen=True)
class StaleInput:
    subject: str
    kind: str
    data_until: datetime
    days_behind: float
    retired: bool


@dataclass(frozen=True)
class MissingNight:
    job: str
    day: date
    subjects: list[str]


@dataclass(frozen=True)
class Health:
    """`night` is the latest day whose run should be over. `failed_units` holds the latest hundred."""

    night: date
    subjects: dict[str, int]
    jobs: list[JobStatus]
    failed_count: int
    failed_units: list[FailedUnit]
    missing_nights: list[MissingNight]
    stale_inputs: list[StaleInput]

    @property
    def problems(self) -> list[str]:
        counts = {
            "failed unit": self.failed_count,
            "missing night": len({missing.day for missing in self.missing_nights}),
            "stale input": sum(not stale.retired for stale in self.stale_inputs),
        }
        return [f"{count:,} {what}{'s' * (count > 1)}" for what, count in counts.items() if count]


def expected_night(settings: Settings, now: datetime) -> date:
    night = last_ended_day(now, settings.schedule_zone)
    while due_at(night, settings) + timedelta(hours=settings.schedule.timeout_hours) > now:
        night -= DAY
    return night


def check_health(connection: Connection, settings: Settings, night: date) -> Health:
    nights = _nights(connection, settings, night)
    missing: dict[tuple[date, str], list[str]] = defaultdict(list)
    for subject, job, days in missed_days(connection, settings, list(JOBS), nights):
        # A monthly job runs a night later.
        for day in (day for day in days if day < night or not JOBS[job].monthly):
            missing[day, job].append(subject.name)
    subjects = {subject.name: subject for subject, _ in nights}
    # Turning a job off for a subject is one way to settle its failures.
    failed = [
        unit
        for unit in failed_units(connection)
        if unit.job in JOBS and is_enabled(JOBS[unit.job], subjects[unit.subject], {}, named=True)
    ]
    return Health(
        night,
        count_subjects(connection),
        job_statuses(connection),
        len(failed),
        failed[:LISTED_FAILURES],
        [MissingNight(job, day, names) for (day, job), names in sorted(missing.items())],
        stale_inputs(connection, settings, night),
    )


def _nights(connection: Connection, settings: Settings, night: date) -> list[tuple[Subject, date]]:
    """Each subject's last day that had ended when the run for `night` began."""
    began = due_at(night, settings)
    return [
        (subject, min(night, last_ended_day(began, subject.timezone)))
        for subject in list_subjects(connection)
    ]


def stale_inputs(connection: Connection, settings: Settings, night: date) -> list[StaleInput]:
    ends, stale = input_ends(connection), []
    for subject, day in _nights(connection, settings, night):
        if subject.id in ends and subject.in_service(day) and not subject.is_group:
            behind = day_end(day, subject.timezone) - ends[subject.id]
            if behind >= DAY * settings.alerts.stale_input_days:
                days, retired = round(behind / DAY, 1), behind > RETIRED_AFTER
                stale.append(StaleInput(subject.name, subject.kind, ends[subject.id], days, retired))
    return sorted(stale, key=lambda found: (found.days_behind, found.subject))
