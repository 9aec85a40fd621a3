"""A PMU's day, one signal at a time: quality, clusters, events and rollups."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from analytics.frames import ANGLES, MEASURED, MINUTE_NS, FrameGrid, Signal, Trace
from analytics.methods.phasors import quality
from analytics.methods.phasors.events import JOIN_SECONDS, Event, find_events
from analytics.methods.phasors.marks import FrameMarks, is_status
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
    """`usable` counts the samples that have no fault, in frames whose time can be trusted."""

    signal: Signal
    quality: quality.SignalQuality
    windows: list[Window]
    events: list[Event]
    minutes: Minutes
    usable: int = 0


@dataclass(frozen=True)
class PmuDay:
    """`stat_frames` counts the frames with each finding of the STAT word."""

    signals: list[SignalDay]
    states: list[WindowState]
    stat_frames: dict[str, int]

    @property
    def speaking_signals(self) -> list[SignalDay]:
        """The signals that show whether the PMU works. A frozen angle, or a current of zero, looks sound."""
        speaking = [
            day
            for day in self.signals
            if day.signal.quantity in ("voltage", "frequency") and not day.signal.is_unbalance
        ]
        return speaking or [day for day in self.signals if day.signal.quantity == "current"] or self.signals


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
    marks: dict[FrameGrid, FrameMarks] = {}
    stat_frames = dict.fromkeys(quality.STAT_FINDINGS, 0)
    days = []
    # The STAT word and the voltages come first, since they tell which frames of the rest to trust.
    measured = [signal for quantity in MEASURED for signal in signals if signal.quantity == quantity]
    for signal in (*filter(is_status, signals), *measured):
        if (trace := read(signal)) is None:
            continue
        mark = marks.setdefault(trace.grid, FrameMarks(trace.first))
        if is_status(signal):
            mark.add_status(signal, trace)
            if signal.quantity == "status":
                _count_findings(trace.between(start_ns, end_ns), stat_frames)
        elif (day := _screen_signal(signal, trace, mark, edges_ns, tiers)).quality.received:
            days.append(day)
    windows = [(day.signal, day.windows) for day in days if not day.signal.is_unbalance]
    events = [event for day in days for event in day.events]
    return PmuDay(days, window_states(windows, events, width_ns), stat_frames)


def _count_findings(status: Trace, stat_frames: dict[str, int]) -> None:
    words = quality.stat_words(status.values)
    for finding, bits in quality.STAT_FINDINGS.items():
        stat_frames[finding] += int(np.count_nonzero(words & bits))


def _screen_signal(
    signal: Signal, trace: Trace, mark: FrameMarks, edges_ns: np.ndarray, tiers: Tiers
) -> SignalDay:
    start_ns, values = int(edges_ns[0]), trace.values
    today = int(trace.index_from(start_ns))
    if signal.quantity == "voltage":
        mark.add_voltage(signal, trace)
    counts = mark.blank(signal, trace, today)
    starts, ends = quality.latched_runs(signal, values, trace.grid.rate)
    counts = replace(counts, latched=int((ends.clip(today) - starts.clip(today)).sum()))
    unusable = np.isnan(values) if mark.unsynchronised is None else np.isnan(values) | mark.unsynchronised
    unusable[expand_runs(starts, ends - starts)] = True
    usable = len(values) - today - int(np.count_nonzero(unusable[today:]))

    is_clustered = signal.quantity in CLUSTERED and not (signal.quantity == "voltage" and signal.is_unbalance)
    windows = cluster_windows(signal, trace, edges_ns, tiers) if is_clustered else []
    minutes = minute_rollups(trace.between(start_ns, int(edges_ns[-1])), circular=signal.quantity in ANGLES)
    events = []
    if signal.quantity in JOIN_SECONDS and signal.nominal:
        stuck = ends - starts >= min(STUCK_SECONDS * trace.grid.rate, counts.received)
        values[expand_runs(starts[stuck], (ends - starts)[stuck])] = np.nan
        found = find_events(signal, trace, tiers.band(signal.quantity, signal.nominal))
        events = [event for event in found if event.end_ns > start_ns]
    return SignalDay(signal, counts, windows, events, minutes, usable)
