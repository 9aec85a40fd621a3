"""One forecast of a total from two: its own, and the sum of its meters'."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats

PAST_NIGHTS = 56
PRIOR_DAYS = 14
"""Equal weights, no bias and the direct forecast's band each count as so many days of evidence."""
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
    # The medians of skewed loads add up to less than the median of their sum.
    skew = np.sum(direct - summed) / (np.abs(summed).sum() or np.inf)
    summed, new_sum = (own + skew * np.abs(own) for own in (summed, tonight.summed))
    if is_regrouped:
        return Combined(new_sum, tonight.below, tonight.above)

    known = ~np.isnan(actual)
    days = known.sum() / len(tonight.direct)
    trust = days / (days + PRIOR_DAYS)
    error, apart = (actual - direct)[known], (summed - direct)[known]
    weight = 0.5 + trust * (np.clip(error @ apart / (apart @ apart or np.inf), 0, 1) - 0.5)
    value = tonight.direct + weight * (new_sum - tonight.direct)
    error = error - weight * apart
    reach = np.where(error < 0, below[known], above[known])
    ratios = np.abs(error[reach > 0]) / reach[reach > 0]
    stretch = np.quantile(ratios, COVERAGE) ** trust if len(ratios) else 1.0
    return Combined(value, stretch * tonight.below, stretch * tonight.above)
