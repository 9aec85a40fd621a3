"""The p10-p90 band, from the errors of a fit's out-of-sample trials (a split-conformal interval)."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from analytics.arrays import Floats
from analytics.methods.forecasting.calendar import days_apart_in_year
from analytics.methods.forecasting.inputs import DAYS_AHEAD, Inputs
from analytics.methods.forecasting.tables import known_mean, rows_back, trailing_mean

RECENT_TRIAL_DAYS = 56
SEASON_DAYS = 35
UNREST_DAYS = 14


def calibrate(inputs: Inputs, trials: Floats) -> Floats:
    """Offsets of p10 and p90 in units of `_unrest`: shape (2 days ahead, 2 quantiles, slots).

    The errors counted are those of the last eight weeks, and of the coming season in earlier years.
    """
    unrest, rows = _unrest(inputs), np.arange(len(inputs.days))
    in_season = days_apart_in_year(inputs.days, inputs.days[-1] + 7) <= SEASON_DAYS
    offsets = np.zeros((len(DAYS_AHEAD), 2, inputs.slots))
    for index, ahead in enumerate(DAYS_AHEAD):
        errors = (inputs.values - trials[index]) / rows_back(unrest, rows, inputs.lead(ahead))[:, None]
        tried = np.flatnonzero(~np.isnan(errors).all(axis=1))
        if len(tried):
            offsets[index] = _quantiles(
                errors[np.union1d(tried[-RECENT_TRIAL_DAYS:], tried[in_season[tried]])]
            )
    return offsets


def band(offsets: Floats, inputs: Inputs, value: Floats) -> tuple[Floats, Floats]:
    """p10 and p90 around `value`, of shape (2, slots)."""
    unrest = _unrest(inputs)[max(0, inputs.target_row(1)[0] - inputs.lead(1))]
    return value + unrest * offsets[:, 0], value + unrest * offsets[:, 1]


def _unrest(inputs: Inputs) -> Floats:
    """For each day, how much the series has lately changed from day to day. Errors grow with it."""
    change = np.abs(np.diff(inputs.filled, axis=0, prepend=inputs.filled[:1])).mean(axis=1)
    change[0] = change[1]
    size = np.abs(inputs.filled).mean(axis=1)
    return trailing_mean(change + 0.05 * size, UNREST_DAYS) + 1e-3 * size.mean() + 1e-12


def _quantiles(errors: Floats) -> Floats:
    """Slots share the shape of their errors' distribution and differ in its width."""
    sizes = np.abs(errors)
    widths = known_mean(np.minimum(sizes, np.nanquantile(sizes, 0.98)), 0)
    widths = np.where(np.isnan(widths), np.nanmean(widths), widths)
    widths = gaussian_filter1d(widths, len(widths) / 48, mode="nearest")
    telling = widths > 1e-3 * widths.max()
    if not telling.any():
        return np.zeros((2, len(widths)))
    # A day's errors move together, so days count as the sample, and few of them call for a wider band.
    tail = max(0.0, 0.1 - 0.4 / len(errors))
    low, high = np.nanquantile(errors[:, telling] / widths[telling], [tail, 1 - tail])
    return np.outer([min(low, 0), max(high, 0)], widths)
