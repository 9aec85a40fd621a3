"""The oscillations that one channel shows: when, how fast, how large, and of what kind."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import minimum_filter1d

from analytics.arrays import Floats
from analytics.frames import SECOND_NS
from analytics.methods.dynamics.channels import Channel, Complexes
from analytics.methods.dynamics.ringdown import Ringdown, find_ringdown
from analytics.methods.dynamics.spectra import Peak, find_peaks
from analytics.methods.phasors.runs import joined_runs

FORCED, SUSTAINED, RINGDOWN = "forced", "sustained", "ringdown"
LEAST_CYCLES, LEAST_SECONDS, LEAST_CLARITY = 12, 8, 20
# A forced swing's amplitude changes by less than this share in ten cycles; a mode that noise drives, by half.
FORCED_CHANGE = 0.15
FORCED_WANDER = 0.1  # radians
# Where nothing says what is usual, a swing must be this many times what went before, or barely waver.
LEAST_RISE, STEADY_SPREAD, STEADY_CYCLES = 4.0, 0.08, 20
# Or it must be both narrower and larger than random load makes a mode.
TOWERING_RISE, TOWERING_SIZE = 500, 10
# A ringdown is over at a tenth of its amplitude.
LIFETIMES = np.log(10)
MEASURED_SECONDS, MEASURED_CYCLES = 40, 15
TICK_NS = 2 * SECOND_NS


@dataclass(frozen=True)
class Swing:
    """An oscillation in one channel. `amplitude` is half the peak-to-peak value at its largest.

    clarity: its power over the ambient's, or for a ringdown over what the fit leaves.
    core: the start and end of the stretch in which it is best measured.
    phases_deg: its phase at every multiple of TICK_NS from `first_tick` on, to compare PMUs by.
    error_pct: the standard error of a ringdown's damping.
    """

    channel: str
    kind: str
    start_ns: int
    end_ns: int
    frequency_hz: float
    damping_pct: float
    amplitude: float
    clarity: float
    core: tuple[int, int]
    first_tick: int
    phases_deg: Floats
    error_pct: float = np.inf

    @property
    def tolerance_hz(self) -> float:
        """How far another channel's estimate may lie. The sooner a swing dies, the less sure its frequency."""
        share = max(0.05, self.damping_pct / 100) if self.kind == RINGDOWN else 0.02
        return max(0.015, share * min(self.frequency_hz, 2))


def find_swings(channel: Channel) -> list[Swing]:
    swings: list[Swing] = []
    for peak in find_peaks(channel):
        if any(_covers(own, channel, peak) for own in swings):
            continue
        ringdown = find_ringdown(channel, peak) if peak.end - peak.start < 15 * peak.width else None
        for swing in [_from_ringdown(channel, ringdown)] if ringdown else _lasting(channel, peak):
            least = channel.least_amplitude * (2 if swing.kind == SUSTAINED else 1)
            if swing.amplitude >= least and not any(is_same(swing, own) for own in swings):
                swings.append(swing)
    return swings


def is_same(one: Swing, other: Swing) -> bool:
    """Whether they overlap, at frequencies that cannot be told apart. bi.oscillations joins PMUs alike."""
    is_near = abs(one.frequency_hz - other.frequency_hz) <= max(one.tolerance_hz, other.tolerance_hz)
    return is_near and one.start_ns < other.end_ns and other.start_ns < one.end_ns


def _covers(swing: Swing, channel: Channel, peak: Peak) -> bool:
    """Whether the peak is another top of a ringdown that is fitted already."""
    is_near = abs(swing.frequency_hz - peak.frequency_hz) < swing.tolerance_hz
    window = _time_ns(channel, peak.strongest), _time_ns(channel, peak.strongest + peak.width)
    return (
        swing.kind == RINGDOWN
        and is_near
        and window[0] < swing.start_ns < window[1]
        and peak.rise < LEAST_CLARITY
    )


def _time_ns(channel: Channel, frame: float) -> int:
    return int(channel.trace.time_ns(min(max(0, round(frame)), len(channel.trace))))


