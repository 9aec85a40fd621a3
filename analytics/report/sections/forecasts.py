"""Tomorrow's forecast, its band and its reasons, and how the last two weeks' forecasts did."""

from datetime import UTC, timedelta
from itertools import cycle

from analytics.days import DAY, day_end
from analytics.report.figures import (
    AMBER,
    BLUE,
    GREY,
    INK,
    PALETTE,
    RED,
    Trace,
    axis,
    band,
    clock,
    figure,
    line,
    numbers,
)
from analytics.report.night import MOST_LISTED, MOST_SERIES, ReportedNight, grouped, shown_of
from analytics.report.parts import Block, Chart, Finding, Panel, Section, Table
from analytics.report.words import amount, count, day_name, natural_order, number, short_day, zone_name
from analytics.store.report import Row

MISSED_COVERAGE_PCT, MISSED_SMAPE_PCT = 25, 15
DRIVER_COLOURS = {"calendar": BLUE, "temperature": RED, "other weather": AMBER, "rest": GREY}


def forecasts(night: ReportedNight) -> Section:
    section = Section("forecasts", "Forecasts", "No forecast was made for this night.")
    names = night.finished("forecast")
    scored = night.rows("closest_forecasts")
    section.findings = [
        Finding("notice", row.series, _miss(row))
        for row in sorted(scored, key=lambda row: -row.smape)
        if row.coverage < MISSED_COVERAGE_PCT and row.smape > MISSED_SMAPE_PCT
    ]
    # The section opens on an ordinary forecast, so the misses keep their place by name.
    missed = [finding.subject for finding in section.findings[: MOST_SERIES // 3]]
    first = [*missed, *(row.series for row in [*night.worst_forecasts, *night.silent[:MOST_LISTED]])]
    drawn = sorted(night.choose(names, MOST_SERIES, first=first), key=natural_order)
    section.findings += [Finding("warning", "Weather", row.message) for row in night.rows("weather_problems")]
    for name in drawn:
        if issued := night.rows("best_forecast", name=name):
            section.panels.append(_panel(night, name, issued))
    if len(night.forecasts) > 1:
        section.blocks.append(_summary(night, section))
    if names:
        groups = sum(map(night.is_group, names))
        more = f" and {count(groups, 'group')}" if groups else ""
        section.headline = f"{len(names) - groups:,}"
        section.detail = f"series{more}, for {short_day(night.day + DAY)}"
        credits = [f"{row.credit}." for row in night.rows("weather_credit")]
        section.note = " ".join([shown_of(len(drawn), len(names)), *credits]).strip()
    return section


def _miss(row: Row) -> str:
    side = "high" if row.bias > 0 else "low"
    return (
        f"the closest forecast of the day ({row.model}) ran {amount(abs(row.bias), row.unit)} {side}, "
        f"with {row.coverage:.0f} % of readings in its band"
    )


def _summary(night: ReportedNight, section: Section) -> Table:
    columns = (
        "Series",
        "Model",
        "Peak",
        "Lowest",
        "Mean",
        "Unit",
        "Peak at",
        "sMAPE, %",
        "MAPE, %",
        "In band, %",
    )
    listed = sorted(night.forecasts.values(), key=lambda row: natural_order(row.series))
    rows = [
        (
            row.series,
            row.model_used,
            row.peak,
            row.lowest,
            row.mean,
            row.unit,
            f"{row.peak_time:%H:%M}",
            *errors,
        )
        for row in listed
        for errors in [(row.smape, row.mape, row.coverage)]
    ]
    note = "The errors are those of the last 14 days, a day ahead."
    if any(row.is_group for row in listed):
        note += " Groups are listed beside their members, so do not add up the rows."
    links = [section.panel_anchor(row.series) for row in listed]
    return Table(f"Forecasts for {day_name(night.day + DAY)}", columns, rows, note, links=links)


def _panel(night: ReportedNight, name: str, issued: list[Row]) -> Panel:
    tomorrow = [row for row in issued if row.days_ahead == issued[0].days_ahead]
    peak = max(tomorrow, key=lambda row: row.value)
    accuracy = grouped(night.rows("accuracy", name=name), "model")
    facts = {
        f"Peak on {short_day(peak.local_date)}, at {peak.local_time:%H:%M}": amount(peak.value, peak.unit),
        "Its band, p10 to p90": f"{number(peak.p10)} – {amount(peak.p90, peak.unit)}",
        f"Model; weather {peak.weather_basis}": peak.model_used,
    }
    blocks: list[Block] = [_outlook(night, name, issued, span=8 if accuracy else 12)]
    if (recent := night.forecasts.get(name)) and recent.days:
        facts[f"Day-ahead sMAPE over {count(recent.days, 'day')}"] = amount(recent.smape, "%")
        facts["Readings in the band; aim 80 %"] = amount(recent.coverage, "%")
    if accuracy:
        blocks.append(_errors(accuracy, peak.model))
    return Panel(name, facts, blocks + _reasons(night, name, peak.model, peak.unit))


def interval_table(name: str, rows: list[Row]) -> Table:
    """A forecast in full, for download. UTC tells apart the two hours that a clock change repeats."""
    columns = ("Series", "Local time", "UTC", "Forecast", "p10", "p90", "Unit")
    cells = [
        (name, row.local_time, row.time.astimezone(UTC).isoformat(), row.value, row.p10, row.p90, row.unit)
        for row in rows
    ]
    return Table(name, columns, cells)


def _outlook(night: ReportedNight, name: str, issued: list[Row], *, span: int) -> Chart:
    subject, first = night.subjects[name], issued[0]
    start, end = (day_end(day, subject.timezone) for day in (night.day - 3 * DAY, night.day))
    past = night.rows("past_forecasts", name=name, model=first.model)
    times = clock(row.local_time for row in issued)
    traces = [
        _actual(night.rows("readings", name=name, start=start, end=end)),
        line("Forecast", times, (row.value for row in issued), BLUE, width=2.5),
        band("p10 to p90", times, [row.p10 for row in issued], [row.p90 for row in issued], BLUE),
    ]
    if past:
        earlier = clock(row.local_time for row in past)
        traces.append(
            line("Forecast a day ahead", earlier, (row.value for row in past), BLUE, dash="dot", width=1.5)
        )
    made = {"type": "line", "x0": times[0], "x1": times[0], "yref": "paper", "y0": 0, "y1": 1}
    drawing = figure(
        traces,
        height=330,
        xaxis=axis(
            f"Local time, {zone_name(subject.timezone)}",
            tickformat="%a %-d %b",
            hoverformat="%a %H:%M",
            dtick=864e5,
        ),
        yaxis=axis(first.unit),
        shapes=[made | {"line": {"color": GREY, "width": 1, "dash": "dash"}}],
    )
    return Chart(
        f"The last three days, and {count(issued[-1].days_ahead, 'day')} ahead",
        drawing,
        first.note or "",
        span,
        interval_table(name, issued),
    )


def _reasons(night: ReportedNight, name: str, model: str, unit: str | None) -> list[Block]:
    """The drivers, and beside them the temperature that the same model took."""
    parts = night.rows("forecast_drivers", name=name, model=model)
    model = parts[0].model if parts else model
    degrees = night.rows("forecast_temperatures", name=name, model=model)
    days = axis("Local time", tickformat="%a %H:%M", hoverformat="%a %H:%M")
    charts: list[Block] = []
    if drivers := grouped(parts, "driver"):
        # The level dwarfs the others, which show what makes these days differ from it.
        level = drivers.pop("recent level")
        bars = [
            {
                "type": "bar",
                "name": driver,
                "x": clock(row.local_time for row in rows),
                "y": numbers(row.value for row in rows),
                "marker": {"color": DRIVER_COLOURS[driver]},
            }
            for driver, rows in drivers.items()
            if driver == "rest" or any(row.value for row in rows)
        ]
        usual = line(
            "recent level", clock(row.local_time for row in level), (row.value for row in level), INK
        )
        drawing = figure(
            [usual | {"yaxis": "y2"}, *bars],
            height=330,
            barmode="relative",
            xaxis=days,
            yaxis=axis(f"Added, {unit}" if unit else "Added", domain=[0, 0.6], zeroline=True),
            yaxis2=axis(unit, domain=[0.68, 1]),
        )
        note = "The forecast is the recent level plus the bars."
        charts.append(Chart(f"What drives the forecast of {model}", drawing, note, 8 if degrees else 12))
    if degrees:
        times = clock(row.local_time for row in degrees)
        trace = line("Temperature", times, (row.temperature for row in degrees), RED)
        drawing = figure([trace], height=330, xaxis=days, yaxis=axis("°C"), showlegend=False)
        bases = ", then ".join(dict.fromkeys(row.weather_basis for row in degrees))
        charts.append(
            Chart("The temperature that it used", drawing, f"Weather: {bases}.", 4 if parts else 12)
        )
    return charts


def _actual(readings: list[Row]) -> Trace:
    """A line that breaks at each gap."""
    points = []
    for row, following in zip(readings, [*readings[1:], None], strict=False):
        points.append((row.local_time, row.value))
        end = row.local_time + timedelta(minutes=row.interval_minutes)
        if following and following.local_time > end:
            points.append((end, None))
    return line("Actual", clock(time for time, _ in points), (value for _, value in points), INK, width=1.5)


def _errors(accuracy: dict[str, list[Row]], chosen: str) -> Chart:
    traces, colours = [], cycle(PALETTE[1:])
    for model, days in accuracy.items():
        colour = BLUE if model == chosen else GREY if model == "baseline" else next(colours)
        errors = (day.smape for day in days)
        traces.append(line(model, [str(day.day) for day in days], errors, colour) | {"mode": "lines+markers"})
    days_scored = max(map(len, accuracy.values()))
    drawing = figure(
        traces,
        height=330,
        xaxis=axis("Day", tickformat="%-d %b", dtick=864e5 * (1 + days_scored // 5)),
        yaxis=axis("sMAPE, %", rangemode="tozero"),
    )
    return Chart("Error a day ahead, by model", drawing, span=4)
