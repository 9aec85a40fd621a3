"""Generation for a loading: scheduled units follow their series, and the others make the rest."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.errors import UsageError
from analytics.methods.grid.case import PG, PMAX, PMIN, Case
from analytics.methods.grid.costs import costs_of
from analytics.methods.grid.loading import Loading
from analytics.methods.grid.power_flow import Flows, PowerFlow
from analytics.methods.grid.units import FREE, SCHEDULED, UNLIMITED_MW, WEATHER_BOUND, Units

FIRST_GUESS_OF_LOSSES = 0.02


@dataclass(frozen=True)
class Schedule:
    """`output_mw` is (snapshots, generators), NaN where a unit has no value.

    `available` marks the generators that may run without a value, and `weather_bound` wind and solar.
    """

    output_mw: Floats
    available: Mask
    weather_bound: Mask


def solve_dispatched(solver: PowerFlow, loading: Loading, schedule: Schedule, *, by_cost: bool) -> Flows:
    """Dispatch for the load and its losses, and solve. The solver's case has every unit that may run in service.

    Units without a value start from the case's outputs and move within their limits or, `by_cost`, run at one
    marginal cost. The network's limits play no part in the dispatch.
    """
    case = solver.case
    if by_cost:
        check_costs(case)
    demand = loading.net_load_mva(case).real @ case.island_members
    guess = demand + FIRST_GUESS_OF_LOSSES * np.abs(demand)
    first = solver.solve(loading.with_units(case, _dispatch(case, schedule, guess, by_cost)))
    made = np.nan_to_num(first.generation_mva.real) @ case.island_members
    needed = np.where(first.solved[:, None], made, guess)
    return solver.solve(loading.with_units(case, _dispatch(case, schedule, needed, by_cost)))


def with_relaxed(held: Flows, relaxed: Flows) -> Flows:
    """The snapshots that have no solution within reactive limits, filled from solutions without them.

    These show which plants fall short, and by how many Mvar.
    """

    def chosen(first: Any, second: Any) -> Any:
        return np.where(held.solved, first.T, second.T).T

    units = replace(
        held.units,
        output_mw=chosen(held.units.output_mw, relaxed.units.output_mw),
        running=chosen(held.units.running, relaxed.units.running),
    )
    voltages, mismatch = (
        chosen(held.voltages_pu, relaxed.voltages_pu),
        chosen(held.mismatch_pu, relaxed.mismatch_pu),
    )
    return Flows(held.case, held.loading.with_units(held.case, units), voltages, mismatch)


def check_costs(case: Case) -> None:
    if costs_of(case) is None:
        raise UsageError(
            "A dispatch by cost needs a gencost row for every generator, and the stored case lacks some. "
            "Load a MATPOWER case that has them, or set grid.dispatch=shared."
        )


def _dispatch(case: Case, schedule: Schedule, needed_mw: Floats, by_cost: bool) -> Units:
    lowest, highest = case.gen[:, PMIN], case.gen[:, PMAX]
    values, has_value = schedule.output_mw, ~np.isnan(schedule.output_mw)
    # A synchronous condenser makes nothing and still runs. Only storage runs below zero.
    is_condenser = (lowest == 0) & (highest == 0) & schedule.available
    is_on = (values > 0) | (values < 0) & (lowest < 0) | is_condenser
    running = case.live_gens & np.where(has_value, is_on, schedule.available & schedule.weather_bound)
    as_in_case = case.gen[:, PG].clip(lowest, highest)
    output = np.where(running, np.where(has_value, np.where(is_condenser, 0, values), as_in_case), 0)
    free = case.live_gens & ~has_value & schedule.available & ~schedule.weather_bound

    members, costs = case.island_members[case.gen_positions], costs_of(case)
    for island, inside in enumerate(members.T > 0):
        rest = needed_mw[:, island] - output[:, inside].sum(axis=1)
        started = _commit(case, free & inside, running & inside, rest, by_cost)
        output += costs.cheapest_outputs(started, rest) if costs and by_cost else started * as_in_case
        running |= started
    turn = np.where(schedule.weather_bound, WEATHER_BOUND, np.where(has_value, SCHEDULED, FREE))
    return Units(output, running, turn).sharing(case, needed_mw - output @ members)


def _commit(case: Case, free: Mask, running: Mask, rest_mw: Floats, by_cost: bool) -> Mask:
    """The free units that run: the cheapest, or else the largest, whose least outputs fit into the rest.

    `by_cost` stops once they could also replace the largest running unit.
    """
    lowest, highest = case.gen[:, PMIN].clip(0), case.gen[:, PMAX].clip(0, UNLIMITED_MW)
    costs = costs_of(case)
    started = free & (lowest == 0)
    least, most, largest = np.zeros(len(free)), started @ highest, ((started | running) * highest).max(axis=1)
    candidates = np.flatnonzero((free & ~started).any(axis=0))
    merit = costs.full_load_cost if costs else -highest
    for unit in candidates[np.argsort(merit[candidates], kind="stable")]:
        starts = free[:, unit] & (least + lowest[unit] <= rest_mw)
        if by_cost:
            starts &= most < rest_mw + largest
        started[:, unit] = starts
        least, most = least + starts * lowest[unit], most + starts * highest[unit]
        largest = np.maximum(largest, starts * highest[unit])
    # Even a unit that does not fit must run while power is short, or nothing holds the voltage.
    for unit in candidates[np.argsort(lowest[candidates], kind="stable")]:
        is_unheld = ~((started | running) & case.can_regulate).any(axis=1) & case.can_regulate[unit]
        starts = free[:, unit] & ~started[:, unit] & ((most < rest_mw) | is_unheld)
        started[:, unit] |= starts
        most = most + starts * highest[unit]
    return started
