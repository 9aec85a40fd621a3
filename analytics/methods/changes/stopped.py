"""Meters that have stopped: at zero, at one value, or altogether."""

import numpy as np

from analytics.arrays import Mask
from analytics.methods.changes.meter import Meter, Sign
from analytics.methods.quality.faults import DEAD_DAYS, NEAR_ZERO_SHARE
from analytics.methods.runs import true_runs

SILENT_DAYS = 7
FEWEST_LIVE_DAYS = 14


def stopped(meter: Meter) -> Sign | None:
    days = meter.days
    rows = np.flatnonzero(days.known)
    if len(rows) <= FEWEST_LIVE_DAYS:
        return None
    table = days.mean[rows, None] if days.hours is None else days.hours[rows]
    return _silent(meter) or _dead(rows, table, meter) or _stuck(rows, table, meter)


def _silent(meter: Meter) -> Sign | None:
    """Days on which most peers sent nothing either are a late delivery, and do not count."""
    reported, peers = meter.days.reported, meter.peers
    if reported[-SILENT_DAYS:].any():
        return None
    counted = (2 * peers.reporting >= peers.sampled - 1) | reported
    rows = np.flatnonzero(counted)
    if found := _last_run(~reported[rows], SILENT_DAYS):
        return Sign("silent", int(np.flatnonzero(reported)[-1]) + 1, found[1], "no readings")
    return None


def _dead(rows: np.ndarray, table: np.ndarray, meter: Meter) -> Sign | None:
    sizes = np.abs(table).sum(axis=1)
    usual = np.sort(sizes)[-FEWEST_LIVE_DAYS // 2]
    if sizes[-1] <= NEAR_ZERO_SHARE * usual and (found := _last_run(sizes <= NEAR_ZERO_SHARE * usual / 2)):
        start, evidence = found
        return Sign("dead", int(rows[start]), evidence, "nearly zero" if sizes[start:].any() else "zero")
    return None


def _stuck(rows: np.ndarray, table: np.ndarray, meter: Meter) -> Sign | None:
    """Each day is the one before over again, or the one a week before."""
    for lag, words in ((1, "the same day over and over"), (7, "the same week over and over")):
        # A day's energy gives another mean power when the clocks change.
        if not (table[-2:] == table[-2 - lag : -lag]).all(axis=1).any() or not table[-7:].any():
            continue
        same = np.append(np.zeros(lag, bool), (table[lag:] == table[:-lag]).all(axis=1))
        same[1:-1] |= (same[:-2] & same[2:]) & (table.shape[1] > 1)
        is_flat = lag == 1 and bool(np.ptp(table[-1]) == 0)
        # Whole kilowatt-hours a day repeat by chance.
        if found := _last_run(same, DEAD_DAYS if table.shape[1] > 1 else 2 * DEAD_DAYS):
            start, evidence = found
            if is_flat:
                words = f"stuck at {table[-1, 0]:.4g} {meter.unit}".rstrip()
            return Sign("stuck", int(rows[start - is_flat]), evidence, words)
    return None


def _last_run(marked: Mask, shortest: int = DEAD_DAYS) -> tuple[int, float] | None:
    """The start of the run that reaches the end, and its evidence, if it outlasts what is habit."""
    starts, ends = true_runs(marked)
    if not marked[-1] or np.count_nonzero(~marked) < FEWEST_LIVE_DAYS:
        return None
    lengths = ends - starts
    habit = np.sort(lengths[:-1])[-2] if len(lengths) > 2 else 0
    needed = max(shortest, 2 * habit + 1)
    return (int(starts[-1]), float(lengths[-1] / needed)) if lengths[-1] >= needed else None
