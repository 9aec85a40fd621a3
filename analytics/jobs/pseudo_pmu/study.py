"""Solve a day's loadings on the network as it stands that day, intact and after outages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.arrays import Floats
from analytics.engine.job import Result
from analytics.jobs.pseudo_pmu.lists import Lists
from analytics.jobs.pseudo_pmu.loading import Pattern
from analytics.jobs.pseudo_pmu.rows import Channels, Scenario, add_outages, add_snapshots, add_transfers
from analytics.jobs.pseudo_pmu.series import some_of
from analytics.jobs.pseudo_pmu.settings import GridSettings, buses_of
from analytics.methods.grid.contingencies import Contingency, branch_outages, generator_outages, with_named
from analytics.methods.grid.dispatch import solve_dispatched, with_relaxed
from analytics.methods.grid.limits import Limits, case_limits, in_emergency
from analytics.methods.grid.outages import study_outages
from analytics.methods.grid.power_flow import Flows, PowerFlow
from analytics.methods.grid.transfer import largest_transfers

NOTED_MW = 1.0


@dataclass(frozen=True)
class Study:
    """The case of `channels` has every unit that may run in service, and `planned` is out of it all day."""

    settings: GridSettings
    lists: Lists
    channels: Channels
    planned: Contingency

    def add_to(self, result: Result, patterns: dict[str, Pattern]) -> list[str]:
        """Add the patterns' rows, and return notes."""
        intact = {name: self._solve(self._solver, pattern) for name, pattern in patterns.items()}
        notes = [
            note for name in patterns for note in self._add_intact(result, name, patterns[name], intact[name])
        ]
        self._add_kept_outages(result, patterns, intact)
        if contingencies := self._contingencies():
            found = study_outages(
                intact,
                reactive_limits=self.settings.reactive_limits,
                contingencies=contingencies,
                limits=self._emergency_limits,
            )
            for name, outages in found.items():
                add_outages(result, name, patterns[name], outages)
        if (source := self.settings.transfer_source) and (sink := self.settings.transfer_sink):
            ends = [buses_of(self._solver.case, places) for places in (source, sink)]
            for name, flows in intact.items():
                transfers = largest_transfers(self._solver, flows, *ends)
                labels = {"scenario": name, "source": ",".join(source), "sink": ",".join(sink)}
                add_transfers(result, patterns[name], transfers, **labels)
        return notes

    @cached_property
    def _solver(self) -> PowerFlow:
        case = self.planned.applied_to(self.channels.case)
        return PowerFlow(case, reactive_limits=self.settings.reactive_limits)

    @cached_property
    def _emergency_limits(self) -> Limits:
        rating = self.settings.rating_after_outage(has_ratings=self.lists.has_ratings)
        return case_limits(in_emergency(self._solver.case, rating, self.settings.outage_voltage))

    def _solve(self, solver: PowerFlow, pattern: Pattern) -> Flows:
        if pattern.schedule:
            by_cost = self.settings.dispatch_rule == "cost"
            return solve_dispatched(solver, pattern.loading, pattern.schedule, by_cost=by_cost)
        if solver.case is self.channels.case:
            return solver.solve(pattern.loading)
        whole = PowerFlow(self.channels.case, reactive_limits=solver.reactive_limits).solve(pattern.loading)
        return solver.solve(self.planned.loading_after(whole, solver.case))

    def _add_intact(self, result: Result, name: str, pattern: Pattern, held: Flows) -> list[str]:
        flows, notes = held, []
        if pattern.schedule and self.settings.reactive_limits and not held.solved.all():
            flows = with_relaxed(held, self._solve(PowerFlow(held.case, reactive_limits=False), pattern))
        is_relaxed = flows.solved & ~held.solved
        scenario = Scenario(name, case_limits(held.case), is_relaxed=is_relaxed)
        add_snapshots(result, scenario, pattern, flows, self.channels)
        if diverged := int((~flows.solved).sum()):
            notes.append(f"{name}: {diverged} of {len(flows.solved)} intervals diverged")
        if is_relaxed.any():
            notes.append(
                f"{name}: {is_relaxed.sum()} of {len(is_relaxed)} intervals solve only without reactive limits"
            )
        if pattern.schedule and name != "forecast_p90":
            notes += [f"{name}: {note}" for note in _departures(flows, pattern.schedule.output_mw)]
        return notes

    def _add_kept_outages(
        self, result: Result, patterns: dict[str, Pattern], intact: dict[str, Flows]
    ) -> None:
        case = self._solver.case
        for label, contingency in self.settings.kept_outages(case, self.lists.named).items():
            solver = PowerFlow(contingency.applied_to(case), reactive_limits=self.settings.reactive_limits)
            for name, flows in intact.items():
                after = solver.solve(contingency.loading_after(flows, solver.case))
                scenario = Scenario(name, self._emergency_limits, contingency, label)
                add_snapshots(result, scenario, patterns[name], after, self.channels)

    def _contingencies(self) -> list[Contingency]:
        case = self._solver.case
        singles = branch_outages(case) if self.settings.contingencies else []
        singles += generator_outages(case) if self.settings.generator_outages else []
        return with_named(singles, self.lists.named)


def _departures(flows: Flows, scheduled_mw: Floats) -> list[str]:
    """Where the units could not keep to their series."""
    case, scheduled = flows.case, scheduled_mw[flows.solved]
    notes = []
    if (barred := (scheduled > 0).any(axis=0) & ~case.live_gens).any():
        names = [case.generator_names[position] for position in np.flatnonzero(barred)]
        notes.append(f"generator {some_of(names)} has a schedule but is out or cut off")
    moves = np.nan_to_num(flows.units.output_mw[flows.solved] - scheduled)[:, case.live_gens].sum(axis=1)
    for amount, word in ((moves.max(initial=0), "more"), (-moves.min(initial=0), "less")):
        if amount > NOTED_MW:
            notes.append(
                f"to meet the load and the losses, scheduled plants make up to {amount:,.0f} MW {word}"
            )
    return notes
