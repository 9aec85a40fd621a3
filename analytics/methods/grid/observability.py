"""Whether PMUs determine every bus voltage, by the rank of their measurement matrix."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from analytics.arrays import Ints, Mask
from analytics.methods.grid.case import Case, Complexes

RANK_TOLERANCE = 1e-10


def blind_spots(case: Case, has_pmu: Mask, *, zero_injection: bool) -> list[Ints]:
    """Sets of buses (positions) whose voltages could change together unseen. Empty at full rank.

    A PMU's rows of the measurement matrix fix its own and its neighbours' voltages, so those columns are
    eliminated at once. What remains is Kirchhoff's current law at the zero-injection buses, on the columns
    of the unseen buses. Its numerical rank is taken with the real admittances, since twin branches can make
    equations that look independent repeat each other.
    """
    unseen = np.flatnonzero(case.energized & (case.neighbourhoods @ has_pmu == 0))
    if not zero_injection or not len(unseen):
        return list(unseen[:, None])
    equations = case.admittance[np.flatnonzero(case.zero_injection)][:, unseen].tocoo()
    equations.eliminate_zeros()
    pattern = sparse.csc_array(abs(equations))
    count, groups = connected_components(pattern.T @ pattern, directed=False)
    spots = []
    for group in range(count):
        columns = np.flatnonzero(groups == group)
        spots += [unseen[columns[support]] for support in _null_supports(_dense_block(equations, columns))]
    return spots


def _dense_block(entries: sparse.coo_array, columns: Ints) -> Complexes:
    """Some columns, without their empty rows. SciPy's own indexing is slow for many small blocks."""
    inside = np.isin(entries.col, columns)
    rows, places = np.unique(entries.row[inside], return_inverse=True)
    block = np.zeros((len(rows), len(columns)), complex)
    block[places, np.searchsorted(columns, entries.col[inside])] = entries.data[inside]
    return block


def _null_supports(block: Complexes) -> list[Ints]:
    """For a sparse basis of the null space, the columns that each vector involves."""
    if not len(block):
        return list(np.arange(block.shape[1])[:, None])
    if block.shape[1] == 1:
        return []
    block = block / np.abs(block).max(axis=1, keepdims=True)
    triangle, order = linalg.qr(block / np.abs(block).max(axis=0), mode="r", pivoting=True)
    rank = int((np.abs(triangle.diagonal()) > RANK_TOLERANCE).sum())
    weights = linalg.solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
    return [
        np.append(order[:rank][np.abs(column) > RANK_TOLERANCE], free)
        for free, column in zip(order[rank:], weights.T, strict=True)
    ]
