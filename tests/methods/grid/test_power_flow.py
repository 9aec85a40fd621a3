import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.ingest.network.reader import read_case
from analytics.methods.grid import case as mp
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.engine import IslandSolver
from analytics.methods.grid.limits import case_limits
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.power_flow import PowerFlow
from tests.grid_cases import awkward_fields, ieee, ieee_fields, phasors, pypower_solution
from tests.real_data import data_path


def solve(case, scales, reactive_limits=True):
    return PowerFlow(case, reactive_limits=reactive_limits).solve(scaled_loading(case, scales))


def test_phasors_match_every_reference_solution():
    keys = ["case", "scale", "q_limits"]
    branches = dict(list(pd.read_csv(data_path("grid/reference_branch.csv")).groupby(keys)))
    assert len(branches) == 18
    for key, buses in pd.read_csv(data_path("grid/reference_bus.csv")).groupby(keys):
        flows = solve(read_case(data_path(f"grid/{key[0]}.m")), [key[1]], bool(key[2]))
        ends = branches[key]
        currents = phasors(ends[["i_from_pu", "i_to_pu"]], ends[["i_from_deg", "i_to_deg"]])
        assert np.abs(flows.voltages_pu[0] - phasors(buses.vm_pu, buses.va_deg)).max() < 1e-8
        assert np.abs(flows.currents_pu[0] - currents).max() < 1e-7


@pytest.mark.parametrize("fields", [awkward_fields(), ieee_fields("case57"), ieee_fields("case300")])
def test_voltages_flows_and_losses_match_pypower(fields):
    case, expected = checked_case(fields), pypower_solution(fields, 0.95)
    flows = solve(case, [0.95], reactive_limits=False)
    powers = (expected["branch"][:, [13, 15]] + 1j * expected["branch"][:, [14, 16]])[case.live_branches]
    assert np.abs(flows.voltages_pu[0] - phasors(*expected["bus"][:, [mp.VM, mp.VA]].T)).max() < 1e-8
    assert np.abs(flows.branch_mva[0, case.live_branches] - powers).max() < 1e-5
    assert flows.losses_mva[0] == pytest.approx(powers.sum(), abs=1e-5)
    assert np.isnan(flows.currents_pu[0, ~case.live_branches]).all()


@pytest.mark.parametrize("name", ["case39", "case118", "case300"])
def test_generators_off_the_slack_stay_within_their_reactive_limits(name):
    case = ieee(name)
    flows = solve(case, [0.7, 0.85, 1.0])
    broken = {
        found.element for found in case_limits(case).check(flows).violations() if found.kind == "reactive"
    }
    assert flows.solved.all()
    assert broken <= set(case.numbers[case.slack])


def test_a_generator_with_no_reactive_range_acts_as_a_fixed_injection():
    fields = ieee_fields("case14")
    fields["gen"][2, [mp.QG, mp.QMAX, mp.QMIN]] = 10
    fields["gen"][[1, 3, 4], mp.QMAX], fields["gen"][[1, 3, 4], mp.QMIN] = np.inf, -np.inf
    flows = solve(checked_case(fields), [1.0])
    fields["bus"][2, mp.BUS_TYPE] = mp.PQ
    fields["gen"] = np.nan_to_num(fields["gen"], posinf=999, neginf=-999)
    assert np.abs(flows.voltages_pu[0]) == pytest.approx(pypower_solution(fields)["bus"][:, mp.VM], abs=1e-8)


def test_a_diverged_or_unknown_snapshot_has_no_values_and_spoils_no_other():
    flows = solve(ieee("case14"), [1.0, 40.0, np.nan, 1.0])
    assert flows.solved.tolist() == [True, False, False, True]
    assert np.isnan(flows.voltages_pu[1:3]).all()
    assert (flows.voltages_pu[0] == flows.voltages_pu[3]).all()


def test_a_wrong_answer_from_the_engine_is_not_accepted(monkeypatch):
    honest = IslandSolver.solve
    monkeypatch.setattr(IslandSolver, "solve", lambda self, demand: honest(self, demand + 1e-5))
    assert not solve(ieee("case14"), [1.0]).solved.any()


def test_useless_stored_voltages_do_not_prevent_a_solution():
    fields = ieee_fields("case118")
    expected = solve(checked_case(fields), [0.9]).voltages_pu
    others = fields["bus"][:, mp.BUS_TYPE] != mp.SLACK
    fields["bus"][others, mp.VA] = np.random.default_rng(1).uniform(-180, 180, others.sum())
    fields["bus"][:, mp.VM] = 0
    assert np.abs(solve(checked_case(fields), [0.9]).voltages_pu - expected).max() < 1e-8


def test_islands_with_their_own_slack_are_solved_and_others_are_dead():
    one, two = ieee_fields("case14"), ieee_fields("case9")
    expected = np.hstack([solve(checked_case(part), [0.9]).voltages_pu for part in (one, two)])
    two["bus"][:, 0] += 100
    two["gen"][:, 0] += 100
    two["branch"][:, :2] += 100
    both = {"baseMVA": 100, **{key: np.vstack([one[key], two[key]]) for key in mp.COLUMNS}}
    assert np.abs(solve(checked_case(both), [0.9]).voltages_pu - expected).max() < 1e-9
    both["bus"][14, mp.BUS_TYPE] = mp.PV
    flows = solve(checked_case(both), [0.9])
    assert flows.solved[0]
    assert np.isnan(flows.voltages_pu[0]).tolist() == [False] * 14 + [True] * 9


def test_generation_follows_the_total_when_buses_have_their_own_scales():
    case = ieee("case14")
    scales = np.ones((1, 14))
    scales[0, 2] = 2
    loading = scaled_loading(case, scales)
    assert loading.load_mva[0, 2] == 2 * (94.2 + 19j)
    assert loading.generation_mw[0, 1] == pytest.approx(40 * (259 + 94.2) / 259)


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.floats(0.3, 1.15), min_size=2, max_size=5))
def test_power_balances_and_a_snapshot_does_not_depend_on_its_batch(scales):
    case = ieee("case24_ieee_rts")
    flows = solve(case, scales)
    assert flows.generation_mva.real.sum(axis=1) == pytest.approx(flows.served_mw + flows.losses_mva.real)
    assert (solve(case, scales[-1:]).voltages_pu[0] == flows.voltages_pu[-1]).all()
