"""Say what was understood of a series file."""

from collections import Counter
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from analytics.cli.output import say, show, show_table
from analytics.ingest.series.load import Loaded
from analytics.ingest.series.plan import SeriesPlan
from analytics.readings import to_datetime

_COLUMNS = ("series", "kind", "unit", "zone", "stamps", "step", "first", "last", "readings", "blank", "mean")
_LISTED_AFTER_A_LOAD = 25


def show_loaded(file: Path, loaded: Loaded) -> None:
    listed = loaded.series[: _LISTED_AFTER_A_LOAD if loaded.batch else None]
    for note in loaded.notes[:_LISTED_AFTER_A_LOAD]:
        show(note)
    show_table(_COLUMNS, map(_row, listed))
    if more := len(loaded.series) - len(listed):
        show(f"... and {more:,} more series, in bi.series.")
    _warn(loaded)
    show(f"{file}: {loaded.batch.summary() if loaded.batch else 'dry run, nothing stored'}.")


def _row(plan: SeriesPlan) -> list[object]:
    parts = list(plan.issues.values())
    file_unit = plan.meaning.unit.name + " total" * plan.is_register if plan.meaning.unit else None
    unit = plan.unit if file_unit == plan.unit else f"{plan.unit} from {file_unit}"
    described: list[object] = [plan.name, plan.meaning.kind, unit, plan.timezone, plan.stamps]
    if not parts:
        return [*described, None, None, None, 0, plan.blanks, None]
    seconds = parts[0].seconds
    steps = dict.fromkeys(map(_length, seconds[np.flatnonzero(np.diff(seconds, prepend=0))]))
    edges = min(part.times[0] for part in parts), max(part.times[-1] for part in parts)
    first, last = (
        f"{to_datetime(edge).astimezone(ZoneInfo(plan.timezone)):%Y-%m-%d %H:%M}" for edge in edges
    )
    count = sum(map(len, parts))
    mean = float(sum(part.values.sum() for part in parts)) / count
    return [*described, ", ".join(steps), first, last, count, plan.blanks, mean]


def _length(seconds: int) -> str:
    if seconds >= 23 * 3600:
        return "1d"
    return next(
        f"{seconds // size}{name}"
        for size, name in ((3600, "h"), (60, "min"), (1, "s"))
        if seconds % size == 0
    )


def _warn(loaded: Loaded) -> None:
    assumed = Counter(
        plan.meaning.unit.name if plan.meaning.unit else None
        for plan in loaded.series
        if plan.meaning.is_assumed
    )
    for unit, count in assumed.items():
        outcome = f"Judged by the values to be {unit}" if unit else "The values are kept as written"
        say(f"No unit is stated for {count:,} series. {outcome}; --unit states one.", style="yellow")
    counts: Counter[str] = Counter()
    first_lines: dict[str, int] = {}
    for refusal in loaded.refusals:
        counts[refusal.reason] += len(refusal.lines)
        first_lines.setdefault(refusal.reason, refusal.lines[0])
    for reason, count in counts.items():
        say(
            f"{count:,} refused, as on line {first_lines[reason]}: {reason}. See bi.refused_rows.",
            style="yellow",
        )
