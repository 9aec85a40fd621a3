"""Say what was understood of a series file."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from analytics.cli.output import say, show, show_table
from analytics.ingest.description import Part, describe_table, reference
from analytics.ingest.series.load import Loaded
from analytics.ingest.series.plan import SeriesPlan
from analytics.ingest.series.shelf import in_turn
from analytics.ingest.series.tabular.flags import holds_flags
from analytics.ingest.series.tabular.layout import Layout
from analytics.ingest.tables.columns import list_columns
from analytics.readings import ESTIMATED, SUBSTITUTED, to_datetime

_COLUMNS = ("series", "kind", "unit", "zone", "stamps", "step", "first", "last", "readings", "blank", "mean")
_LISTED_AFTER_A_LOAD = 25


def show_loaded(file: Path, loaded: Loaded) -> None:
    listed = loaded.series[: _LISTED_AFTER_A_LOAD if loaded.batch else None]
    for layout in loaded.layouts[: _LISTED_AFTER_A_LOAD if loaded.batch else None]:
        _show_layout(layout, loaded)
    if loaded.recalled:
        show(
            f"As remembered from earlier files: {', '.join('--' + key.replace('_', '-') for key in loaded.recalled)}."
        )
    for note in loaded.notes[:_LISTED_AFTER_A_LOAD]:
        show(note)
    show_table(_COLUMNS, map(_row, in_turn(listed, lambda plan: plan.readings)))
    if more := len(loaded.series) - len(listed):
        show(f"... and {more:,} more series, in bi.series.")
    _warn(loaded)
    show(f"{file}: {loaded.batch.summary() if loaded.batch else 'dry run, nothing stored'}.")


def describe(layout: Layout, plans: Sequence[SeriesPlan]) -> Iterator[Part]:
    """How a table was read. Given these parts' options, it is read the same way."""
    table = layout.table
    yield from describe_table(table, layout.times, layout.numbers)
    zones, stamps = {plan.clock for plan in plans}, {plan.stamps for plan in plans if not plan.is_register}
    if len(zones) == 1:
        zone = zones.pop()
        yield Part("zone", zone or "as the stamps say", [("tz", zone or plans[0].timezone)])
    if len(stamps) == 1:
        yield Part("stamps", f"mark an interval's {min(stamps)}", [("stamps", min(stamps))])
    if layout.keys:
        yield Part(
            "ids", list_columns(layout.keys), [("id-column", reference(table, key)) for key in layout.keys]
        )
    yield from _describe_values(layout, plans)
    beside = {
        c.index
        for values in layout.values
        for c in (values.units, *values.flags)
        if c and (c is values.units or holds_flags(c))
    }
    if unused := [c for c in layout.others if c.sample and c not in layout.keys and c.index not in beside]:
        yield Part("not loaded", list_columns(unused))


def _describe_values(layout: Layout, plans: Sequence[SeriesPlan]) -> Iterator[Part]:
    meanings: dict[str, dict[tuple[str, str], None]] = {}
    for plan in plans:
        unit = plan.meaning.unit.name if plan.meaning.unit else ""
        meanings.setdefault(plan.label.heading, {})[plan.meaning.kind, unit] = None
    for values in layout.values:
        found = list(meanings.get(values.heading, ()))
        text = ", ".join(kind + f" in {unit}" * bool(unit) for kind, unit in found[:5])
        kind, unit = found[0] if len(found) == 1 else ("", "")
        options = [("kind", kind), ("unit", unit)]
        if len(values.columns) == 1:
            stated = f"={kind}" * bool(kind) + f":{unit}" * bool(unit)
            options = [("column", reference(layout.table, values.columns[0]) + stated)]
        sources = [f"unit from {values.units}"] * bool(values.units)
        sources += [f"quality from {column}" for column in values.flags if holds_flags(column)]
        named = str(values.columns[0]) if len(values.columns) == 1 else "under each time of day"
        yield Part(
            "values", "; ".join([named + f": {text}" * bool(text), *sources]), [o for o in options if o[1]]
        )


def _show_layout(layout: Layout, loaded: Loaded) -> None:
    parts = list(describe(layout, loaded.series))
    if loaded.batch:
        brief = (
            f"{part.name} {part.text}"
            for part in parts
            if part.name not in ("values", "missing", "zone", "stamps")
        )
        show(f"{layout.table.place}: {'; '.join(brief)}.")
    else:
        show(layout.table.place, bold=True)
        show_table(
            ("part", "understood as", "stated by"), [(part.name, part.text, part.flags) for part in parts]
        )
        show()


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
    marked = [
        part.quality for plan in loaded.series for part in plan.issues.values() if part.quality is not None
    ]
    for code, name in ((ESTIMATED, "estimated"), (SUBSTITUTED, "substituted")):
        if count := sum(int(np.count_nonzero(quality == code)) for quality in marked):
            say(f"{count:,} {name}. See quality in bi.readings.")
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
