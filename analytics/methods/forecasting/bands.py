"""Quantiles, from the errors of a fit's out-of-sample trials (split-conformal intervals)."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit, logit

from analytics.arrays import Floats
from analytics.methods.forecasting.calendar import days_apart_in_year
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.tables import known_mean, trailing_mean

BAND = (0.1, 0.9)
LOWEST_LEVEL, HIGHEST_LEVEL = 0.001, 0.999
MOST_LEVELS = 99
RECENT_TRIAL_DAYS = 56
SEASON_DAYS = 35
UNREST_DAYS = 14

_GRID = np.linspace(-7, 7, 57)
"""The log-odds of the levels that a fit keeps. Any other level lies between two of them."""


def check_levels(levels: Iterable[float]) -> tuple[float, ...]:
    """The levels in rising order, each once. Raises a ValueError that says what to write."""
    ordered = tuple(sorted({float(level) for level in levels}))
    for level in ordered:
        if not LOWEST_LEVEL <= level <= HIGHEST_LEVEL:
            raise ValueError(
                f"a quantile lies between {LOWEST_LEVEL} and {HIGHEST_LEVEL}, and {level:g} does not; write p5 as 0.05"
            )
    if len(ordered) > MOST_LEVELS:
        raise ValueError(f"{len(ordered)} quantiles are too many; choose at most {MOST_LEVELS}")
    return ordered


def calibrate(inputs: Inputs, trials: Floats) -> Floats:
    """What `quantiles` needs to know of a fit's errors."""
    return offsets_of(telling_errors(inputs, trials))


def telling_errors(inputs: Inputs, trials: Floats) -> Floats:
    """Shape (issues, horizon, slots), in units of `scale`: those of the last eight weeks, and of the coming
    season in earlier years.
    """
    errors = np.full((len(inputs.days), inputs.horizon, inputs.slots), np.nan)
    for index, ahead in enumerate(inputs.days_ahead):
        errors[: -inputs.lead(ahead), index] = (inputs.values - trials[index])[inputs.lead(ahead) :]
    tried = np.flatnonzero(~np.isnan(errors).all(axis=(1, 2)))
    in_season = days_apart_in_year(inputs.days[tried], inputs.days[-inputs.horizon] + 7) <= SEASON_DAYS
    kept = np.union1d(tried[-RECENT_TRIAL_DAYS:], tried[in_season])
    return errors[kept] / _unrest(inputs)[kept, None, None]


def offsets_of(errors: Floats) -> Floats:
    """For each day ahead, the errors' quantiles on `_GRID`, then the width of each slot."""
    return np.array([_shape_and_widths(day[~np.isnan(day).all(axis=1)]) for day in errors.swapaxes(0, 1)])


def quantiles(offsets: Floats, inputs: Inputs, value: Floats, levels: Sequence[float]) -> Floats:
    """Shape (levels, horizon, slots), around `value`. A higher level is never below a lower one."""
    shapes, widths = np.split(offsets, [len(_GRID)], axis=1)
    steps = np.array([np.interp(logit(levels), _GRID, shape) for shape in shapes]).T
    # However biased a model has been, its band holds its forecast.
    wanted = np.array(levels)[:, None]
    steps = np.where(wanted <= BAND[0], np.minimum(steps, 0), steps)
    steps = np.where(wanted >= BAND[1], np.maximum(steps, 0), steps)
    return value + scale(inputs) * steps[:, :, None] * widths


def band(offsets: Floats, inputs: Inputs, value: Floats) -> tuple[Floats, Floats]:
    """p10 and p90 around `value`, of shape (horizon, slots)."""
    low, high = quantiles(offsets, inputs, value, BAND)
    return low, high


def scale(inputs: Inputs) -> float:
    """The unit of tonight's errors."""
    return float(_unrest(inputs)[max(0, inputs.target_row(1)[0] - inputs.lead(1))])


def _unrest(inputs: Inputs) -> Floats:
    """For each day, how much the series has lately changed from day to day. Errors grow with it."""
    change = np.abs(np.diff(inputs.filled, axis=0, prepend=inputs.filled[:1])).mean(axis=1)
    change[0] = change[1]
    size = np.abs(inputs.filled).mean(axis=1)
    return trailing_mean(change + 0.05 * size, UNREST_DAYS) + 1e-3 * size.mean() + 1e-12


def _shape_and_widths(errors: Floats) -> Floats:
    """Slots share the shape of their errors' distribution and differ in its width."""
    nothing = np.zeros(len(_GRID) + errors.shape[1])
    if not len(errors):
        return nothing
    sizes = np.abs(errors)
    widths = known_mean(np.minimum(sizes, np.nanquantile(sizes, 0.98)), 0)
    widths = np.where(np.isnan(widths), np.nanmean(widths), widths)
    widths = gaussian_filter1d(widths, len(widths) / 48, mode="nearest")
    telling = widths > 1e-3 * widths.max()
    if not telling.any():
        return nothing
    # A day's errors move together, so days count as the sample, and few of them call for a wider band.
    levels = np.clip(0.5 + (expit(_GRID) - 0.5) * (1 + 1 / len(errors)), 0, 1)
    return np.append(np.nanquantile(errors[:, telling] / widths[telling], levels), widths)
