"""Simulated dynamics, laid over a table from `simulate_pmu`. Each function changes the table in place."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from analytics.arrays import Floats
from analytics.methods.phasors.rollups import wrap_degrees


def add_oscillation(
    table: pd.DataFrame,
    start: datetime,
    duration: timedelta,
    frequency_hz: float,
    *,
    size: float = 1.0,
    damping_pct: float = 0.0,
    phase_deg: float = 0.0,
    is_source: bool = False,
) -> None:
    """At size 1 it swings 20 mHz, 0.3 % of the voltage and 10 % of the current.

    At the source the current swings with the frequency, and elsewhere against it.
    """
    seconds = _seconds(table, start)
    ratio = damping_pct / 100
    pole = 2 * np.pi * frequency_hz * complex(-ratio / np.sqrt(1 - ratio**2), 1)
    is_on = (seconds >= 0) & (seconds < duration.total_seconds())
    swing = size * is_on * np.exp(pole * seconds * is_on + 1j * np.radians(phase_deg))
    angle_deg = (360 * 0.02 * swing / pole).real
    _move(table, 0.02 * swing.real, angle_deg, 0.003 * swing.imag, (0.1 if is_source else -0.1) * swing.real)


def add_generator_trip(table: pd.DataFrame, start: datetime, settled_hz: float = -0.05) -> None:
    """The angle falls 2°, the current rises a tenth, and the frequency dips and settles, all for 10 minutes."""
    seconds = _seconds(table, start)
    since = seconds.clip(0)
    recovered = ((since - 60) / 540).clip(0, 1)
    deviation = settled_hz * (1 - np.exp(-since / 3) + 2 * since / 6 * np.exp(-since / 6)) * (1 - recovered)
    stepped = (seconds >= 0) * (1 - recovered)
    _move(table, deviation, _angle_deg(deviation, seconds) - 2 * stepped, 0 * seconds, 0.1 * stepped)


def add_ambient_modes(table: pd.DataFrame, seed: int = 0) -> None:
    """What random load does: the frequency wanders, and modes at 0.25, 0.7 and 1.3 Hz ring with 3 to 8 % damping."""
    seconds = _seconds(table, table["time"].iloc[0])
    random, step = (
        np.random.default_rng([seed, table["time"].iloc[0].value]),
        seconds[-1] / (len(seconds) - 1),
    )

    def driven(rate: complex) -> np.ndarray:
        pole = np.exp(rate * step)
        return lfilter([np.sqrt(1 - abs(pole) ** 2)], [1, -pole], random.standard_normal(len(seconds)))

    known = (0.25, 0.08), (0.7, 0.03), (1.3, 0.05)
    modes = np.sum([driven(2 * np.pi * hertz * (1j - ratio)) for hertz, ratio in known], axis=0)
    deviation = 0.012 * driven(-1 / 90) + 0.001 * np.real(modes)
    _move(table, deviation, _angle_deg(deviation, seconds), 3e-4 * np.imag(modes), 0.005 * np.imag(modes))


def _seconds(table: pd.DataFrame, start: datetime) -> Floats:
    return (table["time"] - start).dt.total_seconds().to_numpy()


def _angle_deg(deviation_hz: Floats, seconds: Floats) -> Floats:
    return 360 * np.cumsum(deviation_hz * np.gradient(seconds))


def _move(
    table: pd.DataFrame, hertz: Floats, angle_deg: Floats, voltage_pu: Floats, current_pu: Floats
) -> None:
    for name in table.columns[1:]:
        values = table[name].to_numpy()
        if name.startswith("frequency"):
            table[name] = (values + hertz).astype(np.float32)
        elif "_ang" in name:
            table[name] = wrap_degrees((values + angle_deg % 360).astype(np.float32))
        elif "_mag" in name:
            table[name] = (values * (1 + (voltage_pu if name[0] == "V" else current_pu))).astype(np.float32)
