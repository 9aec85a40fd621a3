"""Plotly figures as plain data, in one style."""

import html
import math
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any

from analytics.report.parts import Figure

Trace = dict[str, Any]

INK, GREY, GRID = "#1c2733", "#8793a1", "#e8ecf1"
BLUE, RED, AMBER, GREEN = "#2166c4", "#d22f2f", "#e39b12", "#2e9e5b"
PALETTE = (BLUE, AMBER, "#18a39a", "#8a5cc7", "#7a9a2e", "#a8673a")


def plain(text: str | None) -> str:
    """Plotly reads tags in its labels, and decodes these entities."""
    return html.escape(text or "", quote=False)


def numbers(values: Iterable[float | None], digits: int = 5) -> list[float | None]:
    return [
        None if value is None or not math.isfinite(value) else float(f"{value:.{digits}g}")
        for value in values
    ]


def clock(times: Iterable[datetime]) -> list[str]:
    return [f"{time:%Y-%m-%d %H:%M}" for time in times]


def faded(colour: str, opacity: float) -> str:
    red, green, blue = bytes.fromhex(colour[1:])
    return f"rgba({red},{green},{blue},{opacity})"


def line(name: str, x: Sequence[Any], y: Iterable[float | None], colour: str, **style: Any) -> Trace:
    return {
        "name": plain(name),
        "x": x,
        "y": numbers(y, 6),
        "mode": "lines" if len(x) > 2 else "lines+markers",
        "line": {"color": colour, "width": 2} | style,
    }


def band(name: str, x: Sequence[Any], lows: Sequence[float], highs: Sequence[float], colour: str) -> Trace:
    return {
        "name": name,
        "x": [*x, *reversed(x)],
        "y": numbers([*highs, *reversed(lows)]),
        "mode": "none",
        "fill": "toself",
        "fillcolor": faded(colour, 0.18),
        "hoverinfo": "skip",
    }


def axis(title: str | None = None, **options: Any) -> dict[str, Any]:
    style = {"gridcolor": GRID, "linecolor": GREY, "zeroline": False, "automargin": True}
    numerals = {"exponentformat": "none", "separatethousands": True}
    return style | numerals | {"title": {"text": plain(title), "standoff": 8}} | options


def hours_axis() -> dict[str, Any]:
    hours = list(range(0, 25, 6))
    return axis("Local time", range=[0, 24], tickvals=hours, ticktext=[f"{hour:02}:00" for hour in hours])


def figure(traces: list[Trace], *, height: int = 300, **layout: Any) -> Figure:
    style = {
        "height": height,
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
        "margin": {"l": 10, "r": 20, "t": 30, "b": 10},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "traceorder": "normal"},
        "hovermode": "x unified",
    }
    return {"data": traces, "layout": style | layout}
