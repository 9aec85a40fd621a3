"""Models with nothing to fit: the baseline, and the ones that stand in when others cannot run."""

from collections.abc import Callable

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State, no_trials
from analytics.methods.forecasting.tables import known_mean, rows_back, whole_weeks

Rule = Callable[[Inputs, Ints, int], Floats]
"""Forecasts of the given rows, from the days at least `lead` before each."""


def last_week(inputs: Inputs, rows: Ints, lead: int) -> Floats:
    """The same wall-clock time a week earlier, or in the latest week that has it."""
    forecast = np.full((len(rows), inputs.slots), np.nan)
    for back in range(whole_weeks(lead), lead + 35, 7):
        wanted = np.isnan(forecast) & (rows >= back)[:, None]
        if not wanted.any():
            break
        np.copyto(forecast, rows_back(inputs.values, rows, back), where=wanted)
    return np.where(np.isnan(forecast), rows_back(inputs.filled, rows, lead), forecast)


def usual_profile(inputs: Inputs, rows: Ints, lead: int | Ints) -> Floats:
    """The median of the latest days of the same kind: nine business days, or five others."""
    return inputs.medians[1 - inputs.business[rows], np.maximum(rows - lead, 0)]


def profile(inputs: Inputs, rows: Ints, lead: int) -> Floats:
    """The usual profile, moved by part of the last day's departure from its own."""
    origins = np.maximum(rows - lead, 0)
    departure = np.median(inputs.filled[origins] - usual_profile(inputs, origins, 1), axis=1, keepdims=True)
    return usual_profile(inputs, rows, lead) + 0.7**lead * departure


def constant(inputs: Inputs, rows: Ints, lead: int) -> Floats:
    """The last day's mean, all day."""
    return np.repeat(known_mean(rows_back(inputs.filled, rows, lead), 1)[:, None], inputs.slots, axis=1)


def _model(name: str, rule: Rule, *, as_reported: bool) -> Model:
    def fit(inputs: Inputs) -> Fit:
        trials = no_trials(inputs)
        for index, ahead in enumerate(inputs.days_ahead):
            rows = inputs.training_rows(ahead)
            trials[index, rows] = rule(inputs, rows, inputs.lead(ahead))
        return Fit({}, trials)

    def predict(state: State, inputs: Inputs) -> Prediction:
        return Prediction(
            np.vstack([rule(inputs, inputs.target_row(k), inputs.lead(k)) for k in inputs.days_ahead])
        )

    return Model(name, fit, predict, train_days=0, fewest_days=0, as_reported=as_reported, uses_weather=False)


BASELINE = _model("baseline", last_week, as_reported=True)
PROFILE = _model("profile", profile, as_reported=False)
CONSTANT = _model("constant", constant, as_reported=True)
