"""The paper's five features of an irregular day, and their length, the feature irregularity factor (FIF)."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.patterns.profiles import DailyProfiles
from analytics.methods.quality.faults import NEAR_ZERO_SHARE
from analytics.methods.runs import run_lengths

FEATURES = ("peak", "broad_peak", "rise", "fall", "near_zero")


@dataclass(frozen=True)
class FeatureLimits:
    """In the series' unit. A rise or fall is from one interval to the next."""

    reference_demand: float
    acceptable_peak: float
    acceptable_rise: float
    acceptable_fall: float
    near_zero: float


@dataclass(frozen=True)
class Features:
    """Arrays of shape (days, 5), in the order of FEATURES.

    `sizes` are excesses over the limits, in the series' unit, or counts of intervals. `starts` are slots.
    """

    sizes: Floats
    starts: Ints
    scaled: Floats

    @property
    def fif(self) -> Floats:
        return np.linalg.norm(self.scaled, axis=1)


def default_limits(profiles: DailyProfiles, normal: Mask) -> FeatureLimits:
    """Acceptable is what 99 % of normal days keep to; the reference is the peak that 75 % keep to."""
    days = profiles.values[normal]
    steps = np.diff(days, axis=1, prepend=days[:, :1])
    extremes = np.sort([days.max(axis=1), steps.max(axis=1), np.abs(steps.min(axis=1))], axis=1)
    peak, rise, fall = extremes[:, int(0.99 * len(days))].tolist()
    reference = float(extremes[0, int(0.75 * len(days))])
    return FeatureLimits(reference, peak, rise, fall, NEAR_ZERO_SHARE * profiles.scale)


def measure(profiles: DailyProfiles, ranked: Ints, normal: Mask, limits: FeatureLimits) -> Features:
    """The features of the ranked days, each scaled from 0 at its limit to 1 on the worst of those days."""
    days = profiles.values[ranked]
    steps = np.diff(days, axis=1, prepend=days[:, :1])
    rounded_steps = (steps / profiles.scale).round(9)  # so that a change of unit breaks no tie
    above = run_lengths(days > limits.reference_demand)
    # Zero is no event at an hour when the series is often off, as solar is at night.
    often_off = (np.abs(profiles.values[normal]) <= limits.near_zero).mean(axis=0) > 0.25
    off = (np.abs(days) <= limits.near_zero) & ~often_off
    off_runs = run_lengths(off)
    sizes = np.column_stack(
        [
            days.max(axis=1) - limits.acceptable_peak,
            above.max(axis=1),
            steps.max(axis=1) - limits.acceptable_rise,
            -steps.min(axis=1) - limits.acceptable_fall,
            off.sum(axis=1),
        ]
    )
    sizes[sizes < 1e-9 * np.array([profiles.scale, 1, profiles.scale, profiles.scale, 1])] = 0
    starts = np.column_stack(
        [
            days.argmax(axis=1),
            above.argmax(axis=1) - above.max(axis=1) + 1,
            rounded_steps.argmax(axis=1),
            rounded_steps.argmin(axis=1),
            off_runs.argmax(axis=1) - off_runs.max(axis=1) + 1,
        ]
    )
    worst = sizes.max(axis=0, initial=0)
    return Features(sizes, starts, (sizes / np.where(worst > 0, worst, 1)).round(6))
