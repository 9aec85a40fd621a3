"""RFSRIMA, LOWRIMA and their parts alone (Mukherjee 2015, chapter 4).

For business days and other days apart: a regression on calendar and temperature, plus a SARIMA forecast
of its residuals at each time of day. The residuals are out-of-bag, since in-sample ones are too small.
"""

from functools import partial

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.forecasting import response
from analytics.methods.forecasting.inputs import RECENT_DAYS, USUAL_WEATHER_DAYS, Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State, split_forward
from analytics.methods.forecasting.response import Learner, average_day, fit_response, respond
from analytics.methods.forecasting.sarima import fit_sarima, forecast_sarima

SEASONS = (5, 2)
"""Business days, then other days, in a week."""


def mean_temperatures(inputs: Inputs) -> Floats:
    """Shape (1 + horizon, days): as it was, and as expected each number of days before. Zeros without weather."""
    if inputs.temperature is None or inputs.expected is None:
        return np.zeros((1 + inputs.horizon, len(inputs.days)))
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
    past = slice(-RECENT_DAYS - inputs.horizon, -inputs.horizon)
    state |= {
        "sarima": coefficients(inputs.usable),
        "recent_days": inputs.days[past].astype(np.int64),
        "recent_held_out": first_stage.held_out[0, past].astype(np.float32),
    }
    return Fit(state, trials)


def _forecast_residuals(coefficients: Floats, residuals: Floats, inputs: Inputs) -> Floats:
    """Shape (horizon, days, slots): each day's residual as forecast each number of days ahead."""
    forecasts = np.zeros((inputs.horizon, *residuals.shape))
    for group, own in zip(day_groups(inputs), coefficients, strict=True):
        rows = np.flatnonzero(group)
        by_steps = forecast_sarima(own, residuals[rows], inputs.lead(inputs.horizon))
        places = np.arange(len(rows))
        for index, ahead in enumerate(inputs.days_ahead):
            unseen = places - np.searchsorted(rows, rows - inputs.lead(ahead), side="right")
            forecasts[index, rows] = by_steps[unseen, places]
    return forecasts


def _predict(state: State, inputs: Inputs) -> Prediction:
    temperatures = mean_temperatures(inputs)
    expected = temperatures[1:, -inputs.horizon :].diagonal()
    regression = respond(state, inputs.calendar, inputs.days[-inputs.horizon :], expected)
    if "sarima" not in state:
        return Prediction(regression, drivers=_drivers(state, inputs, regression, regression))
    past = respond(state, inputs.calendar, inputs.days, temperatures[0])
    _, here, there = np.intersect1d(inputs.days.astype(np.int64), state["recent_days"], return_indices=True)
    held_out = state["recent_held_out"][there]
    past[here] = np.where(np.isnan(held_out), past[here], held_out)
    residuals = _forecast_residuals(state["sarima"], inputs.values - past, inputs)
    value = regression + residuals[:, -inputs.horizon :].diagonal().T
    return Prediction(value, regression, _drivers(state, inputs, regression, value))


def _drivers(state: State, inputs: Inputs, regression: Floats, value: Floats) -> Floats:
    """The first stage is set against itself at the last two weeks' temperature, and then on an average day."""
    days = inputs.days[-inputs.horizon :]
    usual = mean_temperatures(inputs)[0, : -inputs.horizon][-USUAL_WEATHER_DAYS:].mean()
    in_usual_weather = respond(state, inputs.calendar, days, np.full(len(days), usual))
    calendar = in_usual_weather - average_day(state, days, usual)
    temperature = regression - in_usual_weather
    return np.array([value - calendar - temperature, calendar, temperature, np.zeros_like(value)])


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
