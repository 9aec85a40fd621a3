"""What a model gives on one night, before it is read out at the series' intervals."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from analytics.arrays import Floats
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import Prediction


@dataclass(frozen=True)
class Outcome:
    """`quantiles` has a table like the prediction's for each level asked for.

    `trials` gives the forecasts of the latest days, as `Fit.trials` has them. It is called only if needed, since
    some models must work them out. `errors` are those of more days, for an issue within the day.
    `weights` are an ensemble's, by member.
    """

    inputs: Inputs
    prediction: Prediction
    quantiles: Floats
    trials: Callable[[], Floats]
    lowest: float
    errors: Floats | None = None
    notes: Sequence[str] = ()
    weights: dict[str, float] | None = None
