"""A case with other generators running than its file says."""

from dataclasses import replace

import numpy as np

from analytics.arrays import Mask
from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case


def with_units_in_service(case: Case, units: Mask) -> Case:
    """The case with more generators in service. One that joins a running plant takes that plant's setpoint."""
    joining = units & (case.gen[:, mp.GEN_STATUS] <= 0)
    if not joining.any():
        return case
    gen, buses = case.gen.copy(), case.gen_positions
    setpoints = np.where(
        case.has_generator[buses] | (gen[:, mp.VG] <= 0), case.setpoints_pu[buses], gen[:, mp.VG]
    )
    gen[joining, mp.GEN_STATUS], gen[joining, mp.VG] = 1, setpoints[joining]
    return replace(case, gen=gen)


def committed(case: Case, running: Mask) -> Case | None:
    """The case with only these generators in service, or None if nothing holds an island's voltage.

    Where the slack bus has none left, the island's largest plant takes its place.
    """
    gen = case.gen.copy()
    gen[~running, mp.GEN_STATUS] = 0
    reduced, bus = case.with_same_branches(gen=gen), case.bus.copy()
    for slack in np.flatnonzero(case.slack & ~reduced.regulated):
        plants = np.flatnonzero(reduced.regulated & (case.islands == case.islands[slack]))
        if not len(plants):
            return None
        bus[slack, mp.BUS_TYPE] = mp.PV
        bus[plants[reduced.gen_total(mp.PMAX)[plants].argmax()], mp.BUS_TYPE] = mp.SLACK
    return case.with_same_branches(gen=gen, bus=bus)
