"""A seeded, simulated PMU with twelve signals, in the four conditions of Mukherjee 2015, section 5.1."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

import numpy as np
import pandas as pd

from analytics.arrays import Floats
from analytics.frames import FrameGrid, to_ns
from analytics.methods.phasors.rollups import wrap_degrees

Condition = Literal["normal", "heavy_load", "light_load", "fault"]

NOMINAL_VOLTAGE = 132_790.0  # line to neutral on a 230 kV bus
NOMINAL_CURRENT = 500.0
# Per-unit change of voltage and of current, on phases A, B and C.
_EFFECTS = {
    "normal": ((0, 0, 0), (0, 0, 0)),
    "heavy_load": ((-0.065,) * 3, (0.35,) * 3),
    "light_load": ((0.065,) * 3, (-0.35,) * 3),
    "fault": ((-0.55, 0.03, 0.03), (6.0, 0.1, 0.1)),
}


@dataclass(frozen=True)
class Episode:
    """A spell of one condition. Load ramps in and out; a fault, phase A to ground, is a step."""

    condition: Condition
    start: datetime
    duration: timedelta


def simulate_pmu(
    start: datetime,
    duration: timedelta,
    episodes: Sequence[Episode] = (),
    *,
    frames_per_second: int = 30,
    nominal_voltage: float = NOMINAL_VOLTAGE,
    nominal_frequency: float = 60.0,
    seed: int = 0,
) -> pd.DataFrame:
    """A row a frame: `time` in UTC, then a float32 column a signal, named as `ingest pmu` reads them.

    Outside the episodes the stream is normal: slow drift and measurement noise, well inside the default
    bands. Drift depends on the time alone, so consecutive calls join up and several PMUs swing together.
    """
    grid = FrameGrid(frames_per_second)
    first, end = grid.first_from([to_ns(start), to_ns(start + duration)])
    stamps_ns = grid.time_ns(np.arange(first, end))
    seconds = stamps_ns / 1e9
    random = np.random.default_rng([seed, int(first)])

    def noisy(level: Floats, deviation: float) -> np.ndarray:
        return level.astype(np.float32) + deviation * random.standard_normal(len(level), np.float32)

    load = np.sin(seconds * (2 * np.pi / 86_400)) + 0.1 * np.sin(seconds * (2 * np.pi / 1_130))
    deviation_hz, angle_deg, rocof = _swing(seconds)
    columns = {"time": pd.to_datetime(stamps_ns, utc=True)}
    for phase, letter in enumerate("ABC"):
        voltage_pu, current_pu = 1 - 0.008 * load, 1 + 0.1 * load
        for episode in episodes:
            span, strength = _strength(episode, stamps_ns)
            voltage_pu[span] += strength * _EFFECTS[episode.condition][0][phase]
            current_pu[span] *= 1 + strength * _EFFECTS[episode.condition][1][phase]
        columns[f"V{letter}_mag [V]"] = noisy(voltage_pu * nominal_voltage, 4e-4 * nominal_voltage)
        columns[f"V{letter}_ang [deg]"] = wrap_degrees(noisy(angle_deg - 120 * phase - seed % 30, 0.02))
        columns[f"I{letter}_mag [A]"] = noisy(current_pu * NOMINAL_CURRENT, 2e-3 * NOMINAL_CURRENT)
    columns["IA_ang [deg]"] = wrap_degrees(noisy(angle_deg - seed % 30 - 18, 0.05))
    columns["frequency [Hz]"] = noisy(nominal_frequency + deviation_hz, 5e-4)
    columns["rocof [Hz/s]"] = noisy(rocof, 5e-3)
    return pd.DataFrame(columns)


def _swing(seconds: Floats) -> tuple[Floats, Floats, Floats]:
    """The frequency's deviation, with its integral (the angle) and its derivative."""
    deviation, angle, rocof = np.zeros((3, len(seconds)))
    for amplitude_hz, period_s in ((0.012, 1_700), (0.007, 190), (0.002, 23)):
        speed = 2 * np.pi / period_s
        sine, cosine = np.sin(speed * seconds), np.cos(speed * seconds)
        deviation += amplitude_hz * sine
        angle -= 360 * amplitude_hz / speed * cosine
        rocof += amplitude_hz * speed * cosine
    return deviation, angle % 360, rocof


def _strength(episode: Episode, stamps_ns: np.ndarray) -> tuple[slice, Floats]:
    """The frames an episode covers, and how far it has set in at each, from 0 to 1."""
    start_ns, end_ns = to_ns(episode.start), to_ns(episode.start + episode.duration)
    span = slice(*np.searchsorted(stamps_ns, [start_ns, end_ns]))
    progress = (stamps_ns[span] - start_ns) / (end_ns - start_ns)
    if episode.condition == "fault":
        return span, np.ones_like(progress)
    return span, np.minimum(1, 5 * np.minimum(progress, 1 - progress))
