from dataclasses import replace

import numpy as np
import pandas as pd

from analytics.ingest.network.reader import read_case
from analytics.methods.grid import case as mp
from analytics.methods.grid.commitment import with_units_in_service
from analytics.methods.grid.dispatch import Schedule, solve_dispatched, with_relaxed
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.power_flow import PowerFlow
from tests.real_data import data_path


def test_the_published_dispatch_gives_the_published_flows_on_every_day():
    folder = data_path("grid/rts_gmlc")
    stored = read_case(folder / "RTS_GMLC.m")
    made, carried = (
        pd.read_csv(folder / f"PLEXOS_DA_solution_{name}.csv") for name in ("generation", "flow")
    )
    loads = pd.read_csv(folder / "DAY_AHEAD_regional_Load.csv").query("Month == 7 and 5 <= Day <= 18")
    schedule = Schedule(
        made.reindex(columns=stored.gen_names).to_numpy(), stored.live_gens, stored.weather_bound
    )
    case = with_units_in_service(stored, np.isin(stored.gen_names, made.columns))
    scales = loads[[f"{area:.0f}" for area in case.bus[:, mp.BUS_AREA]]].to_numpy() / 2850
    loading = replace(scaled_loading(case, scales), dc_mw=carried[["113_316_1"]].to_numpy())
    solvers = (PowerFlow(case, reactive_limits=limits) for limits in (True, False))
    flows = with_relaxed(*(solve_dispatched(solver, loading, schedule, by_cost=False) for solver in solvers))
    found = flows.branch_mva[:, :, 0].real.reshape(14, -1)
    published = carried[pd.read_csv(folder / "branch.csv").UID].to_numpy().reshape(14, -1)
    assert min(np.corrcoef(*day)[0, 1] for day in zip(found, published, strict=True)) > 0.998
