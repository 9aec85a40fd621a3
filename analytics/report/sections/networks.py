"""Whether tomorrow's load is safe, with each network's PMUs, voltages and violations."""

import numpy as np

from analytics.days import DAY
from analytics.methods.grid.layout import lay_out
from analytics.report.figures import BLUE, GREY, INK, RED, Trace, axis, figure, line, numbers, plain
from analytics.report.night import MOST_NETWORKS, Night, grouped, shown_of
from analytics.report.parts import LEVELS, Block, Chart, Finding, Panel, Section, Table
from analytics.report.words import amount, count, day_name, listed, short_day
from analytics.store.report import Row

# In the order in which they are preferred for the drawing.
SCENARIOS = {"forecast": "forecast load", "forecast_p90": "p90 load", "actual": "actual load"}
MOST_DRAWN_BUSES, MOST_LABELLED_BUSES = 2000, 60
VOLTAGE_COLOURS = [[0, "#e3821b"], [0.5, "#f6f4ec"], [1, "#5b8fd9"]]


def networks(night: Night) -> Section:
    section = Section("networks", "Networks", "No network was studied for this night.")
    studies = grouped(night.rows("security"), "network")
    if not studies:
        return section
    for verdicts in studies.values():
        verdicts.sort(key=lambda row: list(SCENARIOS).index(row.scenario))
        if found := list(filter(None, map(_finding, verdicts))):
            section.findings.append(min(found, key=lambda finding: LEVELS.index(finding.level)))
    safe = sum(verdicts[0].is_safe for verdicts in studies.values())
    is_ahead = all(verdicts[0].scenario != "actual" for verdicts in studies.values())
    section.headline = f"{safe} of {len(studies)}"
    section.detail = f"within limits on {short_day(night.day + DAY)}" if is_ahead else "within limits"
    drawn = night.choose(studies, MOST_NETWORKS, first=[finding.subject for finding in section.findings])
    section.note = shown_of(len(drawn), len(studies))
    section.panels = [_panel(night, name, studies[name]) for name in drawn]
    return section


def _finding(row: Row) -> Finding | None:
    under = f"under the {SCENARIOS[row.scenario]} of {short_day(row.local_date)}"
    kinds = [
        kind for kind in ("voltage", "thermal", "reactive", "active") if getattr(row, f"{kind}_violations")
    ]
    is_grave = row.diverged_intervals or row.voltage_violations or row.thermal_violations
    if row.diverged_intervals:
        text = f"no power flow solution in {row.diverged_intervals} of {row.intervals} intervals {under}"
    elif kinds:
        limits = listed(kinds)
        text = f"{limits} limits broken in {row.violated_intervals} of {row.intervals} intervals {under}"
    elif row.insecure_outages:
        outages = f"{row.insecure_outages} of {row.outages} single outages are insecure"
        return Finding(
            "notice", row.network, f"{outages} {under}; the worst is branch {row.worst_outage_branch}"
        )
    else:
        return None
    return Finding("critical" if is_grave and row.scenario == "forecast" else "warning", row.network, text)


def _panel(night: Night, name: str, verdicts: list[Row]) -> Panel:
    shown = verdicts[0]
    study = {"name": name, "scenario": shown.scenario}
    buses, violations = night.rows("buses", name=name), night.rows("violations", **study)
    voltages = {row.bus: row for row in night.rows("voltages", **study)}
    facts = {
        f"{SCENARIOS[shown.scenario].capitalize()} of {day_name(shown.local_date)}": _verdict(shown),
        "Peak load": amount(shown.peak_load_mw, "MW"),
        "Losses": amount(shown.loss_mwh, "MWh"),
        f"PMUs that observe {count(len(buses), 'bus', 'buses')}": str(sum(bus.has_pmu for bus in buses)),
    }
    blocks: list[Block] = []
    if 0 < len(buses) <= MOST_DRAWN_BUSES:
        branches = night.rows("branches", name=name, version=buses[0].version)
        blocks.append(_diagram(buses, branches, voltages, violations, span=7 if voltages else 12))
    if solved := [bus for bus in buses if bus.bus in voltages]:
        blocks.append(_voltage_ranges(solved, voltages, span=5 if blocks else 12))
    blocks.append(_verdicts(verdicts))
    outages = night.rows("outages", **study)
    span = 6 if violations and outages else 12
    blocks += [_violations(violations, span)] if violations else []
    blocks += [_outages(outages, span)] if outages else []
    return Panel(name, facts, blocks)


def _verdict(row: Row) -> str:
    return "Within limits" if row.is_safe else "No solution" if row.diverged_intervals else "Limits broken"


