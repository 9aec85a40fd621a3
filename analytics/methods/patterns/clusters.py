"""Three ways to group days, and the scores that compare them on the same days."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import cdist

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.patterns.density import DensitySplit

COUNTS = range(2, 7)
MOST_CLUSTERS = 100  # whatever θ is set to
UNCLUSTERED = -1
SETTLING_PASSES = 3


@dataclass(frozen=True)
class Clustering:
    """`labels` has one entry a day: 0 for the cluster of least load and so on, or UNCLUSTERED.

    One cluster alone has no scores.
    """

    labels: Ints
    silhouette: float | None
    davies_bouldin: float | None

    @property
    def count(self) -> int:
        return int(self.labels.max()) + 1

    @property
    def merit(self) -> float:
        """Both scores in one. From one count to the next, Davies-Bouldin moves about four times as far."""
        if self.silhouette is None or self.davies_bouldin is None:
            return -np.inf
        return self.silhouette - self.davies_bouldin / 4


def score(points: Floats, distances: Floats, labellings: list[Ints]) -> list[Clustering]:
    """The silhouette (plain distances) and Davies-Bouldin index of each labelling's labelled days."""
    members = [_members(labels) for labels in labellings]
    # One pass over the distances serves all the clusters.
    sums = np.split(np.vstack(members) @ distances, np.cumsum([len(own) for own in members[:-1]], dtype=int))
    return [_scored(points, *pair) for pair in zip(members, sums, strict=True)]


def _members(labels: Ints) -> Floats:
    """Shape (clusters, days): 1 where the day is in the cluster."""
    return (labels == np.flatnonzero(np.bincount(labels + 1)[1:])[:, None]).astype(float)


def _scored(points: Floats, members: Floats, distance_sums: Floats) -> Clustering:
    sizes = members.sum(axis=1)
    centroids = members @ points / sizes[:, None]
    places = centroids.sum(axis=1).argsort(kind="stable").argsort()
    labels = ((places + 1) @ members).astype(np.intp) - 1
    if len(sizes) < 2:
        return Clustering(labels, None, None)
    own, days = members.nonzero()
    within = distance_sums[own, days] / np.maximum(sizes[own] - 1, 1)
    between = np.where(members, np.inf, distance_sums / sizes[:, None]).min(axis=0)[days]
    widths = (between - within) / np.maximum(np.maximum(between, within), 1e-12) * (sizes[own] > 1)
    offsets = points[days] - centroids[own]
    scatter = np.bincount(own, np.sqrt(np.einsum("ij,ij->i", offsets, offsets))) / sizes
    apart = cdist(centroids, centroids)
    overlap = (scatter[:, None] + scatter) / np.where(apart > 0, apart, np.inf)
    return Clustering(labels, float(widths.mean()), float(overlap.max(axis=1).mean()))


def micro_clusters(split: DensitySplit, members: Mask) -> Ints:
    """Each unvisited member, densest first, takes the unvisited members within the radius of it."""
    labels = np.full(len(members), UNCLUSTERED)
    waiting = np.argsort(split.core_distance.astype(np.float32), kind="stable")
    waiting = waiting[members[waiting]]
    count = 0
    while len(waiting):
        taken = split.distances[waiting[0], waiting] <= split.radius
        labels[waiting[taken]] = count
        waiting, count = waiting[~taken], count + 1
    return labels


