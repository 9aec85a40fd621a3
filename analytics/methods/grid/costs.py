"""A case's generator costs, and the outputs that meet a demand at least cost."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.grid.case import PMAX, PMIN, Case
from analytics.methods.grid.units import UNLIMITED_MW

MODEL, TERMS, FIRST_TERM = 0, 3, 4
PIECEWISE, POLYNOMIAL = 1, 2
# A polynomial's marginal cost is taken as straight within a segment, which is exact up to a quadratic.
SEGMENTS = 8
# A flat marginal cost is given this slope, so that equal units share equally.
TIE = 1e-6
BISECTIONS = 64


@dataclass(frozen=True)
class Costs:
    """Each generator's range cut into segments, along which the marginal cost rises from `low` to `high`."""

    lowest_mw: Floats
    full_load_cost: Floats
    generators: Ints
    widths_mw: Floats
    low: Floats
    high: Floats

    def cheapest_outputs(self, running: Mask, demand_mw: Floats) -> Floats:
        """(snapshots, generators): the running units at one marginal cost, within their limits."""
        widths, lowest = running[:, self.generators] * self.widths_mw, running * self.lowest_mw
        wanted = demand_mw - lowest.sum(axis=1)
        below, above = (np.full(len(wanted), price) for price in (self.low.min(), self.high.max()))
        for _ in range(BISECTIONS):
            price = (below + above) / 2
            filled = widths * ((price[:, None] - self.low) / (self.high - self.low)).clip(0, 1)
            is_short = filled.sum(axis=1) < wanted
            below, above = np.where(is_short, price, below), np.where(is_short, above, price)
        return lowest + np.add.reduceat(filled, np.flatnonzero(np.diff(self.generators, prepend=-1)), axis=1)


@lru_cache(maxsize=4)
def costs_of(case: Case) -> Costs | None:
    """None unless `gencost` has a well-formed row for every generator."""
    if len(case.gencost) < len(case.gen) or case.gencost.shape[1] <= FIRST_TERM:
        return None
    ranges = case.gen[:, [PMIN, PMAX]].clip(-UNLIMITED_MW, UNLIMITED_MW)
    found = [_curve(row, *limits) for row, limits in zip(case.gencost, ranges, strict=False)]
    if len(curves := [curve for curve in found if curve]) < len(found):
        return None
    full_cost, widths, low, high = zip(*curves, strict=True)
    lows = np.concatenate(low)
    return Costs(
        lowest_mw=ranges[:, 0],
        full_load_cost=np.array(full_cost) / np.maximum(ranges[:, 1], TIE),
        generators=np.repeat(np.arange(len(curves)), [len(own) for own in widths]),
        widths_mw=np.concatenate(widths),
        low=lows,
        high=np.maximum(np.concatenate(high), lows + TIE),
    )


def _curve(row: Floats, lowest: float, highest: float) -> tuple[float, Floats, Floats, Floats] | None:
    """The cost at full output, and the segments' widths and marginal costs at both ends."""
    count = int(row[TERMS]) * (2 if row[MODEL] == PIECEWISE else 1)
    terms = row[FIRST_TERM : FIRST_TERM + count]
    if len(terms) != count or count < 1:
        return None
    if row[MODEL] == POLYNOMIAL:
        points = np.linspace(lowest, highest, SEGMENTS + 1)
        marginal = np.maximum.accumulate(np.polyval(np.polyder(terms), points))
        return float(np.polyval(terms, highest)), np.diff(points), marginal[:-1], marginal[1:]
    outputs, totals = terms[::2], terms[1::2]
    if row[MODEL] != PIECEWISE or len(outputs) < 2 or (np.diff(outputs) <= 0).any():
        return None
    slopes = np.maximum.accumulate(np.diff(totals) / np.diff(outputs))
    points = np.array([lowest, *outputs[1:-1].clip(lowest, highest), highest])
    return float(np.interp(highest, outputs, totals)), np.diff(points), slopes, slopes
