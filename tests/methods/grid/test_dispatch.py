from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from analytics.errors import UsageError
from analytics.methods.grid import case as mp
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.commitment import with_units_in_service
from analytics.methods.grid.costs import costs_of
from analytics.methods.grid.dispatch import Schedule, solve_dispatched
from analytics.methods.grid.limits import case_limits
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.power_flow import PowerFlow
from analytics.methods.grid.transfer import largest_transfers
from tests.grid_cases import ieee, ieee_fields, ieee_with_costs, pypower_solution, pypower_voltages

RTS = checked_case(ieee_with_costs("case24_ieee_rts"))


def dispatched(case, scales, series=None, *, wind=(), by_cost=False, reactive_limits=False):
    values = np.full((len(scales), len(case.gen)), np.nan)
    for position, own in (series or {}).items():
        values[:, position] = own
    schedule = Schedule(values, case.live_gens, np.isin(np.arange(len(case.gen)), wind))
    solver = PowerFlow(
        with_units_in_service(case, ~np.isnan(values).all(axis=0)), reactive_limits=reactive_limits
    )
    return solve_dispatched(solver, scaled_loading(case, scales), schedule, by_cost=by_cost)


def as_fields(flows, row):
    """One snapshot as a case of its own."""
    bus, gen, load = flows.case.bus.copy(), flows.case.gen.copy(), flows.loading.load_mva[row]
    bus[:, mp.PD], bus[:, mp.QD] = load.real, load.imag
    gen[:, mp.PG], gen[:, mp.GEN_STATUS] = flows.units.output_mw[row], flows.units.running[row]
    return {"baseMVA": flows.case.base_mva, "bus": bus, "gen": gen, "branch": flows.case.branch}


def test_scheduled_units_keep_to_their_series_and_one_at_zero_is_off_even_at_the_slack():
    slack_units = {position: [0, 150] for position in (11, 12, 13)}
    flows = dispatched(RTS, [0.8, 0.9], {22: [300, 0], 14: 0, **slack_units})
    assert flows.units.output_mw[:, [22, 11]] == pytest.approx(np.array([[300, 0], [0, 150]]), abs=1e-4)
    assert flows.units.running[:, [22, 11, 14]].tolist() == [[True, False, True], [False, True, True]]
    for row in (0, 1):
        assert np.abs(flows.voltages_pu[row] - pypower_voltages(as_fields(flows, row))).max() < 1e-8
    assert flows.units.output_mw.sum(axis=1) == pytest.approx(flows.served_mw + flows.losses_mva.real)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.floats(0.2, 1.0), st.sampled_from([0, 100, 400]), st.booleans())
def test_any_load_is_met_with_every_unit_within_its_limits(scale, nuclear, by_cost):
    flows = dispatched(RTS, [scale], {22: nuclear}, by_cost=by_cost)
    output, running = flows.units.output_mw[0], flows.units.running[0]
    assert output.sum() == pytest.approx((flows.served_mw + flows.losses_mva.real)[0])
    assert (output[running] > RTS.gen[running, mp.PMIN] - 1e-4).all()
    assert (output < RTS.gen[:, mp.PMAX] + 1e-4).all()
    assert output[22] == pytest.approx(nuclear, abs=1e-4)


def test_scheduled_plants_take_the_losses_before_wind_is_turned_down_and_wind_is_never_raised():
    case = ieee("case9")
    flows = dispatched(case, [1.0, 0.4], {0: 100, 1: 95, 2: 120}, wind=[2])
    short, surplus = flows.units.output_mw
    assert short[2] == 120
    assert (short[0] - 100) / (250 - 100) == pytest.approx((short[1] - 95) / (300 - 95))
    assert surplus[:2] == pytest.approx(10, abs=1e-4)
    assert 100 < surplus[2] < 120


def test_a_load_that_the_plants_cannot_meet_breaks_an_active_limit():
    fields = ieee_fields("case9")
    fields["gen"][:, mp.PMAX] = 100
    flows = dispatched(checked_case(fields), [1.0])
    (found,) = case_limits(flows.case).check(flows).violations()
    assert (found.kind, found.element, found.limit) == ("active", 1, 100)
    assert found.value == pytest.approx(115 + flows.losses_mva.real[0])


