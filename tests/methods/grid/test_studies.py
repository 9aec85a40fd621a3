import numpy as np
import pytest
from scipy.spatial.distance import pdist

from analytics.errors import UsageError
from analytics.methods.grid import case as mp
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.layout import lay_out
from analytics.methods.grid.limits import case_limits
from analytics.methods.grid.loading import scaled_loading
from analytics.methods.grid.outages import study_outages
from analytics.methods.grid.power_flow import PowerFlow
from analytics.methods.grid.transfer import largest_transfers
from tests.grid_cases import ieee, ieee_fields, pypower_solution


def solved(case, scales, reactive_limits=False):
    solver = PowerFlow(case, reactive_limits=reactive_limits)
    return solver, solver.solve(scaled_loading(case, scales))


def outages_of(case, scales, reactive_limits=False):
    intact = {"day": solved(case, scales, reactive_limits)[1]}
    return study_outages(intact, reactive_limits=reactive_limits)["day"]


def carried_mva(result):
    return np.hypot(result["branch"][:, [13, 15]], result["branch"][:, [14, 16]]).max(axis=1)


def test_each_kind_of_limit_is_reported_with_its_value():
    fields = ieee_fields("case14")
    fields["branch"][:, mp.RATE_A] = 0
    fields["branch"][0, mp.RATE_A], fields["gen"][0, mp.PMAX] = 100, 200
    case, expected = checked_case(fields), pypower_solution(fields)
    violations = case_limits(case).check(solved(case, [1.0])[1]).violations()
    found = {(each.kind, each.element): (each.value, each.limit) for each in violations}
    assert found == {
        **{("voltage", bus): (pytest.approx(expected["bus"][bus - 1, mp.VM]), 1.06) for bus in (6, 7, 8)},
        ("reactive", 1): (pytest.approx(expected["gen"][0, mp.QG]), 0),
        ("active", 1): (pytest.approx(expected["gen"][0, mp.PG]), 200),
        ("thermal", 1): (pytest.approx(carried_mva(expected)[0]), 100),
    }


def test_the_overloads_of_every_outage_match_pypower():
    outages = outages_of(ieee("case24_ieee_rts"), [1.0, 1.05])
    assert sorted(outage.branch for outage in outages) == list(range(1, 39))
    overloads = 0
    for outage in (outage for outage in outages if not outage.islanded_buses):
        fields = ieee_fields("case24_ieee_rts")
        fields["branch"][outage.branch - 1, mp.BR_STATUS] = 0
        worst = np.max([carried_mva(pypower_solution(fields, scale)) for scale in (1.0, 1.05)], axis=0)
        expected = {row + 1: worst[row] for row in np.flatnonzero(worst > fields["branch"][:, mp.RATE_A])}
        found = {each.element: each.value for each, _ in outage.violations if each.kind == "thermal"}
        assert found == pytest.approx(expected)
        overloads += len(found)
    assert overloads >= 2


def test_divergence_ranks_first_and_islanding_reports_what_is_lost():
    first, second, *rest = outages_of(ieee("case24_ieee_rts"), [0.6, 1.0], reactive_limits=True)
    assert (first.branch, first.status, first.diverged) == (10, "diverged", 1)
    assert (second.branch, second.status, second.islanded_buses) == (11, "islanded", 1)
    assert (second.lost_load_mw, second.lost_generation_mw) == pytest.approx((125, 240))
    severities = [round(outage.severity, 6) for outage in rest]
    assert severities == sorted(severities, reverse=True)
    assert all(each.value > 0.5 for each, _ in second.violations if each.kind == "voltage")


def test_an_outage_is_not_blamed_for_what_the_intact_network_does():
    outages = outages_of(ieee("case14"), [1.0, 40.0])
    assert {(outage.snapshots, outage.diverged) for outage in outages} == {(1, 0)}
    named = {(each.kind, each.element) for outage in outages for each, _ in outage.violations}
    assert ("voltage", 8) not in named


def test_losing_the_slacks_only_branch_leaves_the_rest_alive():
    after = ieee("case9").without_branch(0)
    assert after.numbers[~after.energized].tolist() == [1]
    assert solved(after, [0.8])[1].solved.all()


def test_a_transfer_stops_where_pypower_finds_the_binding_branch_at_its_rating():
    fields = ieee_fields("case9")
    fields["branch"][6, mp.RATE_A] = 200
    case = checked_case(fields)
    (found,) = largest_transfers(*solved(case, [1.0]), case.numbers == 2, case.numbers == 7)
    assert (found.binding, found.limit.element, found.already_violated) == ("thermal", 7, False)
    fields["gen"][1, mp.PG] += found.transfer_mw
    fields["bus"][6, [mp.PD, mp.QD]] *= 1 + found.transfer_mw / 100
    assert carried_mva(pypower_solution(fields))[6] == pytest.approx(200, abs=0.01)


def test_a_transfer_can_be_bound_by_the_source_by_collapse_or_by_an_existing_violation():
    fields = ieee_fields("case9")
    fields["branch"][:, mp.RATE_A], fields["bus"][:, mp.VMIN] = 0, 0

    def transfer():
        case = checked_case(fields)
        (found,) = largest_transfers(*solved(case, [1.0, 50.0]), case.numbers == 2, case.numbers == 5)
        return found

    assert (transfer().binding, transfer().transfer_mw) == ("source_capacity", pytest.approx(300 - 163))
    fields["gen"][:, [mp.PMAX, mp.QMAX]] = np.inf
    assert transfer().binding == "divergence"
    fields["branch"][6, mp.RATE_A] = 100
    assert transfer().already_violated
    assert transfer().transfer_mw < 0.01


def test_a_transfer_needs_a_generator_and_a_load():
    case = ieee("case9")
    with pytest.raises(UsageError, match="source has no generator"):
        largest_transfers(*solved(case, [1.0]), case.numbers == 4, case.numbers == 5)
    with pytest.raises(UsageError, match="sink has no load"):
        largest_transfers(*solved(case, [1.0]), case.numbers == 2, case.numbers == 4)


@pytest.mark.parametrize(("size", "edges"), [(1, []), (3, []), (6, [(0, 1), (0, 2), (0, 3), (0, 3), (4, 5)])])
def test_a_drawing_parts_every_bus_even_across_islands(size, edges):
    points = lay_out(size, np.array(edges, np.intp))
    assert points.shape == (size, 2)
    assert (pdist(points) > 0.7).all()


def test_a_ring_is_drawn_as_a_circle():
    radii = np.linalg.norm(lay_out(12, np.array([(bus, (bus + 1) % 12) for bus in range(12)])), axis=1)
    assert radii == pytest.approx(radii.mean(), rel=0.01)
