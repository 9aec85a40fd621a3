"""The drawings of a PMU: tiers over time, phasors, and the trace of an event."""

from collections import Counter
from datetime import datetime, timedelta
from itertools import cycle
from zoneinfo import ZoneInfo

import numpy as np

from analytics.report.figures import GREY, GRID, PALETTE, Trace, axis, clock, faded, figure, line, numbers
from analytics.report.night import ReportedNight, grouped
from analytics.report.parts import Chart
from analytics.report.words import duration, spaced, zone_name
from analytics.store.report import Row

TIER_COLOURS = {
    "low_noise": "#1f4fd8",
    "low_border": "#19c3dc",
    "good": "#3fae5a",
    "high_border": "#f2ce1b",
    "high_noise": "#dc2f2f",
}
MOST_PHASORS, TRACE_POINTS = 150, 400
LONGEST_TRACE = timedelta(minutes=40)


def extreme(event: Row) -> str:
    return f"{event.extreme:.3f} Hz" if event.quantity == "frequency" else f"{event.extreme_pu:.3f} pu"


def tier_timeline(
    night: ReportedNight, name: str, tiers: dict[str, list[Row]], window: timedelta, *, span: int
) -> Chart:
    traces, axes, height = [], {}, 1 / len(tiers)
    for place, (quantity, rows) in enumerate(sorted(tiers.items(), reverse=True)):
        samples: Counter[tuple[datetime, str]] = Counter()
        for row in rows:
            samples[row.local_time, row.cluster] += row.samples
        times = sorted({time for time, _ in samples})
        totals = [sum(samples[time, tier] for tier in TIER_COLOURS) for time in times]
        suffix = place + 1 if place else ""
        for tier, colour in TIER_COLOURS.items():
            shares = (100 * samples[time, tier] / total for time, total in zip(times, totals, strict=True))
            traces.append(
                {"type": "bar", "name": spaced(tier), "legendgroup": tier, "showlegend": not place}
                | {
                    "x": clock(times),
                    "y": numbers(shares, 3),
                    "yaxis": f"y{suffix}",
                    "marker": {"color": colour},
                }
                | {"offset": 0, "width": 940 * window.total_seconds()}
            )
        domain = [round(1 - (place + 0.86) * height, 3), round(1 - place * height, 3)]
        axes[f"yaxis{suffix}"] = axis(f"{quantity.capitalize()}, %", domain=domain, range=[0, 100], dtick=50)
    hours = axis(
        f"Local time, {zone_name(night.subjects[name].timezone)}", tickformat="%H:%M", anchor=f"y{suffix}"
    )
    drawing = figure(traces, height=370, barmode="stack", xaxis=hours, **axes)
    return Chart("Share of samples in each tier", drawing, span=span)


def phasor_plot(
    night: ReportedNight, name: str, signals: list[Row], tiers: list[Row], window: timedelta
) -> Chart | None:
    """Frames from every tier of the signal that reaches the most tiers, and among those the widest range."""
    candidates = [rows for signal, rows in grouped(tiers, "signal").items() if _angle_of(signal, signals)]
    if not candidates:
        return None
    rows = max(
        candidates, key=lambda rows: (len(grouped(rows, "cluster")), np.ptp([row.max for row in rows]))
    )
    signal = rows[0].signal
    frames = _tier_frames(night, rows, window, name=name, signal=signal, angle=_angle_of(signal, signals))
    magnitudes = [frame.magnitude for own in frames.values() for frame in own]
    if not magnitudes:
        return None
    unit = next(row.unit for row in signals if row.signal == signal)
    size, unit = (1000, f"k{unit}") if unit in ("V", "A") and max(magnitudes) > 2000 else (1, unit)
    traces = [
        {
            "type": "scatterpolar",
            "mode": "markers",
            "name": spaced(tier),
            "marker": {"color": colour, "size": 5},
        }
        | {"r": numbers(frame.magnitude / size for frame in own), "theta": numbers((f.angle for f in own), 4)}
        for tier, colour in TIER_COLOURS.items()
        if (own := frames.get(tier))
    ]
    low, high = min(magnitudes) / size, max(magnitudes) / size
    margin = max(high - low, abs(high) / 1000) / 3
    lines = {"gridcolor": GRID, "linecolor": GREY}
    radial = {"range": [max(0, low - margin), high + margin / 5], "nticks": 5, "angle": 90, "tickangle": 90}
    if high > 4 * low > 0:  # a fault current would squeeze all other frames into a dot
        radial |= {"type": "log", "range": np.log10([low / 2, high * 1.2]).tolist(), "dtick": "D2"}
        radial["minorloglabels"] = "complete"
    drawing = figure(
        traces,
        height=345,
        hovermode="closest",
        polar={"radialaxis": radial | lines, "angularaxis": lines},
        legend={"orientation": "h", "x": 0.5, "xanchor": "center", "y": -0.1},
        margin={"l": 38, "r": 28, "t": 22, "b": 10},
    )
    title = f"{rows[0].quantity.capitalize()} phasor, {unit}"
    scale = ", log scale" if "type" in radial else ""
    return Chart(title, drawing, f"{signal}: frames of each tier{scale}.", span=3)