def test_the_slack_keeps_its_reactive_limits_like_any_plant():
    fields = ieee_fields("case9")
    fields["gen"][0, mp.QMAX] = 5
    flows = dispatched(checked_case(fields), [1.0], reactive_limits=True)
    assert flows.generation_mva[0, 0].imag == pytest.approx(5)


def test_a_solar_plant_that_starts_leaves_its_bus_s_voltage_alone():
    fields = ieee_fields("case9")
    fields["gen"] = np.vstack([fields["gen"][:, :10], [2, 0, 0, 0, 0, 0.9, 100, 0, 50, 0]])
    fields["gen"][1, mp.VG] = 1.03
    flows = dispatched(checked_case(fields), [1.0], {3: 40})
    assert (abs(flows.voltages_pu[0, 1]), flows.units.output_mw[0, 3]) == pytest.approx((1.03, 40))


@pytest.mark.parametrize("demand", [1500, 2200, 3300])
def test_polynomial_costs_give_the_optimum_of_a_general_solver(demand):
    def cost(output):
        return sum(np.polyval(row[4:], own) for row, own in zip(RTS.gencost, output, strict=True)) / 1e3

    bounds = RTS.gen[:, [mp.PMIN, mp.PMAX]]
    balance = {"type": "eq", "fun": lambda output: output.sum() - demand}
    best = minimize(cost, bounds.mean(axis=1), bounds=bounds, constraints=balance, tol=1e-10)
    (found,) = costs_of(RTS).cheapest_outputs(np.ones((1, len(bounds)), bool), np.array([demand]))
    assert found.sum() == pytest.approx(demand)
    assert cost(found) == pytest.approx(best.fun, rel=1e-5)


def test_piecewise_costs_fill_the_cheapest_segments_first():
    slopes = [(10, 40), (20, 25), (30, 35)]
    gencost = [[1, 0, 0, 3, 0, 0, 100, 100 * low, 300, 100 * low + 200 * high] for low, high in slopes]
    costs = costs_of(checked_case(ieee_fields("case9") | {"gencost": gencost}))
    found = costs.cheapest_outputs(np.ones((2, 3), bool), np.array([150, 450]))
    assert found == pytest.approx(np.array([[100, 40, 10], [100, 300, 50]]), abs=1e-4)


def test_a_dispatch_by_cost_is_cheaper_than_sharing_and_needs_costs():
    def cost(flows):
        outputs = zip(RTS.gencost, flows.units.output_mw[0], flows.units.running[0], strict=True)
        return sum(np.polyval(row[4:], own) for row, own, runs in outputs if runs)

    assert cost(dispatched(RTS, [0.6], by_cost=True)) < 0.8 * cost(dispatched(RTS, [0.6]))
    with pytest.raises(UsageError, match="gencost row for every generator"):
        dispatched(ieee("case9"), [1.0], by_cost=True)


def test_a_dc_line_is_a_pair_of_injections_less_its_loss():
    fields = ieee_fields("case9")
    case = checked_case(fields | {"dcline": [[4, 7, 1, 30, 0, 5, -2, 1, 1, -99, 99, 0, 0, 0, 0, 1, 0.02]]})
    loading = replace(scaled_loading(case, [1.0]), dc_mw=np.array([[50.0]]))
    flows = PowerFlow(case, reactive_limits=False).solve(loading)
    fields["bus"][np.ix_([3, 6], [mp.PD, mp.QD])] += [[50, -5], [-48, 2]]
    assert np.abs(flows.voltages_pu[0] - pypower_voltages(fields)).max() < 1e-8
    assert (flows.served_mw[0], case.zero_injection[3]) == (315, False)


def test_a_transfer_raises_only_the_units_that_run():
    fields = ieee_fields("case9")
    fields["gen"] = np.vstack([fields["gen"], fields["gen"][1]])
    fields["branch"][:, mp.RATE_A], fields["bus"][:, mp.VMIN] = 0, 0
    flows = dispatched(checked_case(fields), [1.0], {1: 200, 3: 0})
    solver, numbers = PowerFlow(flows.case, reactive_limits=False), flows.case.numbers
    (found,) = largest_transfers(solver, flows, numbers == 2, numbers == 7)
    assert (found.binding, found.transfer_mw) == ("source_capacity", pytest.approx(100))
    assert pypower_solution(as_fields(flows, 0))["gen"][0, mp.PG] == pytest.approx(
        flows.units.output_mw[0, 0]
    )
