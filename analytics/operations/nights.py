"""What a run of the nightly or the monthly DAG has to do."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from itertools import groupby
from typing import Literal
from zoneinfo import ZoneInfo

from analytics.days import DAY, days_between, last_ended_day
from analytics.engine.refits import refit_turn
from analytics.engine.runner import Runner, Summary
from analytics.engine.subject_settings import is_enabled
from analytics.errors import UsageError
from analytics.moved import old_names
from analytics.registry import JOBS, JobEntry, stages
from analytics.settings import Settings
from analytics.store.database import Connection, Database
from analytics.store.status import recent_days
from analytics.store.subjects import list_subjects, require_subjects
from analytics.subjects import Subject

Mode = Literal["scheduled", "manual", "backfill"]

SUBJECTS_A_BATCH = 5000  # a few minutes of work at most, beside the seconds that a task takes to start
MAX_BATCHES = 1000  # Airflow maps a task over 1,024 items at most
# A job that has not run on a subject for this long has missed nothing: it is out of service there.
IN_SERVICE = timedelta(days=90)
RETRY_FAILED = timedelta(days=3)


@dataclass(frozen=True)
class NightlyRun:
    """`day` is None for a manual run that names none: each subject's yesterday."""

    mode: Mode
    day: date | None

    @classmethod
    def of_run(cls, run_type: str, partition: str | None, asked: str | None) -> "NightlyRun":
        """From Airflow's run type and partition key, and the `day` parameter of a manual run."""
        if run_type in ("scheduled", "backfill") and partition:
            return cls("scheduled" if run_type == "scheduled" else "backfill", date.fromisoformat(partition))
        try:
            return cls("manual", date.fromisoformat(named) if (named := asked or partition) else None)
        except ValueError:
            raise UsageError(f'"{asked or partition}" is not a day. Write it as YYYY-MM-DD.') from None

    @property
    def is_outlooks_turn(self) -> bool:
        """Around a month's end, monthly jobs are left to their own DAG. Later nights mend their results."""
        return self.mode == "scheduled" and self.day is not None and (self.day + DAY).day <= 2

    def at_month_end(self, now: datetime, zone: str) -> "NightlyRun":
        """The last day of this day's month; with no day, of the last month that has ended."""
        first_after = (
            self.day.replace(day=28) + 4 * DAY if self.day else last_ended_day(now, zone) + DAY
        ).replace(day=1)
        return NightlyRun(self.mode, first_after - DAY)


def due_at(day: date, settings: Settings) -> datetime:
    """When the scheduled run for `day` begins its work."""
    local = datetime.combine(day + DAY, settings.schedule.nightly_at, ZoneInfo(settings.schedule_zone))
    return local.astimezone(UTC)


def nightly_stages() -> dict[str, list[str]]:
    """The jobs of each task, each after those whose rows it reads.

    `quality` has no task of its own, which would read every series twice. On each subject it still runs first.
    """
    jobs = ([job.name for job in stage] for stage in stages(list(JOBS.values())))
    return dict(zip(("analyses", "studies", "totals"), jobs, strict=True))


def monthly_jobs() -> list[str]:
    return [job.name for job in JOBS.values() if job.monthly]


def batches(database: Database, settings: Settings, jobs: Sequence[str]) -> list[list[str]]:
    """The subjects that these jobs run on, dealt out so that all slots end together and no task is long."""
    with database.connect() as connection:
        subjects = [subject for subject in list_subjects(connection) if _enabled(jobs, subject, settings)]
    # Neighbours in this order cost alike, refits included, and go to different batches.
    subjects.sort(key=lambda subject: (subject.kind, subject.series_kind or "", refit_turn(subject.name, 28)))
    rounds = math.ceil(len(subjects) / (settings.parallelism * SUBJECTS_A_BATCH))
    count = min(len(subjects), MAX_BATCHES, rounds * settings.parallelism)
    return [[subject.name for subject in subjects[index::count]] for index in range(count)]


def _enabled(jobs: Sequence[str], subject: Subject, settings: Settings) -> list[JobEntry]:
    return [
        JOBS[job] for job in jobs if is_enabled(JOBS[job], subject, settings.subject_defaults, named=False)
    ]


def missed_days(
    connection: Connection,
    settings: Settings,
    jobs: Sequence[str],
    nights: Sequence[tuple[Subject, date]],
    *,
    with_failed: bool = False,
) -> Iterator[tuple[Subject, str, list[date]]]:
    """For each subject and job in service, the due days up to the given night that never ran.

    `with_failed` adds the latest days that failed, since their cause may have passed.
    """
    if not nights:
        return
    since = min(night for _, night in nights) - IN_SERVICE
    ledger = recent_days(connection, [subject.id for subject, _ in nights], since)
    for subject, night in nights:
        for job in _enabled(jobs, subject, settings):
            if (found := ledger.get((job.name, subject.id))) is None:
                continue
            ran, failed = found
            done = set(ran) - {day for day in failed if with_failed and day > night - RETRY_FAILED}
            first = max(ran[0], night - DAY * (settings.schedule.catch_up_days - 1))
            due = (day for day in days_between(first, night) if job.is_due(day) and subject.in_service(day))
            if days := [
                day for day in due if day not in done and _enabled([job.name], subject.on(day), settings)
            ]:
                yield subject, job.name, days


def run_batch(
    database: Database, settings: Settings, night: NightlyRun, jobs: Sequence[str], names: Sequence[str]
) -> Summary:
    """Run a night for some subjects, on one connection at a time."""
    runner = Runner(database, settings.subject_defaults, only_due=True)
    if night.mode == "manual" or night.day is None:
        return runner.run(jobs, day=night.day, only=names)
    if night.mode == "backfill":
        return runner.backfill(jobs, first=night.day, last=night.day, only=names)
    return _run_scheduled(runner, settings, night.day, jobs, names)


def _run_scheduled(
    runner: Runner, settings: Settings, day: date, jobs: Sequence[str], names: Sequence[str]
) -> Summary:
    """Missed nights first, then the latest. West of the schedule's zone, that may be the day before `day`."""
    now = datetime.now(UTC)
    missed: dict[tuple[date, date, str], list[str]] = defaultdict(list)
    latest: dict[date, list[str]] = defaultdict(list)
    with runner.database.connect() as connection:
        subjects = require_subjects(connection, names)
        nights = [(subject, min(day, last_ended_day(now, subject.timezone))) for subject in subjects]
        before = [(subject, night - DAY) for subject, night in nights]
        for subject, job, days in missed_days(connection, settings, jobs, before, with_failed=True):
            for first, last in consecutive(days):
                missed[first, last, job].append(subject.name)
    for subject, night in nights:
        latest[night].append(subject.name)
    summary = Summary()
    for (first, last, job), only in sorted(missed.items()):
        summary.extend(runner.backfill([job], first=first, last=last, only=only))
    for night, only in latest.items():
        summary.extend(runner.run(jobs, day=night, only=only))
    return summary


def consecutive(days: Sequence[date]) -> Iterator[tuple[date, date]]:
    """The first and last day of each unbroken run."""
    for _, run in groupby(enumerate(days), lambda item: item[1].toordinal() - item[0]):
        members = [day for _, day in run]
        yield members[0], members[-1]


__getattr__ = old_names(__name__)