def _tier_frames(
    night: ReportedNight, rows: list[Row], window: timedelta, **signals: str | None
) -> dict[str, list[Row]]:
    """Reads only a few windows: those with the day's extremes, then any that add a tier."""
    windows = grouped(rows, "window_start")
    extremes = min(rows, key=lambda row: row.min), max(rows, key=lambda row: row.max)
    frames: dict[str, list[Row]] = {}
    for row in [*extremes, *rows]:
        if row.cluster not in frames:
            start, own = row.window_start, windows[row.window_start]
            limits = {"lows": [tier.min for tier in own], "highs": [tier.max for tier in own]}
            found = night.rows(
                "phasors", start=start, end=start + window, most=MOST_PHASORS, **limits, **signals
            )
            by_place = grouped(found, "tier")
            for place, tier in enumerate(own, 1):
                frames.setdefault(tier.cluster, []).extend(by_place[place])
    return frames


def _angle_of(signal: str, signals: list[Row]) -> str | None:
    """A phase's n-th magnitude belongs with its n-th angle."""
    own = next(row for row in signals if row.signal == signal)
    magnitudes, angles = (
        [row.signal for row in signals if (row.quantity, row.phase) == (quantity, own.phase)]
        for quantity in (own.quantity, f"{own.quantity}_angle")
    )
    return dict(zip(magnitudes, angles, strict=False)).get(signal)


def event_trace(night: ReportedNight, event: Row, signals: list[Row]) -> Chart | None:
    """None where retention has dropped the samples."""
    margin = timedelta(seconds=max(0.5, event.seconds / 4))
    start = max(event.start_time - margin, event.extreme_time - LONGEST_TRACE / 2)
    end = min(event.end_time + margin, start + LONGEST_TRACE)
    alike = [row for row in signals if (row.quantity, row.unit) == (event.quantity, event.unit)]
    alike.sort(key=lambda row: row.signal != event.signal)
    is_voltage, zone = event.quantity == "voltage", ZoneInfo(night.subjects[event.pmu].timezone)
    traces: list[Trace] = []
    for row, colour in zip(alike[:3], cycle(PALETTE), strict=False):
        samples = _thinned(night.rows("pmu_samples", name=event.pmu, signal=row.signal, start=start, end=end))
        base = (event.reference if row.signal == event.signal else row.nominal) if is_voltage else 1
        if samples and base:
            times = [f"{sample.time.astimezone(zone):%Y-%m-%d %H:%M:%S.%f}"[:-3] for sample in samples]
            traces.append(line(row.signal, times, (s.value / base for s in samples), colour, width=1.5))
    if not traces:
        return None
    left, right = (
        f"{time.astimezone(zone):%Y-%m-%d %H:%M:%S.%f}"
        for time in (max(start, event.start_time), min(end, event.end_time))
    )
    ticks = "%H:%M" if event.seconds > 300 else "%X" if event.seconds > 3 else "%X.%1f"
    shade = {"type": "rect", "x0": left, "x1": right, "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    drawing = figure(
        traces,
        height=250,
        xaxis=axis("Local time", nticks=4, tickformat=ticks),
        yaxis=axis("Voltage, pu" if is_voltage else "Frequency, Hz"),
        shapes=[shade | {"fillcolor": faded(GREY, 0.15), "line": {"width": 0}}],
    )
    note = f"{event.severity.capitalize()}: {extreme(event)}, for {duration(event.seconds)}."
    return Chart(event_title(event), drawing, note)


def event_title(event: Row) -> str:
    return f"{spaced(event.kind).capitalize()} at {event.local_time:%H:%M:%S}"


def _thinned(samples: list[Row]) -> list[Row]:
    """The lowest and highest sample of each stretch, so that no dip is lost."""
    if len(samples) <= TRACE_POINTS:
        return samples
    values = np.array([sample.value for sample in samples])
    stretches = np.array_split(np.arange(len(samples)), TRACE_POINTS // 2)
    kept = {int(places[pick(values[places])]) for places in stretches for pick in (np.argmin, np.argmax)}
    return [samples[place] for place in sorted(kept)]
