"""Runs of samples outside the band, joined across short returns and graded by depth and duration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Ints, Mask
from analytics.frames import Samples, Signal, Trace
from analytics.methods.phasors.clustering import Band
from analytics.methods.phasors.runs import expand_runs
from analytics.methods.runs import true_runs

SAG_PU, INTERRUPTION_PU, SWELL_PU = 0.9, 0.1, 1.1
# Two sags a few seconds apart are two faults. A drift, of either quantity, swings in and out of the band.
DRIFT_JOIN_SECONDS = 30.0
JOIN_SECONDS = {"voltage": 1.0, "frequency": DRIFT_JOIN_SECONDS}
REFERENCE_SECONDS = 10
# To end an event a signal must come this share of the band's half-width back inside: by default 2 % of
# the voltage, the usual hysteresis of power quality meters, and 10 mHz.
HYSTERESIS = {"voltage": 0.4, "frequency": 0.2}
SAG_HYSTERESIS_PU = 0.02
# An event also ends after this long just inside the limit, or with no sample.
HOVER_SECONDS = 300
MINOR, MAJOR, CRITICAL = "minor", "major", "critical"


@dataclass(frozen=True)
class Event:
    """From the first frame outside the band to the first one back in it for good.

    `extreme` and `reference`, the level that depth is measured from, are in the signal's unit.
    """

    start_ns: int
    end_ns: int
    extreme_ns: int
    kind: str
    severity: str
    extreme: float
    reference: float


def find_events(signal: Signal, trace: Trace, band: Band) -> list[Event]:
    """The events of a voltage or a frequency, in order of start.

    Depth is measured from the nominal value. For a voltage whose nominal value nobody stated, it is
    measured from the level just before the event.
    """
    values, events = trace.values, []
    if signal.quantity == "voltage":
        # However wide the band is set, a sag or a swell is an event.
        band = Band(
            max(band.low, SAG_PU * band.nominal), band.nominal, min(band.high, SWELL_PU * band.nominal)
        )
    for side, find_extreme in ((-1, np.nanargmin), (1, np.nanargmax)):
        for start, end in _spans(signal.quantity, trace, band, side):
            peak = start + int(find_extreme(values[start:end]))
            extreme, seconds = float(values[peak]), (end - start) / trace.grid.rate
            reference = band.nominal
            if signal.quantity == "frequency":
                kind, severity = grade_frequency(extreme - reference, seconds)
            else:
                if not signal.nominal_stated:
                    lead_in = max(1, int(REFERENCE_SECONDS * trace.grid.rate))
                    reference = _level(values[max(0, start - lead_in) : start], band)
                kind, severity = grade_voltage(extreme / reference, seconds)
            start_ns, end_ns, extreme_ns = trace.time_ns([start, end, peak]).tolist()
            events.append(Event(start_ns, end_ns, extreme_ns, kind, severity, extreme, reference))
    return sorted(events, key=lambda event: event.start_ns)


def _spans(quantity: str, trace: Trace, band: Band, side: int) -> list[tuple[int, int]]:
    """The events below (-1) or above (1) the band. A sag or swell within a longer drift is one of its own."""
    values, rate = trace.values, trace.grid.rate
    beyond, within = (np.less, np.greater_equal) if side < 0 else (np.greater, np.less_equal)
    edge = band.low if side < 0 else band.high
    if not (outside := beyond(values, edge)).any():
        return []
    bridge, hover = int(JOIN_SECONDS[quantity] * rate), int(HOVER_SECONDS * rate)
    back = within(values, edge + HYSTERESIS[quantity] * (band.nominal - edge))
    severe: list[tuple[int, int]] = []
    if quantity == "voltage":
        limit = (SAG_PU if side < 0 else SWELL_PU) * band.nominal
        recovered = within(values, limit - side * SAG_HYSTERESIS_PU * band.nominal)
        starts, ends = _joined(beyond(values, limit), recovered, bridge, hover)
        # The few frames in which it passes between the band and the limit belong to it.
        wide_starts, wide_ends = _joined(outside, within(values, edge), bridge, hover)
        first, last = (np.searchsorted(wide_starts, at, "right") - 1 for at in (starts, ends - 1))
        starts = np.where(starts - wide_starts[first] <= max(bridge, 1), wide_starts[first], starts)
        ends = np.where(wide_ends[last] - ends <= max(bridge, 1), wide_ends[last], ends)
        outside[expand_runs(starts, ends - starts)] = False
        severe = list(zip(starts.tolist(), ends.tolist(), strict=True))
    starts, ends = _joined(
        outside, back, int(DRIFT_JOIN_SECONDS * rate), hover, cuts=[start for start, _ in severe]
    )
    return [*severe, *zip(starts.tolist(), ends.tolist(), strict=True)]


def _joined(
    outside: Mask, back: Mask, bridge: int, hover: int, cuts: Sequence[int] = ()
) -> tuple[Ints, Ints]:
    """Runs outside, joined unless over `bridge` frames between are back, or over `hover` lie between, or a cut."""
    starts, ends = true_runs(outside)
    if len(starts) < 2:
        return starts, ends
    returned = np.add.reduceat(back, starts, dtype=np.int64)[:-1]
    apart = (
        (returned > bridge) | (starts[1:] - ends[:-1] > hover) | (np.diff(np.searchsorted(cuts, starts)) > 0)
    )
    return starts[np.r_[True, apart]], ends[np.r_[apart, True]]


def _level(before: Samples, band: Band) -> float:
    steady = before[(before >= band.low) & (before <= band.high)]
    return float(np.median(steady)) if len(steady) else band.nominal


def grade_voltage(extreme_pu: float, seconds: float) -> tuple[str, str]:
    """Kind and severity. A sag or swell is major if it is deep or lasts, and critical if both."""
    if extreme_pu < INTERRUPTION_PU:
        return "interruption", CRITICAL
    if extreme_pu < SAG_PU:
        return "sag", _severity(extreme_pu < 0.7, seconds > 0.5)
    if extreme_pu > SWELL_PU:
        return "swell", _severity(extreme_pu > 1.2, seconds > 0.5)
    return ("low_voltage" if extreme_pu < 1 else "high_voltage"), MINOR


def grade_frequency(deviation_hz: float, seconds: float) -> tuple[str, str]:
    """Kind and severity: major from 0.2 Hz or five minutes, critical for both, or from 0.5 Hz."""
    kind = "under_frequency" if deviation_hz < 0 else "over_frequency"
    if abs(deviation_hz) >= 0.5:
        return kind, CRITICAL
    return kind, _severity(abs(deviation_hz) >= 0.2, seconds >= 300)


def _severity(deep: bool, lasting: bool) -> str:
    return (MINOR, MAJOR, CRITICAL)[int(deep) + int(lasting)]
