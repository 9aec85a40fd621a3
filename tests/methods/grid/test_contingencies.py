import numpy as np
import pytest

from analytics.errors import UsageError
from analytics.methods.grid import case as mp
from analytics.methods.grid.contingencies import Contingency, branch_outages, generator_outages, with_named
from analytics.methods.grid.dispatch import Schedule, solve_dispatched
from analytics.methods.grid.elements import Elements
from analytics.methods.grid.limits import case_limits, in_emergency
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.outages import study_outages
from analytics.methods.grid.power_flow import PowerFlow
from tests.grid_cases import ieee, ieee_fields, pypower_solution, pypower_voltages

RTS = ieee("case24_ieee_rts")
SCALE = 0.85
SEVERAL = [
    Contingency("two lines", branches=(24, 31)),
    Contingency("cable and reactor", branches=(9,), shunts=((5, 0.0),)),
    Contingency("the slack's plant", generators=(11, 12, 13)),
    Contingency("everything", branches=(2, 17), generators=(0, 22), shunts=((2, 50.0),)),
]


def intact(*, shared, reactive_limits=False):
    solver, loading = PowerFlow(RTS, reactive_limits=reactive_limits), scaled_loading(RTS, [SCALE])
    if not shared:
        return solver.solve(loading)
    schedule = Schedule(np.full((1, len(RTS.gen)), np.nan), RTS.live_gens, RTS.weather_bound)
    return solve_dispatched(solver, loading, schedule, by_cost=False)


def after(before, contingency):
    solver = PowerFlow(contingency.applied_to(RTS), reactive_limits=False)
    return solver.solve(contingency.loading_after(before, solver.case))


def by_pypower(outputs, contingency, *, shared):
    """The outage worked out apart: the others pick up by headroom and, if `shared`, the added losses too."""
    fields = ieee_fields("case24_ieee_rts")
    bus, gen, branch = (fields[name] for name in mp.COLUMNS)
    bus[:, [mp.PD, mp.QD]] *= SCALE
    gen[list(contingency.generators), mp.GEN_STATUS] = branch[list(contingency.branches), mp.BR_STATUS] = 0
    for position, mvar in contingency.shunts:
        bus[position, mp.BS] = mvar
    runs = gen[:, mp.GEN_STATUS] > 0
    if not runs[11:14].any():
        bus[[12, 22], mp.BUS_TYPE] = mp.PV, mp.SLACK
    headroom, missing = runs * (gen[:, mp.PMAX] - outputs).clip(0), outputs[~runs].sum()
    for _ in range(8 if shared else 1):
        gen[:, mp.PG] = runs * outputs + missing * headroom / headroom.sum()
        missing += (
            pypower_solution(fields)["gen"][runs, mp.PG].sum() - gen[runs, mp.PG].sum() if shared else 0
        )
    voltages = pypower_voltages(fields)
    return voltages * np.exp(-1j * np.angle(voltages[12]))


@pytest.mark.parametrize("shared", [False, True])
def test_generator_and_multi_element_outages_match_pypower(shared):
    before = intact(shared=shared)
    for contingency in [*generator_outages(RTS)[:: 3 if shared else 1], *SEVERAL]:
        expected = by_pypower(before.units.output_mw[0], contingency, shared=shared)
        assert np.abs(after(before, contingency).voltages_pu[0] - expected).max() < 1e-7, contingency.name


def test_an_island_s_load_and_generation_are_both_made_up_for():
    before = intact(shared=True)
    flows = after(before, Contingency("bus 7", branches=(10,)))
    assert not flows.units.running[0, 8:11].any()
    assert flows.units.output_mw.sum() == pytest.approx(flows.served_mw[0] + flows.losses_mva.real[0])
    assert not [found for found in case_limits(RTS).check(flows).violations() if found.kind == "active"]


def test_a_generator_s_outage_is_studied_while_it_runs_and_reports_what_it_made():
    values = np.full((2, len(RTS.gen)), np.nan)
    values[:, 22], values[:, 23] = [350, 0], 0
    schedule = Schedule(values, RTS.live_gens, RTS.weather_bound)
    flows = solve_dispatched(PowerFlow(RTS), scaled_loading(RTS, [0.8, 0.8]), schedule, by_cost=False)
    (found,) = study_outages({"day": flows}, contingencies=generator_outages(RTS)[22:24])["day"]
    assert (found.name, found.snapshots, found.lost_generation_mw) == ("generator 23", 1, pytest.approx(350))


def test_emergency_limits_forgive_what_the_normal_ones_do_not():
    flows = PowerFlow(RTS, reactive_limits=False).solve(scaled_loading(RTS, [1.0]))

    def broken(*limits):
        limits = case_limits(in_emergency(RTS, *limits))
        found = study_outages(
            {"": flows}, reactive_limits=False, contingencies=branch_outages(RTS)[4:7], limits=limits
        )
        return {each.kind for outage in found[""] for each, _ in outage.violations} & {"thermal", "voltage"}

    assert [broken("A"), broken("B"), broken("B", (0.9, 1.1))] == [{"thermal", "voltage"}, {"voltage"}, set()]


def test_a_named_outage_that_switches_a_shunt_stands_in_for_its_branch():
    found = with_named(branch_outages(RTS), SEVERAL)
    assert len(found) == 38 + 3
    assert (found[9].name, found[9].branch, found[9].shunts) == ("cable and reactor", 10, ((5, 0.0),))


def test_a_branch_is_found_by_its_row_or_its_buses_and_twins_need_a_circuit():
    elements = Elements(RTS)
    assert [elements.position("branch", name) for name in ("10", "6-10", "10-6-1", "21-15-2")] == [
        9,
        9,
        9,
        25,
    ]
    with pytest.raises(UsageError, match="could be 15-21-1 or 15-21-2"):
        elements.position("branch", "15-21")
