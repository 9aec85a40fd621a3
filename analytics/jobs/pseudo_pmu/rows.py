"""The results of the grid methods as rows of their tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.engine.job import Result, columns_of
from analytics.jobs.pseudo_pmu.loading import Pattern
from analytics.jobs.pseudo_pmu.scales import Scale
from analytics.methods.grid.case import Case
from analytics.methods.grid.contingencies import Contingency
from analytics.methods.grid.limits import Limits, Violation
from analytics.methods.grid.outages import Outage
from analytics.methods.grid.power_flow import Flows
from analytics.methods.grid.transfer import Transfer


@dataclass(frozen=True)
class Channels:
    """The currents that PMUs measure: each one's branch (a position) and end (0 from, 1 to)."""

    case: Case
    branches: Ints
    ends: Ints

    @classmethod
    def at(cls, case: Case, buses: Sequence[int]) -> "Channels":
        measured = np.isin(case.numbers[case.ends], buses) & case.live_branches[:, None]
        return cls(case, *np.nonzero(measured))

    def columns(self) -> dict[str, Any]:
        numbers = self.case.numbers[self.case.ends]
        return {
            "channel_buses": [numbers[self.branches, self.ends].tolist()],
            "channel_branches": [(self.branches + 1).tolist()],
            "channel_other_buses": [numbers[self.branches, 1 - self.ends].tolist()],
        }


@dataclass(frozen=True)
class Scenario:
    """A loading by name, with any outage on top, and the limits that it is held to."""

    loading: str
    limits: Limits
    outage: Contingency | None = None
    outage_label: str = ""
    is_relaxed: Mask | bool = False

    @property
    def name(self) -> str:
        return f"{self.loading}_outage_{self.outage_label}" if self.outage else self.loading


def add_scales(result: Result, scales: list[Scale]) -> None:
    result.add(
        "grid_scales",
        series_id=[scale.series.id for scale in scales],
        **columns_of(scales, "basis", "base_load", "case_load_mw", "mw_per_unit", "peak", "warning"),
    )


def add_snapshots(
    result: Result, scenario: Scenario, pattern: Pattern, flows: Flows, channels: Channels
) -> None:
    """A row for each interval, with no values where it diverged, and a row for each violation."""
    check, outage, count = scenario.limits.check(flows), scenario.outage, len(pattern.times)
    opened = np.flatnonzero(channels.case.live_branches & ~flows.case.live_branches) + 1
    # Scaled generation follows from the load, so only other outputs are stored.
    outputs = np.where(flows.units.running, flows.units.output_mw, np.nan) if flows.loading.units else None
    currents, losses = flows.currents_pu[:, channels.branches, channels.ends], flows.losses_mva

    def if_solved(rows: Floats | Ints) -> list[Any]:
        return [row if solved else None for row, solved in zip(rows, flows.solved, strict=True)]

    result.add(
        "grid_snapshots",
        time=pattern.times,
        seconds=pattern.seconds,
        loading=scenario.loading,
        scenario=scenario.name,
        outage_branch=outage and outage.branch,
        contingency=outage.name if outage and not outage.branch else None,
        open_branches=[opened if len(opened) else None] * count,
        is_relaxed=scenario.is_relaxed,
        outputs_mw=None if outputs is None else if_solved(outputs),
        islanded_buses=int((channels.case.energized & ~flows.case.energized).sum()),
        violations=if_solved(np.count_nonzero(check.excess_pct, axis=1)),
        load_mw=flows.served_mw,
        loss_mw=if_solved(losses.real),
        loss_mvar=if_solved(losses.imag),
        mismatch_pu=flows.mismatch_pu,
        vm_pu=if_solved(np.abs(flows.voltages_pu)),
        va_deg=if_solved(np.angle(flows.voltages_pu, deg=True)),
        i_pu=if_solved(np.abs(currents)),
        i_deg=if_solved(np.angle(currents, deg=True)),
    )
    if violations := check.violations():
        result.add("grid_violations", scenario=scenario.name, **_violation_columns(pattern, violations))


def add_outages(result: Result, scenario: str, pattern: Pattern, outages: list[Outage]) -> None:
    if not outages:
        return
    ranks = np.cumsum([bool(outage.branch) for outage in outages]).tolist()
    result.add(
        "grid_outages",
        scenario=scenario,
        overall_rank=range(1, len(outages) + 1),
        rank=[rank if outage.branch else None for rank, outage in zip(ranks, outages, strict=True)],
        branch=[outage.branch or None for outage in outages],
        contingency=[outage.name for outage in outages],
        intervals=[outage.snapshots for outage in outages],
        diverged_intervals=[outage.diverged for outage in outages],
        violations=[len(outage.violations) for outage in outages],
        **columns_of(
            outages, "kind", "status", "severity", "islanded_buses", "lost_load_mw", "lost_generation_mw"
        ),
    )
    if found := [(outage, *pair) for outage in outages for pair in outage.violations]:
        causes, violations, counts = map(list, zip(*found, strict=True))
        result.add(
            "grid_outage_violations",
            scenario=scenario,
            outage_branch=[cause.branch or None for cause in causes],
            contingency=[cause.name for cause in causes],
            intervals=counts,
            **_violation_columns(pattern, violations),
        )


def add_transfers(result: Result, pattern: Pattern, transfers: list[Transfer], **labels: str) -> None:
    if transfers:
        result.add(
            "grid_transfers",
            time=pattern.times[[transfer.snapshot for transfer in transfers]],
            element=[transfer.limit and transfer.limit.element for transfer in transfers],
            limit_value=[transfer.limit and transfer.limit.limit for transfer in transfers],
            **columns_of(transfers, "transfer_mw", "binding", "already_violated"),
            **labels,
        )


def _violation_columns(pattern: Pattern, violations: list[Violation]) -> dict[str, Any]:
    return {
        "time": pattern.times[[violation.snapshot for violation in violations]],
        "limit_value": [violation.limit for violation in violations],
        **columns_of(violations, "kind", "element", "value", "excess_pct"),
    }
