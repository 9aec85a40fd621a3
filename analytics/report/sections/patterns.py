"""Irregular days over their normal profile, and each series' clusters and calendar."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta

from analytics.report.figures import (
    BLUE,
    GREY,
    GRID,
    INK,
    PALETTE,
    RED,
    Trace,
    axis,
    band,
    figure,
    hours_axis,
    line,
)
from analytics.report.night import MOST_SERIES, ReportedNight, grouped, shown_of
from analytics.report.parts import Block, Chart, Finding, Level, Panel, Section, Table, in_rows
from analytics.report.words import amount, count, day_name, spaced
from analytics.store.report import Row

MOST_DAYS, RECENT_DAYS = 6, 28
CRITICAL_SEVERITY = 5
FAULTS = ("near_zero", "flat_line", "spike", "shifted_hours")
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def irregular(night: ReportedNight) -> Section:
    section = Section("irregular", "Irregular days", "Load patterns did not run for this night.")
    if not night.fleet:
        return section
    odd = [row for row in night.fleet if row.is_irregular]
    kinds = {row.series: row.kind for row in night.rows("lasting_changes") if row.case_id}
    in_cases = {row.series for row in odd if row.needs_attention and _is_part_of(row, kinds.get(row.series))}
    section.findings = [_finding(row) for row in odd if row.needs_attention and row.series not in in_cases]
    section.headline = f"{len(section.findings) + len(in_cases):,}"
    section.detail = f"of {count(len(night.fleet), 'series', 'series')} to check"
    if explained := len(odd) - len(section.findings) - len(in_cases):
        section.detail += f"; {explained:,} more shared or explained"
    if in_cases:
        section.detail += f"; {len(in_cases):,} in cases"
    if unjudged := sum(row.is_irregular is None for row in night.fleet):
        section.detail += f"; {unjudged:,} not judged, for lack of readings"
    section.findings[:0] = _common_findings([row for row in odd if not row.needs_attention])
    section.empty = "No series has an irregular day in its window."
    section.note = "This night's, then the worst of recent weeks. Usual is the cluster of the days around."

    last_night = {(row.series, night.day): row for row in odd}

    def precedence(day: Row) -> tuple[float, float]:
        verdict = last_night.get((day.series, day.day))
        return (-1, verdict.rank) if verdict else ((night.day - day.day).days // RECENT_DAYS, -day.score)

    charts = []
    days = sorted(night.rows("irregular_days", names=_drawn(night)), key=precedence)
    # One chart a meter, and none for one that the inspection list draws.
    for day in [own[0] for name, own in grouped(days, "series").items() if name not in in_cases][:MOST_DAYS]:
        verdict = last_night.get((day.series, day.day))
        title = f"{day.series}, {day_name(day.day)}"
        chart = _day_chart(night, day, title, _explanation(verdict) if verdict else "")
        charts.append(replace(chart, subject=day.series))
    section.blocks = in_rows(charts)
    if odd:
        columns = (
            "Rank",
            "Series",
            "Severity",
            "Days irregular",
            "Change, %",
            "What happened",
            "Explained by",
        )
        rows = [
            (
                row.rank,
                row.series,
                row.severity,
                row.days_irregular,
                row.change_pct,
                row.reason,
                _explanation(row),
            )
            for row in odd
        ]
        note = "Severity is 1 at the series' own limit. Change is against the two weeks before."
        section.blocks.append(Table(f"Irregular on {day_name(night.day)}", columns, rows, note))
    return section


def _is_part_of(row: Row, kind: str | None) -> bool:
    """Whether the irregular day is just one more day of the series' case."""
    own_kind = {"near_zero": "dead", "flat_line": "stuck", "shifted_hours": "schedule"}.get(row.cause)
    return kind is not None and (own_kind in (kind, None) or (kind, row.cause) == ("new_solar", "near_zero"))


def _drawn(night: ReportedNight) -> list[str]:
    first = [row.series for row in night.fleet if row.is_irregular]
    return night.choose([row.series for row in night.fleet], MOST_SERIES, first=first)


def _finding(row: Row) -> Finding:
    is_grave = row.cause in ("near_zero", "flat_line") or row.severity >= CRITICAL_SEVERITY
    level: Level = "critical" if is_grave else "warning"
    lasting = f"; irregular for {row.days_irregular} days" if row.days_irregular > 1 else ""
    return Finding(level, row.series, f"{row.reason}{lasting}")


def _common_findings(explained: list[Row]) -> list[Finding]:
    """A fault that most series share, such as a blackout, is one finding and a grave one."""
    findings = []
    for cause, rows in grouped((row for row in explained if row.cause in FAULTS), "cause").items():
        text = f"share one fault ({spaced(cause)}). For example {rows[0].series}: {rows[0].reason}"
        findings.append(Finding("critical", count(len(rows), "series", "series"), text))
    for rows in grouped((row for row in explained if row.cause not in FAULTS), "explanation").values():
        text = f"irregular, but explained by {_explanation(rows[0])}"
        findings.append(Finding("notice", f"{len(rows):,} series" if rows[1:] else rows[0].series, text))
    return findings


