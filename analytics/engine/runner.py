"""The one runner behind the command line, backfills and Airflow."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from typing import Any

from analytics.days import last_ended_day, local_day
from analytics.engine.fingerprints import adopt_defaults
from analytics.engine.plan import Plan, Request, plan_stage, share_out
from analytics.engine.pool import Pool
from analytics.engine.subject_settings import check_defaults
from analytics.engine.tasks import Outcome, RunContext, Task, bundles
from analytics.engine.threads import one_thread
from analytics.errors import UsageError
from analytics.registry import select_jobs, stages
from analytics.store.database import Connection, Database
from analytics.store.groups import sum_outdated_groups
from analytics.store.retention import dropped_days
from analytics.store.selection import select_subjects
from analytics.subjects import Subject

MAX_BACKFILL_DAYS = 50 * 366
_EARLIEST_DAY = date(1900, 1, 1)


@dataclass
class Summary:
    """`counts` holds computed units by status, and the others as "done", "issued" or "waiting"."""

    counts: Counter[str] = field(default_factory=Counter)
    problems: list[Outcome] = field(default_factory=list)
    seconds_by_job: dict[str, float] = field(default_factory=dict)

    @property
    def failed(self) -> list[Outcome]:
        return [outcome for outcome in self.problems if outcome.status == "failed"]

    def add(self, outcome: Outcome) -> None:
        self.counts[outcome.status] += 1
        self.seconds_by_job[outcome.job] = self.seconds_by_job.get(outcome.job, 0.0) + outcome.seconds
        if outcome.status not in ("ok", "issued"):
            self.problems.append(outcome)

    def extend(self, other: "Summary") -> None:
        self.counts.update(other.counts)
        self.problems += other.problems
        for job, seconds in other.seconds_by_job.items():
            self.seconds_by_job[job] = self.seconds_by_job.get(job, 0.0) + seconds


class Progress:
    """Subclass it to follow a run."""

    def planned(self, units: Mapping[str, int]) -> None:
        """A stage begins, with this many units for each job."""

    def finished(self, outcome: Outcome) -> None:
        """A unit has ended."""


@dataclass(frozen=True)
class Runner:
    """`defaults` are the site's subject settings. With one worker, units run in this process.

    Naming a job also runs it where it is opt-in or not due, unless `only_due` is set.
    """

    database: Database
    defaults: Mapping[str, Any] = field(default_factory=dict)
    workers: int = 1
    progress: Progress = field(default_factory=Progress)
    only_due: bool = False

    def run(
        self,
        jobs: Sequence[str] = (),
        *,
        day: date | None = None,
        only: Sequence[str] = (),
        where: Mapping[str, str] | None = None,
        force: bool = False,
    ) -> Summary:
        """One night: `day` (by default each subject's yesterday), and the stale units of the two weeks before.

        Its forecasts stay as issued, until `force` or a changed setting asks for new ones.
        """
        now = datetime.now(UTC)
        if day:
            _check_period(day, day)

        def period(subject: Subject) -> tuple[date, date]:
            night = day or last_ended_day(now, subject.timezone)
            return night, night

        request = Request(
            self._subjects(only, where), period, now, nightly=True, named=self._asks_for(jobs), force=force
        )
        return self._execute(jobs, request, RunContext(self.database, self.defaults, refits=force))

    def backfill(
        self,
        jobs: Sequence[str] = (),
        *,
        first: date,
        last: date,
        only: Sequence[str] = (),
        where: Mapping[str, str] | None = None,
        observed_weather: bool = False,
        force: bool = False,
    ) -> Summary:
        """Every day from `first` to `last`, less the units already done with the same settings."""
        _check_period(first, last)
        request = Request(
            self._subjects(only, where),
            lambda _: (first, last),
            datetime.now(UTC),
            nightly=False,
            named=self._asks_for(jobs),
            force=force,
        )
        return self._execute(
            jobs, request, RunContext(self.database, self.defaults, observed_weather, refits=force)
        )

    def run_live(
        self,
        jobs: Sequence[str],
        *,
        until: datetime,
        only: Sequence[str] = (),
        where: Mapping[str, str] | None = None,
    ) -> Summary:
        """The day under way, as known at `until`, for the subjects that have these jobs enabled."""

        def period(subject: Subject) -> tuple[date, date]:
            return local_day(until, subject.timezone), local_day(until, subject.timezone)

        request = Request(self._subjects(only, where), period, until, nightly=False, named=False, force=True)
        return self._execute(jobs, request, RunContext(self.database, self.defaults, until=until))

    def _asks_for(self, jobs: Sequence[str]) -> bool:
        return bool(jobs) and not self.only_due

    def _subjects(self, only: Sequence[str], where: Mapping[str, str] | None) -> list[Subject]:
        with self.database.connect() as connection:
            sum_outdated_groups(connection)
            return select_subjects(connection, only, where)

    def _execute(self, jobs: Sequence[str], request: Request, context: RunContext) -> Summary:
        check_defaults(self.defaults)
        with self.database.connect() as connection:
            adopt_defaults(connection, self.defaults)
        summary = Summary()
        with ExitStack() as stack:
            run_tasks = self._start_workers(context, stack)
            for stage in stages(select_jobs(jobs)):
                # Planned only now, because the stage before may have made some of these units stale.
                with self.database.connect() as connection:
                    plan = plan_stage(connection, stage, request, context)
                    _spare_dropped_days(connection, plan, force=request.force)
                summary.counts.update(plan.left)
                self.progress.planned(Counter(step.job.name for task in plan.tasks for step in task.steps))
                for outcome in run_tasks(share_out(plan.tasks, self.workers)):
                    summary.add(outcome)
                    self.progress.finished(outcome)
        return summary

    def _start_workers(
        self, context: RunContext, stack: ExitStack
    ) -> Callable[[list[Task]], Iterator[Outcome]]:
        if self.workers > 1:
            return stack.enter_context(closing(Pool(context, self.workers))).run
        from analytics.engine.execute import Executor

        stack.enter_context(one_thread())
        executor = stack.enter_context(closing(Executor(context)))
        return lambda tasks: (
            outcome
            for bundle in bundles(tasks, workers=1)
            for outcomes in executor.run_together(bundle.tasks)
            for outcome in outcomes
        )


def _spare_dropped_days(connection: Connection, plan: Plan, *, force: bool) -> None:
    """Results whose samples retention has dropped cannot be made again, so they must not be replaced."""
    pmus = [task.subject.id for task in plan.tasks if task.subject.kind == "pmu"]
    if not pmus or not (dropped := dropped_days(connection, pmus, unless_reloaded=force)):
        return
    tasks, plan.tasks = plan.tasks, []
    for task in tasks:
        steps = tuple(step for step in task.steps if (task.subject.id, step.day) not in dropped)
        plan.left["done"] += len(task.steps) - len(steps)
        if steps:
            plan.tasks.append(Task(task.subject, steps))


def _check_period(first: date, last: date) -> None:
    if last < first:
        raise UsageError(f"--to {last} lies before --from {first}. Swap them.")
    if first < _EARLIEST_DAY or last.year > 9000 or (last - first).days > MAX_BACKFILL_DAYS:
        raise UsageError(
            f"{first} to {last} is out of range: days start in 1900, and a backfill takes 50 years at most."
        )
