"""Load values to phasor arrays: Gridnight against pandapower at its fastest, by CPU time in one run.

Install benchmarks/requirements-pseudo-pmu.txt in an environment of its own, then
    python -m benchmarks.power_flow FOLDER_OF_MATPOWER_CASES [CASE...]
"""

import logging
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandas as pd
from pandapower.control import ConstControl
from pandapower.converter.pypower import from_ppc
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

from analytics.arrays import Floats
from analytics.ingest.network.reader import read_case
from analytics.methods.grid.case import BASE_KV, Case, Complexes
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.power_flow import PowerFlow

CASES = ("case14", "case118", "case1354pegase")
SCALES = np.linspace(0.7, 1.0, 96)
SCALED = (("load", "p_mw"), ("load", "q_mvar"), ("gen", "p_mw"), ("sgen", "p_mw"))
RECYCLE = {"bus_pq": True, "gen": True, "trafo": False}
CHECK_EVERY = 19
ROUNDS = 3
Solver = Callable[[Floats], Complexes]


def gridnight(case: Case, limits: bool) -> Solver:
    """The solver's set-up, the mismatch check and the branch currents are all timed."""

    def solve(scales: Floats) -> Complexes:
        flows = PowerFlow(case, reactive_limits=limits).solve(scaled_loading(case, scales))
        assert np.isfinite(flows.currents_pu).all()
        return flows.voltages_pu

    return solve


def converted(case: Case) -> pandapower.pandapowerNet:
    bus = case.bus.copy()
    bus[bus[:, BASE_KV] == 0, BASE_KV] = 100
    gen = np.pad(case.gen.clip(-1e9, 1e9), ((0, 0), (0, 11)))  # pandapower cannot enforce an infinite limit
    branch = np.pad(case.branch, ((0, 0), (0, 2)))
    return from_ppc({"version": "2", "baseMVA": case.base_mva, "bus": bus, "gen": gen, "branch": branch})


def pandapower_loop(case: Case, **options: Any) -> Solver:
    """`runpp` for each snapshot. Converting the case and Numba's compilation are not timed."""
    net = converted(case)
    unscaled = {(table, column): net[table][column].to_numpy().copy() for table, column in SCALED}
    pandapower.runpp(net, **options)

    def solve(scales: Floats) -> Complexes:
        voltages = np.full((len(scales), len(net.bus)), np.nan, complex)
        for row, scale in enumerate(scales):
            for (table, column), values in unscaled.items():
                net[table][column] = values * scale
            with suppress(pandapower.LoadflowNotConverged):
                pandapower.runpp(net, **options)
                voltages[row] = net.res_bus.vm_pu.values * np.exp(
                    1j * np.radians(net.res_bus.va_degree.values)
                )
        return voltages

    return solve


def pandapower_time_series(case: Case, **options: Any) -> Solver:
    """Its time-series runner, which keeps its matrices and, asked for voltages alone, writes no other result."""
    net, steps = converted(case), pd.RangeIndex(len(SCALES))
    for table, column in SCALED:
        if len(elements := net[table].index):
            profiles = pd.DataFrame(np.outer(SCALES, net[table][column]), columns=elements)
            ConstControl(net, table, column, elements, profile_name=elements, data_source=DFData(profiles))

    def solve(scales: Floats) -> Complexes:
        # Its fast path takes one variable of a table, and then keeps the solver's magnitudes and angles.
        writer = OutputWriter(net, steps, output_path=None, log_variables=[("res_bus", "vm_pu")])
        run_timeseries(net, steps, continue_on_divergence=True, verbose=False, **options)
        magnitudes, angles = (writer.output[f"ppc_bus.{name}"].to_numpy(float) for name in ("vm", "va"))
        return magnitudes * np.exp(1j * np.radians(angles))

    return solve


def fastest_peer(case: Case, limits: bool) -> tuple[str, Solver]:
    """Of pandapower's set-ups that give the voltages of its plain loop, the quickest in a trial."""
    plain = pandapower_loop(case, enforce_q_lims=limits, lightsim2grid=False)(SCALES[::CHECK_EVERY])
    trials = {}
    for backend, uses_lightsim in (("Numba", False), ("lightsim2grid", True)):
        options = {"enforce_q_lims": limits, "lightsim2grid": uses_lightsim}
        for name, solve in (
            ("time series", pandapower_time_series(case, **options)),
            ("recycled loop", pandapower_loop(case, recycle=RECYCLE, **options)),
        ):
            milliseconds, voltages = timed(solve, SCALES)
            if np.allclose(voltages[::CHECK_EVERY], plain, atol=1e-6, rtol=0, equal_nan=True):
                trials[f"{name}, {backend}"] = milliseconds, solve
    if not trials:
        return "plain loop, lightsim2grid", pandapower_loop(case, enforce_q_lims=limits, lightsim2grid=True)
    name = min(trials, key=lambda name: trials[name][0])
    return name, trials[name][1]


def timed(solve: Solver, scales: Floats) -> tuple[float, Complexes]:
    started = time.process_time()
    voltages = solve(scales)
    return 1000 * (time.process_time() - started) / len(scales), voltages


def main(folder: Path, names: Sequence[str]) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    print(
        "| Case | Reactive limits | Gridnight, ms | pandapower, ms | Ratio | Its set-up | Largest difference, pu |"
    )
    for name, limits in product(names, (False, True)):
        case = read_case(folder / f"{name}.m")
        ours, (set_up, theirs) = gridnight(case, limits), fastest_peer(case, limits)
        # Taking turns spreads a noisy neighbour over both, and each side keeps its best round.
        rounds = [(*timed(ours, SCALES), *timed(theirs, SCALES)) for _ in range(ROUNDS)]
        our_ms, voltages, their_ms, peer = zip(*rounds, strict=True)
        times = f"{min(our_ms):.3f} | {min(their_ms):.1f} | {min(their_ms) / min(our_ms):.0f}"
        gap = np.nanmax(np.abs(voltages[0] - peer[0]))
        print(f"| {name} | {limits} | {times} | {set_up} | {gap:.0e} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:] or CASES)
