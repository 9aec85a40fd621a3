"""The local outlier factor (Breunig et al. 2000), from a search for neighbours that the caller has made."""

import numpy as np

from analytics.arrays import Floats, Ints


def local_outlier_factor(neighbours: Ints, distances: Floats, *, floor: float = 0) -> Floats:
    """Each row has a point's neighbours as row numbers, nearest first, and their distances.

    No reach counts as less than `floor`, so identical points keep it finite.
    """
    reach = np.maximum(np.maximum(distances, distances[:, -1][neighbours]).mean(axis=1), floor)
    return reach * (1 / reach)[neighbours].mean(axis=1)
