"""Keep a model's latest out-of-sample forecasts with its fit, and join them to those made since."""

import numpy as np

from analytics.arrays import Floats
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State, no_trials

KEPT_DAYS = 56


def keep(inputs: Inputs, trials: Floats) -> State:
    """The errors, in half precision and in units of the series' unrest."""
    past, unit = np.s_[-KEPT_DAYS - inputs.horizon : -inputs.horizon], inputs.unrest[-inputs.horizon - 1]
    errors = np.clip((inputs.values[past] - trials[:, past]) / unit, -6e4, 6e4).astype(np.float16)
    return {
        "trial_errors": errors,
        "trial_unit": np.array([unit]),
        "trial_days": inputs.days[past].astype(np.int64),
    }


def day_weights(state: State, inputs: Inputs, fresh: float) -> Floats | None:
    """`fresh` for the days since the fit, and one for the others. None if all are alike."""
    return (
        None if fresh == 1 else np.where(inputs.days.astype(np.int64) > state["trial_days"][-1], fresh, 1.0)
    )


def recall(state: State, inputs: Inputs, since: Floats | None = None) -> Floats:
    """Shape (horizon, days, slots): the kept trials up to the day of the fit, and after it those of `since`."""
    trials = no_trials(inputs) if since is None else since.copy()
    rows = state["trial_days"] - inputs.days[0].astype(np.int64)
    inside = rows >= 0
    trials[:, : max(0, rows[-1] + 1)] = np.nan
    errors = state["trial_errors"][:, inside] * state["trial_unit"]
    trials[:, rows[inside]] = inputs.values[rows[inside]] - errors
    return trials
