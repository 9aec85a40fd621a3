"""Correct a forecast by how its first hours turned out, for an issue made within the day."""

from dataclasses import replace

import numpy as np

from analytics.arrays import Floats
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.outcome import Outcome
from analytics.methods.forecasting.ridge import robust_weights
from analytics.methods.forecasting.tables import smoothed_by_slot

MEMORY_HOURS = (0.2, 2.0, 24.0)
PENALTY_DAYS = (0.5, 8.0)
"""For the rest of the day, and for the days after, of which a morning says far less."""
FEWEST_DAYS = 7
MOST_ISSUES = 400


def errors_by_issue(inputs: Inputs, trials: Floats) -> Floats:
    """Shape (issues, horizon, slots), in units of the series' unrest at each issue."""
    errors = np.full((len(inputs.days), inputs.horizon, inputs.slots), np.nan)
    for index, ahead in enumerate(inputs.days_ahead):
        errors[: -inputs.lead(ahead), index] = (inputs.values - trials[index])[inputs.lead(ahead) :]
    kept = np.flatnonzero(~np.isnan(errors[:, 0]).all(axis=1))[-MOST_ISSUES:]
    return np.clip(errors[kept] / inputs.unrest[kept, None, None], -6e4, 6e4).astype(np.float16)


def corrected(outcome: Outcome, today: Floats) -> Outcome:
    """`today` has the readings of the first slots, or NaN. The quantiles narrow as past errors would have."""
    seen, inputs, value = np.flatnonzero(~np.isnan(today)), outcome.inputs, outcome.prediction.value
    if not len(seen):
        return replace(outcome, notes=[*outcome.notes, "no reading of the day had come yet"])
    errors = (errors_by_issue(inputs, outcome.trials()) if outcome.errors is None else outcome.errors).astype(
        float
    )
    unit = inputs.unrest[max(0, inputs.target_row(1)[0] - inputs.lead(1))]
    memory = np.exp(-(seen[-1] - seen)[:, None] * 24 / inputs.slots / MEMORY_HOURS)
    memory /= memory.sum(axis=0)
    mornings, morning = (
        np.nan_to_num(errors[:, 0, seen]) @ memory,
        (today[seen] - value[0, seen]) / unit @ memory,
    )
    change, narrowing = np.zeros_like(value), np.ones_like(value)
    for index in range(inputs.horizon):
        told = ~np.isnan(errors[:, 0, seen]).all(axis=1) & ~np.isnan(errors[:, index]).all(axis=1)
        if told.sum() >= FEWEST_DAYS:
            slopes, narrowing[index] = _regress(
                mornings[told], np.nan_to_num(errors[told, index]), PENALTY_DAYS[min(index, 1)]
            )
            change[index] = unit * morning @ slopes
    return replace(
        outcome,
        prediction=replace(outcome.prediction, value=value + change),
        quantiles=value + change + narrowing * (outcome.quantiles - value),
    )


def _regress(cases: Floats, targets: Floats, penalty_days: float) -> tuple[Floats, Floats]:
    """Slopes (cases' columns, slots), and the share of each slot's error that is left, out of sample."""
    weighted = cases.T * robust_weights(np.abs(targets).mean(axis=1), 1.0)
    penalty = (penalty_days * np.mean(cases**2) + 1e-12) * np.eye(len(weighted))
    solver = np.linalg.solve(weighted @ cases + penalty, weighted)
    slopes, leverage = solver @ targets, np.einsum("ij,ji->i", cases, solver)
    misfit = targets - cases @ slopes
    left = misfit / (1 - leverage)[:, None]
    # Only as much of the correction is made as holds up out of sample.
    seems, holds = (np.sum(targets**2) - np.sum(errors**2) for errors in (misfit, left))
    share = np.clip(holds / seems, 0, 1) if seems > 0 else 0.0
    slopes, left = share * slopes, targets + share * (left - targets)
    after, before = (
        smoothed_by_slot(np.quantile(np.abs(errors), 0.8, axis=0), 0.5) + 1e-12 for errors in (left, targets)
    )
    return slopes, after / before
