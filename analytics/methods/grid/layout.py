"""Positions for a drawing of a network, since a case has no coordinates."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve, eigh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial.distance import cdist

from analytics.arrays import Floats


def lay_out(size: int, edges: NDArray[np.intp]) -> Floats:
    """Points of shape (size, 2), about as far apart as their hops, and widest along the first axis.

    `edges` has shape (branches, 2). Stress majorization (Gansner, Koren and North 2004) from classical scaling.
    """
    if size < 3:
        return np.column_stack([np.arange(size), np.zeros(size)])
    graph = coo_array((np.ones(len(edges)), tuple(edges.reshape(-1, 2).T)), (size, size)).tocsr()
    hops = shortest_path(graph, directed=False, unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 2
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    values, vectors = eigh(-centred / 2, subset_by_index=[size - 2, size - 1])
    # The jitter parts buses that have the same neighbours.
    points = vectors * np.sqrt(np.abs(values)) + np.random.default_rng(0).normal(0, 0.1, (size, 2))

    weights = np.divide(1, squares, out=np.zeros_like(squares), where=squares > 0)
    laplacian = cho_factor(np.diag(weights.sum(axis=1)) - weights + 1 / size)
    weights *= hops
    for _ in range(150 if size < 500 else 30):
        pull = weights / np.maximum(cdist(points, points), 1e-9)
        points = cho_solve(laplacian, pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points @ np.linalg.svd(points, full_matrices=False).Vh.T
