"""Every job, one entry each. Nothing here imports a job until it is needed."""

import calendar
import difflib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from importlib import import_module
from typing import Any

from analytics.errors import UsageError
from analytics.subjects import POWER_KINDS, Subject, SubjectKind


def _any_subject(subject: Subject) -> bool:
    return True


def _is_load(subject: Subject) -> bool:
    return subject.series_kind == "load"


def _is_customer(subject: Subject) -> bool:
    is_hourly = subject.resolution is not None and subject.resolution <= timedelta(hours=1)
    return _is_load(subject) and is_hourly and not subject.is_group


def _is_power(subject: Subject) -> bool:
    return subject.series_kind in POWER_KINDS


def _is_power_or_price(subject: Subject) -> bool:
    return _is_power(subject) or subject.series_kind == "price"


def _is_fine_power(subject: Subject) -> bool:
    return (
        _is_power(subject) and subject.resolution is not None and subject.resolution <= timedelta(minutes=30)
    )


def _has_rating(subject: Subject) -> bool:
    return _is_power(subject) and "rating" in subject.settings


def _is_group_of_power(subject: Subject) -> bool:
    return _is_power(subject) and subject.is_group


def _leads_totals(subject: Subject) -> bool:
    return subject.leads_totals


@dataclass(frozen=True)
class JobEntry:
    """What the runner knows of a job without importing it.

    section: the prefix of its settings.
    suits: the subjects it runs on unless SECTION.enabled says otherwise.
    needs: the jobs whose rows it reads.
    issues: whether a nightly run's result stays as issued when data changes.
    opt_in: whether it runs only when named or enabled.
    monthly: whether it is due on a month's last day only.
    weekly: whether it is due on Sundays only.
    options: the keys without a section that it reads.
    asked_by: a setting without which it does not run.
    ignores: the keys of its section that it does not read.
    reads_groups: whether redefining a group counts as a change of its settings.
    """

    name: str
    module: str
    section: str
    subject: SubjectKind = "series"
    suits: Callable[[Subject], bool] = _any_subject
    needs: tuple[str, ...] = ()
    issues: bool = False
    reads_observed_weather: bool = False
    opt_in: bool = False
    monthly: bool = False
    options: tuple[str, ...] = ("weather", "calendar", "holidays", "load")
    reads_groups: bool = False
    asked_by: str | None = None
    ignores: tuple[str, ...] = ()
    weekly: bool = False

    def load(self) -> Any:
        """The module's `JOB`, an `analytics.engine.job.Job`."""
        return import_module(self.module, "analytics.jobs").JOB

    def is_due(self, day: date) -> bool:
        if self.weekly:
            return day.weekday() == calendar.SUNDAY
        return not self.monthly or day.day == calendar.monthrange(day.year, day.month)[1]


_FORECAST_OPTIONS = ("weather", "calendar", "holidays", "load", "peers", "location")
_ENTRIES = (
    JobEntry("quality", ".quality", "quality"),
    JobEntry("load-patterns", ".load_patterns", "patterns", suits=_is_load),
    JobEntry("anomalies", ".anomalies", "anomalies", suits=_is_load),
    JobEntry("changes", ".changes", "changes", suits=_is_load, options=("weather", "peers", "metered_by")),
    JobEntry("segments", ".segments", "segments", suits=_is_customer, weekly=True, options=("peers",)),
    JobEntry(
        "forecast",
        ".forecast",
        "forecast",
        suits=_is_power_or_price,
        issues=True,
        options=_FORECAST_OPTIONS,
        reads_observed_weather=True,
        ignores=("update_at",),
    ),
    JobEntry(
        "forecast-update",
        ".forecast_update",
        "forecast",
        suits=_is_power_or_price,
        reads_observed_weather=True,
        options=_FORECAST_OPTIONS,
        asked_by="forecast.update_at",
    ),
    JobEntry("outlook", ".outlook", "outlook", suits=_is_load, monthly=True),
    JobEntry("wavelets", ".wavelets", "wavelets", suits=_is_fine_power, opt_in=True),
    JobEntry("intraday", ".intraday", "intraday", suits=_is_fine_power, opt_in=True),
    JobEntry("pmu-clusters", ".pmu_clusters", "tiers", subject="pmu"),
    JobEntry("pmu-dynamics", ".pmu_dynamics", "dynamics", subject="pmu"),
    JobEntry(
        "overloads", ".overloads", "overloads", suits=_has_rating, needs=("forecast",), options=("rating",)
    ),
    JobEntry("sums", ".totals.sums", "sums", suits=_is_group_of_power, needs=("forecast",), options=()),
    JobEntry(
        "coherent",
        ".totals.coherent",
        "coherent",
        suits=_leads_totals,
        needs=("forecast", "sums"),
        issues=True,
        options=(),
        reads_groups=True,
    ),
    JobEntry("pseudo-pmu", ".pseudo_pmu.job", "grid", subject="network", needs=("forecast",)),
)
JOBS = {entry.name: entry for entry in _ENTRIES}


def select_jobs(names: Sequence[str]) -> list[JobEntry]:
    """The named jobs, or all, in the registry's order."""
    for name in names:
        if name not in JOBS:
            close = difflib.get_close_matches(name, JOBS, n=1)
            cure = f"Did you mean {close[0]}?" if close else f"The jobs are {', '.join(JOBS)}."
            raise UsageError(f'There is no job "{name}". {cure}')
    return [entry for entry in JOBS.values() if not names or entry.name in names]


def stages(entries: Sequence[JobEntry]) -> list[list[JobEntry]]:
    """Group jobs so that each comes after those it needs."""

    def depth(entry: JobEntry) -> int:
        return max((depth(JOBS[need]) + 1 for need in entry.needs), default=0)

    return [
        [entry for entry in entries if depth(entry) == level] for level in sorted(set(map(depth, entries)))
    ]