def _explanation(row: Row) -> str:
    words = {"weather": "the weather", "holiday": row.holiday, "shared": "a change that most series share"}
    return words.get(row.explanation, "")


def _day_chart(night: ReportedNight, day: Row, title: str, explanation: str = "") -> Chart:
    points = night.rows("irregular_profile", name=day.series, shown=day.day)
    hours = [round(point.hour_of_day, 3) for point in points]
    usual = night.rows("usual_profile", name=day.series, shown=day.day)
    traces = [
        _spread("Usual", usual, BLUE),
        line("Nearest normal", hours, (point.normal_value for point in points), GREY, width=1.5),
        line("Day", hours, (point.value for point in points), RED),
    ]
    yaxis = axis(night.subjects[day.series].unit)
    note = day.reason[0].upper() + day.reason[1:] + "."
    if explanation or day.weather_explains:
        note += f" Explained by {explanation or 'the weather'}."
    return Chart(title, figure(traces, height=220, xaxis=hours_axis(), yaxis=yaxis), note)


def patterns(night: ReportedNight) -> Section:
    section = Section("patterns", "Load patterns", "Load patterns did not run for this night.", headline="")
    names = _drawn(night)
    section.note = shown_of(len(names), len(night.fleet))
    profiles, members, windows, storage, odd = (
        grouped(night.rows(query, names=names), "series")
        for query in ("profiles", "cluster_days", "demand_windows", "storage", "irregular_days")
    )
    for name in names:
        clusters = grouped(profiles[name], "cluster")
        facts = {"Clusters": str(len(clusters)), "Irregular days in the window": str(len(odd[name]))}
        for size in storage[name]:
            facts[
                f"Storage that shaves {day_name(size.critical_day)} to {amount(size.reference_demand, size.unit)}"
            ] = f"{amount(size.power, size.unit)}, {amount(size.energy, size.energy_unit)}"
        blocks: list[Block] = [_profiles(night, name, clusters, members[name]), _windows(windows[name])]
        blocks.append(_calendar(members[name]))
        blocks += in_rows(
            [_day_chart(night, day, f"Rank {day.rank}: {day_name(day.day)}") for day in odd[name][:3]]
        )
        section.panels.append(Panel(name, facts, blocks))
    return section


def _spread(name: str, points: list[Row], colour: str) -> Trace:
    hours = [round(point.hour_of_day, 3) for point in points]
    return band(name, hours, [point.p10 for point in points], [point.p90 for point in points], colour)


def _colour(cluster: int) -> str:
    return PALETTE[(cluster - 1) % len(PALETTE)]


def _profiles(night: ReportedNight, name: str, clusters: dict[int, list[Row]], members: list[Row]) -> Chart:
    sizes = Counter(day.cluster for day in members)
    traces: list[Trace] = []
    for cluster, points in clusters.items():
        hours, colour = [round(point.hour_of_day, 3) for point in points], _colour(cluster)
        spread = _spread("", points, colour)
        mean = line(
            f"Cluster {cluster}, {count(sizes[cluster], 'day')}", hours, (p.value for p in points), colour
        )
        traces += [spread | {"showlegend": False, "legendgroup": cluster}, mean | {"legendgroup": cluster}]
    drawing = figure(traces, height=310, xaxis=hours_axis(), yaxis=axis(night.subjects[name].unit))
    return Chart("Normal days: mean and p10 to p90", drawing, span=7)


def _windows(windows: list[Row]) -> Table:
    rows = [
        (
            row.cluster,
            spaced(row.kind),
            f"{row.start_time_of_day:%H:%M} – {row.end_time_of_day:%H:%M}",
            row.value,
            row.unit,
        )
        for row in windows
    ]
    return Table(
        "Windows for demand response", ("Cluster", "Kind", "Local time", "Load", "Unit"), rows, span=5
    )


def _calendar(members: list[Row]) -> Chart:
    traces = []
    kinds = grouped(members, "cluster")
    others = grouped(kinds.pop(None, []), "role")
    groups = [(f"Cluster {cluster}", _colour(cluster), kinds[cluster]) for cluster in sorted(kinds)]
    groups += [("Irregular", RED, others["irregular"]), ("Left out for gaps", GRID, others["left_out"])]
    for label, colour, days in groups:
        if days:
            mondays = [row.day - timedelta(days=row.day.weekday()) for row in days]
            traces.append(
                {
                    "type": "bar",
                    "name": label,
                    "x": list(map(str, mondays)),
                    "base": [row.day.weekday() - 0.44 for row in days],
                    "y": [0.88] * len(days),
                    "width": 6.3 * 864e5,
                    "hovertext": [day_name(row.day) for row in days],
                    "hoverinfo": "text+name",
                    "marker": {"color": colour, "line": {"color": INK, "width": 1.5 * (colour == RED)}},
                }
            )
    weekdays = axis(
        tickvals=list(range(7)), ticktext=WEEKDAYS, range=[6.6, -0.6], showgrid=False, showline=False
    )
    weeks = axis(tickformat="%-d %b %Y" if len(members) < 120 else "%b %Y", showgrid=False, showline=False)
    drawing = figure(traces, height=210, barmode="overlay", hovermode="closest", xaxis=weeks, yaxis=weekdays)
    return Chart("Each day's cluster", drawing)
