"""Runs of consecutive frames."""

import numpy as np

from analytics.arrays import Ints, Mask
from analytics.methods.runs import true_runs


def joined_runs(mask: Mask, bridge: int) -> tuple[Ints, Ints]:
    """Each run's start and exclusive end. Runs at most `bridge` places apart count as one."""
    starts, ends = true_runs(mask)
    if len(starts) < 2:
        return starts, ends
    apart = starts[1:] - ends[:-1] > bridge
    return starts[np.r_[True, apart]], ends[np.r_[apart, True]]


def expand_runs(starts: Ints, lengths: Ints) -> Ints:
    """Every index of the given runs, in order."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
