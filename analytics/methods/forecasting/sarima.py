"""Seasonal ARMA models for many short series at once, by conditional least squares, with orders by AICc.

The model is x[t] = sum of a[k] x[t-k] + e[t] + m e[t-1], over up to three plain lags and the seasonal lags
s and s + 1. The coefficients are free to sum to one, which covers differencing. For a fixed m the fit is
linear, so m is searched on a grid and everything else is solved exactly.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.arrays import Floats, Mask

MOVING_AVERAGES = (0.0, 0.3, -0.2, -0.4, -0.55, -0.7, -0.8, -0.9)
MOST_LAGS = 6


def fit_sarima(series: Floats, season: int, counted: Mask | None = None) -> Floats:
    """Fit each column of a zero-mean (steps, columns) table, on the `counted` steps.

    Returns shape (MOST_LAGS + 1, columns): a[1] to a[MOST_LAGS], then m.
    """
    steps, columns = series.shape
    known = ~np.isnan(series) & (np.arange(steps) >= MOST_LAGS)[:, None]
    if counted is not None:
        known &= counted[:, None]
    count = np.maximum(known.sum(axis=0), 1)
    gram, moving = _lag_products(_held(series), known), np.array(MOVING_AVERAGES)[:, None]
    jitter = 1e-9 * gram[..., :1, :1] + 1e-30
    orders = sorted(
        {tuple(sorted({*range(1, p + 1), *extra})) for p in (1, 2, 3) for extra in ((), (season, season + 1))}
    )
    candidates = np.zeros((MOST_LAGS + 1, len(orders), len(moving), columns))
    candidates[-1], scores = moving, np.empty(candidates.shape[1:])
    for place, lags in enumerate(map(np.array, orders)):
        weights = np.linalg.solve(
            gram[..., lags[:, None], lags] + jitter * np.eye(len(lags)), gram[..., lags, :1]
        )[..., 0]
        squares = np.maximum(gram[..., 0, 0] - (weights * gram[..., lags, 0]).sum(axis=-1), 1e-30)
        size = len(lags) + (moving != 0)
        score = count * np.log(squares / count) + 2 * size * count / np.maximum(count - size - 1, 1e-3)
        candidates[lags - 1, place], scores[place] = (
            weights.transpose(2, 0, 1),
            np.where(count > 3 * size, score, np.inf),
        )
    stable = _is_stable(candidates.reshape(MOST_LAGS + 1, -1))
    scores = np.where(stable, scores.ravel(), np.inf).reshape(-1, columns)
    best = candidates.reshape(MOST_LAGS + 1, -1, columns)[:, scores.argmin(axis=0), np.arange(columns)]
    return best * np.isfinite(scores.min(axis=0))


def _lag_products(series: Floats, known: Mask) -> Floats:
    """Shape (grid, columns, lags, lags): sums over the known steps, of the series divided by 1 + m B."""
    padded = np.hstack([np.zeros((series.shape[1], MOST_LAGS)), series.T])
    products = []
    for moving in MOVING_AVERAGES:
        lagged = (
            sliding_window_view(_recurred(padded, moving), len(series), axis=1)[:, ::-1] * known.T[:, None]
        )
        products.append(lagged @ lagged.swapaxes(1, 2))
    return np.array(products)


def _recurred(series: Floats, moving: Floats | float) -> Floats:
    """y[t] = x[t] - m y[t - 1] along the last axis, by doubling the steps summed until the rest is negligible."""
    found, factor, step = series.copy(), -np.asarray(moving), 1
    while step < series.shape[-1] and np.abs(factor).max() > 1e-10:
        found[..., step:] += factor * found[..., :-step]
        factor, step = factor * factor, 2 * step
    return found


def forecast_sarima(coefficients: Floats, series: Floats, most_steps: int) -> Floats:
    """Shape (most_steps, steps, columns): [k, t] forecasts step t from the steps up to t - k - 1.

    A missing value is replaced by its own forecast.
    """
    weights, moving = coefficients[:-1][::-1], coefficients[-1]
    steps, columns = series.shape
    values = np.vstack([np.zeros((MOST_LAGS, columns)), series])
    forecasts = np.zeros((most_steps, steps, columns))
    error, start = np.zeros(columns), 0
    for gap in [*np.flatnonzero(np.isnan(series).any(axis=1)), steps]:
        if gap > start:
            actual = values[start + MOST_LAGS : gap + MOST_LAGS]
            left = actual - sum(weights[lag] * values[start + lag : gap + lag] for lag in range(MOST_LAGS))
            left[0] -= moving * error
            errors = _recurred(left.T, moving[:, None]).T
            forecasts[0, start:gap], error = actual - errors, errors[-1]
        if gap < steps:
            forecast = (weights * values[gap : gap + MOST_LAGS]).sum(axis=0) + moving * error
            actual = values[gap + MOST_LAGS]
            np.copyto(actual, forecast, where=np.isnan(actual))
            forecasts[0, gap], error = forecast, actual - forecast
        start = gap + 1
    for further in range(1, min(most_steps, steps)):
        for lag in range(1, MOST_LAGS + 1):
            if lag > further:
                earlier = values[MOST_LAGS - lag : MOST_LAGS - lag + steps]
                forecasts[further] += coefficients[lag - 1] * earlier
            else:
                forecasts[further, lag:] += coefficients[lag - 1] * forecasts[further - lag, :-lag]
    return forecasts


def _held(series: Floats) -> Floats:
    """Gaps hold the value before them."""
    latest = np.maximum.accumulate(np.where(np.isnan(series), 0, np.arange(len(series))[:, None]), axis=0)
    return np.nan_to_num(np.take_along_axis(series, latest, axis=0))


def _is_stable(coefficients: Floats) -> Mask:
    """No root far enough outside the unit circle to blow a forecast up (the Schur-Cohn test)."""
    weights = coefficients[:-1] / 1.01 ** np.arange(1, MOST_LAGS + 1)[:, None]
    stable = np.ones(weights.shape[1], bool)
    while len(weights):
        stable &= np.abs(weights[-1]) < 1
        last = np.where(stable, weights[-1], 0)
        weights = (weights[:-1] + last * weights[:-1][::-1]) / (1 - last**2)
    return stable
