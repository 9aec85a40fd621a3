"""Multi-tier k-means, k-means and DBSCAN for one signal in one window (Mukherjee 2015, chapter 3).

In one dimension a k-means cluster is a slice of the sorted samples, so all three methods share one
sort, and a Lloyd step costs two binary searches.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints
from analytics.methods.phasors.runs import expand_runs

MAX_LLOYD_STEPS = 300


class Band(NamedTuple):
    """The accepted range of a signal, edges included."""

    low: float
    nominal: float
    high: float

    @classmethod
    def around(cls, nominal: float, half_width: float) -> "Band":
        # Rounded as the samples are, so that a reading of exactly 59.95 Hz is inside.
        return cls(float(np.float32(nominal - half_width)), nominal, float(np.float32(nominal + half_width)))


class Cluster(NamedTuple):
    name: str
    samples: int
    min: float
    mean: float
    max: float


class SortedWindow:
    """A window's samples in ascending order, without NaN, and their running sums."""

    def __init__(self, samples: NDArray[np.floating]) -> None:
        ordered = np.sort(samples)
        if len(ordered) and np.isnan(ordered[-1]):
            ordered = ordered[: ordered.searchsorted(ordered[-1])]
        self.values = ordered
        sums = np.zeros(len(ordered) + 1)
        sums[1:] = ordered
        # Memory views give Python floats several times faster than arrays do.
        self.at: Sequence[float] = ordered.data
        self.sum_before: Sequence[float] = np.cumsum(sums, out=sums).data

    def __len__(self) -> int:
        return len(self.values)

    @property
    def median(self) -> float:
        return (self.at[len(self) // 2] + self.at[(len(self) - 1) // 2]) / 2

    def slice(self, name: str, start: int, end: int) -> Cluster:
        low, high = self.at[start], self.at[end - 1]
        mean = (self.sum_before[end] - self.sum_before[start]) / (end - start)
        return Cluster(name, end - start, low, min(max(mean, low), high), high)

    def slices(self, names: Sequence[str], cuts: Sequence[int]) -> list[Cluster]:
        """The clusters between consecutive cuts, without the empty ones."""
        spans = zip(names, pairwise(cuts), strict=True)
        return [self.slice(name, start, end) for name, (start, end) in spans if end > start]


def _lloyd(window: SortedWindow, low: float, middle: float, high: float) -> tuple[int, int]:
    """Where three clusters meet once k-means has settled. An empty cluster keeps its centroid."""
    at, sums, size = window.at, window.sum_before, len(window)
    cuts = (-1, -1)
    for _ in range(MAX_LLOYD_STEPS):
        first, second = bisect_right(at, (low + middle) / 2), bisect_right(at, (middle + high) / 2)
        if (first, second) == cuts:
            break
        cuts = first, second
        if first:
            low = sums[first] / first
        if second > first:
            middle = (sums[second] - sums[first]) / (second - first)
        if size > second:
            high = (sums[size] - sums[second]) / (size - second)
    return cuts


def multi_tier(window: SortedWindow, band: Band) -> list[Cluster]:
    """One to five tiers, from k-means started at the nominal value and the band's edges.

    Samples in the band are `good`. One outside is `..._border` if its k-means cluster crosses that edge
    of the band, and `..._noise` if the cluster lies wholly outside.
    """
    size = len(window)
    below, within = bisect_left(window.at, band.low), bisect_right(window.at, band.high)
    cuts = (0, size) if within - below == size else (0, *_lloyd(window, *band), size)
    low_noise_end = max(cut for cut in cuts if cut <= below)
    high_noise_start = min(cut for cut in cuts if cut >= within)
    return window.slices(
        ("low_noise", "low_border", "good", "high_border", "high_noise"),
        (0, low_noise_end, below, within, high_noise_start, size),
    )


def kmeans(window: SortedWindow) -> list[Cluster]:
    """Three clusters, `low`, `middle` and `high`: the tighter result of two fixed starts.

    The start at the extremes finds a brief fault; the start at the sextiles suits a smooth spread.
    """
    at, size = window.at, len(window)
    if not size:
        return []
    starts = [(at[size // 6], at[size // 2], at[5 * size // 6]), (at[0], (at[0] + at[-1]) / 2, at[-1])]
    if at[0] == at[-1]:
        return [window.slice("middle", 0, size)]
    results = [window.slices(("low", "middle", "high"), (0, *_lloyd(window, *s), size)) for s in starts]
    # The least sum of squares within clusters is the greatest between them.
    centre = window.sum_before[size] / size
    return max(results, key=lambda found: sum(c.samples * (c.mean - centre) ** 2 for c in found))


def sparse_samples(window: SortedWindow, *, radius: float, min_points: int) -> tuple[Ints, Ints]:
    """The positions in `window.values` of DBSCAN's border and noise samples. All others are core.

    As in scikit-learn, a core sample has `min_points` samples within `radius`, itself included.
    """
    values, size = window.values, len(window)
    # A stretch of `min_points` samples no wider than the radius is all core, which leaves few to count.
    whole = size // min_points * min_points
    widths = np.subtract(values[min_points - 1 : whole : min_points], values[:whole:min_points], dtype=float)
    starts = np.append(np.flatnonzero(widths > radius) * min_points, whole)
    unsure = expand_runs(starts, np.minimum(min_points, size - starts))
    centres = values[unsure].astype(float)
    first = _search(values, centres - radius, "left")
    last = _search(values, centres + radius, "right")
    is_sparse = last - first < min_points
    sparse, first, last = unsure[is_sparse], first[is_sparse], last[is_sparse]
    touches_core = sparse.searchsorted(last) - sparse.searchsorted(first) < last - first
    return sparse[touches_core], sparse[~touches_core]


def _search(values: NDArray[np.floating], keys: Floats, side: str) -> Ints:
    """Exact `searchsorted` for float64 keys, without widening all of `values`."""
    near = keys.astype(values.dtype)
    if side == "left":
        return values.searchsorted(np.where(near < keys, np.nextafter(near, np.inf), near), "left")
    return values.searchsorted(np.where(near > keys, np.nextafter(near, -np.inf), near), "right")


def dbscan(window: SortedWindow, *, radius: float, min_points: int) -> list[Cluster]:
    """DBSCAN's `core`, `border` and `noise` samples (Ester et al. 1996), as three groups."""
    border, noise = sparse_samples(window, radius=radius, min_points=min_points)
    size, total, groups = len(window), window.sum_before[-1], []
    for name, members in (("border", border), ("noise", noise)):
        if len(members):
            subtotal = float(window.values[members].sum(dtype=float))
            low, high = window.at[members[0]], window.at[members[-1]]
            groups.append(Cluster(name, len(members), low, subtotal / len(members), high))
            total -= subtotal
    sparse = np.sort(np.concatenate([border, noise]))
    if core := size - len(sparse):
        cores_before = sparse - np.arange(len(sparse))
        low = window.at[int(cores_before.searchsorted(0, "right"))]
        high = window.at[core - 1 + int(cores_before.searchsorted(core))]
        groups.insert(0, Cluster("core", core, low, min(max(total / core, low), high), high))
    return groups


def dunn_index(clusters: Sequence[Cluster]) -> float | None:
    """The least distance between centroids over the widest cluster. None for one cluster, or no width."""
    widest = max((cluster.max - cluster.min for cluster in clusters), default=0.0)
    if len(clusters) < 2 or widest == 0:
        return None
    return min(b - a for a, b in pairwise(sorted(cluster.mean for cluster in clusters))) / widest