def _diagram(
    buses: list[Row], branches: list[Row], voltages: dict[int, Row], violations: list[Row], *, span: int
) -> Chart:
    place = {bus.bus: index for index, bus in enumerate(buses)}
    ends = {row.branch: (place[row.from_bus], place[row.to_bus]) for row in branches}
    points = lay_out(len(buses), np.array(list(ends.values()), np.intp))
    is_small = len(buses) <= MOST_LABELLED_BUSES
    size = 22 if is_small else 11 if len(buses) <= 300 else 5

    def links(label: str, chosen: list[int], colour: str, width: float) -> Trace:
        gap = np.full((1, 2), np.nan)
        x, y = np.vstack(
            [np.empty((0, 2)), *(part for own in chosen for part in (points[list(ends[own])], gap))]
        ).T
        return line(label, numbers(x, 4), numbers(y, 4), colour, width=width) | {"hoverinfo": "skip"}

    def marks(label: str, chosen: list[int], **marker: object) -> Trace:
        x, y = points[[place[bus] for bus in chosen]].T
        return {
            "name": label,
            "x": numbers(x, 4),
            "y": numbers(y, 4),
            "mode": "markers",
            "marker": marker,
            "hoverinfo": "skip",
        }

    furthest = [_furthest(voltages.get(bus)) for bus in place]
    reach = max(0.02, *(abs(value - 1) for value in furthest))
    scale = {"colorscale": VOLTAGE_COLOURS, "cmin": 1 - reach, "cmax": 1 + reach, "showscale": bool(voltages)}
    bar = {
        "title": {"text": "Voltage furthest from 1 pu", "side": "right"},
        "thickness": 10,
        "len": 0.8,
        "outlinewidth": 0,
    }
    nodes = marks(
        "Bus",
        list(place),
        size=size,
        color=numbers(furthest),
        line={"color": GREY, "width": 1},
        colorbar=bar,
        **scale,
    )
    nodes |= {
        "showlegend": False,
        "hoverinfo": "text",
        "hovertext": [_bus_label(bus, voltages) for bus in buses],
    }
    if is_small:
        nodes |= {"mode": "markers+text", "text": list(map(str, place)), "textfont": {"size": 11}}
    ring = {"size": 1.45 * size, "line": {"width": 2}}
    broken = [row.bus for row in violations if row.bus in place]
    traces = [
        links("Branch", list(ends), GREY, 1.2),
        links("Overloaded", [row.branch for row in violations if row.branch in ends], RED, 3.5),
        marks("PMU", [bus.bus for bus in buses if bus.has_pmu], symbol="square-open", color=INK, **ring),
        marks("Limit broken", broken, symbol="circle-open", color=RED, **ring),
        nodes,
    ]
    hidden = {"visible": False}
    drawn = [trace for trace in traces if trace["x"]]
    drawing = figure(drawn, height=440, hovermode="closest", xaxis=hidden, yaxis=hidden)
    return Chart("PMUs, voltages and violations; not a map", drawing, span=span)


def _furthest(voltage: Row | None) -> float:
    return max(voltage.lowest, voltage.highest, key=lambda value: abs(value - 1)) if voltage else 1


def _bus_label(bus: Row, voltages: dict[int, Row]) -> str:
    own = voltages.get(bus.bus)
    return plain(
        f"Bus {bus.bus} {bus.bus_name or ''}" + (f": {own.lowest:.3f} to {own.highest:.3f} pu" if own else "")
    )


def _voltage_ranges(buses: list[Row], voltages: dict[int, Row], *, span: int) -> Chart:
    names = [str(bus.bus) for bus in buses]
    traces: list[Trace] = [
        {"name": label, "x": names, "y": numbers(getattr(voltages[bus.bus], column) for bus in buses)}
        | {
            "mode": "markers",
            "marker": {"color": colour, "symbol": symbol, "size": 8 if len(buses) < 150 else 4},
        }
        for label, column, colour, symbol in (
            ("Highest", "highest", BLUE, "triangle-up"),
            ("Lowest", "lowest", VOLTAGE_COLOURS[0][1], "triangle-down"),
        )
    ]
    for column in ("vmin_pu", "vmax_pu"):
        limit = line(
            "Limits",
            names,
            (getattr(bus, column) or None for bus in buses),
            RED,
            dash="dash",
            width=1,
            shape="hvh",
        )
        traces.append(limit | {"showlegend": column == "vmin_pu"})
    numbered = axis("Bus", type="category", nticks=13, tickangle=0)
    return Chart(
        "Voltage over the day",
        figure(traces, height=440, xaxis=numbered, yaxis=axis("Voltage, pu")),
        span=span,
    )


def _verdicts(verdicts: list[Row]) -> Table:
    columns = (
        "Loading",
        "Day",
        "Verdict",
        "Peak, MW",
        "Intervals",
        "Past a limit",
        "Diverged",
        "Insecure outages",
    )
    rows = [
        (
            SCENARIOS[row.scenario],
            day_name(row.local_date),
            _verdict(row),
            row.peak_load_mw,
            row.intervals,
            row.violated_intervals,
            row.diverged_intervals,
            f"{row.insecure_outages} of {row.outages}" if row.outages else "not studied",
        )
        for row in verdicts
    ]
    return Table("Each loading", columns, rows)


def _violations(violations: list[Row], span: int) -> Table:
    rows = [
        (
            row.kind,
            f"bus {row.bus}" if row.branch is None else f"branch {row.branch}",
            f"{row.local_time:%H:%M}",
            f"{row.value:.4g}",
            f"{row.limit_value:.4g} {row.unit}",
            row.intervals,
        )
        for row in violations
    ]
    return Table(
        "Broken limits", ("Kind", "Where", "Worst at", "Value", "Limit", "Intervals"), rows, span=span
    )


def _outages(outages: list[Row], span: int) -> Table:
    rows = [
        (
            row.rank,
            f"{row.branch}: bus {row.from_bus} to {row.to_bus}",
            row.status,
            row.violations,
            row.lost_load_mw,
        )
        for row in outages
    ]
    return Table(
        "Worst single outages", ("Rank", "Branch", "Outcome", "Limits", "Lost load, MW"), rows, span=span
    )
