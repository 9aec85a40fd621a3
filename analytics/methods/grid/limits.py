"""The case's voltage, reactive, active and thermal limits, and how far solutions pass them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints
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
    """One entry a limit: bus voltages in pu, each bus's generation in Mvar and MW, branch flows in MVA."""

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
        return LimitCheck(
            self, np.hstack([np.abs(flows.voltages_pu), generation.imag, generation.real, carried])
        )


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
        limit = limits.high[entry] if value > limits.high[entry] else limits.low[entry]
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
    # A range that is open on one side is measured from zero.
    ranges = np.abs(np.nan_to_num(high, posinf=0) - np.nan_to_num(low, neginf=0))
    ranges = np.maximum(ranges, np.repeat([SMALLEST_RANGE[kind] for kind in groups], sizes))
    return Limits(np.repeat(list(groups), sizes), elements, low, high, ranges, plants, rated)
