"""Load values to phasor arrays: Gridnight against a pandapower loop, by CPU time in one run.

Install benchmarks/requirements-pseudo-pmu.txt in an environment of its own, then
    python -m benchmarks.power_flow FOLDER_OF_MATPOWER_CASES
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandapower
from pandapower.converter.pypower import from_ppc

from analytics.arrays import Floats
from analytics.ingest.network.reader import read_case
from analytics.methods.grid.case import BASE_KV, Case, Complexes
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.power_flow import PowerFlow

CASES = ("case14", "case24_ieee_rts", "case39", "case57", "case118", "case300", "case1354pegase")
SCALES = np.linspace(0.7, 1.0, 96)
PEER_EVERY = 19
ROUNDS = 3
# Name: reactive limits, and what pandapower may keep between snapshots, as in its time-series runner.
MODES = {
    "plain": (False, None),
    "limits": (True, None),
    "recycle": (False, {"bus_pq": True, "gen": True, "trafo": False}),
}
Solver = Callable[[Floats], Complexes]


def gridnight(case: Case, limits: bool) -> Solver:
    """The solver's set-up, the mismatch check and the branch currents are all timed."""

    def solve(scales: Floats) -> Complexes:
        flows = PowerFlow(case, reactive_limits=limits).solve(scaled_loading(case, scales))
        assert np.isfinite(flows.currents_pu).all()
        return flows.voltages_pu

    return solve


def pandapower_loop(case: Case, limits: bool, recycle: dict[str, bool] | None) -> Solver:
    """Converting the case and Numba's compilation are not timed."""
    bus = case.bus.copy()
    bus[bus[:, BASE_KV] == 0, BASE_KV] = 100
    gen = np.pad(case.gen.clip(-1e9, 1e9), ((0, 0), (0, 11)))  # pandapower cannot enforce an infinite limit
    branch = np.pad(case.branch, ((0, 0), (0, 2)))
    net = from_ppc({"version": "2", "baseMVA": case.base_mva, "bus": bus, "gen": gen, "branch": branch})
    loads, gens, fixed = net.load[["p_mw", "q_mvar"]].copy(), net.gen.p_mw.copy(), net.sgen.p_mw.copy()
    pandapower.runpp(net, lightsim2grid=False, recycle=recycle)

    def solve(scales: Floats) -> Complexes:
        voltages = np.full((len(scales), len(bus)), np.nan, complex)
        for row, scale in enumerate(scales):
            net.load[["p_mw", "q_mvar"]] = loads * scale
            net.gen.p_mw, net.sgen.p_mw = gens * scale, fixed * scale
            try:
                pandapower.runpp(net, enforce_q_lims=limits, lightsim2grid=False, recycle=recycle)
            except pandapower.LoadflowNotConverged:
                continue
            voltages[row] = net.res_bus.vm_pu * np.exp(1j * np.radians(net.res_bus.va_degree))
        return voltages

    return solve


def timed(solve: Solver, scales: Floats) -> tuple[float, Complexes]:
    started = time.process_time()
    voltages = solve(scales)
    return 1000 * (time.process_time() - started) / len(scales), voltages


def main(folder: Path) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print("| Case | Mode | Gridnight, ms | pandapower, ms | Ratio | Largest difference, pu | Peer failed |")
    for name in CASES:
        case = read_case(folder / f"{name}.m")
        for mode, (limits, recycle) in MODES.items():
            ours, theirs = gridnight(case, limits), pandapower_loop(case, limits, recycle)
            # Taking turns spreads a noisy neighbour over both, and each side keeps its best round.
            rounds = [(*timed(ours, SCALES), *timed(theirs, SCALES[::PEER_EVERY])) for _ in range(ROUNDS)]
            our_ms, voltages, their_ms, peer = zip(*rounds, strict=True)
            gap = np.nanmax(np.abs(voltages[0][::PEER_EVERY] - peer[0]))
            times = f"{min(our_ms):.3f} | {min(their_ms):.0f} | {min(their_ms) / min(our_ms):.0f}"
            print(f"| {name} | {mode} | {times} | {gap:.0e} | {np.isnan(peer[0][:, 0]).sum()} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
