"""The `pmu-clusters` job: a PMU's day of samples to clusters, states, events, quality and rollups."""

from collections import defaultdict
from dataclasses import asdict
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from pydantic import Field

from analytics.days import day_start
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit, columns_of
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.frames import MEASURED, Signal, Trace, to_ns, to_times
from analytics.methods.phasors.clustering import dunn_index
from analytics.methods.phasors.quality import SignalQuality, usability_grade
from analytics.methods.phasors.screening import PmuDay, SignalDay, screen_day
from analytics.methods.phasors.windows import RECENT_PAST_NS, Tiers, WindowState
from analytics.store.pmu_blocks import read_trace, stored_minutes
from analytics.store.pmu_signals import StoredSignal, list_signals

LOOK_BACK = timedelta(microseconds=RECENT_PAST_NS // 1000)
MINUTE = timedelta(minutes=1)


class TierSettings(JobSettings):
    voltage_band_pct: float = Field(Tiers.voltage_band_pct, gt=0, le=50)
    current_band_pct: float = Field(Tiers.current_band_pct, gt=0, le=100)
    frequency_band_hz: float = Field(Tiers.frequency_band_hz, gt=0, le=5)
    radius_pct: float = Field(Tiers.radius_pct, gt=0, le=100)
    min_points: int = Field(Tiers.min_points, ge=1, le=100_000)
    window_minutes: int = Field(15, ge=1, le=1440)


class _DayReader:
    """Reads one signal at a time, over just the minutes in which the PMU sent anything."""

    def __init__(self, history: History, start: datetime) -> None:
        self._history = history
        self.day_ns = to_ns(start), to_ns(history.cutoff)
        minutes = history.read(stored_minutes, start - LOOK_BACK)
        if minutes is None or minutes[1] < start:
            raise NotEnoughDataError(f"{history.subject.name} has no samples on {history.day}")
        self._span = minutes[0], min(minutes[1] + MINUTE, history.cutoff)
        self.stored = history.read(lambda connection, pmu, *_: list_signals(connection, pmu.id), start)
        self.expected: dict[str, int] = {}

    def read(self, signal: Signal) -> Trace | None:
        signal_id = self.stored[signal.name].id
        found = self._history.read(
            lambda connection, _, start, end: read_trace(connection, signal_id, start, end), *self._span
        )
        if found is None or not len(found.trace):
            return None
        self.expected[signal.name] = found.frames_expected(*self.day_ns)
        return found.trace

    def frames_expected(self, stored: StoredSignal) -> int:
        """For a signal that was silent all day, by its latest known rate."""
        return self.expected.get(stored.signal.name) or int(np.ptp(stored.grid.first_from(self.day_ns)))


def run(unit: Unit, history: History, settings: TierSettings) -> Result:
    reader = _DayReader(history, day_start(unit.day, unit.subject.timezone))
    day = screen_day(
        [stored.signal for stored in reader.stored.values()],
        reader.read,
        *reader.day_ns,
        tiers=Tiers(**settings.model_dump(exclude={"enabled", "window_minutes"})),
        window_minutes=settings.window_minutes,
    )
    if not day.signals:
        raise NotEnoughDataError(f"{unit.subject.name} has no voltage, current or frequency on {unit.day}")
    result = Result()
    for found in day.signals:
        signal_id = reader.stored[found.signal.name].id
        _add_windows(result, signal_id, found)
        _add_events(result, signal_id, found)
        minutes = dict(vars(found.minutes))
        result.add("pmu_minutes", signal_id=signal_id, time=to_times(minutes.pop("start_ns")), **minutes)
    _add_states(result, day.states)
    _add_quality(result, day, reader, history.cutoff)
    return result


def _add_windows(result: Result, signal_id: int, found: SignalDay) -> None:
    if not (windows := found.windows):
        return
    result.add(
        "pmu_windows",
        signal_id=signal_id,
        window_start=to_times([window.start_ns for window in windows]),
        samples=np.array([window.samples for window in windows]),
        band_low=np.array([window.band.low for window in windows]),
        band_high=np.array([window.band.high for window in windows]),
        **{
            f"dunn_{method}": np.array([dunn_index(window.clusters[method]) for window in windows], float)
            for method in windows[0].clusters
        },
    )
    # Grouped by name, the rows hold only numbers, which are copied in bulk.
    named: dict[tuple[str, str], list[tuple[Any, ...]]] = defaultdict(list)
    for window in windows:
        for method, clusters in window.clusters.items():
            for cluster in clusters:
                named[method, cluster.name].append((window.start_ns, window.samples, *cluster[1:]))
    for (method, name), rows in named.items():
        start_ns, total, samples, low, mean, high = map(np.array, zip(*rows, strict=True))
        result.add(
            "pmu_clusters",
            signal_id=signal_id,
            window_start=to_times(start_ns),
            method=method,
            cluster=name,
            samples=samples,
            share=samples / total,
            min=low,
            mean=mean,
            max=high,
        )


def _add_events(result: Result, signal_id: int, found: SignalDay) -> None:
    if found.events:
        events = columns_of(found.events)
        times = {f"{name}_time": to_times(events.pop(f"{name}_ns")) for name in ("start", "end", "extreme")}
        result.add("pmu_event_parts", signal_id=signal_id, **times, **events)


def _add_states(result: Result, states: list[WindowState]) -> None:
    if states:
        columns = columns_of(states)
        result.add("pmu_states", window_start=to_times(columns.pop("start_ns")), **columns)


def _add_quality(result: Result, day: PmuDay, reader: _DayReader, cutoff: datetime) -> None:
    qualities = {found.signal.name: found.quality for found in day.signals}
    counts = []
    for name, stored in reader.stored.items():
        if stored.signal.quantity in MEASURED and stored.first_time and stored.first_time < cutoff:
            quality, expected = (
                qualities.get(name, SignalQuality(0, 0, 0, 0, 0)),
                reader.frames_expected(stored),
            )
            result.add("pmu_signal_quality", signal_id=stored.id, expected=expected, **asdict(quality))
            counts.append((quality.received, max(1, expected)))
    # A frame has arrived if any signal has, so the most complete signal speaks for the PMU.
    received, expected = max(counts, key=lambda pair: pair[0] / pair[1])
    shares = (found.usable / max(1, reader.expected[found.signal.name]) for found in day.speaking_signals)
    usable = round(max(shares) * expected)
    result.add(
        "pmu_quality",
        frames_expected=expected,
        frames_received=received,
        frames_usable=usable,
        grade=usability_grade(usable, received, expected),
        **{f"{finding}_frames": frames for finding, frames in day.stat_frames.items()},
    )


JOB = Job(
    run,
    TierSettings,
    tables=(
        "pmu_windows",
        "pmu_clusters",
        "pmu_states",
        "pmu_event_parts",
        "pmu_quality",
        "pmu_signal_quality",
        "pmu_minutes",
    ),
)
