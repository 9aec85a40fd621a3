"""Each PMU's tiers over the day and on a phasor plot, and traces of its events."""

from datetime import timedelta
from itertools import pairwise

from analytics.report.night import MOST_PMUS, ReportedNight, grouped, shown_of
from analytics.report.parts import Block, Finding, Level, Panel, Section, Table, in_rows
from analytics.report.sections.pmu_charts import event_title, event_trace, extreme, phasor_plot, tier_timeline
from analytics.report.words import count, duration, spaced
from analytics.store.report import Row

EVENT_LEVELS: dict[str, Level] = {"critical": "critical", "major": "warning", "minor": "notice"}
MOST_TRACES = 3
DEFAULT_WINDOW = timedelta(minutes=15)


def pmus(night: ReportedNight) -> Section:
    section = Section("pmus", "PMUs", "No PMU has results for this night.")
    names = night.finished("pmu-clusters")
    if not names:
        return section
    all_events = night.rows("pmu_events")
    events = grouped(night.rows("pmu_disturbances"), "pmu")
    for name, (worst, *others) in events.items():
        more = f"; {count(len(others), 'other disturbance')}" if others else ""
        section.findings.append(
            Finding(EVENT_LEVELS[worst.severity], name, _describe(worst) + more, event_title(worst))
        )
    total = sum(map(len, events.values()))
    section.headline = f"{total:,}"
    section.detail = f"{'disturbance' if total == 1 else 'disturbances'} at {count(len(names), 'PMU')}"
    drawn = night.choose(names, MOST_PMUS, first=events)
    section.note = shown_of(len(drawn), len(names))
    section.panels = [_panel(night, name, events.get(name, [])) for name in drawn]
    if all_events:
        columns = ("PMU", "Signal", "Local start", "Lasted", "Kind", "Severity", "Extreme")
        section.blocks.append(
            Table("Events of each signal, worst first", columns, list(map(_event_row, all_events)))
        )
    return section


def _describe(event: Row) -> str:
    return (
        f"{spaced(event.kind)} to {extreme(event)} for {duration(event.seconds)} "
        f"at {event.local_time:%H:%M:%S} on {event.signal}"
    )


def _event_row(event: Row) -> tuple[object, ...]:
    when = event.local_time.isoformat(" ", "milliseconds"), duration(event.seconds)
    return event.pmu, event.signal, *when, spaced(event.kind), event.severity, extreme(event)


def _panel(night: ReportedNight, name: str, events: list[Row]) -> Panel:
    signals = night.rows("pmu_signals", name=name)
    tiers = grouped(night.rows("pmu_tiers", name=name), "quantity")
    starts = sorted({row.window_start for rows in tiers.values() for row in rows})
    window = min((later - earlier for earlier, later in pairwise(starts)), default=DEFAULT_WINDOW)
    facts = {"Disturbances": str(len(events)), "Signals": str(len(signals))}
    for quantity, rows in sorted(tiers.items(), reverse=True):
        good = sum(row.samples for row in rows if row.cluster == "good") / sum(row.samples for row in rows)
        facts[f"{quantity.capitalize()} in the good tier"] = f"{100 * good:.2f} %"
    plots = [
        plot
        for quantity in ("voltage", "current")
        if (plot := phasor_plot(night, name, signals, tiers.get(quantity, []), window))
    ]
    blocks: list[Block] = (
        [tier_timeline(night, name, tiers, window, span=12 - 3 * len(plots))] if tiers else []
    )
    traces = [event_trace(night, event, signals) for event in events[:MOST_TRACES]]
    return Panel(name, facts, [*blocks, *plots, *in_rows(list(filter(None, traces)))])
