"""Loading patterns: what each bus draws and generates in each snapshot."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.grid.case import PD, PG, QD, Case, Complexes


@dataclass(frozen=True)
class Loading:
    """Both (snapshots, buses): the load as MW + j Mvar, and the scheduled generation, unread at a slack."""

    load_mva: Complexes
    generation_mw: Floats

    def __len__(self) -> int:
        return len(self.load_mva)

    def __getitem__(self, rows: slice | Ints | Mask) -> "Loading":
        return Loading(self.load_mva[rows], self.generation_mw[rows])

    def only(self, wanted: Mask) -> "Loading":
        """The same snapshots, with those not wanted made unknown, so that a solver passes over them."""
        return Loading(np.where(wanted[:, None], self.load_mva, np.nan), self.generation_mw)


def scaled_loading(case: Case, scales: ArrayLike) -> Loading:
    """Multiply the case's loads by `scales`, of shape (snapshots,) or (snapshots, buses).

    Loads keep their power factor. Generators follow their island's total active load, so one scale for
    all buses multiplies them too. The slack takes what remains.
    """
    factors = np.asarray(scales, float)
    demand = case.bus[:, PD]
    if factors.ndim == 1:
        factors = following = factors[:, None]
    else:
        following = np.ones_like(factors)
        for island in case.islands[case.slack]:
            inside = case.islands == island
            if total := demand[inside].sum():
                following[:, inside] = (factors[:, inside] @ demand[inside] / total)[:, None]
    return Loading(factors * (demand + 1j * case.bus[:, QD]), following * case.gen_total(PG))