def merge_by_density(
    points: Floats, split: DensitySplit, regular: Mask, *, theta: float | None = None
) -> tuple[Clustering, float]:
    """The paper's clusters of the regular days, and the θ that gives them.

    Micro-clusters merge while all their centroids differ by less than θ in every coordinate.
    """
    micro = micro_clusters(split, split.core & regular)
    seeded = micro != UNCLUSTERED
    members = micro == np.arange(micro.max() + 1)[:, None]
    centroids = members @ points / members.sum(axis=1, keepdims=True)
    joining = np.flatnonzero(regular & ~seeded)
    voters = np.zeros((len(joining), len(points)))
    np.put_along_axis(voters, split.neighbours[joining], 1, axis=1)
    # A day with no core neighbour follows the nearest core day, which also breaks ties.
    closest = np.flatnonzero(seeded)[split.distances[joining][:, seeded].argmin(axis=1)]
    core_points, labellings, heights = points[seeded], [], []
    for groups, height in _merges(centroids, theta):
        labels = np.full(len(points), UNCLUSTERED)
        labels[seeded] = _settle(core_points, groups[micro[seeded]])
        ballots = (labels[:, None] == np.arange(labels.max() + 1)).astype(float)
        labels[joining] = (voters @ ballots + 0.5 * ballots[closest]).argmax(axis=1)
        labellings.append(labels)
        heights.append(height)
    found = zip(score(points, split.distances, labellings), heights, strict=True)
    # A cluster of a few days is not a pattern, however well it scores.
    fewest = split.min_points // 2
    return max(found, key=lambda pair: (_smallest(pair[0]) >= fewest, pair[0].merit))


def _settle(points: Floats, labels: Ints) -> Ints:
    """Move each day to the nearest centroid, since a micro-cluster holds some only for having come first."""
    for _ in range(SETTLING_PASSES):
        members = _members(labels)
        centroids = members @ points / members.sum(axis=1, keepdims=True)
        labels = (points @ centroids.T - (centroids**2).sum(axis=1) / 2).argmax(axis=1)
    return labels


def _smallest(clustering: Clustering) -> int:
    return int(np.bincount(clustering.labels + 1)[1:].min())


def _merges(centroids: Floats, theta: float | None) -> list[tuple[Ints, float]]:
    """The group of each micro-cluster at the given θ, or at one θ for each count in COUNTS."""
    size = len(centroids)
    groups = np.arange(size)
    if size == 1:
        return [(groups, theta or 0.0)]
    tree = linkage(centroids, "complete", "chebyshev")
    heights = np.append(0, tree[:, 2])
    found = []
    for done, (left, right, height, _) in enumerate(tree):
        if theta is not None and height >= theta and size - done <= MOST_CLUSTERS:
            break
        if size - done in COUNTS:
            found.append((groups, float(heights[done] + height) / 2))
        groups = np.where((groups == left) | (groups == right), size + done, groups)
    return found if theta is None else [(groups, theta)]


def kmeans_labels(points: Floats, count: int) -> Ints:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # too few distinct days
        return KMeans(count, n_init=3, random_state=0).fit_predict(points).astype(np.intp)


def fuzzy_memberships(points: Floats, count: int) -> Floats:
    """Fuzzy c-means (Bezdek 1981) with m = 2, started from bands of daily load. Shape (days, count)."""
    bands = np.array_split(np.argsort(points.sum(axis=1), kind="stable"), count)
    centroids = np.array([points[band].mean(axis=0) for band in bands])
    for _ in range(300):
        closeness = 1 / np.maximum(cdist(points, centroids, "sqeuclidean"), 1e-18)
        memberships = closeness / closeness.sum(axis=1, keepdims=True)
        weights = memberships**2
        previous, centroids = centroids, weights.T @ points / weights.sum(axis=0)[:, None]
        if np.abs(centroids - previous).max() < 1e-6:
            break
    return memberships


def fuzzy_labels(points: Floats, count: int) -> Ints:
    return fuzzy_memberships(points, count).argmax(axis=1)


PARTITIONS: dict[str, Callable[[Floats, int], Ints]] = {"kmeans": kmeans_labels, "fuzzy": fuzzy_labels}


def best_partition(points: Floats, distances: Floats, regular: Mask, method: str) -> Clustering:
    """One of PARTITIONS on the regular days, at its best count."""
    labellings = []
    for count in COUNTS:
        labels = np.full(len(points), UNCLUSTERED)
        labels[regular] = PARTITIONS[method](points[regular], min(count, int(regular.sum())))
        labellings.append(labels)
    return max(score(points, distances, labellings), key=lambda clustering: clustering.merit)
