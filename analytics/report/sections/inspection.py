"""The meters to visit, each with one chart, and the fleet's segments."""

from analytics.report.figures import BLUE, GREY, PALETTE, RED, axis, figure, hours_axis, line
from analytics.report.night import ReportedNight, grouped, shown_of
from analytics.report.parts import Block, Chart, Finding, Panel, Section, Table
from analytics.report.words import amount, count, day_name, spaced
from analytics.store.report import Row

MOST_CHARTS = 200  # as many as a table shows rows
MOST_WEAK = 10
MOST_PEER_GROUPS = 10
BROKEN = ("dead", "stuck", "silent")


def inspection(night: ReportedNight) -> Section:
    section = Section("inspection", "Inspection list", "The changes job did not run for this night.")
    if not (checked := night.finished("changes")):
        return section
    found = night.rows("lasting_changes")
    cases = [row for row in found if row.needs_attention]
    weak = [row for row in found if row.case_id is None]
    section.empty = "No series shows a lasting change, other than in closed cases."
    at_meters = sum(not night.is_group(row.series) for row in cases)
    meters = sum(not night.is_group(name) for name in checked)
    section.headline = f"{at_meters:,}"
    section.detail = f"open {'case' if at_meters == 1 else 'cases'} in {count(meters, 'series', 'series')}"
    if at_groups := len(cases) - at_meters:
        section.detail += f"; {at_groups:,} in groups"
    section.findings = [
        Finding(
            "critical" if row.kind in BROKEN else "warning", row.series, f"{row.reason} (case {row.case_id})"
        )
        for row in cases
    ]
    listed = sorted(found if night.only else cases + weak[:MOST_WEAK], key=lambda row: row.rank)
    if not listed:
        return section
    drawn = listed[:MOST_CHARTS]
    names = [row.series for row in drawn]
    days, hours = (
        grouped(night.rows(query, names=names), "series") for query in ("change_days", "change_hours")
    )
    section.panels = [_panel(row, days[row.series], hours[row.series]) for row in drawn]
    section.note = shown_of(len(drawn), len(listed))
    section.lead = [_list(section, listed)]
    return section


def _list(section: Section, listed: list[Row]) -> Table:
    columns = ("Series", "Rank", "Kind", "Days", "Change, %", "Energy", "Unit", "Case", "Status", "Why")
    rows = [
        (
            row.series,
            row.rank,
            spaced(row.kind),
            row.days,
            row.change_pct,
            row.energy,
            row.energy_unit,
            str(row.case_id or ""),
            row.status or "weak sign",
            row.reason,
        )
        for row in listed
    ]
    note = "A change is a reason to look: people also move, travel and renovate. Close a case with gridnight case."
    return Table("Lasting changes", columns, rows, note, links=[section.anchor(row.series) for row in listed])


def _panel(row: Row, days: list[Row], hours: list[Row]) -> Panel:
    facts = {
        "Kind": spaced(row.kind),
        "Since": f"{day_name(row.since)}, {count(row.days, 'day')}",
        "Energy moved" if row.kind == "schedule" else "Energy against expected": amount(
            row.energy, row.energy_unit
        ),
        "Case": f"{row.case_id}, {row.status}" if row.case_id else "none yet",
    }
    note, unit = f"{row.reason[0].upper()}{row.reason[1:]}.", days[0].unit
    if row.kind == "schedule":
        clock = [point.hour_of_day for point in hours]
        traces = [
            line("Expected, as before", clock, (point.value_before for point in hours), GREY, dash="dot"),
            line("After", clock, (point.value for point in hours), RED),
        ]
        drawing = figure(traces, xaxis=hours_axis(), yaxis=axis(unit, rangemode="tozero"))
        return Panel(row.series, facts, [Chart(f"{row.series}: its mean day", drawing, note)])
    traces = [
        line("Expected", [str(own.day) for own in days], (own.expected for own in days), GREY, dash="dot")
    ]
    for name, colour, is_after in (("Before", BLUE, False), ("After", RED, True)):
        part = [own for own in days if own.is_after == is_after]
        traces.append(line(name, [str(own.day) for own in part], (own.value for own in part), colour))
    drawing = figure(traces, xaxis=axis(tickformat="%-d %b"), yaxis=axis(unit, rangemode="tozero"))
    return Panel(row.series, facts, [Chart(f"{row.series}: mean load of each day", drawing, note)])


def segments(night: ReportedNight) -> Section:
    section = Section(
        "segments", "Segments", "Segments are made on Sundays. None were in this week.", headline=""
    )
    if (day := night.rows("segments_day")[0].day) is None:
        return section
    section.note = f"Customers by the shape of their four weeks up to {day_name(day)}."
    sizes, profiles = (
        grouped(night.rows(query, shown=day), "peers") for query in ("segment_sizes", "segment_profiles")
    )
    for peers in sorted(sizes, key=lambda own: -sum(row.customers for row in sizes[own]))[:MOST_PEER_GROUPS]:
        section.blocks += _segments_of(peers, sizes[peers], profiles[peers])
    if moves := night.rows("segment_moves", shown=day):
        rows = [(row.series, row.previous_label, row.label) for row in moves]
        section.blocks.append(Table("Moved since the run before", ("Series", "From", "To"), rows))
    return section


def _segments_of(peers: str, sizes: list[Row], profiles: list[Row]) -> list[Block]:
    traces = []
    for segment, points in sorted(grouped(profiles, "segment").items()):
        lap, place = divmod(segment - 1, len(PALETTE))
        hours, shape = [point.hour_of_day for point in points], (point.shape or 0 for point in points)
        traces.append(line(points[0].label, hours, shape, PALETTE[place], dash="dash" if lap else "solid"))
    drawing = figure(traces, height=310, xaxis=hours_axis(), yaxis=axis("Times the mean load"))
    rows = [(row.label, row.customers, row.peak_kw, row.peak_share_pct) for row in sizes]
    of = "" if peers == "all" else f" of {peers}"
    return [
        Chart(f"Profiles{of}", drawing, span=7),
        Table(f"Segments{of}", ("Segment", "Customers", "At the peak, kW", "Share of peak, %"), rows, span=5),
    ]
