"""The night's oscillations, each with its trace, spectrum and source, and its frequency events."""

from datetime import timedelta

from analytics.report.figures import AMBER, BLUE, GREEN, GREY, RED, axis, figure, line, numbers, plain
from analytics.report.night import ReportedNight
from analytics.report.parts import Block, Chart, Finding, Section, Table, in_rows
from analytics.report.words import amount, count, duration
from analytics.store.report import Row

MOST_DRAWN, MOST_FLOWS = 3, 6
SAME_STEP = timedelta(seconds=15)
LARGE_STEP_HZ = 0.1
# A recording must reach this far to hold every electromechanical mode.
HIGHEST_MODE_HZ = 2


def dynamics(night: ReportedNight) -> Section:
    section = Section("dynamics", "Dynamics", "No PMU was searched for oscillations on this night.")
    if not night.finished("pmu-dynamics"):
        return section
    section.empty = "No oscillation and no frequency event was found."
    oscillations, all_steps = night.rows("oscillations"), night.rows("frequency_events")
    steps: list[Row] = []
    for step in all_steps:
        if all(abs(step.start_time - larger.start_time) > SAME_STEP for larger in steps):
            steps.append(step)
    section.headline = f"{len(oscillations):,}"
    section.detail = f"oscillation{'s' * (len(oscillations) != 1)}, {count(len(steps), 'frequency event')}"
    section.findings = [*map(_oscillation_finding, oscillations), *map(_step_finding, steps)]
    for oscillation in oscillations[:MOST_DRAWN]:
        section.blocks += _oscillation_charts(night, oscillation)
    if oscillations:
        columns = (
            "PMU",
            "Local start",
            "Lasted",
            "Kind",
            "Hz",
            "Damping, %",
            "Signal",
            "Amplitude",
            "PMUs",
            "Source",
        )
        section.blocks.append(Table("Oscillations", columns, list(map(_oscillation_row, oscillations))))
    section.blocks += in_rows([_step_chart(night, step) for step in steps[:MOST_DRAWN]])
    if steps:
        headings = (
            "PMU",
            "Local start",
            "Before, Hz",
            "Extreme, Hz",
            "Settled, Hz",
            "Hz/s",
            "Angle jump, °",
            "Power jump",
        )
        section.blocks.append(Table("Frequency events", headings, list(map(_step_row, all_steps))))
    return section


def _title(found: Row) -> str:
    return "Ringdown" if found.kind == "ringdown" else f"{found.kind.capitalize()} oscillation"


def _oscillation_title(found: Row) -> str:
    return f"{_title(found)} at {found.local_time:%H:%M:%S}"


def _step_title(step: Row) -> str:
    return f"Frequency {step.kind} at {step.local_time:%H:%M:%S}"


def _source(found: Row) -> str:
    if found.source is None:
        return f"damping {found.damping_pct:.1f} %"
    return f"source: {found.source}" if found.source_pmu else found.source


def _oscillation_finding(found: Row) -> Finding:
    text = (
        f"{_title(found).lower()} of {amount(found.amplitude, found.unit)} at {found.frequency_hz:.2f} Hz, "
        f"for {duration(found.seconds)} from {found.local_time:%H:%M:%S}; {_source(found)}"
    )
    return Finding(
        "warning" if found.needs_attention else "notice", found.pmu, text, _oscillation_title(found)
    )


def _oscillation_row(found: Row) -> tuple[object, ...]:
    when = f"{found.local_time:%Y-%m-%d %H:%M:%S}", duration(found.seconds)
    what = found.kind, found.frequency_hz, round(found.damping_pct, 1) + 0.0
    return (
        found.pmu,
        *when,
        *what,
        found.signal,
        amount(found.amplitude, found.unit),
        found.pmus,
        found.source,
    )


