"""The groups' coming days, and the series that may pass their rating."""

from analytics.days import DAY
from analytics.report.figures import BLUE, RED, axis, band, clock, figure, line
from analytics.report.night import MOST_SERIES, ReportedNight, grouped, shown_of
from analytics.report.parts import Chart, Finding, Panel, Section, Table
from analytics.report.sections.forecasts import interval_table
from analytics.report.words import amount, count, number, short_day, zone_name
from analytics.store.report import Row

MOST_GROUPS = 10


def totals(night: ReportedNight) -> Section:
    section = Section(
        "totals", "Totals and overloads", "No group or rated series has a forecast for this night."
    )
    groups = [name for name, subject in night.subjects.items() if subject.is_group]
    ranked = [row.series for row in night.rows("totals", names=groups)] if groups else []
    days = night.rows("overloads", names=ranked[:MOST_GROUPS])
    by_series, at_risk = grouped(days, "series"), [row for row in days if row.risk != "unlikely"]
    worst = [own[0] for own in grouped(at_risk, "series").values()]
    section.findings = [
        Finding("warning" if row.risk == "likely" else "notice", row.series, _chance(row)) for row in worst
    ]
    drawn = list(dict.fromkeys([*ranked[:MOST_GROUPS], *(row.series for row in worst)]))[:MOST_SERIES]
    for name in drawn:
        if rows := night.rows("coherent_forecast" if name in groups else "best_forecast", name=name):
            section.panels.append(_panel(night, name, rows, by_series[name]))
    if at_risk:
        section.blocks.append(_table(at_risk))
    if rated := night.finished("overloads"):
        section.headline, section.detail = _tile(
            night, rated, {row.series for row in worst if row.risk == "likely"}
        )
    elif ranked:
        section.headline, section.detail = count(len(ranked), "group"), f"for {short_day(night.day + DAY)}"
    section.note = shown_of(len(drawn), len({*ranked, *(row.series for row in worst)}))
    return section


def _tile(night: ReportedNight, rated: list[str], likely: set[str]) -> tuple[str, str]:
    """Meters and groups are counted apart."""
    meters, groups = ({name for name in rated if night.is_group(name) == own} for own in (False, True))
    first, noun = (meters, "rated meter") if meters else (groups, "rated group")
    more = f"; {len(groups & likely):,} of {count(len(groups), 'group')}" if meters and groups else ""
    return f"{len(first & likely):,}", f"of {count(len(first), noun)} likely to overload{more}"


def _chance(row: Row) -> str:
    passes = "exports more than" if row.direction == "export" else "passes"
    return (
        f"a {100 * row.probability:.0f} % chance that it {passes} its rating of {amount(row.rating, row.unit)} on "
        f"{short_day(row.local_date)}, from {row.local_first_time:%H:%M}"
    )


def _table(rows: list[Row]) -> Table:
    columns = ("Series", "Day", "Chance, %", "From", "Rating", "Peak", "If over, by", "Unit")
    cells = [
        (
            row.series,
            str(row.local_date),
            round(100 * row.probability),
            f"{row.local_first_time:%H:%M}",
            row.rating,
            row.peak,
            row.excess,
            row.unit,
        )
        for row in rows
    ]
    return Table("Overloads with a chance of 10 % or more", columns, cells)


def _panel(night: ReportedNight, name: str, rows: list[Row], overloads: list[Row]) -> Panel:
    peak = max((row for row in rows if row.days_ahead == 1), key=lambda row: abs(row.value))
    facts = {
        f"Peak on {short_day(peak.local_date)}, at {peak.local_time:%H:%M}": amount(peak.value, peak.unit),
        "Its band, p10 to p90": f"{number(peak.p10)} – {amount(peak.p90, peak.unit)}",
    }
    times = clock(row.local_time for row in rows)
    traces = [
        line("Forecast", times, (row.value for row in rows), BLUE, width=2.5),
        band("p10 to p90", times, [row.p10 for row in rows], [row.p90 for row in rows], BLUE),
    ]
    if overloads:
        worst = overloads[0]
        facts[f"Chance of an overload on {short_day(worst.local_date)}"] = f"{100 * worst.probability:.0f} %"
        limit = -worst.rating if worst.direction == "export" else worst.rating
        traces.append(line("Rating", times, [limit] * len(times), RED, dash="dash", width=1.5))
    for loss in night.rows("losses", name=name) if night.subjects[name].is_group else []:
        facts[f"Losses on {short_day(loss.day)}"] = amount(loss.loss_pct, "%")
    clock_name = f"Local time, {zone_name(night.subjects[name].timezone)}"
    drawing = figure(
        traces, xaxis=axis(clock_name, tickformat="%a %H:%M", hoverformat="%a %H:%M"), yaxis=axis(peak.unit)
    )
    note = "Weighed with its members' forecasts, so it differs a little from its own." * night.is_group(name)
    return Panel(name, facts, [Chart("The coming days", drawing, note, table=interval_table(name, rows))])
