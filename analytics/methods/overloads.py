"""The chance that a day's load passes a rating, in either direction.

A band says how far each interval may stray, not how far the worst of them will. So whole days of the series' own
recent errors, scaled to the band, are laid over the forecast, and each gives one possible peak. The spikes of a
small load are hardly forecast at all, so its recent days count as possible ones too.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri, stdtr

from analytics.arrays import Floats
from analytics.methods.forecasting.tables import mostly_known
from analytics.methods.medians import known_median
from analytics.readings import DayTable

ERROR_DAYS = 56
USUAL_DAYS = 7
FEWEST_DAYS = 7
ALIKE_DAYS = 20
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


def alike_days(table: DayTable, day: date) -> Floats:
    """The latest weekdays for a weekday, or weekend days for one of those. Gaps count as no load."""
    alike = (np.is_busday(table.days) == np.is_busday(day)) & mostly_known(table.values)
    return np.nan_to_num(table.values[alike][-ALIKE_DAYS:])


def assess(days: Floats, rating: float, recent: Floats | None = None) -> Overload:
    """`days` come from the forecast, and `recent` are days that came."""
    sets, shares = [days], [1.0]
    if recent is not None and len(recent) >= FEWEST_DAYS:
        share = _share_of_recent(*(np.abs(own).max(axis=1) for own in (days, recent)))
        sets, shares = [days, recent], [1 - share, share]
    weights = np.concatenate(
        [np.full(len(own), share / len(own)) for own, share in zip(sets, shares, strict=True)]
    )
    chances = weights * np.concatenate([_chances(np.abs(own).max(axis=1), rating) for own in sets])
    probability, chances = float(min(chances.sum(), 1)), chances + 1e-200 * weights
    days = np.vstack(sets)
    sizes = np.abs(days)
    peaks = sizes.max(axis=1)
    highest = int((chances @ sizes).argmax())
    sign = np.copysign(1, chances @ days[:, highest])
    middle, high = sign * np.quantile(peaks, [0.5, 0.9], weights=weights, method="inverted_cdf")
    # On a day that stays below the rating, its peak is when it would have been passed.
    firsts = np.argmax(sizes >= np.minimum(peaks, rating)[:, None], axis=1)
    first = int(np.quantile(firsts, 0.5, weights=chances, method="inverted_cdf"))
    over = weights * (peaks > rating)
    excess = float(over @ (peaks - rating) / over.sum()) if over.any() else 0.0
    return Overload(
        probability,
        float(middle),
        float(high),
        excess,
        highest,
        first if probability >= WORTH_A_TIME else None,
    )


def _share_of_recent(forecast_peaks: Floats, recent_peaks: Floats) -> float:
    """About half where the forecast is no sharper than they are, and little where it is sharp or foresees a change."""
    change = np.median(forecast_peaks) - np.median(recent_peaks)
    doubts = forecast_peaks.var() + recent_peaks.var() + (change / 2) ** 2
    return float(min(forecast_peaks.var() / doubts, 0.7)) if doubts else 0.0


def _chances(peaks: Floats, rating: float) -> Floats:
    middle = np.median(peaks)
    blur = SMOOTHING * np.mean(np.abs(peaks - middle)) + 1e-9 * rating
    # Drawn in, so that the blur adds little to their spread.
    return stdtr(_TAIL_FREEDOM, (middle + (peaks - middle) * np.sqrt(1 - SMOOTHING**2) - rating) / blur)