def _ticks(channel: Channel, start_ns: int, end_ns: int) -> tuple[int, Floats]:
    """The first tick in a span, and the frame position of each."""
    ticks = np.arange(-(-start_ns // TICK_NS), end_ns // TICK_NS + 1)
    return -(-start_ns // TICK_NS), (ticks * TICK_NS - _time_ns(channel, 0)).astype(float) * (
        channel.rate / SECOND_NS
    )


def _from_ringdown(channel: Channel, ringdown: Ringdown) -> Swing:
    mode = ringdown.mode
    seconds = max(LIFETIMES / mode.decay, 4 / mode.frequency_hz)
    start_ns, end_ns = (_time_ns(channel, ringdown.start + at * channel.rate) for at in (0, seconds))
    first_tick, frames = _ticks(channel, start_ns, end_ns + TICK_NS)
    phases = mode.phase + 2 * np.pi * mode.frequency_hz * (frames - ringdown.start) / channel.rate
    figures = mode.frequency_hz, mode.damping_pct, mode.amplitude, ringdown.fit
    return Swing(
        channel.name,
        RINGDOWN,
        start_ns,
        end_ns,
        *figures,
        (start_ns, end_ns),
        first_tick,
        np.degrees(phases) % 360,
        ringdown.error_pct,
    )


def _lasting(channel: Channel, peak: Peak) -> Iterator[Swing]:
    """The stretches around a peak in which its amplitude stays up for many cycles."""
    if peak.rise < LEAST_CLARITY:
        return
    period = channel.rate / peak.frequency_hz
    # The weaker the line and the nearer its neighbours, the longer the window.
    width = max(
        4 * period, 2 * channel.rate / peak.gap_hz, peak.width * min(0.5, 150 / peak.rise), 2 * channel.rate
    )
    low = max(0, peak.start - peak.width)
    frames, amplitudes = channel.envelope(low, peak.end + peak.width, peak.frequency_hz, width)
    if len(frames) < 12:
        return
    sizes, spacing = np.nan_to_num(np.abs(amplitudes)), frames[1] - frames[0]
    level = minimum_filter1d(sizes, round(width / spacing))[
        (frames >= peak.start) & (frames < peak.end)
    ].max()
    limit = np.clip(3 * peak.ambient * np.sqrt(peak.width / width), 0.25 * level, 0.5 * level)
    is_known, is_up = ~np.isnan(amplitudes), sizes > limit
    quiet = sizes[is_known & ~is_up]
    has_risen = len(quiet) * spacing > width and level > LEAST_RISE * np.median(quiet)
    for first, end in zip(*joined_runs(is_up, round(max(width, 5 * period) / spacing)), strict=True):
        length = np.count_nonzero(is_up[first:end]) * spacing
        if length < max(LEAST_CYCLES * period, LEAST_SECONDS * channel.rate, 1.5 * width):
            continue
        if frames[first] > peak.end or frames[end - 1] < peak.start:
            continue
        at = first + np.flatnonzero(is_known[first:end])
        swing, spread = _measure(channel, peak, frames[at], amplitudes[at], width, low)
        is_steady = spread < STEADY_SPREAD and length > max(STEADY_CYCLES * period, 4 * width)
        is_lasting = swing.kind == FORCED and length > 10 * max(STEADY_CYCLES * period, width)
        size = swing.amplitude / channel.least_amplitude
        stands_out = (peak.rise > TOWERING_RISE and size > TOWERING_SIZE) or (
            has_risen and swing.kind == FORCED and size > 3
        )
        if swing.damping_pct < 1 and (peak.is_new or is_steady or is_lasting or stands_out):
            yield swing


def _measure(
    channel: Channel, peak: Peak, frames: Floats, amplitudes: Complexes, width: float, origin: int
) -> tuple[Swing, float]:
    """The swing in a stretch of an envelope, and the spread of its amplitude as a share of the mean."""
    period, spacing = channel.rate / peak.frequency_hz, np.diff(frames).min()
    # The window smears both ends.
    edge = min(round(width / 2 / spacing), len(frames) // 4)
    inner = slice(edge, len(frames) - edge)
    seconds, sizes = (frames[inner] - frames[0]) / channel.rate, np.abs(amplitudes[inner])
    logs = np.log(sizes.clip(1e-30))
    turns = amplitudes[inner][1:] * amplitudes[inner][:-1].conj() * (np.diff(frames[inner]) < 1.5 * spacing)
    growth = np.polyfit(seconds, logs, 1)[0]
    lag = min(round(max(10 * period, width) / spacing), len(sizes) // 2)
    change = np.median(np.abs(logs[lag:] - logs[:-lag]))
    # Near a mode, or after a fault, a forced swing takes a while to settle.
    late = logs[len(logs) // 2 :]
    is_settled = len(late) * spacing > max(LEAST_CYCLES / 2 * period, width) and np.ptp(late) < FORCED_CHANGE
    # Forcing that weakens still keeps time, while noise moves a mode's phase as much as its size.
    phases = np.unwrap(np.angle(amplitudes[inner]))
    wander = np.std(phases - np.polyval(np.polyfit(seconds, phases, 1), seconds))
    keeps_time = growth < 0 and wander < FORCED_WANDER and len(logs) * spacing > STEADY_CYCLES * period
    is_forced = change < FORCED_CHANGE or is_settled or keeps_time
    if is_settled and np.ptp(logs) > 2 * FORCED_CHANGE:
        turns = turns[len(logs) // 2 :]
    frequency_hz = peak.frequency_hz + np.angle(turns.sum()) / (2 * np.pi * spacing) * channel.rate

    count = min(len(sizes), round(max(MEASURED_SECONDS * channel.rate, MEASURED_CYCLES * period) / spacing))
    totals = np.cumsum(np.r_[0, logs])
    best = int(np.argmax(totals[count:] - totals[:-count]))
    core = frames[inner][best : best + count]
    start_ns, end_ns = _time_ns(channel, frames[0] - spacing / 2), _time_ns(channel, frames[-1] + spacing / 2)
    first_tick, ticks = _ticks(channel, start_ns, end_ns)
    phases = np.interp(ticks, frames, np.unwrap(np.angle(amplitudes))) + 2 * np.pi * (ticks - origin) / period
    swing = Swing(
        channel.name,
        FORCED if is_forced else SUSTAINED,
        start_ns,
        end_ns,
        frequency_hz=float(frequency_hz),
        damping_pct=float(-100 * growth / np.hypot(growth, 2 * np.pi * frequency_hz)),
        amplitude=float(
            np.quantile(sizes[best : best + count], 0.5 if change < FORCED_CHANGE or is_settled else 0.95)
        ),
        clarity=peak.rise,
        core=(_time_ns(channel, core[0]), _time_ns(channel, core[-1])),
        first_tick=first_tick,
        phases_deg=np.degrees(phases) % 360,
    )
    return swing, float(sizes.std() / sizes.mean())
