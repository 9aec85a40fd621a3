"""Whether tomorrow's load is safe, with each network's PMUs, voltages and violations."""

from analytics.days import DAY
from analytics.report.night import MOST_NETWORKS, ReportedNight, grouped, shown_of
from analytics.report.parts import LEVELS, Block, Finding, Panel, Section, Table
from analytics.report.sections.network_charts import diagram, voltage_ranges
from analytics.report.words import amount, count, day_name, listed, short_day
from analytics.store.report import Row

# In the order in which they are preferred for the drawing.
SCENARIOS = {"forecast": "forecast load", "forecast_p90": "p90 load", "actual": "actual load"}
SCALE_BASES = {
    "peak": "its yearly peak is the case's load",
    "stated": "a stated base load",
    "in_mw": "as it is",
}
RATINGS = {"A": "normal", "B": "long-term emergency", "C": "short-term emergency"}
MOST_DRAWN_BUSES = 2000


def networks(night: ReportedNight) -> Section:
    section = Section("networks", "Networks", "No network was studied for this night.")
    studies = grouped(night.rows("security"), "network")
    if not studies:
        return section
    scales, shown = grouped(night.rows("network_scales"), "network"), {}
    for name, verdicts in studies.items():
        verdicts.sort(key=lambda row: list(SCENARIOS).index(row.scenario))
        found = [(finding, row) for row in verdicts if (finding := _finding(night, row))]
        # The panel shows the loading that the finding is about.
        finding, shown[name] = min(
            found, key=lambda pair: LEVELS.index(pair[0].level), default=(None, verdicts[0])
        )
        section.findings += [finding] if finding else []
        section.findings += [Finding("notice", name, row.warning) for row in scales[name] if row.warning][:1]
    safe = sum(verdicts[0].is_safe for verdicts in studies.values())
    is_ahead = all(verdicts[0].scenario != "actual" for verdicts in studies.values())
    section.headline = f"{safe} of {len(studies)}"
    section.detail = f"within limits on {short_day(night.day + DAY)}" if is_ahead else "within limits"
    gravest = sorted(section.findings, key=lambda finding: LEVELS.index(finding.level))
    drawn = night.choose(studies, MOST_NETWORKS, first=[finding.subject for finding in gravest])
    section.note = shown_of(len(drawn), len(studies))
    section.panels = [_panel(night, shown[name], studies[name], scales[name]) for name in drawn]
    return section


def _finding(night: ReportedNight, row: Row) -> Finding | None:
    under = f"under the {SCENARIOS[row.scenario]} of {short_day(row.local_date)}"
    kinds = [
        kind for kind in ("voltage", "thermal", "reactive", "active") if getattr(row, f"{kind}_violations")
    ]
    unsolved = row.diverged_intervals + row.relaxed_intervals
    if unsolved:
        held = " within the reactive limits" * bool(row.relaxed_intervals)
        text = f"no power flow solution{held} in {unsolved} of {row.intervals} intervals {under}"
    elif kinds:
        worst = night.rows("violations", name=row.network, scenario=row.scenario)[0]
        text = (
            f"{listed(kinds)} limits broken in {row.violated_intervals} of {row.intervals} intervals {under}; "
            f"the worst is {_breach(worst)} at {worst.local_time:%H:%M}"
        )
    elif row.insecure_outages:
        outages = f"{row.insecure_outages} of {row.outages} outages are insecure"
        return Finding("notice", row.network, f"{outages} {under}; the worst is {row.worst_contingency}")
    else:
        return None
    is_grave = unsolved or row.voltage_violations or row.thermal_violations
    return Finding("critical" if is_grave and row.scenario == "forecast" else "warning", row.network, text)


def _breach(row: Row) -> str:
    return f"{_value(row)} {row.unit} against {row.limit_value:g} on {row.place}"


def _value(row: Row) -> str:
    """With the digits that tell it from its limit."""
    digits = next((n for n in (4, 5, 6) if f"{row.value:.{n}g}" != f"{row.limit_value:.{n}g}"), 7)
    return f"{row.value:.{digits}g}"


def _panel(night: ReportedNight, shown: Row, verdicts: list[Row], scales: list[Row]) -> Panel:
    name = shown.network
    study = {"name": name, "scenario": shown.scenario}
    buses, violations = night.rows("buses", name=name), night.rows("violations", **study)
    voltages = {row.bus: row for row in night.rows("voltages", **study)}
    facts = {
        f"{SCENARIOS[shown.scenario].capitalize()} of {day_name(shown.local_date)}": _verdict(shown),
        "Peak load": amount(shown.peak_load_mw, "MW"),
        "Losses": amount(shown.loss_mwh, "MWh"),
        f"PMUs that observe {count(len(buses), 'bus', 'buses')}": str(sum(bus.has_pmu for bus in buses)),
    }
    if shown.weather_basis == "observed":
        facts["Weather of the forecast"] = "Observed"
    blocks: list[Block] = []
    if 0 < len(buses) <= MOST_DRAWN_BUSES:
        branches = night.rows("branches", name=name, version=buses[0].version)
        blocks.append(diagram(buses, branches, voltages, violations, span=7 if voltages else 12))
    if solved := [bus for bus in buses if bus.bus in voltages]:
        blocks.append(voltage_ranges(solved, voltages, span=5 if blocks else 12))
    blocks.append(_verdicts(verdicts))
    outages = night.rows("outages", **study)
    blocks += [_violations(violations)] if violations else []
    blocks += [_outages(outages, shown.outage_rating)] if outages else []
    blocks += [_scales(scales)] if scales else []
    return Panel(name, facts, blocks)


def _verdict(row: Row) -> str:
    return (
        "Within limits"
        if row.is_safe
        else "No solution"
        if row.diverged_intervals + row.relaxed_intervals
        else "Limits broken"
    )


def _verdicts(verdicts: list[Row]) -> Table:
    columns = (
        "Loading",
        "Day",
        "Verdict",
        "Peak, MW",
        "Intervals",
        "Past a limit",
        "No solution",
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
            row.diverged_intervals + row.relaxed_intervals,
            f"{row.insecure_outages} of {row.outages}" if row.outages else "not studied",
        )
        for row in verdicts
    ]
    return Table("Each loading", columns, rows)


def _violations(violations: list[Row]) -> Table:
    rows = [
        (
            row.kind,
            row.place,
            f"{row.local_time:%H:%M}",
            _value(row),
            f"{row.limit_value:g} {row.unit}",
            row.intervals,
        )
        for row in violations
    ]
    return Table("Broken limits", ("Kind", "Where", "Worst at", "Value", "Limit", "Intervals"), rows)


def _outages(outages: list[Row], rating: str) -> Table:
    rows = [
        (
            row.rank,
            row.contingency + (f": bus {row.from_bus} to {row.to_bus}" if row.branch else ""),
            row.status,
            row.violations,
            _breach(row) if row.place else "",
            row.lost_load_mw,
        )
        for row in outages
    ]
    columns = ("Rank", "Outage", "Outcome", "Limits", "Worst limit", "Lost load, MW")
    return Table(
        "Worst outages", columns, rows, note=f"Branches are held to their {RATINGS[rating]} ratings."
    )


def _scales(scales: list[Row]) -> Table:
    rows = [
        (
            row.series,
            SCALE_BASES[row.basis],
            amount(row.peak, row.unit or ""),
            row.studied_peak_mw,
            row.case_load_mw,
        )
        for row in scales
    ]
    return Table(
        "Scale of the load", ("Series", "Scale", "Day's peak", "Studied as, MW", "In the case, MW"), rows
    )
