"""AC power flows, each checked against the network equations apart from the solver."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.grid.case import PG, PMAX, QG, QMAX, QMIN, VA, Case, Complexes
from analytics.methods.grid.commitment import committed
from analytics.methods.grid.engine import IslandSolver
from analytics.methods.grid.loading import Loading
from analytics.methods.grid.units import FREE, UNLIMITED_MW, WEATHER_BOUND, Units

MAX_MISMATCH_PU = 1e-8
BALANCE_MW = 5e-6
MAX_BALANCING_ROUNDS = 20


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
        return _injections_mva(self.case, self.voltages_pu) + self.loading.net_load_mva(self.case)

    @cached_property
    def units(self) -> Units:
        """What each generator makes. Those of a bus share by their size what it makes beyond its schedule."""
        case, buses = self.case, self.case.gen_positions
        units = self.loading.units
        if units is None:
            in_case, shape = case.gen_total(PG), (len(self.loading), len(case.gen))
            scales = (self.loading.generation_mw / np.where(in_case == 0, np.inf, in_case))[:, buses]
            turn = np.broadcast_to(np.where(case.weather_bound, WEATHER_BOUND, FREE), shape)
            units = Units(scales * case.gen[:, PG], np.ones(shape, bool), turn, share_losses=False)
        running = units.running & case.live_gens
        output, sizes = units.output_mw * running, running * case.gen[:, PMAX].clip(1e-6, UNLIMITED_MW)
        beyond = np.nan_to_num(self.generation_mva.real - case.by_bus(output))
        output += beyond[:, buses] * sizes / np.maximum(case.by_bus(sizes)[:, buses], 1e-6)
        return replace(units, output_mw=output, running=running)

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
    go, and returns to voltage control if it can. The slack is exempt, unless the units share the losses.
    """

    def __init__(self, case: Case, *, reactive_limits: bool = True) -> None:
        self.case, self.reactive_limits = case, reactive_limits
        self._solvers: dict[tuple[bytes, bool], _Solver | None] = {}

    def solve(self, loading: Loading) -> Flows:
        case, units = self.case, loading.units
        voltages, mismatch = np.full(loading.load_mva.shape, np.nan, complex), np.full(len(loading), np.nan)
        known = np.flatnonzero(np.isfinite(loading.load_mva).all(axis=1))
        if units is None:
            if solver := self._solver(case.live_gens, limit_slack=False):
                voltages[known], mismatch[known] = solver.solve(loading[known])
            return Flows(case, loading, voltages, mismatch)

        # Units that can give no reactive power are plain injections, so snapshots that differ in those share a solver.
        has_limits = self.reactive_limits or case.can_regulate.any()
        is_plain = (units.share_losses and has_limits) & ~case.gen[:, [QG, QMIN, QMAX]].any(axis=1)
        groups: dict[_Solver | None, list[int]] = {}
        for row in known.tolist():
            solver = self._solver(units.running[row] & case.live_gens & ~is_plain, units.share_losses)
            groups.setdefault(solver, []).append(row)
        output = units.output_mw.copy()
        for solver, rows in groups.items():
            if solver and units.share_losses:
                voltages[rows], mismatch[rows], output[rows] = self._balance(solver, loading[np.array(rows)])
            elif solver:
                voltages[rows], mismatch[rows] = solver.solve(loading[np.array(rows)])
        # Angles keep their reference when another bus had to be the slack.
        turns = np.radians(case.bus[case.slack, VA]) - np.angle(voltages[:, case.slack])
        voltages *= np.exp(1j * turns @ case.island_members.T)
        return Flows(case, loading.with_units(case, replace(units, output_mw=output)), voltages, mismatch)

    def _solver(self, running: Mask, limit_slack: bool) -> "_Solver | None":
        if (key := (running.tobytes(), limit_slack)) not in self._solvers:
            case = committed(self.case, running)
            self._solvers[key] = _Solver(case, self.reactive_limits, limit_slack) if case else None
        return self._solvers[key]

    def _balance(self, solver: "_Solver", loading: Loading) -> tuple[Complexes, Floats, Floats]:
        """Voltages, mismatches and outputs, once the units have taken over from the slack all that they can."""
        case, start = self.case, loading.units
        assert start is not None
        members = case.island_members[case.gen_positions]
        voltages, mismatch = np.empty(loading.load_mva.shape, complex), np.empty(len(loading))
        output, rows = start.output_mw.copy(), np.arange(len(loading))
        tried = missing = np.zeros((len(loading), members.shape[1]))
        for _ in range(MAX_BALANCING_ROUNDS):
            trial = loading[rows].with_units(case, replace(start[rows], output_mw=output[rows]))
            voltages[rows], mismatch[rows] = solver.solve(trial)
            made = (_injections_mva(case, voltages[rows]) + trial.net_load_mva(case)).real
            last_tried, last_missing = tried, missing
            tried = (output[rows] - start.output_mw[rows]) @ members
            missing = np.nan_to_num(made - trial.generation_mw) @ case.island_members
            # The secant allows for the losses that moving the units causes in its turn.
            slope = (last_missing - missing) / np.where(tried == last_tried, np.inf, tried - last_tried)
            better = start[rows].sharing(case, tried + missing / np.where(np.abs(slope - 1) < 0.5, slope, 1))
            moves = np.abs(better.output_mw - output[rows]).sum(axis=1) > BALANCE_MW
            moves &= ~np.isnan(mismatch[rows])
            rows, tried, missing = rows[moves], tried[moves], missing[moves]
            output[rows] = better.output_mw[moves]
            if not len(rows):
                break
        voltages[rows], mismatch[rows] = np.nan, np.nan
        return voltages, mismatch, output


