"""Swings that several channels share, as one oscillation with its mode shape and its energy flows."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from analytics.frames import SECOND_NS, Samples
from analytics.methods.dynamics.channels import Channel
from analytics.methods.dynamics.circuits import Circuit
from analytics.methods.dynamics.recording import Span
from analytics.methods.dynamics.swings import FORCED, RINGDOWN, Swing, is_same

# From these amplitudes on a lasting oscillation is large: in Hz, degrees and MW, or as a share of the voltage.
LARGE = {
    "frequency": 0.01,
    "voltage": 0.005,
    "voltage_angle": 5.0,
    "angle_difference": 1.0,
    "active_power": 10.0,
    "reactive_power": 20.0,
}
# To size up a power in per unit.
USUAL_BASE_MVA = 100
# Every disturbance starts a swing, so a ringdown must be this many times as large.
RINGDOWN_ALLOWANCE = 5
# Among hundreds of channels, a ringdown or a faint line that only one or two show is chance or a poor fit.
LEAST_SHARE, FAINT_CLARITY = 0.02, 100
# Noise and beats make a steady swing look uneven, and seldom the reverse. So this share of channels settles it.
FORCED_SHARE = 1 / 3
MOST_POINTS = 1200


@dataclass(frozen=True)
class Share:
    """One channel's part in an oscillation. The angle of `amplitude` is its lead over the clearest channel.

    `size` is the amplitude over what counts as large.
    """

    channel: str
    quantity: str
    unit: str | None
    amplitude: complex
    size: float
    is_seen: bool


@dataclass(frozen=True)
class Flow:
    """The dissipating energy flow out of a bus into a branch, in MW or per unit times radians.

    `alignment` is the share of the swings' product that carries energy, from -1 to 1.
    """

    current: str
    voltage: str
    energy_flow: float
    alignment: float
    is_per_unit: bool


@dataclass(frozen=True)
class Picture:
    """A channel about the oscillation's start, less its trend, and the amplitude spectrum of the core."""

    start_ns: int
    step_s: float
    values: Samples
    step_hz: float
    spectrum: Samples


@dataclass(frozen=True)
class Oscillation:
    """`swing` is that of the clearest channel, and `largest` the share that is pictured."""

    swing: Swing
    largest: Share
    nyquist_hz: float
    shape: list[Share]
    flows: list[Flow]
    picture: Picture


def group_swings(swings: Iterable[Swing], channels: int) -> list[list[Swing]]:
    """The swings of each oscillation, the clearest first. Lasting oscillations come before ringdowns."""
    groups: list[list[Swing]] = []
    for swing in sorted(swings, key=lambda swing: (swing.kind == RINGDOWN, -swing.clarity)):
        if group := next((group for group in groups if is_same(swing, group[0])), None):
            group.append(swing)
        else:
            groups.append([swing])
    return [
        own
        for own in groups
        if len(own) > LEAST_SHARE * channels or (own[0].kind != RINGDOWN and own[0].clarity > FAINT_CLARITY)
    ]


