"""Move a day's values between grids of intervals."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints


class Grid(NamedTuple):
    """`size` intervals of `seconds` each. Times are seconds since 1970."""

    start: int
    seconds: int
    size: int

    def edges(self, day: tuple[int, int]) -> Ints:
        """A grid that is out of step with midnight is stretched to cover its day."""
        return np.array([day[0], *(self.start + self.seconds * np.arange(1, self.size)), day[1]])


def regrid(values: Floats, edges: Ints, new_edges: Ints) -> Floats:
    """The mean of each row over each new interval. Both grids cover the same period."""
    if np.array_equal(edges, new_edges):
        return values
    cuts = np.union1d(edges, new_edges)
    pieces = values[..., np.searchsorted(edges, cuts[:-1], side="right") - 1] * np.diff(cuts)
    return np.add.reduceat(pieces, np.searchsorted(cuts, new_edges[:-1]), axis=-1) / np.diff(new_edges)


def rows_by_grid(grids: Sequence[Grid]) -> dict[Grid, list[int]]:
    """A fleet has few grids, so all series on one are handled together."""
    rows = defaultdict(list)
    for row, grid in enumerate(grids):
        rows[grid].append(row)
    return rows
