"""The case's voltage, reactive, active and thermal limits, and how far solutions pass them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.grid import case as mp
from analytics.methods.grid.case import Case
from analytics.methods.grid.power_flow import Flows

# Rounding must not turn a generator that is held at its limit into a violation.
TOLERANCE_PCT = 1e-3
SMALLEST_RANGE = {"voltage": 0.01, "reactive": 1.0, "active": 1.0, "thermal": 1e-3}


@dataclass(frozen=True)
class Violation:
    """`element` is a branch's row, from 1, for a thermal limit, and a bus number for the other kinds."""

    snapshot: int
    kind: str
    element: int
    value: float
    limit: float
    excess_pct: float


@dataclass(frozen=True)
class Limits:
    """One entry a limit: bus voltages in pu, each bus's generation in Mvar and MW, branch flows in MVA.

    `low`, `high` and `ranges` have a row for each snapshot where the running generators change.
    """

    kinds: NDArray[np.str_]
    elements: Ints
    low: Floats
    high: Floats
    ranges: Floats
    plants: Ints
    rated: Ints

    def check(self, flows: Flows) -> "LimitCheck":
        """Compare solutions, of this case or of it after an outage, with the limits."""
        generation = flows.generation_mva[:, self.plants]
        carried = np.abs(flows.branch_mva[:, self.rated]).max(axis=2)
        values = np.hstack([np.abs(flows.voltages_pu), generation.imag, generation.real, carried])
        units = flows.loading.units
        return LimitCheck(self._for_running(flows.case, units.running) if units else self, values)

    def _for_running(self, case: Case, running: Mask) -> "Limits":
        low, high = (np.tile(bound, (len(running), 1)) for bound in (self.low, self.high))
        for kind, columns in (("reactive", (mp.QMIN, mp.QMAX)), ("active", (mp.PMIN, mp.PMAX))):
            for bound, column in zip((low, high), columns, strict=True):
                totals = case.by_bus(np.where(running, case.gen[:, column], 0))
                bound[:, self.kinds == kind] = totals[:, self.plants]
        return replace(self, low=low, high=high, ranges=_ranges(self.kinds, low, high))


@dataclass(frozen=True)
class LimitCheck:
    """`values` is (snapshots, limits), NaN where there is no solution."""

    limits: Limits
    values: Floats

    @cached_property
    def excess_pct(self) -> Floats:
        """How far each value lies outside its permitted range, as a share of that range. 0 if inside."""
        outside = np.maximum(self.values - self.limits.high, self.limits.low - self.values)
        excess = 100 * outside / self.limits.ranges
        return np.where(excess > TOLERANCE_PCT, excess, 0)

    def violation(self, snapshot: int, entry: int) -> Violation:
        limits, value = self.limits, float(self.values[snapshot, entry])
        low, high = (
            np.broadcast_to(bound, self.values.shape)[snapshot, entry] for bound in (limits.low, limits.high)
        )
        limit = high if value > high else low
        kind, element = str(limits.kinds[entry]), int(limits.elements[entry])
        return Violation(
            snapshot, kind, element, value, float(limit), float(self.excess_pct[snapshot, entry])
        )

    def violations(self) -> list[Violation]:
        return [self.violation(*cell) for cell in np.argwhere(self.excess_pct).tolist()]


def case_limits(case: Case) -> Limits:
    """The generators of a bus count as one plant. A rateA or a Vmax of 0 means no limit."""
    plants = np.flatnonzero(case.has_generator)
    ratings, ceilings = case.branch[:, mp.RATE_A], case.bus[:, mp.VMAX]
    rated = np.flatnonzero(case.live_branches & (ratings > 0))
    groups = {
        "voltage": (case.numbers, case.bus[:, mp.VMIN], np.where(ceilings > 0, ceilings, np.inf)),
        "reactive": (case.numbers[plants], case.gen_total(mp.QMIN)[plants], case.gen_total(mp.QMAX)[plants]),
        "active": (case.numbers[plants], case.gen_total(mp.PMIN)[plants], case.gen_total(mp.PMAX)[plants]),
        "thermal": (rated + 1, np.zeros(len(rated)), ratings[rated]),
    }
    sizes = [len(group[0]) for group in groups.values()]
    elements, low, high = (np.concatenate(parts) for parts in zip(*groups.values(), strict=True))
    kinds = np.repeat(list(groups), sizes)
    return Limits(kinds, elements, low, high, _ranges(kinds, low, high), plants, rated)


def _ranges(kinds: NDArray[np.str_], low: Floats, high: Floats) -> Floats:
    """A range that is open on one side is measured from zero."""
    smallest = np.select([kinds == kind for kind in SMALLEST_RANGE], list(SMALLEST_RANGE.values()))
    return np.maximum(np.abs(np.nan_to_num(high, posinf=0) - np.nan_to_num(low, neginf=0)), smallest)


def in_emergency(case: Case, rating: str = "A", band: tuple[float, float] | None = None) -> Case:
    """The case with the limits that hold after an outage in place of its normal ones.

    A branch takes the highest of its ratings up to `rating` (A, B or C). `band` is Vmin and Vmax for every bus, and
    by default the case's emergency band.
    """
    bus, branch = case.bus.copy(), case.branch.copy()
    branch[:, mp.RATE_A] = branch[:, mp.RATE_A : mp.RATE_A + "ABC".index(rating) + 1].max(axis=1)
    if band:
        bus[:, [mp.VMIN, mp.VMAX]] = band
    elif case.emergency_band.size:
        normal = bus[:, [mp.VMAX, mp.VMIN]]
        bus[:, [mp.VMAX, mp.VMIN]] = np.where(case.emergency_band > 0, case.emergency_band, normal)
    return replace(case, bus=bus, branch=branch)
