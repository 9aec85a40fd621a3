"""Sets of elements that are out together, and what the generators do when they go."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case
from analytics.methods.grid.loading import Loading
from analytics.methods.grid.power_flow import Flows
from analytics.methods.grid.units import FREE, SCHEDULED


@dataclass(frozen=True)
class Contingency:
    """Elements by position. `shunts` pairs a bus with the Mvar that its shunt then makes at 1 pu.

    `kind` is branch or generator for a single outage, and else named.
    """

    name: str
    kind: str = "named"
    branches: tuple[int, ...] = ()
    generators: tuple[int, ...] = ()
    dc_lines: tuple[int, ...] = ()
    shunts: tuple[tuple[int, float], ...] = ()

    @property
    def branch(self) -> int:
        """The row, from 1, of a single branch outage, and else 0."""
        return self.branches[0] + 1 if self.kind == "branch" else 0

    def applied_to(self, case: Case) -> Case:
        if self.generators or self.dc_lines or self.shunts:
            bus, gen, dc_lines = case.bus.copy(), case.gen.copy(), case.dc_lines.copy()
            gen[list(self.generators), mp.GEN_STATUS] = dc_lines[list(self.dc_lines), mp.DC_STATUS] = 0
            for position, mvar in self.shunts:
                bus[position, mp.BS] = mvar
            case = replace(case, bus=bus, gen=gen, dc_lines=dc_lines)
        for position in self.branches:
            case = case.without_branch(position)
        return case

    def loading_after(self, before: Flows, after: Case) -> Loading:
        """Every running plant but wind and solar picks up what is lost, by its headroom.

        Where generation is scaled with the load, a single branch outage leaves that to the slack bus.
        """
        loading, units = before.loading, before.loading.units
        if self.kind == "branch" and not (units and units.share_losses):
            return loading
        units = before.units
        running = units.running & after.live_gens
        turn = np.where(units.turn == SCHEDULED, FREE, units.turn)
        left = replace(units.making(units.output_mw * running), running=running, turn=turn)
        surplus_before = before.case.by_bus(units.output_mw) - loading.net_load_mva(before.case).real
        surplus = after.by_bus(left.output_mw) - loading.net_load_mva(after).real
        # Each island is taken to keep the losses of the one that it was part of.
        losses = surplus_before @ (before.case.islands[:, None] == before.case.islands[after.slack])
        return loading.with_units(after, left.sharing(after, losses - surplus @ after.island_members))


def branch_outage(position: int) -> Contingency:
    return Contingency(f"branch {position + 1}", "branch", branches=(position,))


def generator_outage(case: Case, position: int) -> Contingency:
    return Contingency(f"generator {case.generator_names[position]}", "generator", generators=(position,))


def branch_outages(case: Case) -> list[Contingency]:
    return [branch_outage(position) for position in np.flatnonzero(case.live_branches).tolist()]


def generator_outages(case: Case) -> list[Contingency]:
    return [generator_outage(case, position) for position in np.flatnonzero(case.live_gens).tolist()]


def with_named(singles: Iterable[Contingency], named: Iterable[Contingency]) -> list[Contingency]:
    """Both lists. A named one that opens one branch and switches shunts stands in for that branch's outage."""
    chosen = {single.branch or single.name: single for single in singles}
    others = []
    for own in named:
        is_single = len(own.branches) == 1 and own.shunts and not (own.generators or own.dc_lines)
        if is_single and (plain := chosen.get(own.branches[0] + 1)) and not plain.shunts:
            chosen[plain.branch] = replace(own, kind="branch")
        else:
            others.append(own)
    return [*chosen.values(), *others]
