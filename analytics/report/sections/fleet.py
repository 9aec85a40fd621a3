"""The fleet on one screen, as in the Fleet dashboard. Its rows lead to the other sections."""

from collections.abc import Sequence
from typing import Any

from analytics.report.figures import BLUE, axis, band, clock, figure, line
from analytics.report.night import ReportedNight, grouped
from analytics.report.parts import Block, Chart, Section, Table, in_rows
from analytics.report.sections.forecasts import interval_table
from analytics.report.words import amount, listed, short_day
from analytics.store.report import Row


def fleet(night: ReportedNight, others: list[Section]) -> Section:
    section = Section("fleet", "Fleet", "No series has a forecast, a case or a silence.", headline="")
    by_key = {other.key: other for other in others}

    def table(title: str, columns: Sequence[str], rows: list[tuple[Any, ...]], *keys: str) -> Table:
        """A row leads to its series' panel in the first of these sections that draws it."""
        sections = [by_key[key] for key in keys if key in by_key]
        links = [next(filter(None, (own.panel_anchor(row[0]) for own in sections)), "") for row in rows]
        return Table(title, ("Series", *columns), rows, span=6, links=links)

    overloads = [
        (row.series, short_day(row.local_date), round(100 * row.probability), row.peak, row.rating, row.unit)
        for row in night.rows("overloads", names=[])
    ]
    cases = [
        (row.series, str(row.case_id), row.status, row.reason)
        for row in night.rows("lasting_changes")
        if row.needs_attention
    ]
    worst = [
        (row.series, row.model, row.smape, row.mae, row.unit, row.coverage) for row in night.worst_forecasts
    ]
    silent = [(row.series, f"{row.last_local_time:%Y-%m-%d %H:%M}", row.days_silent) for row in night.silent]
    tables = [
        table("Overloads", ("Day", "Chance, %", "Peak", "Rating", "Unit"), overloads, "totals", "forecasts"),
        table("Open cases", ("Case", "Status", "Why"), cases, "inspection"),
        table("Worst forecasts", ("Model", "sMAPE, %", "MAE", "Unit", "In band, %"), worst, "forecasts"),
        table(
            "Silent meters", ("Last reading", "Days silent"), silent, "inspection", "forecasts", "patterns"
        ),
    ]
    blocks: list[Block] = [own for own in tables if own.rows]
    if total := night.rows("total_forecast"):
        blocks.insert(0, _total(total))
    section.blocks = in_rows(blocks, most=2)
    if none := [own.title.lower() for own in tables if not own.rows and own.title != "Worst forecasts"]:
        section.note = f"No {listed(none, 'or')}."
    return section


def _total(rows: list[Row]) -> Chart:
    name, unit = rows[0].total, rows[0].unit
    times = clock(row.local_time for row in rows)
    traces = [line("Forecast", times, (row.value for row in rows), BLUE, width=2.5)]
    peaks = [max(day, key=lambda row: abs(row.value)) for day in grouped(rows, "local_date").values()]
    note = (
        "Peaks: "
        + listed([f"{amount(row.value, unit)} on {row.local_time:%a at %H:%M}" for row in peaks])
        + "."
    )
    if rows[0].p10 is None:
        note += " Bands do not add up. For one, make these loads a group with gridnight group."
    else:
        traces.append(band("p10 to p90", times, [row.p10 for row in rows], [row.p90 for row in rows], BLUE))
    hours = axis(tickformat="%a %H:%M", hoverformat="%a %H:%M")
    days = listed([short_day(row.local_date) for row in peaks])
    drawing = figure(traces, height=270, xaxis=hours, yaxis=axis(unit))
    return Chart(f"Total for {days}: {name}", drawing, note, table=interval_table(name, rows))
