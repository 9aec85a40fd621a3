"""Fit a day-ahead model and its band, or say why the history does not allow it."""

from dataclasses import replace

import numpy as np

from analytics.errors import NotEnoughDataError
from analytics.methods.choice import RefusalError, in_days, refusal
from analytics.methods.forecasting import bands, trials, updates
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import Inputs, Situation
from analytics.methods.forecasting.model import Model, State
from analytics.methods.forecasting.tables import empty_days

YOUNG_DAYS = 56


def train(model: Model, evidence: Evidence, situation: Situation) -> State:
    """Fit a model and its band. Where the history does not allow it, the state is a `refusal`."""
    evidence = evidence.to_learn_for(situation)
    try:
        inputs = evidence.inputs(situation)
        _require_history(model, inputs)
        if situation.has_weather and not model.pretrained:
            try:
                inputs = _days_with_weather(model, inputs, evidence)
            except RefusalError as error:
                return refusal(str(error)) | {"for_weather": np.array(1)}
        fit = model.fit(inputs)
    except NotEnoughDataError as error:
        return refusal(str(error))
    state = fit.state | trials.keep(inputs, fit.trials) | {"lowest": np.array([np.nanmin(inputs.values)])}
    if situation.issue_slot:
        # Which of the day's readings will have come is not known yet, so the errors themselves are kept.
        state["errors"] = updates.errors_by_issue(inputs, fit.trials)
    return state | {"band": bands.calibrate(inputs, fit.trials)}


def _require_history(model: Model, inputs: Inputs) -> None:
    model.require_days(int(inputs.usable.sum()))
    if (
        not model.pretrained
        and min(len(inputs.training_rows(ahead)) for ahead in inputs.days_ahead) < model.fewest_days // 2
    ):
        raise RefusalError(f"too many gaps for {model.name}")


def _days_with_weather(model: Model, inputs: Inputs, evidence: Evidence) -> Inputs:
    """Days with only an estimated temperature would teach a model that weather does not matter."""
    without = empty_days(evidence.temperature.best_known)
    with_weather = replace(inputs, values=np.where(without[:, None], np.nan, inputs.values))
    days = with_weather.usable.sum()
    too_few = RefusalError(f"only {in_days(days)} with both readings and weather")
    if days < min(YOUNG_DAYS, inputs.usable.sum() / 2):
        raise too_few
    try:
        _require_history(model, with_weather)
    except RefusalError:
        raise too_few from None
    return with_weather
