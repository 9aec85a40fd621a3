"""Loading patterns: what each bus draws and generates in each snapshot."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.grid import case as mp
from analytics.methods.grid.case import PD, PG, QD, Case, Complexes
from analytics.methods.grid.units import Units


@dataclass(frozen=True)
class Loading:
    """Both (snapshots, buses): the load as MW + j Mvar, and the scheduled generation, unread at a slack.

    `units` says which generators make it; without them, those of the case run. `dc_mw` (snapshots, DC lines) is
    the flow into each line at its from end, by default the case's.
    """

    load_mva: Complexes
    generation_mw: Floats
    units: Units | None = None
    dc_mw: Floats | None = None

    def __len__(self) -> int:
        return len(self.load_mva)

    def __getitem__(self, rows: slice | Ints | Mask) -> "Loading":
        dc_mw = None if self.dc_mw is None else self.dc_mw[rows]
        return Loading(self.load_mva[rows], self.generation_mw[rows], self.units and self.units[rows], dc_mw)

    def only(self, wanted: Mask) -> "Loading":
        """The same snapshots, with those not wanted made unknown, so that a solver passes over them."""
        return replace(self, load_mva=np.where(wanted[:, None], self.load_mva, np.nan))

    def with_units(self, case: Case, units: Units) -> "Loading":
        return replace(self, generation_mw=case.by_bus(units.output_mw), units=units)

    def net_load_mva(self, case: Case) -> Complexes:
        """The load, and what the case's live DC lines take from each bus."""
        if not case.live_dc_lines.any():
            return self.load_mva
        lines = case.dc_lines
        flow = np.tile(lines[:, mp.DC_PF], (len(self), 1)) if self.dc_mw is None else self.dc_mw
        # A flow is measured at the from end, so in reverse the other end sends the loss as well.
        loss = lines[:, mp.DC_LOSS0] + lines[:, mp.DC_LOSS1] * np.abs(flow)
        taken = flow - 1j * lines[:, mp.DC_QF], loss - flow - 1j * lines[:, mp.DC_QT]
        net = self.load_mva.astype(complex)
        for buses, power in zip(case.dc_ends.T, taken, strict=True):
            np.add.at(net.T, buses, (power * case.live_dc_lines).T)
        return net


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
