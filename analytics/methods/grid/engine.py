"""Newton-Raphson for many snapshots of one island, by lightsim2grid."""

import numpy as np

from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case, Complexes

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 20
MAX_LIMIT_ROUNDS = 50
MAX_RETURNS_TO_VOLTAGE_CONTROL = 10
UNLIMITED_MVAR = 1e9


class IslandSolver:
    """Solves the island of one slack bus.

    The engine is given a reduced case: one idle generator on each regulated bus, and one load on every bus
    that carries its net demand. That keeps MATPOWER's meaning where the engine's own differs: generators on
    PQ buses, several setpoints on a bus, and reactive limits on the slack.
    """

    def __init__(self, case: Case, slack: int, *, reactive_limits: bool, limit_slack: bool = False) -> None:
        from lightsim2grid.lightsim2grid_cpp import ReactiveLimits
        from lightsim2grid.network import init_from_matpower

        self._case, self._slack = case, slack
        self.buses = np.flatnonzero(case.islands == case.islands[slack])
        self._grid = init_from_matpower(_reduced(case, slack, limit_slack))
        self._algorithm = "NROuter_KLU" if reactive_limits else "NRSing_KLU"
        if reactive_limits:
            driver = self._grid.get_outer_loop_driver_params()
            driver.max_outer_iterations = MAX_LIMIT_ROUNDS
            self._grid.set_outer_loop_driver_params(driver)
            self._grid.clear_outer_loops()
            self._grid.add_outer_loop(
                ReactiveLimits(MAX_RETURNS_TO_VOLTAGE_CONTROL, TOLERANCE_PU, mismatch_base_mva=case.base_mva)
            )
        self._grid.change_algorithm(self._algorithm)

    def solve(self, demand_mva: Complexes) -> Complexes:
        """Voltages in pu for net demands, both (snapshots, the island's buses). NaN where it diverges."""
        bus = self._case.bus[self.buses]
        stored = np.where(bus[:, mp.VM] > 0, bus[:, mp.VM], 1) * np.exp(1j * np.radians(bus[:, mp.VA]))
        # Fixed pivots save a quarter of the time, and the voltages stored in a case are usually a good
        # start. Either can fail, so a snapshot counts as diverged only after a try with neither.
        voltages = self._sweep(f"{self._algorithm}StaticPivot", stored, demand_mva)
        for row in np.flatnonzero(np.isnan(voltages[:, 0])):
            voltages[row] = self._sweep(self._algorithm, self._dc_start(demand_mva[row]), demand_mva[[row]])
        slack = voltages[:, np.searchsorted(self.buses, self._slack), None]
        return voltages * np.exp(1j * (np.radians(self._case.bus[self._slack, mp.VA]) - np.angle(slack)))

    def _set_demand(self, demand_mva: Complexes) -> None:
        everywhere = np.ones(len(self.buses), bool)
        self._grid.update_loads_p(everywhere, demand_mva.real.astype(np.float32))
        self._grid.update_loads_q(everywhere, demand_mva.imag.astype(np.float32))

    def _dc_start(self, demand_mva: Complexes) -> Complexes:
        self._set_demand(demand_mva)
        flat = np.ones(len(self.buses), complex)
        estimate = self._grid.dc_pf(flat, 1, TOLERANCE_PU)
        return np.exp(1j * np.angle(estimate)) if len(estimate) else flat

    def _demand_solved_by(self, start: Complexes) -> Complexes:
        case, voltages = self._case, np.zeros(len(self._case.bus), complex)
        voltages[self.buses] = start
        voltages = np.where(case.regulated, case.setpoints_pu * np.exp(1j * np.angle(voltages)), voltages)
        idling = case.regulated * np.clip(0, case.gen_total(mp.QMIN), case.gen_total(mp.QMAX))
        return (1j * idling - voltages * (case.admittance @ voltages).conj() * case.base_mva)[self.buses]

    def _sweep(self, algorithm: str, start: Complexes, demand_mva: Complexes) -> Complexes:
        from lightsim2grid.lightsim2grid_cpp import InjectionSweepCPP

        # A sweep first solves the grid's own state and fails every row if that diverges, so make it trivial.
        self._set_demand(self._demand_solved_by(start))
        sweep = InjectionSweepCPP(self._grid)
        sweep.change_algorithm(algorithm)
        sweep.modify_load_p(np.ascontiguousarray(demand_mva.real))
        sweep.modify_load_q(np.ascontiguousarray(demand_mva.imag))
        sweep.compute(start, MAX_ITERATIONS, TOLERANCE_PU * self._case.base_mva)
        voltages = np.array(sweep.get_voltages())
        voltages[~np.array(sweep.converged_mask())] = np.nan
        return voltages


def _reduced(case: Case, slack: int, limit_slack: bool) -> dict[str, object]:
    inside = case.islands == case.islands[slack]
    renumbered = np.cumsum(inside)
    bus = case.bus.copy()
    bus[:, mp.BUS_I], bus[:, mp.BASE_KV], bus[:, mp.VMAX], bus[:, mp.VMIN] = renumbered, 1, 2, 0
    bus[:, mp.GS], bus[:, mp.BS] = case.shunts_mva.real, case.shunts_mva.imag
    bus[:, mp.PD], bus[:, mp.QD] = 1e-9, 0  # the engine makes no load of a zero

    gen = np.zeros((len(bus), mp.COLUMNS["gen"]))
    gen[:, mp.GEN_BUS], gen[:, mp.VG], gen[:, mp.GEN_STATUS] = renumbered, case.setpoints_pu, 1
    for column in (mp.QMAX, mp.QMIN):
        gen[:, column] = case.gen_total(column).clip(-UNLIMITED_MVAR, UNLIMITED_MVAR)
    if not limit_slack:
        gen[slack, [mp.QMAX, mp.QMIN]] = UNLIMITED_MVAR, -UNLIMITED_MVAR

    branch = case.branch.copy()
    branch[:, [mp.F_BUS, mp.T_BUS]], branch[:, mp.RATE_A] = renumbered[case.ends], 0
    branch[(branch[:, mp.TAP] == 0) & (branch[:, mp.SHIFT] != 0), mp.TAP] = 1
    return {
        "baseMVA": case.base_mva,
        "bus": bus[inside],
        "gen": gen[inside & case.regulated],
        "branch": branch[case.live_branches & inside[case.ends[:, 0]]],
    }
