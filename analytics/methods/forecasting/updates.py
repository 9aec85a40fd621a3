"""Correct a forecast by how its first hours turned out, for an issue made within the day."""

import numpy as np

from analytics.arrays import Floats
from analytics.methods.forecasting.ridge import robust_weights

MEMORY_HOURS = (0.2, 2.0, 24.0)
PENALTY_DAYS = (0.5, 8.0)
"""For the rest of the day, and for the days after, of which a morning says far less."""
FEWEST_DAYS = 7


def corrected(value: Floats, errors: Floats, today: Floats, scale: float) -> tuple[Floats, Floats]:
    """The forecast (horizon, slots), and its past errors as they would have been with the same correction.

    `errors` has shape (issues, horizon, slots), in units of `scale`. `today` has the first slots' readings, or NaN.
    """
    seen = np.flatnonzero(~np.isnan(today))
    if not len(seen):
        return value, errors
    hours_ago = (seen[-1] - seen)[:, None] * 24 / value.shape[1]
    memory = np.exp(-hours_ago / MEMORY_HOURS)
    memory /= memory.sum(axis=0)
    mornings = np.nan_to_num(errors[:, 0, seen]) @ memory
    morning = (today - value[0, : len(today)])[seen] / scale @ memory
    value, errors = value.copy(), errors.astype(float)
    for index in range(len(value)):
        told = ~np.isnan(errors[:, 0, seen]).all(axis=1) & ~np.isnan(errors[:, index]).all(axis=1)
        if told.sum() < FEWEST_DAYS:
            continue
        cases, targets = mornings[told], np.nan_to_num(errors[told, index])
        weighted = cases.T * robust_weights(np.abs(targets).mean(axis=1), 1.0)
        penalty = (PENALTY_DAYS[min(index, 1)] * np.mean(cases**2) + 1e-12) * np.eye(len(MEMORY_HOURS))
        solver = np.linalg.solve(weighted @ cases + penalty, weighted)
        slopes, leverage = solver @ targets, np.einsum("ij,ji->i", cases, solver)
        value[index] += scale * morning @ slopes
        errors[told, index] = (errors[told, index] - cases @ slopes) / (1 - leverage)[:, None]
    return value, errors
