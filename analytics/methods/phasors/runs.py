"""Runs of consecutive true values."""

import numpy as np
from numpy.typing import NDArray

from analytics.frames import Integers

Mask = NDArray[np.bool_]


def find_runs(mask: Mask, *, bridge: int = 0) -> tuple[Integers, Integers]:
    """Each run's start and exclusive end. Runs at most `bridge` places apart count as one."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    starts, ends = edges[::2], edges[1::2]
    if bridge and len(starts) > 1:
        apart = starts[1:] - ends[:-1] > bridge
        starts, ends = starts[np.r_[True, apart]], ends[np.r_[apart, True]]
    return starts, ends


def expand_runs(starts: Integers, lengths: Integers) -> Integers:
    """Every index of the given runs, in order."""
    return np.repeat(starts - (np.cumsum(lengths) - lengths), lengths) + np.arange(lengths.sum())
