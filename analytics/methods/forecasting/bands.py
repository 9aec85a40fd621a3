"""Quantiles, from a model's errors on days that it had not seen.

An error is taken to be the product of three things: a size for the day, a width for the time of day, and a draw
from one distribution. The fit learns all three, and each night brings the size and the distribution up to date.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from scipy.special import expit, logit

from analytics.arrays import Floats
from analytics.methods.forecasting.calendar import days_apart_in_year
from analytics.methods.forecasting.error_sizes import fit_slopes, sizes_of
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.tables import empty_days, known_mean, smoothed_by_slot

BAND = (0.1, 0.9)
LOWEST_LEVEL, HIGHEST_LEVEL = 0.001, 0.999
MOST_LEVELS = 99
RECENT_TRIAL_DAYS = 56
SEASON_DAYS = 35
RECENT_SHARE = 0.95
"""How far the middle of the distribution follows the latest errors. The tails need the longer record."""
PRIOR_DAYS = 2.5
"""What `_guessed_widths` weighs, against a series' own days of errors, until those are `SETTLED_DAYS`."""
SETTLED_DAYS = 16

_GRID = np.linspace(-7, 7, 57)
"""The log-odds of the levels that a fit keeps. Any other level lies between two of them."""
_LEVELS = expit(_GRID)
_PRIOR_SHAPE = _GRID / (2 * np.log(2))
"""The logistic distribution with a mean absolute value of one."""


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
    """For each day ahead: the distribution's quantiles on `_GRID`, the slopes of the size, and the widths."""
    errors = inputs.values - trials
    slopes = fit_slopes(inputs, trials)
    errors /= sizes_of(inputs, trials, slopes)[..., None]
    found = []
    for own, own_slopes in zip(errors, slopes, strict=True):
        rows = np.flatnonzero(~empty_days(own))
        if len(rows) > RECENT_TRIAL_DAYS:
            in_season = days_apart_in_year(inputs.days[rows], inputs.days[-inputs.horizon] + 7) <= SEASON_DAYS
            rows = rows[in_season | (rows >= rows[-RECENT_TRIAL_DAYS])]
        widths = _widths(own[rows], inputs)
        trust = _trust(len(rows))
        shape = trust * _shape(own[rows], widths) + (1 - trust) * _PRIOR_SHAPE
        found.append(np.concatenate([shape, own_slopes, widths]))
    return np.array(found)


def quantiles(
    offsets: Floats,
    inputs: Inputs,
    value: Floats,
    levels: Sequence[float],
    trials: Floats | None = None,
    weights: Floats | None = None,
) -> Floats:
    """Shape (levels, horizon, slots), around `value`. A higher level is never below a lower one.

    `trials` are the forecasts of the latest days, if those are not what `offsets` was made from.
    `weights` say how much each day's error counts among them.
    """
    shapes, slopes, widths = (
        offsets[:, : len(_GRID)],
        offsets[:, len(_GRID) : -inputs.slots],
        offsets[:, -inputs.slots :],
    )
    forecasts = np.full((inputs.horizon, *inputs.values.shape), np.nan) if trials is None else trials.copy()
    ahead = np.arange(inputs.horizon)
    forecasts[ahead, ahead - inputs.horizon] = value
    sizes = sizes_of(inputs, forecasts, slopes)
    if trials is not None:
        errors = (inputs.values - trials) / sizes[..., None]
        shapes = np.array(
            [_brought_up_to_date(*own, weights) for own in zip(shapes, errors, widths, strict=True)]
        )
    steps = np.array([np.interp(logit(levels), _GRID, shape) for shape in shapes]).T
    offsets = (steps * sizes[ahead, ahead - inputs.horizon])[..., None] * widths
    return value + offsets


def around(value: Floats, tables: Floats, levels: Sequence[float]) -> Floats:
    """The quantiles, moved so that the band holds the forecast however biased a model has been."""
    wanted = np.array(levels)[:, None, None]
    return np.clip(
        tables, np.where(wanted >= BAND[1], value, -np.inf), np.where(wanted <= BAND[0], value, np.inf)
    )


def band(offsets: Floats, inputs: Inputs, value: Floats) -> tuple[Floats, Floats]:
    """p10 and p90 around `value`, of shape (horizon, slots)."""
    low, high = around(value, quantiles(offsets, inputs, value, BAND), BAND)
    return low, high


def _brought_up_to_date(shape: Floats, errors: Floats, widths: Floats, weights: Floats | None) -> Floats:
    rows = np.flatnonzero(~empty_days(errors))[-RECENT_TRIAL_DAYS:]
    latest = _shape(errors[rows], widths, None if weights is None else weights[rows])
    beyond = len(rows) * np.minimum(_LEVELS, 1 - _LEVELS)
    return np.sort(shape + RECENT_SHARE * beyond / (beyond + 1) * (latest - shape))


def _widths(errors: Floats, inputs: Inputs) -> Floats:
    """Each slot's mean absolute error. A few days say little, so they are mixed with a guess."""
    sizes = np.abs(errors)
    known = sizes[~np.isnan(sizes)]
    if not len(known):
        return _guessed_widths(inputs)
    cap = int(0.98 * len(known))
    widths = known_mean(np.minimum(sizes, np.partition(known, cap)[cap]), 0)
    widths = smoothed_by_slot(np.where(np.isnan(widths), known.mean(), widths), 0.5)
    trust = _trust(len(errors))
    return widths if trust == 1 else trust * widths + (1 - trust) * _guessed_widths(inputs)


def _trust(days: int) -> float:
    return days / (days + PRIOR_DAYS) if days < SETTLED_DAYS else 1.0


def _guessed_widths(inputs: Inputs) -> Floats:
    """For a series too young to have erred: from its size, its daily swing and its roughness."""
    past = inputs.filled[: -inputs.horizon]
    swing, roughness = np.abs(past - past.mean()).mean(), np.abs(past - smoothed_by_slot(past, 1.0)).mean()
    guess = 0.07 * np.abs(past).mean() + 0.3 * swing + 1.7 * roughness
    return np.full(inputs.slots, guess / inputs.unrest[-inputs.horizon - 1])


def _shape(errors: Floats, widths: Floats, weights: Floats | None = None) -> Floats:
    telling = widths > 1e-3 * widths.max()
    table = errors[:, telling] / widths[telling]
    draws = np.sort(table, axis=None)
    draws = draws[: np.searchsorted(draws, np.nan)]
    if not len(draws):
        return np.zeros(len(_GRID))
    ranks = np.arange(len(draws), dtype=float)
    if weights is not None:
        own = weights[np.argsort(table, axis=None)[: len(draws)] // table.shape[1]]
        ranks = own.cumsum() - (own + own[0]) / 2
    return np.interp(_places(len(errors)) * ranks[-1], ranks, draws)


@lru_cache(maxsize=512)
def _places(days: int) -> Floats:
    """A day's errors move together, so days count as the sample, and few of them call for a wider band."""
    return np.clip(0.5 + (_LEVELS - 0.5) * (1 + 1 / days), 0, 1)