def _oscillation_charts(night: ReportedNight, found: Row) -> list[Block]:
    key = {"id": found.oscillation_id, "name": found.pmu}
    points, spectrum = night.rows("oscillation_trace", **key), night.rows("oscillation_spectrum", **key)
    times = [point.local_time.isoformat(" ", "milliseconds") for point in points]
    trace = figure(
        [line(found.signal, times, (point.value for point in points), BLUE, width=1)],
        height=250,
        xaxis=axis("Local time", nticks=4, tickformat="%X"),
        yaxis=axis(f"Swing, {found.unit}"),
    )
    hertz = numbers((row.frequency_hz for row in spectrum), 4)
    lines = figure(
        [line(found.signal, hertz, (row.amplitude for row in spectrum), BLUE, width=1.5)],
        height=250,
        xaxis=axis("Frequency, Hz"),
        yaxis=axis(f"Amplitude, {found.unit}"),
    )
    peak = f"Peak at {found.frequency_hz:.3f} Hz."
    if found.nyquist_hz < HIGHEST_MODE_HZ:
        peak += f" The recording reaches only {found.nyquist_hz:g} Hz, so this may be the alias of a faster swing."
    note = f"{found.pmu}: {amount(found.amplitude, found.unit)} for {duration(found.seconds)}."
    charts = [
        Chart(_oscillation_title(found), trace, note, subject=found.pmu),
        Chart("Spectrum", lines, peak),
    ]
    if flows := night.rows("oscillation_flows", most=MOST_FLOWS, **key):
        charts.append(_flow_chart(found, sorted(flows, key=lambda flow: flow.energy_flow)))
    return in_rows(charts)


def _flow_chart(found: Row, flows: list[Row]) -> Chart:
    several = len({flow.pmu for flow in flows}) > 1
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": numbers(flow.energy_flow for flow in flows),
        "y": [plain(f"{flow.pmu}: {flow.signal}" if several else flow.signal) for flow in flows],
        "marker": {"color": [RED if flow.has_source and flow.rank == 1 else GREY for flow in flows]},
        "width": min(0.7, 0.25 * len(flows)),
    }
    drawing = figure(
        [bars],
        height=250,
        showlegend=False,
        hovermode="closest",
        xaxis=axis(f"Out of the bus, {flows[0].unit}", zeroline=True, nticks=4),
        yaxis=axis(type="category"),
    )
    source = _source(found)
    return Chart("Energy flow", drawing, f"{source[0].upper()}{source[1:]}.")


def _hertz(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"


def _step_finding(step: Row) -> Finding:
    settled = f", settling at {_hertz(step.settled_hz)}" if step.settled_hz else ""
    text = (
        f"frequency {step.kind} from {_hertz(step.before_hz)} to {_hertz(step.extreme_hz)} Hz "
        f"at {step.local_time:%H:%M:%S}{settled}"
    )
    is_large = abs(step.extreme_hz - step.before_hz) >= LARGE_STEP_HZ
    return Finding("warning" if is_large else "notice", step.pmu, text, _step_title(step))


def _step_row(step: Row) -> tuple[object, ...]:
    power = (
        amount(step.power_jump_mw, "MW") if step.power_jump_pu is None else amount(step.power_jump_pu, "pu")
    )
    values = map(_hertz, (step.before_hz, step.extreme_hz, step.settled_hz))
    return (
        step.pmu,
        f"{step.local_time:%Y-%m-%d %H:%M:%S}",
        *values,
        step.rocof_hz_s,
        step.angle_jump_deg,
        power,
    )


def _step_chart(night: ReportedNight, step: Row) -> Chart:
    points = night.rows("frequency_event_trace", name=step.pmu, start=step.start_time)
    seconds = numbers(point.seconds for point in points)
    traces = [line(step.signal, seconds, (point.frequency_hz for point in points), BLUE, width=1.5)]
    for label, value, span, colour in (
        ("Before", step.before_hz, [-16, 0], GREEN),
        ("Extreme", step.extreme_hz, [(step.extreme_time - step.start_time).total_seconds()], RED),
        ("Settled", step.settled_hz, [20, 52], AMBER),
    ):
        if value is not None:
            traces.append(line(f"{label}, {_hertz(value)}", span, [value] * len(span), colour))
    drawing = figure(traces, height=270, xaxis=axis("Seconds from the start"), yaxis=axis("Frequency, Hz"))
    note = f"{step.pmu}: at most {step.rocof_hz_s:+.3f} Hz/s."
    return Chart(_step_title(step), drawing, note, subject=step.pmu)
