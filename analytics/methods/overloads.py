"""The chance that a day's load passes a rating, in either direction.

A band says how far each interval may stray, not how far the worst of them will. So whole days of the series' own
recent errors, scaled to the band, are laid over the forecast, and each gives one possible peak.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri, stdtr

from analytics.arrays import Floats
from analytics.methods.forecasting.tables import known_median, mostly_known

ERROR_DAYS = 56
USUAL_DAYS = 7
FEWEST_DAYS = 7
SMOOTHING = 0.5
"""Each peak is blurred by this share of the peaks' spread, so that a few weeks give odds between and beyond them."""
_TAIL_FREEDOM = 3
WORTH_A_TIME = 0.05


@dataclass(frozen=True)
class Overload:
    """`peak` and `peak_p90` are negative for export. `excess` is the mean size above the rating, if it is passed.

    `first` and `highest` are intervals. `first` is None where the chance is slight.
    """

    probability: float
    peak: float
    peak_p90: float
    excess: float
    highest: int
    first: int | None


def error_days(table: Floats, lead: int) -> Floats:
    """How the latest days of a (days, slots) table left the median of the week that ended `lead` days before."""
    if len(table) < USUAL_DAYS + lead:
        return table[:0]
    usual = known_median(np.moveaxis(sliding_window_view(table[:-lead], USUAL_DAYS, axis=0), -1, 0))
    errors = table[USUAL_DAYS - 1 + lead :] - usual
    return np.nan_to_num(errors[mostly_known(errors)][-ERROR_DAYS:])


def possible_days(value: Floats, p10: Floats, p90: Floats, errors: Floats) -> Floats:
    """Shape (days, intervals). With too few `errors`, each day strays alike in all its intervals."""
    if len(errors) >= FEWEST_DAYS:
        errors = errors - np.median(errors)
        low, high = np.quantile(errors, [0.1, 0.9], axis=0, method="normal_unbiased").mean(axis=1)
        if low < 0 < high:
            return value + errors * np.where(
                errors < 0, np.mean(p10 - value) / low, np.mean(p90 - value) / high
            )
    steps = ndtri((np.arange(ERROR_DAYS) + 0.5) / ERROR_DAYS)[:, None] / ndtri(0.9)
    return value + steps * np.where(steps < 0, value - p10, p90 - value)


def assess(days: Floats, rating: float) -> Overload:
    sizes = np.abs(days)
    peaks = sizes.max(axis=1)
    middle = np.median(peaks)
    blur = SMOOTHING * np.mean(np.abs(peaks - middle)) + 1e-9 * rating
    # Drawn in, so that the blur adds little to their spread.
    chances = stdtr(_TAIL_FREEDOM, (middle + (peaks - middle) * np.sqrt(1 - SMOOTHING**2) - rating) / blur)
    probability, weights = float(chances.mean()), chances + 1e-300
    highest = int(np.average(sizes, axis=0, weights=weights).argmax())
    sign = np.copysign(1, np.average(days[:, highest], weights=weights))
    # On a day that stays below the rating, its peak is when it would have been passed.
    firsts = np.argmax(sizes >= np.minimum(peaks, rating)[:, None], axis=1)
    first = int(np.quantile(firsts, 0.5, weights=weights, method="inverted_cdf"))
    over = peaks[peaks > rating] - rating
    return Overload(
        probability,
        float(sign * middle),
        float(sign * np.quantile(peaks, 0.9)),
        float(over.mean()) if len(over) else 0.0,
        highest,
        first if probability >= WORTH_A_TIME else None,
    )
