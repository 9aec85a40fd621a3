"""Seasonal ARMA models for many short series at once, by conditional least squares, with orders by AICc.

The model is x[t] = sum of a[k] x[t-k] + e[t] + m e[t-1], over up to three plain lags and the seasonal lags
s and s + 1. The coefficients are free to sum to one, which covers differencing. For a fixed m the fit is
linear, so m is searched on a grid and everything else is solved exactly.
"""

import numpy as np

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
    orders = {
        tuple(sorted({*range(1, p + 1), *extra})) for p in (1, 2, 3) for extra in ((), (season, season + 1))
    }
    best, lowest = np.zeros((MOST_LAGS + 1, columns)), np.full(columns, np.inf)
    for moving, filtered in zip(MOVING_AVERAGES, _without_moving_average(_held(series)), strict=True):
        padded = np.vstack([np.zeros((MOST_LAGS, columns)), filtered]).T
        lagged = np.lib.stride_tricks.sliding_window_view(padded, MOST_LAGS + 1, axis=1)[..., ::-1]
        lagged = lagged * known.T[..., None]
        gram = lagged.transpose(0, 2, 1) @ lagged
        jitter = 1e-9 * gram[:, :1, :1] + 1e-30
        for order in sorted(orders):
            lags = np.array(order)
            system = gram[:, lags[:, None], lags] + jitter * np.eye(len(lags))
            weights = np.linalg.solve(system, gram[:, lags, :1])[..., 0]
            squares = np.maximum(gram[:, 0, 0] - (weights * gram[:, lags, 0]).sum(axis=1), 1e-30)
            size = len(lags) + (moving != 0)
            score = count * np.log(squares / count) + 2 * size * count / np.maximum(count - size - 1, 1e-3)
            candidate = np.zeros_like(best)
            candidate[lags - 1], candidate[-1] = weights.T, moving
            better = (score < lowest) & (count > 3 * size) & _is_stable(candidate)
            best[:, better], lowest[better] = candidate[:, better], score[better]
    return best


def forecast_sarima(coefficients: Floats, series: Floats, most_steps: int) -> Floats:
    """Shape (most_steps, steps, columns): [k, t] forecasts step t from the steps up to t - k - 1.

    A missing value is replaced by its own forecast.
    """
    weights, moving = coefficients[:-1][::-1], coefficients[-1]
    steps, columns = series.shape
    values = np.vstack([np.zeros((MOST_LAGS, columns)), series])
    forecasts = np.zeros((most_steps, steps, columns))
    error = np.zeros(columns)
    for step in range(steps):
        forecast = (weights * values[step : step + MOST_LAGS]).sum(axis=0) + moving * error
        actual = values[step + MOST_LAGS]
        np.copyto(actual, forecast, where=np.isnan(actual))
        forecasts[0, step], error = forecast, actual - forecast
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


def _without_moving_average(series: Floats) -> Floats:
    """The series divided by 1 + m B, for every m on the grid."""
    moving = np.array(MOVING_AVERAGES)[:, None]
    filtered = np.repeat(series[:, None], len(moving), axis=1)
    for step in range(1, len(series)):
        filtered[step] -= moving * filtered[step - 1]
    return filtered.transpose(1, 0, 2)


def _is_stable(coefficients: Floats) -> Mask:
    """No root far enough outside the unit circle to blow a forecast up (the Schur-Cohn test)."""
    weights = coefficients[:-1] / 1.01 ** np.arange(1, MOST_LAGS + 1)[:, None]
    stable = np.ones(weights.shape[1], bool)
    while len(weights):
        stable &= np.abs(weights[-1]) < 1
        last = np.where(stable, weights[-1], 0)
        weights = (weights[:-1] + last * weights[:-1][::-1]) / (1 - last**2)
    return stable
