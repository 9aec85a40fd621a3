"""`pooled` as one of a night's models. Its fit is shared by the series' peers, and comes from outside."""

from collections.abc import Callable, Sequence

import numpy as np

from analytics.arrays import Floats
from analytics.errors import NotEnoughDataError
from analytics.methods.choice import RefusalError
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import ESTIMATED, Inputs, Situation
from analytics.methods.forecasting.model import Derived, Prediction, no_trials
from analytics.methods.forecasting.outcome import Outcome
from analytics.methods.pooled.examples import FEWEST_DAYS
from analytics.methods.pooled.features import Member, cases_of
from analytics.methods.pooled.inputs import member_of, predict_pooled
from analytics.methods.pooled.model import Pooled, fit_pooled

POOLED = Derived("pooled", FEWEST_DAYS)
TRIAL_DAYS = 28

PooledFitter = Callable[[Situation], Pooled]
"""Raises NotEnoughDataError to refuse."""


def alone(evidence: Evidence, situation: Situation) -> Pooled:
    """For a series without peers, as in a notebook."""
    return Pooled.of(fit_pooled([member_of(evidence)], situation.horizon))


def outcome(fitter: PooledFitter, inputs: Inputs, situation: Situation, levels: Sequence[float]) -> Outcome:
    POOLED.require_days(int(inputs.usable.sum()))
    try:
        pooled = fitter(situation)
    except NotEnoughDataError as error:
        raise RefusalError(str(error)) from None
    value, quantiles = predict_pooled(pooled, inputs, situation, levels)
    return Outcome(inputs, Prediction(value), quantiles, lambda: _trials(pooled, inputs, situation), np.inf)


def _trials(pooled: Pooled, inputs: Inputs, situation: Situation) -> Floats:
    """The fit may have seen a few of these days, among those of all the peers."""
    trials = no_trials(inputs)
    member = Member(inputs.values, inputs.temperature, 1.0 - inputs.business)
    for index, ahead in enumerate(inputs.days_ahead):
        if len(rows := inputs.training_rows(ahead)[-TRIAL_DAYS:]):
            cases = cases_of(member, rows - inputs.lead(ahead), np.full((len(rows), 1), inputs.lead(ahead)))
            if inputs.expected is not None:
                is_known = situation.weather_bases[index] != ESTIMATED
                cases = cases._replace(
                    temperature=np.where(is_known, inputs.expected[index, rows, None], np.nan)
                )
            trials[index, rows] = pooled.predict(cases, [])[0][:, 0]
    return trials