def describe(
    swings: Sequence[Swing], channels_in: Callable[[Span], Iterable[Channel]], circuits: Sequence[Circuit]
) -> Oscillation | None:
    """Measure every channel at the first swing's frequency, over its core."""
    swing, showing = swings[0], {own.channel: own for own in reversed(swings)}
    if swing.kind == RINGDOWN:
        dampings, errors = np.array([(own.damping_pct, own.error_pct) for own in swings]).T
        swing = replace(swing, damping_pct=float(np.average(dampings, weights=errors.clip(1e-6) ** -2)))
    elif sum(own.kind == FORCED for own in swings) >= FORCED_SHARE * sum(
        own.kind != RINGDOWN for own in swings
    ):
        swing = replace(swing, kind=FORCED)
    channels = {channel.name: channel for channel in channels_in(swing.core)}
    measured = {name: found for name, channel in channels.items() if (found := _measure(channel, swing))}
    if swing.channel not in measured:
        return None
    scale = swing.amplitude / measured[swing.channel][0]
    shape = []
    for name, (amplitude, is_clear) in measured.items():
        channel, amplitude = channels[name], amplitude * scale
        if name in showing and showing[name].kind != RINGDOWN:
            amplitude *= showing[name].amplitude / abs(amplitude)
        size = abs(amplitude) / _large(channel) / (RINGDOWN_ALLOWANCE if swing.kind == RINGDOWN else 1)
        is_seen = name in showing or (is_clear and abs(amplitude) >= channel.least_amplitude)
        shape.append(Share(name, channel.quantity, channel.unit, amplitude, size, is_seen))
    largest = max(shape, key=lambda share: (share.is_seen, share.size))
    flows = []
    for circuit in circuits if swing.kind != RINGDOWN else ():
        voltage = circuit.voltage
        names = circuit.power_name("P"), circuit.power_name("Q"), voltage.angle.name, voltage.magnitude.name
        if all(name in measured for name in names):
            level = float(np.nanmean(channels[voltage.magnitude.name].trace.values))
            active, reactive, angle, volts = (measured[name][0] for name in names)
            flow, alignment = energy_flow(active, reactive, angle * np.pi / 180, volts / level)
            flows.append(Flow(circuit.current.magnitude.name, names[3], flow, alignment, circuit.is_per_unit))
    own = channels[largest.channel]
    block = max(1, int(own.rate / swing.frequency_hz / 10))
    length_ns = min(
        int(MOST_POINTS * block / own.rate * SECOND_NS), int(1.6 * (swing.end_ns - swing.start_ns))
    )
    start_ns = swing.start_ns - length_ns // 5
    shown = next(
        (each for each in channels_in((start_ns, start_ns + length_ns)) if each.name == own.name), own
    )
    picture = Picture(*_thinned(shown, block, swing.frequency_hz), *_spectrum(own, swing.frequency_hz))
    return Oscillation(swing, largest, channels[swing.channel].rate / 2, shape, flows, picture)


def energy_flow(
    active: complex, reactive: complex, angle_rad: complex, log_voltage: complex
) -> tuple[float, float]:
    """The dissipating energy flow of four complex amplitudes, and its share of the most that they could give."""
    flow = (active * (1j * angle_rad).conjugate() + reactive * (1j * log_voltage).conjugate()).real
    most = abs(active * angle_rad) + abs(reactive * log_voltage)
    return flow, flow / most if most else 0.0


def _large(channel: Channel) -> float:
    if channel.quantity == "voltage":
        return LARGE["voltage"] * channel.level
    return LARGE[channel.quantity] / (USUAL_BASE_MVA if channel.unit == "pu" else 1)


def _measure(channel: Channel, swing: Swing) -> tuple[complex, bool] | None:
    """The complex amplitude over the whole channel, and whether it stands out of the channel's noise."""
    count = len(channel.trace)
    present = channel.present(0, count)
    is_past_nyquist = swing.frequency_hz >= channel.rate / 2
    if is_past_nyquist or count < 8 or present.mean() < (0.3 if channel.name == swing.channel else 0.7):
        return None
    seconds = (int(channel.trace.time_ns(0)) - swing.core[0]) / SECOND_NS + np.arange(count) / channel.rate
    weights = np.hanning(count) * present
    if swing.kind == RINGDOWN:
        weights *= np.exp(-2 * np.pi * swing.frequency_hz * swing.damping_pct / 100 * seconds)
    weights /= weights.sum()
    terms = channel.demodulated(0, count, swing.frequency_hz)
    amplitude = complex(weights @ terms * np.exp(-2j * np.pi * swing.frequency_hz * seconds[0]))
    return (
        (amplitude, bool(abs(amplitude) ** 2 > 10 * (weights**2 @ np.abs(terms) ** 2))) if amplitude else None
    )


def _thinned(channel: Channel, block: int, frequency_hz: float) -> tuple[int, float, Samples]:
    count = len(channel.trace) // block * block
    values = channel.swing(0, count)
    values -= uniform_filter1d(values, round(3 * channel.rate / frequency_hz))
    values = np.where(channel.present(0, count), values, np.nan).reshape(-1, block).mean(axis=1)
    return int(channel.trace.time_ns(block // 2)), block / channel.rate, values.astype(np.float32)


def _spectrum(channel: Channel, frequency_hz: float) -> tuple[float, Samples]:
    count = len(channel.trace)
    values, taper = channel.swing(0, count), np.hanning(count)
    size = max(2 * count, int(60 * channel.rate))
    amplitudes = 2 * np.abs(np.fft.rfft((values - values.mean()) * taper, size)) / taper.sum()
    step_hz = channel.rate / size
    return step_hz, amplitudes[: int(max(2.5, 1.5 * frequency_hz) / step_hz)].astype(np.float32)
