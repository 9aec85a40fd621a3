"""The largest transfer from a source to a sink, by repeated power flows."""

from dataclasses import dataclass, replace

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import UsageError
from analytics.methods.grid.case import PD, PMAX
from analytics.methods.grid.limits import TOLERANCE_PCT, Violation, case_limits
from analytics.methods.grid.loading import Loading
from analytics.methods.grid.power_flow import Flows, PowerFlow

STEPS = 20
PRECISION_MW = 0.001
# A plant with no upper limit is given this many times the network's load as headroom.
MAX_HEADROOM_LOADS = 10


@dataclass(frozen=True)
class Transfer:
    """`binding` is the kind of `limit`, or `source_capacity` or `divergence`, which have none."""

    snapshot: int
    transfer_mw: float
    binding: str
    limit: Violation | None = None
    already_violated: bool = False


def largest_transfers(solver: PowerFlow, base: Flows, source: Mask, sink: Mask) -> list[Transfer]:
    """For each solved snapshot, the load that can be added in `sink` and served from `source`.

    Both mark buses. Plants rise in proportion to their headroom, and loads in proportion to their size, at
    constant power factor; the added losses are covered as in `base`. The transfer grows until a limit is broken, or
    one that was broken already gets worse. It is stepped first and then bisected, to find the first limit.
    """
    search = _Search(solver, base, source, sink)
    safe, unsafe = np.zeros(len(base.loading)), np.full(len(base.loading), np.inf)

    def probe(rows: Ints, amounts_mw: Floats) -> None:
        holds = search.holds(rows, amounts_mw)
        safe[rows[holds]], unsafe[rows[~holds]] = amounts_mw[holds], amounts_mw[~holds]

    for step in range(1, STEPS + 1):
        rows = np.flatnonzero(search.possible & np.isinf(unsafe))
        probe(rows, search.capacity_mw[rows] * step / STEPS)
    while len(rows := np.flatnonzero(np.isfinite(unsafe) & (unsafe - safe > PRECISION_MW))):
        probe(rows, (safe[rows] + unsafe[rows]) / 2)
    return [search.explain(row, safe[row], unsafe[row]) for row in np.flatnonzero(search.possible).tolist()]


class _Search:
    def __init__(self, solver: PowerFlow, base: Flows, source: Mask, sink: Mask) -> None:
        case = solver.case
        plants, loads = source & case.has_generator, sink & case.energized
        _check_ends(solver, plants, loads)
        self._solver, self._base, self._limits = solver, base, case_limits(case)
        self._excess_before = self._limits.check(base).excess_pct
        most = MAX_HEADROOM_LOADS * np.abs(base.served_mw)[:, None]
        headroom = np.where(plants, (case.gen_total(PMAX) - base.generation_mva.real).clip(0, most), 0)
        if base.loading.units:
            self._unit_headroom = plants[case.gen_positions] * np.minimum(base.units.headroom_mw(case), most)
            headroom = case.by_bus(self._unit_headroom)
        demand = np.where(loads & (base.loading.load_mva.real > 0), base.loading.load_mva, 0)
        self.capacity_mw, total = headroom.sum(axis=1), demand.real.sum(axis=1)
        self.possible = base.solved & (total > 0)
        self._per_mw = Loading(
            demand.astype(complex) / np.where(total > 0, total, 1)[:, None],
            headroom / np.where(self.capacity_mw > 0, self.capacity_mw, 1)[:, None],
        )

    def _solve(self, rows: Ints, amounts_mw: Floats) -> Flows:
        start, per_mw, amounts = self._base.loading[rows], self._per_mw[rows], amounts_mw[:, None]
        loading = replace(
            start,
            load_mva=start.load_mva + amounts * per_mw.load_mva,
            generation_mw=start.generation_mw + amounts * per_mw.generation_mw,
        )
        if start.units:
            used = amounts / np.maximum(self.capacity_mw[rows, None], PRECISION_MW)
            raised = start.units.making(start.units.output_mw + used * self._unit_headroom[rows])
            loading = loading.with_units(self._solver.case, raised)
        return self._solver.solve(loading)

    def holds(self, rows: Ints, amounts_mw: Floats) -> Mask:
        flows = self._solve(rows, amounts_mw)
        added = self._limits.check(flows).excess_pct - self._excess_before[rows]
        return flows.solved & (added <= TOLERANCE_PCT).all(axis=1)

    def explain(self, row: int, safe_mw: float, unsafe_mw: float) -> Transfer:
        if np.isinf(unsafe_mw):
            return Transfer(row, float(safe_mw), "source_capacity")
        flows = self._solve(np.array([row]), np.array([unsafe_mw]))
        if not flows.solved[0]:
            return Transfer(row, float(safe_mw), "divergence")
        check = self._limits.check(flows)
        entry = int((check.excess_pct[0] - self._excess_before[row]).argmax())
        limit = check.violation(0, entry)
        return Transfer(row, float(safe_mw), limit.kind, limit, bool(self._excess_before[row, entry]))


def _check_ends(solver: PowerFlow, plants: Mask, loads: Mask) -> None:
    case = solver.case
    if not plants.any():
        raise UsageError("The transfer's source has no generator in service. Name an area or bus with one.")
    if not (case.bus[loads, PD] > 0).any():
        raise UsageError("The transfer's sink has no load. Name an area or bus with some.")
    if len(np.unique(case.islands[plants | loads])) > 1:
        raise UsageError("The transfer's source and sink are not all in one island. Name connected buses.")
