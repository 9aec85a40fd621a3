"""The pooled model on the tables that every day-ahead model reads."""

from collections.abc import Sequence

import numpy as np

from analytics.arrays import Floats
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import ESTIMATED, Inputs, Situation
from analytics.methods.pooled.features import Member, cases_of
from analytics.methods.pooled.model import Pooled


def member_of(evidence: Evidence) -> Member:
    """A peer's past, to learn from."""
    past = np.s_[: -evidence.horizon]
    temperature = evidence.temperature.best_known[past] if evidence.stations else None
    return Member(
        evidence.values[past], temperature, 1.0 - evidence.calendar.is_business_day(evidence.days[past])
    )


def predict_pooled(
    pooled: Pooled, inputs: Inputs, situation: Situation, levels: Sequence[float]
) -> tuple[Floats, Floats]:
    """The medians, of shape (horizon, slots), and a table like it for each level."""
    ahead = np.arange(inputs.horizon)
    rows = inputs.target_row(1) + ahead
    temperature = None
    if inputs.temperature is not None and inputs.expected is not None:
        # The model has learnt what to do without the coming weather, so it is given no estimate.
        is_known = np.array(situation.weather_bases) != ESTIMATED
        temperature = inputs.temperature.copy()
        temperature[rows] = np.where(is_known[:, None], inputs.expected[ahead, rows], np.nan)
    member = Member(inputs.values, temperature, 1.0 - inputs.business)
    lead = inputs.lead(1)
    values, quantiles = pooled.predict(cases_of(member, rows[:1] - lead, lead + ahead[None]), levels)
    return values[0], quantiles[:, 0]
