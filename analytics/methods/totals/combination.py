"""One forecast of a total from two: its own, and the sum of its meters'."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints

PAST_NIGHTS = 56
HALF_LIFE_DAYS = 14
"""Of what the sum's bias is learnt from."""
CLEAR_SKEW = 0.25
"""A mean gap between the two forecasts of this share of their error says that the meters' loads are skewed."""
WEIGHT_OF_SUM = (0.9, 0.5)
"""Until errors say otherwise: for loads with no skew, whose many fits average out, and for skewed ones."""
WEIGHT_DOUBT = 0.1
BAND_PRIOR_DAYS = 14
COVERAGE = 0.8


@dataclass(frozen=True)
class Pair:
    """One night's two forecasts of a day. `below` and `above` are the distances to the direct one's p10 and p90.

    `actual` is NaN where it is not known.
    """

    direct: Floats
    below: Floats
    above: Floats
    summed: Floats
    actual: Floats


@dataclass(frozen=True)
class Combined:
    value: Floats
    below: Floats
    above: Floats


def combine(past: Sequence[Pair], tonight: Pair, *, is_regrouped: bool = False) -> Combined:
    """Weigh the two by their errors on `past` nights.

    Just after the members have changed, only the sum knows of it, so it stands alone.
    """
    nights = [*past, *[tonight] * (not is_regrouped)]
    if not nights:
        return Combined(tonight.summed, tonight.below, tonight.above)
    direct, below, above, summed, actual = (
        np.concatenate([getattr(night, name) for night in nights]) for name in Pair.__dataclass_fields__
    )
    night = np.repeat(np.arange(len(nights)), [len(own.direct) for own in nights])
    known = ~np.isnan(actual)
    usual_error = np.abs(actual - direct)[known].mean() if known.any() else 0.0
    skewed = min(1.0, abs(np.mean(direct - summed)) / (CLEAR_SKEW * usual_error)) if usual_error else 1.0
    # The medians of skewed loads add up to less than the median of their sum.
    recency = 0.5 ** ((night[-1] - night) / HALF_LIFE_DAYS)
    bias = (
        skewed * recency @ (np.where(known, actual, direct) - summed) / (recency @ np.abs(summed) or np.inf)
    )
    summed, new_sum = (own + bias * np.abs(own) for own in (summed, tonight.summed))
    if is_regrouped:
        return Combined(new_sum, tonight.below, tonight.above)

    error, apart = (actual - direct)[known], (summed - direct)[known]
    weight = _weight(error, apart, night[known], float(np.interp(skewed, [0, 1], WEIGHT_OF_SUM)))
    error = error - weight * apart
    reach = np.where(error < 0, below[known], above[known])
    ratios = np.abs(error[reach > 0]) / reach[reach > 0]
    days = len(ratios) / len(tonight.direct)
    stretch = np.quantile(ratios, COVERAGE) ** (days / (days + BAND_PRIOR_DAYS)) if days else 1.0
    value = tonight.direct + weight * (new_sum - tonight.direct)
    return Combined(value, stretch * tonight.below, stretch * tonight.above)


def _weight(error: Floats, apart: Floats, night: Ints, prior: float) -> float:
    """The sum's weight by least squares, drawn to `prior` by how little it is settled. A day is one observation."""
    days, size = len(np.unique(night)), apart @ apart
    if days < 3 or not size:
        return prior
    best = error @ apart / size
    variance = np.sum(np.bincount(night, apart * (error - best * apart)) ** 2) / size**2 * days / (days - 2)
    return float(np.clip(prior + (best - prior) * WEIGHT_DOUBT**2 / (WEIGHT_DOUBT**2 + variance), 0, 1))
