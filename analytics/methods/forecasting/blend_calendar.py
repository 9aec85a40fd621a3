"""The calendar driver of `blend`: how each kind of day differs from an average one.

Inside the model that difference is spread over the first guess, the lags and the calendar terms, so it is
measured on its own.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.blend_features import squash
from analytics.methods.forecasting.calendar import days_from_lull, weekday
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State

HALF_LIFE_DAYS = 365


def fit_calendar_effect(inputs: Inputs, scales: State) -> Floats:
    """Coefficients (terms, slots), from how each day differs from the three weeks around it."""
    rows = np.flatnonzero(inputs.usable)
    load, terms = (
        table - uniform_filter1d(table, 21, axis=0)
        for table in (squash(inputs.filled[rows], scales), _terms(inputs, scales, rows))
    )
    weighted = terms.T * 0.5 ** ((rows[-1] - rows) / HALF_LIFE_DAYS)
    penalty = 0.3 * np.eye(len(weighted))
    return np.linalg.solve(weighted @ terms + penalty, weighted @ load).astype(np.float32)


def calendar_effect(inputs: Inputs, state: State) -> Floats:
    """Shape (horizon, slots), on the squashed scale."""
    return _terms(inputs, state, np.arange(-inputs.horizon, 0)) @ state["calendar"]


def _terms(inputs: Inputs, scales: State, rows: Ints) -> Floats:
    days = inputs.days[rows]
    ids = inputs.calendar.holiday_ids(days)[:, None]
    workday = ~inputs.calendar.is_weekend(days)[:, None]
    special = [ids > 0, 0.5 * (ids == scales["holidays"]), np.abs(days_from_lull(days))[:, None] <= 5]
    return np.hstack([np.eye(7)[weekday(days)] - 1 / 7, np.hstack(special) * workday, (ids > 0) & ~workday])
