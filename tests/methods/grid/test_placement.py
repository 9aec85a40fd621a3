from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.errors import UsageError
from analytics.ingest.network.reader import read_case
from analytics.methods.grid.observability import blind_spots
from analytics.methods.grid.placement import place_pmus
from tests.grid_cases import ieee
from tests.real_data import data_path


def has_full_rank(case, buses, zero_injection):
    """From the whole measurement matrix: voltages, branch currents and zero injections."""
    size, positions = len(case.bus), case.positions(list(buses))
    rows = list(np.eye(size, dtype=complex)[positions])
    for branch, end in np.argwhere(np.isin(case.ends, positions)):
        rows.append(np.zeros(size, complex))
        rows[-1][case.ends[branch]] = case.branch_admittances[branch, end]
    rows += list(case.admittance.toarray()[case.zero_injection & zero_injection])
    return bool(rows) and np.linalg.matrix_rank(np.array(rows)) == size


@pytest.mark.parametrize(
    ("name", "plain", "with_zero_injection"),
    [
        ("case14", (4, 19), (3, 15)),
        ("case24_ieee_rts", (7, 31), (6, 25)),
        ("case39", (13, 52), (9, 37)),
        ("case118", (32, 164), (28, 147)),
        ("case1354pegase", (397, 2120), (271, 1556)),
    ],
)
def test_count_and_observability_are_the_proven_optimum(name, plain, with_zero_injection):
    case = read_case(data_path(f"grid/{name}.m")) if "pegase" in name else ieee(name)
    for zero_injection, expected in ((False, plain), (True, with_zero_injection)):
        (best,) = place_pmus(case, zero_injection=zero_injection)
        assert (len(best.buses), best.observability) == expected
        assert "pegase" in name or has_full_rank(case, best.buses, zero_injection)


def test_alternatives_are_distinct_and_ordered_and_include_the_published_ones():
    found = place_pmus(ieee("case24_ieee_rts"), count=6)
    assert len({placement.buses for placement in found}) == 6
    assert found == sorted(found, key=lambda placement: (placement.cost, -placement.observability))
    assert (2, 3, 8, 10, 16, 21, 23) in [placement.buses for placement in found]
    with_zero_injection = place_pmus(ieee("case24_ieee_rts"), zero_injection=True, count=3)
    assert (2, 8, 10, 15, 20, 21) in [placement.buses for placement in with_zero_injection]


@pytest.mark.parametrize("zero_injection", [False, True])
@pytest.mark.parametrize("name", ["case14", "case39"])
def test_a_redundant_placement_survives_the_loss_of_any_pmu(name, zero_injection):
    case = ieee(name)
    (best,) = place_pmus(case, zero_injection=zero_injection, redundant=True)
    assert all(has_full_rank(case, set(best.buses) - {lost}, zero_injection) for lost in best.buses)


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.lists(st.integers(1, 4), min_size=9, max_size=9), st.booleans(), st.booleans())
def test_cost_and_observability_equal_an_exhaustive_search(prices, zero_injection, redundant):
    case, costs = ieee("case9"), dict(enumerate(prices, 1))
    subsets = [frozenset(buses) for size in range(1, 10) for buses in combinations(costs, size)]
    good = {buses for buses in subsets if has_full_rank(case, buses, zero_injection)}
    if redundant:
        good = {buses for buses in good if all(buses - {lost} in good for lost in buses)}
    reach = dict(zip(costs, case.neighbourhoods.sum(axis=1), strict=True))
    expected = min((sum(map(costs.get, buses)), -sum(map(reach.get, buses))) for buses in good)
    (best,) = place_pmus(case, costs=costs, zero_injection=zero_injection, redundant=redundant)
    assert (best.cost, -best.observability) == expected


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.sets(st.integers(1, 39), max_size=2), st.sets(st.integers(1, 39), max_size=2))
def test_blind_spots_agree_with_the_rank_of_the_whole_matrix(added, removed):
    case = ieee("case39")
    buses = {2, 3, 8, 12, 16, 20, 23, 25, 29} - removed | added
    spots = blind_spots(case, np.isin(case.numbers, list(buses)), zero_injection=True)
    assert (not spots) == has_full_rank(case, buses, True)


def test_existing_pmus_are_free_and_forbidden_buses_get_none():
    (best,) = place_pmus(ieee("case14"), existing=[1], forbidden=[2, 7])
    assert {1, 8} <= set(best.buses)
    assert not {2, 7} & set(best.buses)
    assert best.cost == len(best.buses) - 1


def test_a_network_that_is_observed_already_needs_nothing_and_has_no_alternative():
    found = place_pmus(ieee("case14"), existing=[2, 6, 7, 9], count=3)
    assert [(placement.buses, placement.cost) for placement in found] == [((2, 6, 7, 9), 0)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"forbidden": [7, 8]}, "No placement observes bus 8"),
        ({"forbidden": [8], "redundant": True}, "bus 8 after losing a PMU"),
        ({"existing": [99]}, "bus 99, which is not in the case"),
        ({"existing": [3], "forbidden": [3]}, "Bus 3 both"),
        ({"costs": {3: 0}}, "above zero"),
    ],
)
def test_impossible_wishes_are_explained(options, message):
    with pytest.raises(UsageError, match=message):
        place_pmus(ieee("case14"), **options)
