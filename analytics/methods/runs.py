"""Runs of consecutive true values."""

import numpy as np

from analytics.arrays import Ints, Mask


def true_runs(mask: Mask) -> tuple[Ints, Ints]:
    """Where each run starts, and the index after its end."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges = (padded[1:] != padded[:-1]).nonzero()[0]
    return edges[::2], edges[1::2]


def cover(starts: Ints, ends: Ints, size: int) -> Mask:
    """The mask that is true in each [start, end)."""
    steps = np.bincount(starts, minlength=size + 1) - np.bincount(ends, minlength=size + 1)
    return np.cumsum(steps[:size]) > 0


def run_lengths(mask: Mask) -> Ints:
    """Along the last axis, how many true values in a row end at each place."""
    places = np.arange(1, mask.shape[-1] + 1)
    return places - np.maximum.accumulate(np.where(mask, 0, places), axis=-1)
