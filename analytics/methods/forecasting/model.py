"""What a day-ahead model provides. To add one, write a module and add a line to `registry.py`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints
from analytics.methods.choice import Declared, Extra
from analytics.methods.choice import State as State
from analytics.methods.forecasting.inputs import Inputs, Situation

RECENT_TRIAL_DAYS = 14
DRIVERS = ("recent level", "calendar", "temperature", "other weather", "rest")

Learn = Callable[[Inputs, int, Ints], State]
Apply = Callable[[State, Inputs, int, Ints], Floats]
"""Both take the days ahead, and the rows of the days to learn from or to forecast."""


@dataclass(frozen=True)
class Fit:
    """`trials`, of shape (horizon, days, slots), are forecasts of past days that the parameters behind each
    did not see, by days ahead; NaN where none was made. The quantiles come from their errors.
    """

    state: State
    trials: Floats


@dataclass(frozen=True)
class Prediction:
    """`value` has shape (horizon, slots). Two-stage models also give their first stage, `regression`.

    `drivers` has a table like `value` for each of `DRIVERS` but the last, which is whatever they leave.
    `recent` are the same fit's forecasts of the latest days, shaped like `Fit.trials`, which keep the band up to date.
    A pretrained model gives its own `quantiles`: a table like `value` for each level.
    """

    value: Floats
    regression: Floats | None = None
    drivers: Floats | None = None
    recent: Floats | None = None
    quantiles: Callable[[Sequence[float]], Floats] | None = None


@dataclass(frozen=True)
class Model(Declared):
    """`fit` gets up to `train_days` of history; `predict` gets the last few weeks, on some later night.

    With `train_days` 0 the model is fitted each night on those few weeks, and never stored.
    With `as_reported` it also sees the suspect readings, at their own resolution.
    With `uses_drivers` it also reads weather other than temperature.
    With `uses_past_drivers` it does so even where that has no forecast.
    A `pretrained` model predicts without a state, and is fitted only when its trials are wanted.
    In its quantiles, an error made since the fit counts `fresh_weight` times as much as one of the fit's own trials.
    """

    name: str
    fit: Callable[[Inputs], Fit]
    predict: Callable[[State, Inputs], Prediction]
    train_days: int = 3 * 365
    fewest_days: int = 28
    as_reported: bool = False
    uses_weather: bool = True
    uses_drivers: bool = False
    needs_weather: bool = False
    fallback: str = "profile"
    uses_past_drivers: bool = False
    pretrained: bool = False
    extra: Extra | None = None
    fresh_weight: float = 1

    def part_of(self, situation: Situation) -> Situation:
        """The situation without the weather that this model does not read."""
        if not self.uses_weather:
            return situation.without_weather()
        if not self.uses_drivers:
            return situation.without_drivers()
        return situation if self.uses_past_drivers else replace(situation, past_drivers=())


@dataclass(frozen=True)
class Derived(Declared):
    """A model with no fit of the series' own: it draws on other series, or on other models."""

    name: str
    fewest_days: int
    fallback: str = "profile"


def no_trials(inputs: Inputs) -> Floats:
    return np.full((inputs.horizon, *inputs.values.shape), np.nan)


def split_forward(rows: Ints) -> tuple[Ints, Ints]:
    """Earlier rows to learn from, and the last quarter, at most eight weeks, to try the result on."""
    tried = min(56, max(1, len(rows) // 4))
    return rows[:-tried], rows[-tried:]


def fit_each_day_ahead(
    inputs: Inputs, learn: Learn, apply: Apply, rows_of: Callable[[Inputs, int], Ints] = Inputs.training_rows
) -> Fit:
    """A part for each day ahead, tried on the latest days by a fit that has not seen them."""
    state: State = {}
    trials = no_trials(inputs)
    for index, ahead in enumerate(inputs.days_ahead):
        rows = rows_of(inputs, ahead)
        earlier, later = split_forward(rows)
        trials[index, later] = apply(learn(inputs, ahead, earlier), inputs, ahead, later)
        state |= nest(ahead, learn(inputs, ahead, rows))
    return Fit(state, trials)


def predict_each_day_ahead(state: State, inputs: Inputs, apply: Apply) -> Prediction:
    values, recent = [], no_trials(inputs)
    for index, ahead in enumerate(inputs.days_ahead):
        past = inputs.training_rows(ahead)[-RECENT_TRIAL_DAYS:]
        found = apply(part(ahead, state), inputs, ahead, np.append(past, inputs.target_row(ahead)))
        recent[index, past] = found[:-1]
        values.append(found[-1])
    return Prediction(np.array(values), recent=recent)


def nest(prefix: object, state: Mapping[str, NDArray[Any]]) -> State:
    """A part's arrays, named so that they can share a state with others. `part` undoes it."""
    return {f"{prefix}.{name}": array for name, array in state.items()}


def part(prefix: object, state: State) -> State:
    start = f"{prefix}."
    return {name.removeprefix(start): array for name, array in state.items() if name.startswith(start)}
