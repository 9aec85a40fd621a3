"""Show a run's progress and its summary on stderr."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from rich import progress as bars
from rich.console import Console

from analytics.cli.output import say
from analytics.engine.runner import Progress, Summary
from analytics.engine.tasks import Outcome

_SHOWN_PROBLEMS = 10
_LOG_EVERY_SECONDS = 15
_LABELS = {
    "ok": "ok",
    "skipped": "skipped",
    "failed": "failed",
    "stale": "stale",
    "done": "already done",
    "issued": "kept as issued (--force replaces them)",
    "waiting": "waiting for their day to end",
}


class _Bars(Progress):
    """Bars on a terminal; elsewhere, a line now and then."""

    def __init__(self, display: bars.Progress) -> None:
        self._display = display
        self._bars: dict[str, bars.TaskID] = {}
        self._last_line = time.monotonic()

    def planned(self, units: Mapping[str, int]) -> None:
        self._bars |= {job: self._display.add_task(job, total=count) for job, count in units.items()}

    def finished(self, outcome: Outcome) -> None:
        self._display.advance(self._bars[outcome.job])
        is_due = self._display.finished or time.monotonic() - self._last_line > _LOG_EVERY_SECONDS
        if self._display.disable and is_due:
            self._last_line = time.monotonic()
            say(
                ", ".join(f"{bar.description} {bar.completed:.0f}/{bar.total}" for bar in self._display.tasks)
            )


@contextmanager
def shown_progress() -> Iterator[Progress]:
    console = Console(stderr=True)
    columns = (bars.TextColumn("{task.description}"), bars.BarColumn(), bars.MofNCompleteColumn())
    with bars.Progress(
        *columns,
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=console,
        disable=not console.is_terminal,
    ) as display:
        yield _Bars(display)


def say_summary(summary: Summary) -> None:
    problems = sorted(summary.problems, key=lambda outcome: outcome.status != "failed")
    for outcome in problems[:_SHOWN_PROBLEMS]:
        line = f"{outcome.status}: {outcome.job}, {outcome.subject}, {outcome.day}: {outcome.message}"
        say(line, style="red" if outcome.status == "failed" else "yellow")
    if len(problems) > _SHOWN_PROBLEMS:
        say(f"... and {len(problems) - _SHOWN_PROBLEMS:,} more, in bi.job_runs.")
    counts = [f"{summary.counts[key]:,} {label}" for key, label in _LABELS.items() if summary.counts[key]]
    say(f"Units: {', '.join(counts)}." if counts else "Nothing to run: no loaded subject suits these jobs.")
