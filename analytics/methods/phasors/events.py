"""Runs of samples outside the band, joined across short returns and graded by depth and duration."""

from dataclasses import dataclass

import numpy as np

from analytics.frames import Samples, Signal, Trace
from analytics.methods.phasors.clustering import Band
from analytics.methods.phasors.runs import joined_runs

SAG_PU, INTERRUPTION_PU, SWELL_PU = 0.9, 0.1, 1.1
# Frequency hovers at the band's edge for many seconds as it recovers; voltage does not.
JOIN_SECONDS = {"voltage": 1.0, "frequency": 30.0}
REFERENCE_SECONDS = 10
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
    bridge = int(JOIN_SECONDS[signal.quantity] * trace.grid.rate)
    for outside, find_extreme in ((values < band.low, np.nanargmin), (values > band.high, np.nanargmax)):
        if not outside.any():
            continue
        for start, end in zip(*joined_runs(outside, bridge), strict=True):
            peak = start + find_extreme(values[start:end])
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
