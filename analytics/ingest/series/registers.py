"""Turn a meter's running total into the energy of each interval."""

from dataclasses import replace

import numpy as np

from analytics.ingest.series.placement import Placed
from analytics.ingest.series.raw import RawSeries, Refusal, written
from analytics.ingest.tables.cells import words_of
from analytics.store.readings import Intervals
from analytics.units import UnitOfMeasure

_SURE_WORDS = {"cumulative", "cum", "register", "zählerstand", "counter", "odometer", "accumulated"}
_POSSIBLE_WORDS = {"reading", "read", "total", "index"}
_LEAST_TO_JUDGE = 24
_JUMP_RATIO = 50

Ends = list[list[float]]
"""The earliest and latest register readings so far, as [time, total]. They join one file to the next."""


def is_register(raw: RawSeries, unit: UnitOfMeasure | None, usual: bool, is_new: bool) -> bool:
    """Whether the values are a running total: the heading says so, or they are energy that never falls."""
    if raw.cumulative is not None:
        return raw.cumulative
    if unit and not unit.is_energy:
        return False
    words = set(words_of(raw.label.heading))
    wall = raw.rows.wall[:2000]
    values = raw.rows.values[np.argsort(wall, kind="stable")]
    rises = np.diff(values[~np.isnan(values)])
    # A meter may be swapped or roll over, and the repeated hour sorts out of order.
    mostly_rises = (rises < 0).sum() <= 1 + 0.02 * len(rises)
    if usual or words & _SURE_WORDS:
        return bool(mostly_rises)
    if not mostly_rises or (rises > 0).sum() < 3:
        return False
    usual_rise = np.median(rises[rises > 0])
    # A tariff's total stands still for much of the day.
    moves = len(rises) if unit and np.nanmin(values) > 100 * usual_rise else (rises > 0).sum()
    if moves < _LEAST_TO_JUDGE and not (words & _POSSIBLE_WORDS and unit):
        return False
    is_steady = np.mean(np.isclose(rises, usual_rise)) > 0.9
    if unit is None or (is_steady and not words & _POSSIBLE_WORDS):
        if np.nanmin(values) < 100 * usual_rise or (unit is None and (is_steady or not is_new)):
            return False
        raise raw.error(
            "its values only rise, as a meter's running total does. Pass --cumulative"
            f"{'' if unit else ' and its --unit'}, or --no-cumulative."
        )
    return bool(np.ptp(wall) >= 20 * 3600 or np.nanmin(values) > 100 * usual_rise)


def to_energy(placed: Placed, known: Ends) -> tuple[Placed, Ends]:
    """`placed` holds totals at the starts of its intervals. A rise that fits no one interval is refused."""
    read = placed.intervals
    if not len(read):
        return placed, known
    times, totals, lengths, lines = read.times.astype(np.int64), read.values, read.seconds, placed.lines
    for time, total in known:
        if time == times[0] - lengths[0]:
            times, totals = np.append(int(time), times), np.append(total, totals)
            lengths, lines = np.append(lengths[0], lengths), np.append(lines[0], lines)
        elif time == times[-1] + lengths[-1]:
            times, totals = np.append(times, int(time)), np.append(totals, total)
            lengths, lines = np.append(lengths, lengths[-1]), np.append(lines, lines[-1])
    energy = _rises(totals)
    over_a_gap = np.diff(times) != lengths[:-1]
    jumps = _jumps(np.where(over_a_gap, 0, energy))
    refusals = list(placed.refusals)
    for which, reason in (
        (energy < 0, "the running total fell, as when a meter is swapped"),
        (jumps, "the running total jumped, as when a meter is swapped"),
        (over_a_gap & (energy > 0), "the running total rose over a gap, so the energy fits no one interval"),
    ):
        if rows := np.flatnonzero(which).tolist():
            contents = [f"{written(times[i])} to {written(times[i + 1])} UTC, {energy[i]:g}" for i in rows]
            refusals.append(Refusal(reason, lines[1:][rows].tolist(), contents))
    usable = ~over_a_gap & ~jumps & (energy >= 0)
    quality = None
    if read.quality is not None:  # a rise is as doubtful as either of its totals
        of_totals = np.zeros(len(times), np.int16)
        of_totals[np.searchsorted(times, read.times.astype(np.int64))] = read.quality
        quality = np.maximum(of_totals[:-1], of_totals[1:])
    intervals = Intervals(times[:-1].view("datetime64[s]"), energy, lengths[:-1], quality)[usable]
    ends = sorted([*known, [int(times[0]), float(totals[0])], [int(times[-1]), float(totals[-1])]])
    placed = replace(placed, intervals=intervals, lines=lines[1:][usable], refusals=refusals)
    return placed, [ends[0], ends[-1]]


def _jumps(rises: np.ndarray) -> np.ndarray:
    """Rises that no use explains: far above all but a few others, or back up after the total dropped out."""
    moves = np.flatnonzero(rises)
    jumps = np.zeros(len(rises), bool)
    jumps[moves[1:]] = (rises[moves[:-1]] < 0) & (rises[moves[1:]] >= -rises[moves[:-1]])
    usual = rises[(rises > 0) & ~jumps]
    most = _JUMP_RATIO * np.quantile(usual, 0.99, method="lower") if len(usual) > 3 else np.inf
    return jumps | (rises > most)


def _rises(totals: np.ndarray) -> np.ndarray:
    """Differences, carried over where the dials went from 99999 to 00000."""
    rises = np.diff(totals)
    (falls,) = np.nonzero((rises < 0) & (totals[:-1] > 0))
    carried = rises[falls] + 10 ** np.ceil(np.log10(totals[falls]))
    rolled_over = (carried <= 2 * rises.max(initial=0)) & (totals[falls + 1] < totals[falls] / 10)
    rises[falls[rolled_over]] = carried[rolled_over]
    # Subtracting large totals leaves noise in the last digits.
    return np.round(rises, 13 - int(np.log10(np.abs(totals).max() + 1)))
