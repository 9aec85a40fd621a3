"""A network's drawing, and the range of each bus's voltage."""

import numpy as np

from analytics.methods.grid.layout import lay_out
from analytics.report.figures import BLUE, GREY, INK, RED, Trace, axis, figure, line, numbers, plain
from analytics.report.parts import Chart
from analytics.store.report import Row

MOST_LABELLED_BUSES = 60
VOLTAGE_COLOURS = [[0, "#e3821b"], [0.5, "#f6f4ec"], [1, "#5b8fd9"]]


def diagram(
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


def voltage_ranges(buses: list[Row], voltages: dict[int, Row], *, span: int) -> Chart:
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
