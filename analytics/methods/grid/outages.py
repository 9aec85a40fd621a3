"""Outages of branches, generators and sets of elements, each solved by a full AC power flow for every snapshot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Mask
from analytics.methods.grid.contingencies import Contingency, branch_outages
from analytics.methods.grid.limits import LimitCheck, Limits, Violation, case_limits
from analytics.methods.grid.power_flow import Flows, PowerFlow

# A limit that the intact network already breaks counts against an outage that adds this much to the excess.
WORSENING_PCT = 1.0


@dataclass(frozen=True)
class Outage:
    """What a contingency does over a set of snapshots. `branch` is a single branch's row from 1, or 0.

    `violations` pairs each limit that the outage breaks or worsens, at its worst snapshot, with the number
    of snapshots affected. `severity` is the largest sum, in one snapshot, of the excess that it adds.
    """

    branch: int
    snapshots: int
    diverged: int
    islanded_buses: int
    lost_load_mw: float
    lost_generation_mw: float
    severity: float | None
    violations: list[tuple[Violation, int]]
    name: str = ""
    kind: str = "branch"

    @property
    def status(self) -> str:
        if self.diverged:
            return "diverged"
        if self.islanded_buses:
            return "islanded"
        return "violations" if self.violations else "secure"


def study_outages(
    intact: Mapping[str, Flows],
    *,
    reactive_limits: bool = True,
    contingencies: Sequence[Contingency] | None = None,
    limits: Limits | None = None,
) -> dict[str, list[Outage]]:
    """For each named set of solutions of one case, the outages, the worst first.

    By default they are those of every branch, against the case's normal limits. Divergence ranks first, then
    lost load, then severity. Snapshots that the intact network cannot carry are left out, since their failure
    says nothing about an outage, and so are those in which the generator to be lost is off.
    """
    intact = {name: flows for name, flows in intact.items() if flows.solved.any()}
    if not intact:
        return {}
    case = next(iter(intact.values())).case
    limits = limits or case_limits(case)
    before = {name: limits.check(flows) for name, flows in intact.items()}
    found: dict[str, list[Outage]] = {name: [] for name in intact}
    for contingency in branch_outages(case) if contingencies is None else contingencies:
        solver = PowerFlow(contingency.applied_to(case), reactive_limits=reactive_limits)
        for name, flows in intact.items():
            studied = flows.solved
            if contingency.kind == "generator":
                studied = studied & flows.units.running[:, contingency.generators[0]]
            if studied.any():
                after = solver.solve(contingency.loading_after(flows, solver.case).only(studied))
                found[name].append(
                    _assess(contingency, flows, studied, before[name], after, limits.check(after))
                )
    return {name: sorted(outages, key=_worst_first) for name, outages in found.items()}


def _worst_first(outage: Outage) -> tuple[float, ...]:
    # Rounded, so that twin circuits tie and stand in the order of the case.
    severity = round(outage.severity or 0, 6)
    return -outage.diverged, -round(outage.lost_load_mw, 6), -severity, -outage.islanded_buses


def _assess(
    contingency: Contingency,
    intact: Flows,
    studied: Mask,
    before: LimitCheck,
    after: Flows,
    check: LimitCheck,
) -> Outage:
    added = check.excess_pct - before.excess_pct
    added[added <= np.where(before.excess_pct > 0, WORSENING_PCT, 0)] = 0
    worst = np.where(added > 0, check.excess_pct, 0).argmax(axis=0)
    counts = np.count_nonzero(added, axis=0)
    cut_off = intact.case.energized & ~after.case.energized
    lost_load = intact.loading.load_mva.real[studied][:, cut_off].clip(0)
    lost_generation = intact.units.output_mw[studied][:, ~after.case.live_gens].clip(0)
    return Outage(
        name=contingency.name,
        kind=contingency.kind,
        branch=contingency.branch,
        snapshots=int(studied.sum()),
        diverged=int((studied & ~after.solved).sum()),
        islanded_buses=int(cut_off.sum()),
        lost_load_mw=float(lost_load.sum(axis=1).max()),
        lost_generation_mw=float(lost_generation.sum(axis=1).max()),
        severity=float(added.sum(axis=1).max()) if after.solved.any() else None,
        violations=[
            (check.violation(int(worst[entry]), entry), int(counts[entry]))
            for entry in np.flatnonzero(counts).tolist()
        ],
    )
