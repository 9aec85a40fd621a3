"""AC power flows, each checked against the network equations apart from the solver."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.grid.case import QG, QMAX, QMIN, VA, Case, Complexes
from analytics.methods.grid.engine import IslandSolver
from analytics.methods.grid.loading import Loading

MAX_MISMATCH_PU = 1e-8


@dataclass(frozen=True)
class Flows:
    """Solutions. `voltages_pu` is (snapshots, buses): NaN for a dead bus or a diverged snapshot."""

    case: Case
    loading: Loading
    voltages_pu: Complexes
    mismatch_pu: Floats

    @property
    def solved(self) -> Mask:
        return ~np.isnan(self.mismatch_pu)

    @cached_property
    def currents_pu(self) -> Complexes:
        """(snapshots, branches, 2): the current flowing into each end. NaN for an open branch."""
        blocks = np.where(self.case.live_branches[:, None, None], self.case.branch_admittances, np.nan)
        start, end = (self.voltages_pu[:, buses, None] for buses in self.case.ends.T)
        return start * blocks[:, :, 0] + end * blocks[:, :, 1]

    @cached_property
    def branch_mva(self) -> Complexes:
        """(snapshots, branches, 2): the power flowing into each end."""
        return self.voltages_pu[:, self.case.ends] * self.currents_pu.conj() * self.case.base_mva

    @cached_property
    def generation_mva(self) -> Complexes:
        """(snapshots, buses): what each bus's generators deliver."""
        return _injections_mva(self.case, self.voltages_pu) + self.loading.load_mva

    @property
    def losses_mva(self) -> Complexes:
        """(snapshots,): what the branches absorb, net of line charging."""
        return self.branch_mva[:, self.case.live_branches].sum(axis=(1, 2))

    @property
    def served_mw(self) -> Floats:
        return self.loading.load_mva.real[:, self.case.energized].sum(axis=1)


class PowerFlow:
    """A solver for one case, to call with any number of loadings. Snapshots do not affect each other.

    With `reactive_limits`, a bus whose generators reach a reactive limit stays at it and lets its voltage
    go, and returns to voltage control if it can. The slack is exempt.
    """

    def __init__(self, case: Case, *, reactive_limits: bool = True) -> None:
        self.case, self.reactive_limits = case, reactive_limits
        sizes = np.bincount(case.islands)[case.islands]
        self._lone_slacks = case.slack & (sizes == 1)
        self._islands = [
            IslandSolver(case, int(slack), reactive_limits=reactive_limits)
            for slack in np.flatnonzero(case.slack & (sizes > 1))
        ]

    def solve(self, loading: Loading) -> Flows:
        case, lone = self.case, self._lone_slacks
        demand = loading.load_mva - loading.generation_mw - 1j * case.gen_total(QG) * ~case.regulated
        voltages = np.full(demand.shape, np.nan, complex)
        voltages[:, lone] = case.setpoints_pu[lone] * np.exp(1j * np.radians(case.bus[lone, VA]))
        if (known := np.isfinite(demand).all(axis=1)).any():
            for island in self._islands:
                cells = np.flatnonzero(known)[:, None], island.buses
                voltages[cells] = island.solve(demand[cells])
        mismatch = mismatch_pu(case, loading, voltages, reactive_limits=self.reactive_limits)
        failed = ~(mismatch < MAX_MISMATCH_PU)
        voltages[failed], mismatch[failed] = np.nan, np.nan
        return Flows(case, loading, voltages, mismatch)


def mismatch_pu(case: Case, loading: Loading, voltages: Complexes, *, reactive_limits: bool) -> Floats:
    """(snapshots,): the largest power imbalance at any bus, from the case's own admittance matrix.

    A regulated bus may deliver any reactive power it has while it holds its setpoint. Off the setpoint, it
    must be at a limit.
    """
    generation = _injections_mva(case, voltages) + loading.load_mva
    active = np.where(case.slack, 0, generation.real - loading.generation_mw)
    limited = reactive_limits & ~case.slack
    low = np.where(limited, case.gen_total(QMIN), -np.inf)
    high = np.where(limited, case.gen_total(QMAX), np.inf)
    offset = np.abs(voltages) - case.setpoints_pu
    due = np.where(
        np.abs(offset) < MAX_MISMATCH_PU, generation.imag.clip(low, high), np.where(offset < 0, high, low)
    )
    reactive = generation.imag - np.where(case.regulated, due, case.gen_total(QG))
    return np.hypot(active, reactive)[:, case.energized].max(axis=1) / case.base_mva


def _injections_mva(case: Case, voltages: Complexes) -> Complexes:
    currents = (case.admittance @ np.where(case.energized, voltages, 0).T).T
    return voltages * currents.conj() * case.base_mva
