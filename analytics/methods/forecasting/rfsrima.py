"""RFSRIMA, LOWRIMA and their parts alone (Mukherjee 2015, chapter 4).

For business days and other days apart: a regression on calendar and temperature, plus a SARIMA forecast
of its residuals at each time of day. The residuals are out-of-bag, since in-sample ones are too small.
"""

from functools import partial

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.forecasting import response
from analytics.methods.forecasting.inputs import RECENT_DAYS, USUAL_WEATHER_DAYS, Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State
from analytics.methods.forecasting.response import Learner, average_day, fit_response, respond
from analytics.methods.forecasting.sarima import fit_sarima, forecast_sarima

SEASONS = (5, 2)
"""Business days, then other days, in a week."""
OPTIMISM_DAYS = 8
FOREST_FRESH_WEIGHT = 12
"""A forest's splits have seen all of its trials, so they say far less than real errors do."""


def mean_temperatures(inputs: Inputs) -> Floats:
    """Shape (1 + horizon, days): as it was, and as expected each number of days before. Zeros without weather."""
    if inputs.temperature is None or inputs.expected is None:
        return np.zeros((1 + inputs.horizon, len(inputs.days)))
    return np.vstack([inputs.temperature.mean(axis=1), inputs.expected.mean(axis=2)])


def day_groups(inputs: Inputs) -> tuple[Mask, Mask]:
    return inputs.business, ~inputs.business


def _fit(learner: Learner, with_sarima: bool, inputs: Inputs) -> Fit:
    blocks = response.forward_blocks(inputs) if learner is response.forest else []
    first_stage = fit_response(learner, inputs, mean_temperatures(inputs), blocks)
    tried = first_stage.held_out if first_stage.forward is None else first_stage.forward
    state, trials = dict(first_stage.state), tried[1:]
    if not with_sarima:
        return Fit(state, trials)
    residuals = inputs.values - first_stage.held_out[0]
    groups = zip(day_groups(inputs), SEASONS, strict=True)
    coefficients = np.array(
        [fit_sarima(residuals[group], season, inputs.usable[group]) for group, season in groups]
    )
    # The few coefficients have seen these days, which flatters them only while the days are few.
    errors = (
        inputs.values
        - trials
        - _residual_trials(coefficients, residuals, inputs.values - tried[0], blocks, inputs)
    )
    trials = inputs.values - errors * (1 + OPTIMISM_DAYS / inputs.usable.sum())
    past = slice(-RECENT_DAYS - inputs.horizon, -inputs.horizon)
    state |= {
        "sarima": coefficients,
        "recent_days": inputs.days[past].astype(np.int64),
        "recent_held_out": first_stage.held_out[0, past].astype(np.float32),
    }
    return Fit(state, trials)


def _residual_trials(
    coefficients: Floats, residuals: Floats, forward: Floats, blocks: list[slice], inputs: Inputs
) -> Floats:
    """An out-of-bag day still has its neighbours, and so hides a drift. The latest trials must show one."""
    trials = _forecast_residuals(coefficients, residuals, inputs)
    for block in blocks:
        then = residuals.copy()
        then[block] = forward[block]
        trials[:, block] = _forecast_residuals(coefficients, then, inputs)[:, block]
    return trials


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
    usual = temperatures[0, : -inputs.horizon][-USUAL_WEATHER_DAYS:].mean()
    variants = np.vstack([temperatures, np.full(len(inputs.days), usual)])
    responses = respond(state, inputs.calendar, inputs.days, variants)
    past, forecasts, in_usual_weather = responses[0], responses[1:-1], responses[-1, -inputs.horizon :]
    regression = forecasts[:, -inputs.horizon :].diagonal().T
    if "sarima" in state:
        rows = state["recent_days"] - inputs.days[0].astype(np.int64)
        rows, held_out = rows[rows >= 0], state["recent_held_out"][rows >= 0]
        past[rows] = np.where(np.isnan(held_out), past[rows], held_out)
        forecasts = forecasts + _forecast_residuals(state["sarima"], inputs.values - past, inputs)
    value = forecasts[:, -inputs.horizon :].diagonal().T
    # The first stage is set against itself at the last two weeks' temperature, and then on an average day.
    temperature = regression - in_usual_weather
    calendar = in_usual_weather - average_day(state, inputs.days[-inputs.horizon :], usual)
    drivers = np.array([value - calendar - temperature, calendar, temperature, np.zeros_like(value)])
    return Prediction(value, regression if "sarima" in state else None, drivers, forecasts)


def _with_weather(name: str, learner: Learner, *, with_sarima: bool) -> Model:
    fit = partial(_fit, learner, with_sarima)
    weight = FOREST_FRESH_WEIGHT if learner is response.forest else 1
    return Model(
        name, fit, _predict, fewest_days=42, needs_weather=True, fallback="sarima", fresh_weight=weight
    )


RFSRIMA = _with_weather("rfsrima", response.forest, with_sarima=True)
LOWRIMA = _with_weather("lowrima", response.lowess, with_sarima=True)
RF = _with_weather("rf", response.forest, with_sarima=False)
LOWESS = _with_weather("lowess", response.lowess, with_sarima=False)
SARIMA = Model(
    "sarima", partial(_fit, response.mean_profile, True), _predict, fewest_days=42, uses_weather=False
)
