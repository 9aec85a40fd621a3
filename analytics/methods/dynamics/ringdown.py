"""A decaying swing's frequency and damping, by the matrix pencil method (Hua and Sarkar, 1990)."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import cholesky, solve_triangular, toeplitz
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.signal.windows import parzen, tukey

from analytics.arrays import Floats
from analytics.methods.dynamics.channels import Channel
from analytics.methods.dynamics.spectra import Peak

# Below this a swing is sustained; above it, it is over within two cycles.
LEAST_DAMPING_PCT, MOST_DAMPING_PCT = 0.5, 20.0
SAMPLES_A_CYCLE, FITTED_CYCLES, LEAST_CYCLES, MOST_POLES = 8, 15, 4, 12
# A fault is cleared by then.
SKIPPED_SECONDS = 0.3
# The mode's energy over that of the residual, and its amplitude over that before the disturbance.
LEAST_FIT, LEAST_RISE = 4.0, 4.0
# The noise is learnt from this many samples and lags. A refined fit may leave that multiple of its power.
NOISE_SAMPLES, NOISE_LAGS, MOST_EXCESS = 1000, 48, 3.0


@dataclass(frozen=True)
class Mode:
    """amplitude · exp(-decay · t) · cos(2π · frequency_hz · t + phase), with t in seconds."""

    frequency_hz: float
    decay: float
    amplitude: float
    phase: float

    @property
    def damping_pct(self) -> float:
        return float(100 * self.decay / np.hypot(self.decay, 2 * np.pi * self.frequency_hz))

    def at(self, seconds: Floats) -> Floats:
        turned = 2 * np.pi * self.frequency_hz * seconds + self.phase
        return self.amplitude * np.exp(-self.decay * seconds) * np.cos(turned)


def fit_modes(values: Floats, rate: float) -> tuple[list[Mode], Floats]:
    """The oscillating modes in evenly spaced values, and what they and the trend leave unexplained."""
    hankel = sliding_window_view(values - values.mean(), max(2, int(0.4 * len(values))) + 1)
    _, sizes, vectors = np.linalg.svd(hankel, full_matrices=False)
    order = np.count_nonzero(sizes > max(3 * np.median(sizes), 1e-3 * sizes[0]))
    basis = vectors[: min(max(order, 2), MOST_POLES)].T
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    # Poles that grow or vanish within a few samples fit nothing but noise, and would overflow.
    poles = poles[(np.abs(poles) > 0.05) & (np.abs(poles) < 20 ** (1 / len(values)))]
    steps = np.arange(len(values))[:, None]
    terms = np.hstack([poles**steps, np.ones_like(steps), steps / len(values)])
    weights = np.linalg.lstsq(terms, values.astype(complex))[0]
    modes = [
        Mode(rates.imag / (2 * np.pi), -rates.real, 2 * abs(weight), float(np.angle(weight)))
        for pole, rates, weight in zip(poles, (np.log(poles) * rate).tolist(), weights.tolist(), strict=False)
        if pole.imag > 0
    ]
    return modes, values - (terms @ weights).real


@dataclass(frozen=True)
class Ringdown:
    """`mode` counts its time from frame `start`. `fit` is its energy over the residual's.

    `error_pct` is roughly the standard error of the damping.
    """

    start: int
    mode: Mode
    fit: float
    error_pct: float


def find_ringdown(channel: Channel, peak: Peak) -> Ringdown | None:
    """The peak as a swing that sets in at once and then dies away, if it is one."""
    period = channel.rate / peak.frequency_hz
    low = max(0, peak.strongest - peak.width // 2)
    steps = channel.centred_steps(low, peak.strongest + peak.width + int(4 * period))
    # Run backwards, a filter that rings like the swing is fullest where the swing begins.
    matched = np.abs(lfilter([1], [1, -np.exp((-0.1 + 1j) * 2 * np.pi / period)], steps[::-1]))[::-1]
    onset = low + int(np.argmax(matched > 0.9 * matched.max()))
    # The end of a lasting swing, or a moment within one, is no onset.
    reach = round(2 * period)
    before = channel.swing(max(0, onset - 2 * reach), max(1, onset - reach // 2))
    if np.ptp(channel.swing(onset, onset + reach)) < 2 * np.ptp(before):
        return None
    skip = SKIPPED_SECONDS * channel.rate
    fits = [_fit(channel, onset + round(later), period) for later in (skip / 3, skip, skip + period)]
    best = max(filter(None, fits), key=lambda found: found.fit, default=None)
    return _refined(channel, best, onset) if best and _stands_alone(channel, best, onset, peak) else None


def _means(channel: Channel, start: int, end: int, block: int) -> Floats:
    """The means of each `block` frames, up to the first gap. They keep every pole where it is."""
    present = channel.present(start, end)
    count = (len(present) if present.all() else int(present.argmin())) // block
    return channel.swing(start, start + count * block).reshape(count, block).mean(axis=1)


def _fit(channel: Channel, start: int, period: float, cycles: int = FITTED_CYCLES) -> Ringdown | None:
    block = max(1, int(period / SAMPLES_A_CYCLE))
    values = _means(channel, start, start + max(40, int(cycles * period)), block)
    count, rate = len(values), channel.rate / block
    if count * block < max(16, LEAST_CYCLES * period):
        return None
    modes, residual = fit_modes(values, rate)
    seconds = np.arange(count) / rate
    near = [mode for mode in modes if abs(mode.frequency_hz * period / channel.rate - 1) < 0.2]
    mode = max(near, key=lambda mode: float(np.sum(mode.at(seconds) ** 2)), default=None)
    if mode is None or not LEAST_DAMPING_PCT <= mode.damping_pct <= MOST_DAMPING_PCT:
        return None
    if mode.damping_pct < 3 and cycles == FITTED_CYCLES:
        return _fit(channel, start, period, 2 * cycles)
    ringing = seconds < max(2 / mode.decay, 3 / mode.frequency_hz)
    fit = np.sum(mode.at(seconds[ringing]) ** 2) / max(np.sum(residual[ringing] ** 2), 1e-30)
    # The fewer cycles a mode lasts, the more easily chance fits one. Two poles that all but cancel are no mode.
    if fit < max(LEAST_FIT, mode.damping_pct) or np.ptp(mode.at(seconds)) > 1.5 * np.ptp(values):
        return None
    lead = (block - 1) / 2 / channel.rate
    amplitude = mode.amplitude * np.exp(mode.decay * lead) / np.sinc(block / period) * np.sinc(1 / period)
    phase = mode.phase - 2 * np.pi * mode.frequency_hz * lead
    mode = replace(mode, amplitude=float(amplitude), phase=phase)
    return Ringdown(start, mode, float(fit), float(2 * mode.damping_pct / np.sqrt(fit)))


def _refined(channel: Channel, found: Ringdown, onset: int) -> Ringdown:
    """Fit the mode again, by least squares weighted with the noise that went before it.

    Ambient noise is far from white, and the pencil takes it for modes. Its fit stands where one mode and that
    noise do not explain the swing.
    """
    mode = found.mode
    period = channel.rate / mode.frequency_hz
    block = max(1, int(period / SAMPLES_A_CYCLE))
    length = round(min(2 * FITTED_CYCLES * period, 4 * channel.rate / mode.decay))
    before = np.diff(
        _means(channel, max(0, onset - NOISE_SAMPLES * block), max(0, onset - round(period)), block)
    )
    after = np.diff(_means(channel, found.start, found.start + length, block))
    if len(before) < 2 * NOISE_LAGS or len(after) < 16 or not before.any():
        return found
    tapered = (before - before.mean()) * tukey(len(before), 0.2)
    covariance = np.correlate(tapered, tapered, "full")[len(before) - 1 :][:NOISE_LAGS] / len(before)
    covariance *= parzen(2 * NOISE_LAGS - 1)[NOISE_LAGS - 1 :]
    covariance[0] *= 1.001
    root = cholesky(toeplitz(np.r_[covariance, np.zeros(len(after))][: len(after)]), lower=True)
    seconds = np.arange(len(after)) * block / channel.rate

    def residual(pole: Floats) -> Floats:
        swing = np.exp(complex(-pole[0], 2 * np.pi * pole[1]) * seconds)
        columns = solve_triangular(
            root, np.c_[after, swing.real, swing.imag, seconds**0, seconds], lower=True
        )
        return columns[:, 0] - columns[:, 1:] @ np.linalg.lstsq(columns[:, 1:], columns[:, 0])[0]

    first = np.array([mode.decay, mode.frequency_hz])
    best = least_squares(residual, first, bounds=(first * [0.3, 0.9], first * [3, 1.1]), x_scale=first)
    excess = np.mean(best.fun**2)
    if excess > MOST_EXCESS or best.active_mask.any():
        return found
    error = np.sqrt(max(1, excess) / np.sum(best.jac[:, 0] ** 2)) / (2 * np.pi * mode.frequency_hz)
    refined = replace(mode, decay=float(best.x[0]), frequency_hz=float(best.x[1]))
    return replace(found, mode=refined, error_pct=float(100 * error))


def _stands_alone(channel: Channel, found: Ringdown, onset: int, peak: Peak) -> bool:
    """Whether the channel was quiet at that frequency before, and is so again after."""
    mode = found.mode
    period, lifetime = channel.rate / mode.frequency_hz, channel.rate / mode.decay
    width = max(4 * period, 2 * channel.rate / peak.gap_hz)
    low, high = (
        max(0, int(onset - width - 20 * period)),
        int(found.start + 2 * lifetime + width + 10 * period),
    )
    frames, amplitudes = channel.envelope(low, high, mode.frequency_hz, width)
    sizes, is_known = np.abs(amplitudes), ~np.isnan(amplitudes)
    before = sizes[is_known & (frames < onset - width / 2 - period)]
    after = sizes[is_known & (frames > found.start + 2 * lifetime + width / 2)]
    if len(after) and np.median(after) > 0.3 * mode.amplitude:
        return False
    if len(before) < 6:
        return found.fit > 25 * LEAST_FIT
    return bool(mode.amplitude > (1 if peak.is_new else 2) * LEAST_RISE * np.sqrt(np.mean(before**2)))
