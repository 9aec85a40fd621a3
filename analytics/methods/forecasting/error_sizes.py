"""How large a day's error is likely to be, from what was known when it was forecast."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.tables import trailing_mean

DEFAULT_SLOPES = np.zeros(6)
FEWEST_DAYS = 70
PENALTY = 3.0
ERROR_DAYS = (3, 14)
MOST_FACTOR = 6.0


def sizes_of(inputs: Inputs, forecasts: Floats, slopes: Floats) -> Floats:
    """Shape (horizon, days), for forecasts (horizon, days, slots): the series' unrest, times what the signs say."""
    unrest = inputs.unrest[_origins(inputs)]
    if not slopes.any():
        return unrest
    factors = np.exp(np.einsum("shd,hs->hd", _signs(inputs, forecasts), slopes))
    return unrest * np.clip(factors, 1 / MOST_FACTOR, MOST_FACTOR)


def fit_slopes(inputs: Inputs, trials: Floats) -> Floats:
    """Shape (horizon, signs): a ridge regression of the errors' logarithm on the signs."""
    slopes = np.tile(DEFAULT_SLOPES, (inputs.horizon, 1))
    if len(inputs.days) < FEWEST_DAYS:
        return slopes
    sizes = _daily_errors(inputs, trials) / inputs.unrest[_origins(inputs)]
    for own, signs, size in zip(slopes, _signs(inputs, trials).transpose(1, 2, 0), sizes, strict=True):
        known = size > 0
        if known.sum() >= FEWEST_DAYS // 2:
            cases = signs[known] - signs[known].mean(axis=0)
            targets = np.log(size[known] + 0.2 * np.median(size[known]))
            own[:] = 1.2 * np.linalg.solve(cases.T @ cases + PENALTY * np.eye(len(own)), cases.T @ targets)
    return slopes


def _origins(inputs: Inputs) -> Ints:
    """Shape (horizon, days): the row from which each day is forecast."""
    return np.maximum(np.arange(len(inputs.days)) - inputs.lead(1) - np.arange(inputs.horizon)[:, None], 0)


def _daily_errors(inputs: Inputs, forecasts: Floats) -> Floats:
    """Shape (horizon, days): the mean absolute error, or 0 where there is none."""
    errors = np.abs(inputs.values - forecasts)
    known = ~np.isnan(errors)
    return np.where(known, errors, 0).sum(axis=2) / np.maximum(known.sum(axis=2), 1)


def _signs(inputs: Inputs, forecasts: Floats) -> Floats:
    """Shape (signs, horizon, days), each near 0 on an ordinary day.

    They are the latest errors, the change that is forecast, how far the forecast lies above the last month,
    as in a heat wave, and whether the day is a holiday or another day off.
    """
    origins = _origins(inputs)
    unrest, errors = inputs.unrest[origins], _daily_errors(inputs, forecasts[:1])[0]
    table = np.column_stack([errors, errors > 0, inputs.filled.sum(axis=1) / inputs.slots])
    signs = np.empty((len(DEFAULT_SLOPES), *origins.shape))
    for sign, days in zip(signs, ERROR_DAYS, strict=False):
        total, count, _ = trailing_mean(table, days).T[:, origins]
        sign[:] = np.log((total / unrest + 0.02) / (count + 0.07) / 0.3)
    usual = inputs.medians[1 - inputs.business, origins]
    signs[2] = np.log(np.abs(forecasts - usual).sum(axis=2) / inputs.slots / unrest + 0.3)
    signs[3] = np.arcsinh(
        (forecasts.sum(axis=2) / inputs.slots - trailing_mean(table[:, 2], 28)[origins]) / unrest
    )
    signs[4], signs[5] = inputs.calendar.holiday_ids(inputs.days) > 0, ~inputs.business
    signs[np.isnan(signs)] = 0
    return signs
