"""RFSRIMA, LOWRIMA and their parts alone (Mukherjee 2015, chapter 4).

For business days and other days apart: a regression on calendar and temperature, plus a SARIMA forecast
of its residuals at each time of day. The residuals are out-of-bag, since in-sample ones are too small.
"""

from functools import partial

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.forecasting import response
from analytics.methods.forecasting.inputs import DAYS_AHEAD, RECENT_DAYS, Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State, split_forward
from analytics.methods.forecasting.response import Learner, fit_response, respond
from analytics.methods.forecasting.sarima import fit_sarima, forecast_sarima

SEASONS = (5, 2)
"""Business days, then other days, in a week."""


def mean_temperatures(inputs: Inputs) -> Floats:
    """Shape (3, days): as it was, and as expected one and two days before. Zeros without weather."""
    if inputs.temperature is None or inputs.expected is None:
        return np.zeros((1 + len(DAYS_AHEAD), len(inputs.days)))
    return np.vstack([inputs.temperature.mean(axis=1), inputs.expected.mean(axis=2)])


def day_groups(inputs: Inputs) -> tuple[Mask, Mask]:
    business = inputs.calendar.is_business_day(inputs.days)
    return business, ~business


def _fit(learner: Learner, with_sarima: bool, inputs: Inputs) -> Fit:
    first_stage = fit_response(learner, inputs, mean_temperatures(inputs))
    state, trials = dict(first_stage.state), first_stage.held_out[1:]
    if not with_sarima:
        return Fit(state, trials)
    residuals = inputs.values - first_stage.held_out[0]

    def coefficients(counted: Mask) -> Floats:
        groups = zip(day_groups(inputs), SEASONS, strict=True)
        return np.array([fit_sarima(residuals[group], season, counted[group]) for group, season in groups])

    _, later = split_forward(np.flatnonzero(inputs.usable))
    before_trials = np.arange(len(inputs.days)) < later[0]
    trials = trials + _forecast_residuals(coefficients(before_trials), residuals, inputs)
    trials[:, before_trials] = np.nan
    past = slice(-RECENT_DAYS - len(DAYS_AHEAD), -len(DAYS_AHEAD))
    state |= {
        "sarima": coefficients(inputs.usable),
        "recent_days": inputs.days[past].astype(np.int64),
        "recent_held_out": first_stage.held_out[0, past].astype(np.float32),
    }
    return Fit(state, trials)


def _forecast_residuals(coefficients: Floats, residuals: Floats, inputs: Inputs) -> Floats:
    """Shape (2, days, slots): each day's residual as forecast one and two days ahead."""
    forecasts = np.zeros((len(DAYS_AHEAD), *residuals.shape))
    for group, own in zip(day_groups(inputs), coefficients, strict=True):
        rows = np.flatnonzero(group)
        by_steps = forecast_sarima(own, residuals[rows], inputs.lead(DAYS_AHEAD[-1]))
        places = np.arange(len(rows))
        for index, ahead in enumerate(DAYS_AHEAD):
            unseen = places - np.searchsorted(rows, rows - inputs.lead(ahead), side="right")
            forecasts[index, rows] = by_steps[unseen, places]
    return forecasts


def _predict(state: State, inputs: Inputs) -> Prediction:
    temperatures = mean_temperatures(inputs)
    expected = temperatures[1:, -len(DAYS_AHEAD) :].diagonal()
    regression = respond(state, inputs.calendar, inputs.days[-len(DAYS_AHEAD) :], expected)
    if "sarima" not in state:
        return Prediction(regression)
    past = respond(state, inputs.calendar, inputs.days, temperatures[0])
    _, here, there = np.intersect1d(inputs.days.astype(np.int64), state["recent_days"], return_indices=True)
    held_out = state["recent_held_out"][there]
    past[here] = np.where(np.isnan(held_out), past[here], held_out)
    residuals = _forecast_residuals(state["sarima"], inputs.values - past, inputs)
    return Prediction(regression + residuals[:, -len(DAYS_AHEAD) :].diagonal().T, regression)


def _with_weather(name: str, learner: Learner, *, with_sarima: bool) -> Model:
    fit = partial(_fit, learner, with_sarima)
    return Model(name, fit, _predict, fewest_days=42, needs_weather=True, fallback="sarima")


RFSRIMA = _with_weather("rfsrima", response.forest, with_sarima=True)
LOWRIMA = _with_weather("lowrima", response.lowess, with_sarima=True)
RF = _with_weather("rf", response.forest, with_sarima=False)
LOWESS = _with_weather("lowess", response.lowess, with_sarima=False)
SARIMA = Model(
    "sarima", partial(_fit, response.mean_profile, True), _predict, fewest_days=42, uses_weather=False
)
