"""Which meters make up each group, and the least change to their forecasts that gives the groups' own."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from analytics.arrays import Floats

GIVE = 0.01
"""How far a total may yield to its meters, against their yielding to it. Its forecast has heard them already."""


def summing_matrix(
    links: Iterable[tuple[int, int, float]], groups: Sequence[int], meters: Sequence[int]
) -> sparse.csr_array:
    """Shape (groups, meters): each meter's factor in each total. A link is a group, a member and its factor."""
    places = {own: place for place, own in enumerate([*groups, *meters])}
    rows, columns, factors = (
        np.array([(places[group], places[member], factor) for group, member, factor in links])
        .reshape(-1, 3)
        .T
    )
    direct = sparse.csr_array((factors, (rows.astype(int), columns.astype(int))), (len(groups), len(places)))
    nested, total = direct[:, : len(groups)], direct[:, len(groups) :]
    deeper = total
    while (deeper := nested @ deeper).nnz:
        total = total + deeper
    return total


def adjustments(
    summing: sparse.csr_array, gaps: Floats, meter_widths: Floats, group_widths: Floats
) -> Floats:
    """What to add to each meter in each interval, so that each group's sum moves by its gap.

    It is weighted least squares. A meter takes a share in proportion to the width of its band, and so does a group
    where the gaps of nested or crossing groups conflict.
    """
    moves = np.empty_like(meter_widths)
    for interval, widths in enumerate(meter_widths.T):
        shares = summing * widths
        system = shares @ summing.T
        # The floor keeps it solvable where groups repeat each other, or have no band.
        give = GIVE * group_widths[:, interval] + 1e-9 * system.diagonal() + 1e-30
        moves[:, interval] = shares.T @ np.atleast_1d(
            spsolve((system + sparse.diags_array(give)).tocsc(), gaps[:, interval])
        )
    return moves
