"""Three scores of how far points lie from those of a training set. Higher is stranger."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.outlier_factor import local_outlier_factor

DETECTORS = ("knn", "isolation_forest", "lof")
NEIGHBOURS = 20
TREES = 50


@dataclass(frozen=True)
class Scores:
    """Each training point is scored without counting itself as a neighbour."""

    training: Floats
    new: Floats


def score_points(training: Floats, new: Floats, detectors: tuple[str, ...] = DETECTORS) -> dict[str, Scores]:
    """Both arrays have shape (points, features)."""
    scores = _neighbour_scores(training, new) if {"knn", "lof"} & set(detectors) else {}
    if "isolation_forest" in detectors:
        from sklearn.ensemble import IsolationForest

        forest = IsolationForest(n_estimators=TREES, random_state=0).fit(training)
        both = -forest.score_samples(np.vstack([training, new]))
        scores["isolation_forest"] = Scores(both[: len(training)], both[len(training) :])
    return {name: scores[name] for name in detectors}


def flag_share(values: Floats, detector: str, share: float) -> Mask:
    """The paper's use: the given share of a whole series' raw values that score highest."""
    points = values[:, None] / max(float(values.std()), 1e-12)
    scores = score_points(points, points[:1], (detector,))[detector].training
    flagged = np.zeros(len(values), bool)
    flagged[np.argsort(-scores, kind="stable")[: round(share * len(values))]] = True
    return flagged


def _neighbour_scores(training: Floats, new: Floats) -> dict[str, Scores]:
    """The distance to the k-th neighbour, and LOF from the same search.

    Meter readings repeat, which makes a library's LOF explode; here no reach counts as less than 0.01.
    """
    from scipy.spatial import KDTree

    tree, count = KDTree(training), min(NEIGHBOURS, len(training) - 1)
    own_distances, own_neighbours = tree.query(training, range(2, count + 2))
    new_distances, new_neighbours = tree.query(new, range(1, count + 1))
    distances, neighbours = (
        np.vstack([own_distances, new_distances]),
        np.vstack([own_neighbours, new_neighbours]),
    )
    found = {"knn": distances[:, -1], "lof": local_outlier_factor(neighbours, distances, floor=0.01)}
    return {name: Scores(both[: len(training)], both[len(training) :]) for name, both in found.items()}