class _Solver:
    """Solves a case with the generators that it has in service."""

    def __init__(self, case: Case, reactive_limits: bool, limit_slack: bool) -> None:
        self._case, self._limits = case, {"reactive_limits": reactive_limits, "limit_slack": limit_slack}
        sizes = np.bincount(case.islands)[case.islands]
        self._lone_slacks = case.slack & (sizes == 1)
        self._islands = [
            IslandSolver(case, int(slack), **self._limits)
            for slack in np.flatnonzero(case.slack & (sizes > 1))
        ]

    def solve(self, loading: Loading) -> tuple[Complexes, Floats]:
        case, lone = self._case, self._lone_slacks
        demand = (
            loading.net_load_mva(case) - loading.generation_mw - 1j * case.gen_total(QG) * ~case.regulated
        )
        voltages = np.full(demand.shape, np.nan, complex)
        voltages[:, lone] = case.setpoints_pu[lone] * np.exp(1j * np.radians(case.bus[lone, VA]))
        if (known := np.isfinite(demand).all(axis=1)).any():
            for island in self._islands:
                cells = np.flatnonzero(known)[:, None], island.buses
                voltages[cells] = island.solve(demand[cells])
        mismatch = mismatch_pu(case, loading, voltages, **self._limits)
        failed = ~(mismatch < MAX_MISMATCH_PU)
        voltages[failed], mismatch[failed] = np.nan, np.nan
        return voltages, mismatch


def mismatch_pu(
    case: Case, loading: Loading, voltages: Complexes, *, reactive_limits: bool, limit_slack: bool = False
) -> Floats:
    """(snapshots,): the largest power imbalance at any bus, from the case's own admittance matrix.

    A regulated bus may deliver any reactive power it has while it holds its setpoint. Off the setpoint, it
    must be at a limit.
    """
    generation = _injections_mva(case, voltages) + loading.net_load_mva(case)
    active = np.where(case.slack, 0, generation.real - loading.generation_mw)
    limited = reactive_limits & (~case.slack | limit_slack)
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
