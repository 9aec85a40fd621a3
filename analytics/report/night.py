"""The night that a report is about, and the choice of subjects to draw."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from analytics.moved import old_names
from analytics.report.words import natural_order
from analytics.store.report import NightReader, Row
from analytics.subjects import Subject

MOST_SERIES, MOST_PMUS, MOST_NETWORKS = 30, 8, 5
MOST_ASKED_FOR = 100
MOST_LISTED = 10


@dataclass(frozen=True)
class ReportedNight(NightReader):
    subjects: dict[str, Subject]

    @cached_property
    def runs(self) -> list[Row]:
        return self.rows("runs")

    @cached_property
    def fleet(self) -> list[Row]:
        return self.rows("fleet")

    @cached_property
    def forecasts(self) -> dict[str, Row]:
        """Each series' coming day and recent errors."""
        return {row.series: row for row in self.rows("forecast_summary")}

    @cached_property
    def worst_forecasts(self) -> list[Row]:
        scored = [row for row in self.forecasts.values() if row.smape is not None and not row.is_group]
        return sorted(scored, key=lambda row: (-row.smape, row.series))[:MOST_LISTED]

    @cached_property
    def silent(self) -> list[Row]:
        return self.rows("silent_meters")

    def is_group(self, name: str) -> bool:
        return self.subjects[name].is_group

    def finished(self, job: str) -> list[str]:
        return [run.subject for run in self.runs if run.job == job and run.status in ("ok", "stale")]

    def choose(self, names: Iterable[str], most: int, *, first: Iterable[str] = ()) -> list[str]:
        """The subjects to draw: those in `first`, then the others by name. More, where they were asked for."""
        ordered = dict.fromkeys(sorted(names, key=natural_order))
        chosen = list(dict.fromkeys([*(name for name in first if name in ordered), *ordered]))
        return chosen[: MOST_ASKED_FOR if self.only else most]


def shown_of(shown: int, total: int) -> str:
    if shown >= total:
        return ""
    return f"{shown} of {total:,} are drawn, findings first. For others, run gridnight report --only NAME."


def grouped(rows: Iterable[Row], column: str) -> defaultdict[Row, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[getattr(row, column)].append(row)
    return groups


__getattr__ = old_names(__name__)
