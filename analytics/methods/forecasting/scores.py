"""The errors of a run of forecasts, defined as in the view bi.forecast_leaderboard."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Days, Floats, Times

SMALLEST_SHARE = 0.01
"""A reading under this share of its day's mean makes a percentage error meaningless."""


@dataclass(frozen=True)
class Scores:
    """In the series' unit, except `mape`, `smape` and `coverage`, which are percentages."""

    days: int
    mae: float
    mse: float
    rmse: float
    mape: float | None
    smape: float
    bias: float
    pinball: float
    coverage: float
    peak_mae: float
    peak_timing_mae_minutes: float


def score(days: Days, times: Times, actual: Floats, quantiles: Floats) -> Scores | None:
    """`quantiles` holds p10, the forecast and p90 in shape (3, intervals). None if no reading has come."""
    known = ~np.isnan(actual)
    if not known.any():
        return None
    days, times, actual, quantiles = days[known], times[known], actual[known], quantiles[:, known]
    low, value, high = quantiles
    error, size = value - actual, np.abs(actual) + np.abs(value)
    levels = np.array([[0.1], [0.5], [0.9]])
    by_day = np.split(np.arange(len(days)), np.flatnonzero(days[1:] != days[:-1]) + 1)
    has_mape = all(0 < actual[day].min() >= SMALLEST_SHARE * actual[day].mean() for day in by_day)
    our_peaks, real_peaks = ([day[curve[day].argmax()] for day in by_day] for curve in (value, actual))
    return Scores(
        days=len(by_day),
        mae=float(np.abs(error).mean()),
        mse=float(np.mean(error**2)),
        rmse=float(np.sqrt(np.mean(error**2))),
        mape=float(100 * np.abs(error / actual).mean()) if has_mape else None,
        smape=float(200 * np.mean(np.abs(error) / np.where(size > 0, size, 1))),
        bias=float(error.mean()),
        pinball=float(np.maximum(levels * (actual - quantiles), (1 - levels) * (quantiles - actual)).mean()),
        coverage=float(100 * np.mean((low <= actual) & (actual <= high))),
        peak_mae=float(np.abs(value[our_peaks] - actual[real_peaks]).mean()),
        peak_timing_mae_minutes=float(
            np.abs((times[our_peaks] - times[real_peaks]) / np.timedelta64(1, "m")).mean()
        ),
    )
