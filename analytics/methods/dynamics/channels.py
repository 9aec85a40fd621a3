"""A measured or derived quantity, held as its steps from frame to frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from analytics.arrays import Floats, Mask
from analytics.frames import Samples, Trace
from analytics.methods.phasors.rollups import wrap_degrees
from analytics.methods.phasors.runs import expand_runs

Complexes = NDArray[np.complex128]

ANGULAR = ("voltage_angle", "angle_difference")
# A gap up to this long is bridged by a straight line.
BRIDGED_SECONDS, BRIDGED_FRAMES = 0.5, 2
# The least amplitude worth a row: in Hz and degrees, or as a share of the voltage or the apparent power.
LEAST_AMPLITUDE = {
    "frequency": 0.001,
    "voltage": 0.0005,
    "voltage_angle": 0.2,
    "angle_difference": 0.05,
    "active_power": 0.003,
    "reactive_power": 0.003,
}


@dataclass(frozen=True)
class Channel:
    """`quantity` is a key of LEAST_AMPLITUDE. `level` is the usual voltage or apparent power, and else 1."""

    name: str
    quantity: str
    unit: str | None
    trace: Trace
    level: float = 1.0

    @property
    def rate(self) -> float:
        return self.trace.grid.rate

    @property
    def least_amplitude(self) -> float:
        return LEAST_AMPLITUDE[self.quantity] * self.level

    @cached_property
    def steps_and_gaps(self) -> tuple[Samples, Mask | None]:
        """Each frame less the one before, and the frames in gaps too long to bridge, if there are any.

        Steps neither wrap nor drift, and their spectrum is far flatter than that of the values.
        """
        values = self.trace.values
        present = ~np.isnan(values)
        places = None if present.all() else np.flatnonzero(present)
        changes = np.diff(values if places is None else values[places])
        if self.quantity in ANGULAR:
            changes = wrap_degrees(changes)
        steps = np.zeros(len(values), np.float32)
        if not len(changes):
            return steps, np.ones(len(values), bool)
        if places is None:
            steps[0], steps[1:] = changes[0], changes
            return steps, None
        lengths = np.diff(places)
        steps[places[0] + 1 : places[-1] + 1] = np.repeat(changes / lengths.astype(np.float32), lengths)
        is_long = lengths - 1 > max(BRIDGED_FRAMES, BRIDGED_SECONDS * self.rate)
        gaps = np.ones(len(values), bool)
        gaps[places[0] + 1 : places[-1] + 1] = False
        gaps[expand_runs(places[:-1][is_long] + 1, lengths[is_long])] = True
        return steps, gaps

    def present(self, start: int, end: int) -> Mask:
        steps, gaps = self.steps_and_gaps
        return np.ones(len(steps[start:end]), bool) if gaps is None else ~gaps[start:end]

    def centred_steps(self, start: int, end: int) -> Samples:
        """The steps less their mean, and zero in gaps."""
        steps, present = self.steps_and_gaps[0][start:end], self.present(start, end)
        return (steps - (steps[present].mean() if present.any() else 0)) * present

    def swing(self, start: int, end: int) -> Floats:
        """The values, unwrapped, less the straight line from the first to the last."""
        return np.cumsum(self.centred_steps(start, end), dtype=float)

    def demodulated(self, start: int, end: int, frequency_hz: float) -> NDArray[np.complex64]:
        """Terms whose local mean is the complex amplitude at that frequency, with its phase counted from `start`."""
        steps = self.centred_steps(start, end)
        # A fault or a wild sample would outweigh many cycles.
        sizes = np.abs(steps[:: len(steps) // 50_000 + 1])
        limit = 4 * np.quantile(sizes, 0.95)
        steps = steps.clip(-limit, limit) if limit else steps
        period = self.rate / frequency_hz
        steps -= uniform_filter1d(steps, round(period * np.ceil(24 / period)))
        turn = 2 * np.pi / period
        # The carrier as an outer product, since a long row of exponentials is slow.
        width = int(len(steps) ** 0.5) + 1
        coarse, fine = (np.exp(-1j * turn * size * np.arange(width)) for size in (width, 1))
        gain = 2 / (1 - np.exp(-1j * turn))
        carrier = np.outer((gain * coarse).astype(np.complex64), fine.astype(np.complex64))
        return steps * carrier.ravel()[: len(steps)]

    def envelope(self, start: int, end: int, frequency_hz: float, width: float) -> tuple[Floats, Complexes]:
        """Frame positions, and the complex amplitude at each under a Hann window of `width` frames. NaN in gaps."""
        block = max(1, int(width / 12))
        count = (min(end, len(self.trace)) - start) // block
        terms = self.demodulated(start, end, frequency_hz)[: count * block].reshape(count, block).sum(axis=1)
        present = self.present(start, end)[: count * block].reshape(count, block).mean(axis=1)
        half = max(1, round(width / block / 2))
        window = np.hanning(2 * half + 1) / half
        total, weight = (np.convolve(each, window)[half : half + count] for each in (terms / block, present))
        amplitudes = np.where(weight > 0.6, total / weight.clip(0.6), np.nan)
        return start + block * np.arange(count, dtype=np.float64) + (block - 1) / 2, amplitudes
