"""The cheapest PMUs that observe a network, by integer programming."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import GridnightError, UsageError
from analytics.methods.grid.case import Case
from analytics.methods.grid.observability import blind_spots

MAX_SECONDS_A_PROGRAM = 300
_OPTIMAL, _INFEASIBLE = 0, 2


@dataclass(frozen=True)
class Placement:
    """Bus numbers, the cost of the new PMUs, and the sum over all PMUs of the buses that each sees."""

    buses: tuple[int, ...]
    cost: float
    observability: int


def place_pmus(
    case: Case,
    *,
    zero_injection: bool = False,
    redundant: bool = False,
    costs: Mapping[int, float] | None = None,
    existing: Collection[int] = (),
    forbidden: Collection[int] = (),
    count: int = 1,
) -> list[Placement]:
    """The best `count` placements: cheapest first and, at equal cost, by largest observability.

    Buses are given by number. A PMU costs 1 unless `costs` says otherwise, and an `existing` one nothing.
    A `redundant` placement still observes every bus after losing any one PMU. No alternative merely adds
    PMUs to a better one, so fewer than `count` may exist. Each is proven optimal and verified by rank.
    """
    costs = costs or {}
    if unknown := sorted({*costs, *existing, *forbidden} - set(case.numbers.tolist())):
        raise UsageError(f"The placement settings name bus {unknown[0]}, which is not in the case.")
    if both := sorted({*existing} & {*forbidden}):
        raise UsageError(f"Bus {both[0]} both has a PMU and may not have one. Take it off one list.")
    if not all(0 < cost < np.inf for cost in costs.values()):
        raise UsageError("A PMU's cost must be above zero. List a bus that has one already as existing.")
    prices = np.ones(len(case.bus))
    prices[case.positions(list(costs))] = list(costs.values())
    installed = np.isin(case.numbers, list(existing)) & case.energized
    prices[installed] = 0
    allowed = ~np.isin(case.numbers, list(forbidden)) & case.energized
    program = _Program(case, prices, installed, allowed, zero_injection=zero_injection, redundant=redundant)
    if spots := program.weak_spots(allowed):
        raise UsageError(
            f"No placement observes bus {case.numbers[spots[0]].min()}"
            f"{' after losing a PMU' if redundant else ''}. Allow a PMU there or at a neighbour."
        )
    placements: list[Placement] = []
    while len(placements) < count and (chosen := program.best()) is not None:
        buses = tuple(sorted(case.numbers[chosen].tolist()))
        placements.append(Placement(buses, float(prices[chosen].sum()), int(program.reach[chosen].sum())))
        program.exclude(chosen)
    return placements


class _Program:
    """A binary variable a bus, and a share for each way to spend a zero-injection equation on a bus.

    Spending each equation once is necessary for full rank, but not sufficient. So a solution is checked,
    and each blind spot becomes a new constraint, which every observable placement meets: a PMU must see
    one of its buses, or two PMUs if one may fail.
    """

    def __init__(
        self,
        case: Case,
        prices: Floats,
        installed: Mask,
        allowed: Mask,
        *,
        zero_injection: bool,
        redundant: bool,
    ) -> None:
        self._case, self._zero_injection, self._needed = case, zero_injection, 2 if redundant else 1
        self._prices = prices / (prices.max() or 1)
        self.reach = case.neighbourhoods.sum(axis=1)
        ways = case.neighbourhoods[np.flatnonzero(case.zero_injection & zero_injection)].tocoo()
        self._shares = ways.nnz
        self._bounds = Bounds(self._padded(installed), np.append(allowed, np.ones(ways.nnz)))
        spent = (np.ones(ways.nnz), (ways.col, np.arange(ways.nnz)))
        helps = sparse.csr_array(spent, shape=(len(prices), ways.nnz))
        least = np.where(helps.sum(axis=1) > 0, 1.0, self._needed) * case.energized
        self._constraints = [LinearConstraint(sparse.hstack([case.neighbourhoods, helps]), lb=least)]
        if ways.nnz:
            once = sparse.csr_array((np.ones(ways.nnz), (ways.row, len(prices) + np.arange(ways.nnz))))
            self._constraints.append(LinearConstraint(once, ub=1))

    def _padded(self, by_bus: Floats | Mask) -> Floats:
        return np.append(by_bus, np.zeros(self._shares))

    def weak_spots(self, chosen: Mask) -> list[Ints]:
        """The blind spots of a placement, or those that the loss of one PMU opens."""
        spots = blind_spots(self._case, chosen, zero_injection=self._zero_injection)
        if spots or self._needed == 1:
            return spots
        seen = self._case.neighbourhoods
        sole_witnesses = np.flatnonzero(chosen & (seen @ (seen @ chosen == 1) > 0))
        for lost in sole_witnesses:
            rest = chosen & (np.arange(len(chosen)) != lost)
            spots += blind_spots(self._case, rest, zero_injection=self._zero_injection)
        return spots

    def _require(self, spots: list[Ints]) -> None:
        if spots:
            seen = self._case.neighbourhoods
            rows = [sparse.csr_array(self._padded(seen[spot].sum(axis=0) > 0)[None]) for spot in spots]
            self._constraints.append(LinearConstraint(sparse.vstack(rows), lb=self._needed))

    def exclude(self, chosen: Mask) -> None:
        self._constraints.append(LinearConstraint(self._padded(chosen), ub=chosen.sum() - 1))

    def best(self) -> Mask | None:
        if len(np.unique(self._prices[self._prices > 0])) <= 1:
            # With equal prices, one objective ranks by both aims: no reach can pay for another PMU.
            return self._minimize(self._prices * (self.reach.sum() + 1) - self.reach)
        cheapest = self._minimize(self._prices / self._prices[self._prices > 0].min())
        if cheapest is None:
            return None
        budget = LinearConstraint(self._padded(self._prices), ub=self._prices[cheapest].sum() + 1e-9)
        widest = self._minimize(-self.reach, budget)
        within = widest is not None and self._prices[widest].sum() <= budget.ub[0]
        return widest if within else cheapest

    def _minimize(self, weights: Floats, *extra: LinearConstraint) -> Mask | None:
        while True:
            result = milp(
                self._padded(weights),
                constraints=[*self._constraints, *extra],
                integrality=self._padded(np.ones(len(weights))),
                bounds=self._bounds,
                options={"mip_rel_gap": 0, "time_limit": MAX_SECONDS_A_PROGRAM},
            )
            if result.status == _INFEASIBLE:
                return None
            if result.status != _OPTIMAL:
                raise GridnightError(
                    f"No PMU placement was proven best ({result.message}). Fix some PMUs as existing, "
                    "or place without zero-injection buses."
                )
            chosen = result.x[: len(weights)] > 0.5
            if not (spots := self.weak_spots(chosen)):
                return chosen
            self._require(spots)
