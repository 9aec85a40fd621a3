"""A forecast's curves as they are stored: a few bytes an interval, which sql/views/30_forecasts.sql reads too.

| Column | For each interval |
| --- | --- |
| codes | 24 bits: value is (base + code) / scale. 20 and 20: the steps of band_step down to p10 and up to p90. |
| regression_codes | 2 bytes: the steps of regression_step from value, around MIDDLE |
| temperature_codes | 2 bytes: hundredths of a degree, around MIDDLE. Empty: as in the night's other rows. |
| driver_codes | 1 byte, for each driver in turn: (offset + code) * step, and driver_scales has each such pair |
| quantiles | A real, for each of the `levels` in turn |

`scale` is a power of ten, so a reading with a few decimals comes back exactly. Where the arrays value, p10, p90 and
regression are not NULL they hold instead: in the rows of release 0.1.0, and for copied readings that have more digits.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from analytics.arrays import Floats

MIDDLE = 2**15
ZERO = 2**20 - 1
"""The code of a p10 that is exactly zero."""
_VALUE_STEPS, _DRIVER_STEPS = 2**24 - 2, 254
_SMALLEST = 1e-30


def curve_columns(value: Floats, p10: Floats, p90: Floats, *, exact: bool = False) -> dict[str, Any]:
    """`exact` keeps every digit of `value`. Otherwise it is kept to a millionth of its range."""
    lowest, highest = float(value.min()), float(value.max())
    below, above = np.maximum(value - p10, 0), np.maximum(p90 - value, 0)
    widest = float(np.maximum(below, above).max())
    if not math.isfinite(lowest + highest + widest):
        raise ValueError("the forecast is not a finite number throughout")
    span = max(highest - lowest, 0.01 * max(highest, -lowest), _SMALLEST)
    scale = 10.0 ** math.floor(math.log10(_VALUE_STEPS / span))
    counts, step = np.rint(value * scale), _as_step(widest / (ZERO - 1))
    base, kept = counts.min(), counts / scale
    down = np.rint(below / step)
    down[(p10 == 0) | ((p10 > 0) & (down * step > kept))] = ZERO
    high, middle, low = np.array([counts - base, down, np.rint(above / step)], np.uint64)
    return {
        "base": float(base),
        "scale": scale,
        "band_step": step,
        "codes": (high << 40 | middle << 20 | low).astype(">u8").tobytes(),
        "value": [value if exact and not np.array_equal(kept, value) else None],
    }


def curves(codes: bytes, base: float, scale: float, step: float, value: Floats | None) -> tuple[Floats, ...]:
    """Value, p10 and p90."""
    own = np.frombuffer(codes, ">u8")
    if value is None:
        value = ((own >> 40) + base) / scale
    below = own >> 20 & ZERO
    return value, np.where(below == ZERO, 0.0, value - below * step), value + (own & ZERO) * step


def regression_columns(value: Floats, regression: Floats | None) -> dict[str, Any]:
    if regression is None:
        return {"regression_step": None, "regression_codes": None}
    step = _as_step(np.abs(regression - value).max() / (MIDDLE - 1))
    return {"regression_step": step, "regression_codes": _around_middle((regression - value) / step)}


def temperature_columns(degrees: Floats | None) -> dict[str, Any]:
    return {"temperature_codes": None if degrees is None else _around_middle(100 * degrees)}


def share_temperature(rows: Sequence[dict[str, Any]]) -> None:
    """Where all of a night's models that took a temperature took the same, only the first keeps it."""
    warm = [row for row in rows if row["temperature_codes"]]
    if len({row["temperature_codes"] for row in warm}) == 1:
        for row in warm[1:]:
            row["temperature_codes"] = b""


def quantile_columns(by_level: Mapping[float, Floats]) -> dict[str, Any]:
    if not by_level:
        return {"levels": [None], "quantiles": [None]}
    return {"levels": [np.array(list(by_level))], "quantiles": [np.concatenate(list(by_level.values()))]}


def driver_columns(drivers: Sequence[Floats]) -> dict[str, Any]:
    """All drivers but the last, which is what they leave of the forecast. So they add up to it exactly.

    Those at the end that are zero throughout, as the weather's are without any, take no room.
    """
    if not drivers:
        return {"driver_scales": [None], "driver_codes": None}
    table = np.array(drivers)
    table = table[: 1 + max(np.flatnonzero(table.any(axis=1)), default=0)]
    # Whole offsets keep a zero exact, and the floor keeps them within what a real holds exactly.
    steps = np.maximum(np.ptp(table, axis=1) / _DRIVER_STEPS, 1e-7 * np.abs(table).max(axis=1) + _SMALLEST)
    steps = steps.astype(np.float32)
    counts = np.rint(table / steps[:, None])
    offsets = counts.min(axis=1)
    return {
        "driver_scales": [np.column_stack([offsets, steps]).ravel()],
        "driver_codes": (counts - offsets[:, None]).astype(np.uint8).tobytes(),
    }


def _as_step(size: float) -> float:
    return float(np.float32(max(size, _SMALLEST)))


def _around_middle(steps: Floats) -> bytes:
    return np.clip(np.rint(steps) + MIDDLE, 0, 2 * MIDDLE - 1).astype(">u2").tobytes()
