"""What a PMU's status and voltages say about whole frames, and so about its other signals."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Mask
from analytics.frames import ANGLES, TIME_QUALITY, Signal, Trace
from analytics.methods.phasors import quality
from analytics.methods.phasors.events import INTERRUPTION_PU


def is_status(signal: Signal) -> bool:
    return signal.quantity == "status" or signal.name == TIME_QUALITY.name


@dataclass
class FrameMarks:
    """Masks over the frames of one grid from frame `first` on. None stands for a mask with no frame in it.

    Add the status signals, then the voltages as they were sent, and only then blank the other signals.
    """

    first: int
    flagged: Mask | None = None
    unsynchronised: Mask | None = None
    # True in the frames where every voltage so far is zero, or is too low to measure a frequency on.
    dead: Mask | None = None
    dark: Mask | None = None
    voltages: int = 0

    def add_status(self, signal: Signal, trace: Trace) -> None:
        if not (trace.values > 0).any():
            return
        if signal.quantity == "status":
            words = quality.stat_words(trace.values)
            self.flagged = _either(self.flagged, (words & quality.STAT_DO_NOT_USE) != 0)
            adrift = (words & quality.STAT_UNSYNCHRONISED) != 0
        else:
            lowest, highest = quality.UNSYNCHRONISED_CODES
            adrift = (trace.values >= lowest) & (trace.values <= highest)
        self.unsynchronised = _either(self.unsynchronised, adrift)

    def add_voltage(self, signal: Signal, trace: Trace) -> None:
        if signal.is_unbalance:
            return
        first = self.voltages == 0
        self.voltages += 1
        if first or self.dark is not None:
            self.dark = _both(self.dark, trace.values <= INTERRUPTION_PU * (signal.nominal or 0))
            if first or self.dead is not None:
                self.dead = _both(self.dead, trace.values == 0)

    def blank(self, signal: Signal, trace: Trace, count_from: int = 0) -> quality.SignalQuality:
        """Set a trace's unusable samples to NaN, in place, and count them. Latched ones are left alone."""

        def part(mask: Mask | None) -> Mask | None:
            return None if mask is None else mask[trace.first - self.first :][: len(trace)]

        dead = {"voltage": None, "frequency": self.dark, "rocof": self.dark}.get(signal.quantity, self.dead)
        counts = quality.blank_unusable(
            signal, trace.values, flagged=part(self.flagged), dead=part(dead), count_from=count_from
        )
        adrift = 0
        if signal.quantity in ANGLES and (mask := part(self.unsynchronised)) is not None:
            adrift = int(np.count_nonzero((mask & ~np.isnan(trace.values))[count_from:]))
            trace.values[mask] = np.nan
        return quality.SignalQuality(*counts, latched=0, unsynchronised=adrift)


def _either(so_far: Mask | None, mask: Mask) -> Mask | None:
    if not mask.any():
        return so_far
    return mask if so_far is None else so_far | mask


def _both(so_far: Mask | None, mask: Mask) -> Mask | None:
    both = mask if so_far is None else so_far & mask
    return both if both.any() else None
