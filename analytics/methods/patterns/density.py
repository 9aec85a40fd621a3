"""The split into core and sparse days, and the local outlier factor, from one distance matrix.

Sharma et al. (2017), "Identification and characterization of irregular consumptions of load data".
"""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.medians import known_median
from analytics.methods.outlier_factor import local_outlier_factor

# The ranges of the paper's own choices for a year of days.
SPARSE_SHARES = (0.03, 0.22)
MIN_POINTS_A_YEAR = (20, 25, 30)


@dataclass(frozen=True)
class DensitySplit:
    """Distances and `radius` are in the unit of the points. `neighbours` leaves out the day itself."""

    distances: Floats
    neighbours: Ints
    core_distance: Floats
    lof: Floats
    radius: float
    min_points: int

    @property
    def core(self) -> Mask:
        return self.core_distance <= self.radius


def distance_matrix(points: Floats) -> Floats:
    # Centring on the median keeps one absurd day from costing the others their precision.
    centred = points - known_median(points[:: max(1, len(points) // 32)])
    squares = np.einsum("ij,ij->i", centred, centred)[:, None]
    ones = np.ones_like(squares)
    distances = np.hstack([centred, squares, ones]) @ np.hstack([-2 * centred, ones, squares]).T
    np.fill_diagonal(distances, 0)
    return np.sqrt(np.abs(distances, out=distances), out=distances)


def nearest(distances: Floats, count: int) -> tuple[Ints, Floats]:
    """Each row's `count` nearest other rows, nearest first, and their distances."""
    size = len(distances)
    # A positive float sorts as its bits do. With the column in its last bits, a sort does for an argsort.
    low_bits = (1 << size.bit_length()) - 1
    keys = distances.view(np.int64) & ~low_bits
    keys |= np.arange(size)
    np.fill_diagonal(keys, np.iinfo(np.int64).max)
    keys.partition(count - 1, axis=1)
    columns = np.sort(keys[:, :count], axis=1) & low_bits
    return columns, np.take_along_axis(distances, columns, axis=1)


def split_by_density(
    points: Floats, *, radius: float | None = None, min_points: int | None = None
) -> DensitySplit:
    """Split days of typical magnitude 1. What is not given is chosen so that the least LOF of a sparse day
    is just above 1 (the paper's equation 6)."""
    size = len(points)
    wanted = (
        [min_points] if min_points else [max(4, round(n * min(1, size / 365))) for n in MIN_POINTS_A_YEAR]
    )
    counts = [min(count, size - 1) for count in wanted]
    distances = distance_matrix(points)
    neighbours, near = nearest(distances, max(counts))
    splits = []
    for count in counts:
        core_distance = near[:, count - 2]
        lof = local_outlier_factor(
            neighbours[:, :count], near[:, :count], floor=_floor(core_distance, points)
        )
        chosen = _choose_radius(core_distance, lof) if radius is None else radius
        split = DensitySplit(distances, neighbours[:, :count], core_distance, lof, chosen, count)
        if radius is not None or (lof[~split.core] > 1).all():
            return split
        splits.append(split)
    return splits[0]


def _floor(core_distance: Floats, points: Floats) -> float:
    """A quarter of the usual distance between days, and at least 0.2 % of the load in every interval."""
    least = 0.002 * np.sqrt(points.shape[1])
    apart = core_distance[core_distance > least]
    return float(max(least, 0.25 * known_median(apart)) if len(apart) > len(points) / 4 else least)


def _choose_radius(core_distance: Floats, lof: Floats) -> float:
    order = np.argsort(-core_distance, kind="stable")
    above_one = int((np.minimum.accumulate(lof[order]) > 1).sum())
    fewest, most = (max(1, round(share * len(order))) for share in SPARSE_SHARES)
    sparse = min(max(above_one, fewest), most)
    # Midway between two days, so that the stored radius gives the same split after rounding.
    return max(1e-5, float(core_distance[order[sparse - 1 : sparse + 1]].mean()) * (1 + 1e-9))
