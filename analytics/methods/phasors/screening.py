"""A PMU's day, one signal at a time: quality, clusters, events and rollups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Mask
from analytics.frames import ANGLES, MEASURED, MINUTE_NS, FrameGrid, Signal, Trace
from analytics.methods.phasors import quality
from analytics.methods.phasors.events import INTERRUPTION_PU, JOIN_SECONDS, Event, find_events
from analytics.methods.phasors.rollups import Minutes, minute_rollups
from analytics.methods.phasors.runs import expand_runs
from analytics.methods.phasors.windows import (
    CLUSTERED,
    Tiers,
    Window,
    WindowState,
    cluster_windows,
    window_states,
)

# A value frozen for this long is a stuck instrument, even outside the band.
STUCK_SECONDS = 60


@dataclass(frozen=True)
class SignalDay:
    signal: Signal
    quality: quality.SignalQuality
    windows: list[Window]
    events: list[Event]
    minutes: Minutes


@dataclass(frozen=True)
class PmuDay:
    """`stat_frames` counts the frames with each finding of the STAT word."""

    signals: list[SignalDay]
    states: list[WindowState]
    stat_frames: dict[str, int]


@dataclass
class _FrameMarks:
    """What the STAT word and the voltages say about whole frames, for signals on the same grid."""

    flagged: Mask | None = None
    # True in the frames where every voltage so far is zero, or is too low to measure a frequency on.
    dead: Mask | None = None
    dark: Mask | None = None
    voltages: int = 0

    def add_voltage(self, signal: Signal, trace: Trace) -> None:
        first = self.voltages == 0
        self.voltages += 1
        if first or self.dark is not None:
            self.dark = _narrow(self.dark, trace.values <= INTERRUPTION_PU * (signal.nominal or 0))
            if first or self.dead is not None:
                self.dead = _narrow(self.dead, trace.values == 0)


def _narrow(so_far: Mask | None, mask: Mask) -> Mask | None:
    both = mask if so_far is None else so_far & mask
    return both if both.any() else None


def screen_day(
    signals: Sequence[Signal],
    read: Callable[[Signal], Trace | None],
    start_ns: int,
    end_ns: int,
    *,
    tiers: Tiers,
    window_minutes: int = 15,
) -> PmuDay:
    """Screen the frames in [start, end).

    `read` gives a signal's trace, which is changed in place, or None if it has no samples. Traces on one
    grid must cover the same frames. They may begin up to an hour early: that past gives a current its
    band, and an event that runs over midnight its true start.
    """
    width_ns = window_minutes * MINUTE_NS
    edges_ns = np.append(np.arange(start_ns, end_ns, width_ns), end_ns)
    marks: dict[FrameGrid, _FrameMarks] = {}
    stat_frames = dict.fromkeys(quality.STAT_FINDINGS, 0)
    days = []
    # The STAT word and the voltages come first, since they tell which frames of the rest to trust.
    order = ("status", *MEASURED)
    for signal in sorted((s for s in signals if s.quantity in order), key=lambda s: order.index(s.quantity)):
        if (trace := read(signal)) is None:
            continue
        mark = marks.setdefault(trace.grid, _FrameMarks())
        if signal.quantity == "status":
            _read_status(trace, start_ns, mark, stat_frames)
        elif (day := _screen_signal(signal, trace, mark, edges_ns, tiers)).quality.received:
            days.append(day)
    windows = [(day.signal, day.windows) for day in days]
    events = [event for day in days for event in day.events]
    return PmuDay(days, window_states(windows, events, width_ns), stat_frames)


def _read_status(trace: Trace, start_ns: int, mark: _FrameMarks, stat_frames: dict[str, int]) -> None:
    words = quality.stat_words(trace.values)
    today = words[trace.index_from(start_ns) :]
    for finding, bits in quality.STAT_FINDINGS.items():
        stat_frames[finding] += int(np.count_nonzero(today & bits))
    flagged = (words & quality.STAT_DO_NOT_USE) != 0
    if flagged.any():
        mark.flagged = flagged if mark.flagged is None else mark.flagged | flagged


def _screen_signal(
    signal: Signal, trace: Trace, mark: _FrameMarks, edges_ns: np.ndarray, tiers: Tiers
) -> SignalDay:
    start_ns, values = int(edges_ns[0]), trace.values
    today = int(trace.index_from(start_ns))
    if signal.quantity == "voltage":
        mark.add_voltage(signal, trace)
    dead = {"voltage": None, "frequency": mark.dark, "rocof": mark.dark}.get(signal.quantity, mark.dead)
    counts = quality.blank_unusable(signal, values, flagged=mark.flagged, dead=dead, count_from=today)
    starts, ends = quality.latched_runs(signal, values, trace.grid.rate)
    latched = int((ends.clip(today) - starts.clip(today)).sum())

    windows = cluster_windows(signal, trace, edges_ns, tiers) if signal.quantity in CLUSTERED else []
    minutes = minute_rollups(trace.between(start_ns, int(edges_ns[-1])), circular=signal.quantity in ANGLES)
    events = []
    if signal.quantity in JOIN_SECONDS and signal.nominal:
        stuck = ends - starts >= min(STUCK_SECONDS * trace.grid.rate, counts[0])
        values[expand_runs(starts[stuck], (ends - starts)[stuck])] = np.nan
        found = find_events(signal, trace, tiers.band(signal.quantity, signal.nominal))
        events = [event for event in found if event.end_ns > start_ns]
    return SignalDay(signal, quality.SignalQuality(*counts, latched), windows, events, minutes)
