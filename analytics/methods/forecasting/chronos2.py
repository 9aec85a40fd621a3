"""`chronos2`: Amazon's pretrained Chronos-2, zero-shot, with days off and weather as covariates."""

import os
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.special import logit

from analytics.arrays import Floats
from analytics.methods.choice import CHRONOS, RefusalError
from analytics.methods.forecasting.inputs import RECENT_DAYS, Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State, no_trials

PUBLISHED = "amazon/chronos-2"
SOURCE_VARIABLE = "GRIDNIGHT_CHRONOS_MODEL"
"""Names another model on the hub, or a folder, for a site that cannot reach the hub."""
CONTEXT = 2048
TRIAL_DAYS = 14


@cache
def _pipeline(source: str) -> Any:
    """The model, or why it cannot be had. Either is kept, so that a fleet waits for a failing hub only once."""
    import torch
    from chronos import Chronos2Pipeline
    from transformers.utils.logging import disable_progress_bar

    torch.set_num_threads(1)
    disable_progress_bar()
    try:
        try:
            return Chronos2Pipeline.from_pretrained(source, local_files_only=True)
        except OSError:
            return Chronos2Pipeline.from_pretrained(source)
    except (OSError, ValueError) as error:
        # The error's own text may hold a proxy's address and password.
        return f"{source} could not be loaded ({type(error).__name__}): set {SOURCE_VARIABLE} to a folder with it"


def _run(inputs: Inputs, cutoff: int) -> tuple[Floats, Floats]:
    """Levels, and tables (levels, horizon, slots) of the days from the row `cutoff` on, as known before it."""
    pipeline = _pipeline(os.environ.get(SOURCE_VARIABLE) or PUBLISHED)
    if isinstance(pipeline, str):
        raise RefusalError(pipeline)
    ahead, start = np.arange(inputs.horizon), cutoff - inputs.late_days
    coming = cutoff + ahead
    day_off = np.repeat(~inputs.business[:, None], inputs.slots, axis=1).astype(float)
    covariates = {"day_off": (day_off, day_off[coming])}
    if inputs.temperature is not None and inputs.expected is not None:
        covariates["temperature"] = inputs.temperature, inputs.expected[ahead, coming]
    # Other weather counts if it is known for all the days ahead.
    if len({len(inputs.drivers_for(day)) for day in inputs.days_ahead}) == 1:
        for place, tables in enumerate(zip(*map(inputs.drivers_for, inputs.days_ahead), strict=True)):
            covariates[f"weather_{place}"] = tables[0], np.array(tables)[ahead, coming]

    def context(table: Floats) -> Floats:
        return table[max(0, start - RECENT_DAYS) : start].ravel()[-CONTEXT:]

    task = {
        "target": context(inputs.values),
        "past_covariates": {name: context(past) for name, (past, _) in covariates.items()},
        "future_covariates": {
            name: np.append(past[start:cutoff], own) for name, (past, own) in covariates.items()
        },
    }
    (found,) = pipeline.predict([task], prediction_length=(inputs.late_days + inputs.horizon) * inputs.slots)
    tables = found[0].numpy().astype(float).reshape(len(pipeline.quantiles), -1, inputs.slots)
    return np.array(pipeline.quantiles), np.sort(tables[:, inputs.late_days :], axis=0)


def _at_levels(known: Floats, tables: Floats, levels: Sequence[float]) -> Floats:
    """Straight lines in the log-odds between the model's own levels, and beyond them."""
    odds, wanted = logit(known), logit(levels)
    below = np.clip(np.searchsorted(odds, wanted) - 1, 0, len(odds) - 2)
    share = ((wanted - odds[below]) / np.diff(odds)[below])[:, None, None]
    return tables[below] + share * (tables[below + 1] - tables[below])


def fit(inputs: Inputs) -> Fit:
    """Nothing is learnt. The trials serve an ensemble, or an issue within the day."""
    trials, ahead, last = no_trials(inputs), np.arange(inputs.horizon), len(inputs.days) - inputs.horizon
    for cutoff in range(max(inputs.late_days + 1, last - TRIAL_DAYS), last):
        if inputs.usable[cutoff - inputs.lead(1)]:
            trials[ahead, cutoff + ahead] = _at_levels(*_run(inputs, cutoff), [0.5])[0]
    return Fit({}, trials)


def predict(state: State, inputs: Inputs) -> Prediction:
    known, tables = _run(inputs, len(inputs.days) - inputs.horizon)
    return Prediction(
        _at_levels(known, tables, [0.5])[0], quantiles=lambda levels: _at_levels(known, tables, levels)
    )


CHRONOS2 = Model(
    "chronos2",
    fit,
    predict,
    train_days=RECENT_DAYS + TRIAL_DAYS,
    fewest_days=3,
    uses_drivers=True,
    fallback="blend",
    pretrained=True,
    extra=CHRONOS,
)
