"""Single-branch outages (N-1), each solved by a full AC power flow for every snapshot."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytics.methods.grid.limits import LimitCheck, Violation, case_limits
from analytics.methods.grid.power_flow import Flows, PowerFlow

# A limit that the intact network already breaks counts against an outage that adds this much to the excess.
WORSENING_PCT = 1.0


@dataclass(frozen=True)
class Outage:
    """What losing a branch (its row, from 1) does over a set of snapshots.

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

    @property
    def status(self) -> str:
        if self.diverged:
            return "diverged"
        if self.islanded_buses:
            return "islanded"
        return "violations" if self.violations else "secure"


def study_outages(intact: Mapping[str, Flows], *, reactive_limits: bool = True) -> dict[str, list[Outage]]:
    """For each named set of solutions of one case, every outage, the worst first.

    Divergence ranks first, then lost load, then severity. Snapshots that the intact network cannot carry
    are left out, since their failure says nothing about a branch.
    """
    intact = {name: flows for name, flows in intact.items() if flows.solved.any()}
    if not intact:
        return {}
    case = next(iter(intact.values())).case
    limits = case_limits(case)
    before = {name: limits.check(flows) for name, flows in intact.items()}
    found: dict[str, list[Outage]] = {name: [] for name in intact}
    for position in np.flatnonzero(case.live_branches).tolist():
        solver = PowerFlow(case.without_branch(position), reactive_limits=reactive_limits)
        for name, flows in intact.items():
            after = solver.solve(flows.loading.only(flows.solved))
            found[name].append(_assess(position + 1, flows, before[name], after))
    return {name: sorted(outages, key=_worst_first) for name, outages in found.items()}


def _worst_first(outage: Outage) -> tuple[float, ...]:
    # Rounded, so that twin circuits tie and stand in the order of the case.
    severity = round(outage.severity or 0, 6)
    return -outage.diverged, -round(outage.lost_load_mw, 6), -severity, -outage.islanded_buses, outage.branch


def _assess(branch: int, intact: Flows, before: LimitCheck, after: Flows) -> Outage:
    check = before.limits.check(after)
    added = check.excess_pct - before.excess_pct
    added[added <= np.where(before.excess_pct > 0, WORSENING_PCT, 0)] = 0
    worst = np.where(added > 0, check.excess_pct, 0).argmax(axis=0)
    counts = np.count_nonzero(added, axis=0)
    cut_off = intact.case.energized & ~after.case.energized
    lost_load = intact.loading.load_mva.real[intact.solved][:, cut_off].clip(0)
    lost_generation = intact.generation_mva.real[intact.solved][:, cut_off & intact.case.has_generator].clip(
        0
    )
    return Outage(
        branch=branch,
        snapshots=int(intact.solved.sum()),
        diverged=int((intact.solved & ~after.solved).sum()),
        islanded_buses=int(cut_off.sum()),
        lost_load_mw=float(lost_load.sum(axis=1).max()),
        lost_generation_mw=float(lost_generation.sum(axis=1).max()),
        severity=float(added.sum(axis=1).max()) if after.solved.any() else None,
        violations=[
            (check.violation(int(worst[entry]), entry), int(counts[entry]))
            for entry in np.flatnonzero(counts).tolist()
        ],
    )
