"""Set aside what is no reading: placeholders for a missing value, absurd values, and mistyped years."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd

from analytics.arrays import Floats, Mask
from analytics.ingest.series.raw import RawSeries, Refusal, refuse_rows
from analytics.ingest.time.wall_clock import DAY_SECONDS
from analytics.store.series import StoredSeries
from analytics.subjects import WEATHER_KINDS

_NINES = [float("9" * digits + end) for digits in range(4, 11) for end in ("", ".9", ".99", ".999")]
_PLACEHOLDERS = [
    *_NINES, *(-nines for nines in _NINES), -999, -999.9, -999.99, -999.25, -8888, -7777, -6999,
    *(sign * 2.0**bits - less for bits in (15, 16, 31, 32) for sign, less in ((1, 1), (-1, 0), (-1, -1))),
]  # fmt: skip
# Other than in weather, these are taken for readings unless they are ten times any other.
_SHORT = [-99, -99.9, -99.99, 99.9, 999, 999.9, 999.99]
_KNOWN = np.array(_PLACEHOLDERS + _SHORT)
_ABSURD, _ABSURD_RATIO = 1e15, 10_000
_FAR_DAYS = 300
_KEEP = "--accept-scale keeps it"


def screen(raw: RawSeries, kind: str, stored: StoredSeries | None) -> tuple[RawSeries, list[Refusal]]:
    rows = raw.rows
    refusals = []
    if (bad := _placeholders(rows.values, kind)) is not None:
        refusals += refuse_rows(rows, bad, f"it is a placeholder, or far beyond the other values ({_KEEP})")
        rows = replace(rows, values=np.where(bad, np.nan, rows.values))
    if (far := _strays(raw, stored)).any():
        refusals += refuse_rows(rows, far, f"its date is far from all others, as if mistyped ({_KEEP})")
        rows = replace(rows, values=np.full(len(rows), np.nan)) if far.all() else rows[~far]
    return replace(raw, rows=rows), refusals


def _placeholders(values: Floats, kind: str) -> Mask | None:
    """A placeholder is known by its digits, and by lying well clear of the readings."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if max(high, -low) < 99:
        return None
    # Each value counts once, since an outage may fill much of a file with one.
    sample = np.unique(np.abs(values[:: len(values) // 10_000 + 1]))
    sample = sample[sample > 0]
    usual = sample[(len(sample) - 1) * 95 // 100] if len(sample) >= 10 else np.inf
    most = min(_ABSURD, _ABSURD_RATIO * usual)
    known = _KNOWN[(low <= _KNOWN) & (high >= _KNOWN)]
    if kind == "price":  # which may well sit on a floor of -999 or a cap of 9999
        known = known[(known <= -9999) | (known >= 99999)]
    found = values[np.isin(values, known)] if len(known) else known
    if not len(found) and max(high, -low) < most:
        return None
    is_absurd = np.abs(values) >= most
    rest = values[~np.isin(values, found) & ~is_absurd & ~np.isnan(values)]
    is_clear = np.where(found < 0, found < 1.25 * rest.min(initial=0), found > 3 * rest.max(initial=0))
    is_clear &= bool(rest.any()) | (found < 0) | (found > 100)
    if kind not in WEATHER_KINDS:
        is_tenfold = rest.any() & (np.abs(found) > 10 * np.abs(rest).max(initial=0))
        is_clear &= ~np.isin(found, _SHORT) | is_tenfold
    return np.asarray(is_absurd | np.isin(values, found[is_clear]))


def _strays(raw: RawSeries, stored: StoredSeries | None) -> Mask:
    """Rows most of a year away from the rest: a few lines, a run that interrupts the others, or any so far ahead."""
    wall, far = raw.rows.wall, _FAR_DAYS * DAY_SECONDS
    first, last = wall.min(), wall.max()
    latest = max(time.time(), stored.last_time.timestamp() if stored and stored.last_time else first) + far
    strays = np.zeros(len(wall), bool)
    if last - first <= far and first < latest:
        return strays
    days = np.sort(pd.unique(wall // DAY_SECONDS))
    stretches = np.split(days * DAY_SECONDS, np.flatnonzero(np.diff(days) > _FAR_DAYS) + 1)
    for stretch in stretches if len(stretches) > 1 or first >= latest else ():
        inside = (wall >= stretch[0]) & (wall < stretch[-1] + DAY_SECONDS)
        rows = np.flatnonzero(inside)
        is_few = len(np.unique(raw.rows.lines[rows[:1000]])) <= 3 and inside.mean() < 0.05
        is_inset = 0 < rows[0] == rows[-1] + 1 - len(rows) and rows[-1] + 1 < len(wall) > 2 * len(rows)
        interrupts = is_inset and abs(wall[rows[-1] + 1] - wall[rows[0] - 1]) < far / 8
        if stretch[0] >= latest or is_few or interrupts:
            strays |= inside
    return strays
