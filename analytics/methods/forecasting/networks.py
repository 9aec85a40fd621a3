"""`ann` and `wann` a day ahead (Sharma 2016): the last day and the same day last week in, a whole day out.

`wann` gets each of those days as its own wavelet reconstruction, so no transform spans the cut-off.
"""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import (
    Fit,
    Model,
    Prediction,
    State,
    fit_each_day_ahead,
    predict_each_day_ahead,
)
from analytics.methods.forecasting.perceptron import apply_perceptron, fit_perceptron
from analytics.methods.forecasting.tables import rows_back, whole_weeks
from analytics.methods.wavelets.transform import WANN_LEVELS, smoothed

SMOOTHING_MINUTES = 40
"""The report's best level for a day ahead, 3, at its 5-minute resolution."""
PENALTY_PER_SLOT = 0.02


@dataclass(frozen=True)
class _Network:
    wavelet: bool
    level: int | None = None

    def fit(self, inputs: Inputs) -> Fit:
        return fit_each_day_ahead(inputs, self._learn, self._apply)

    def predict(self, state: State, inputs: Inputs) -> Prediction:
        return predict_each_day_ahead(state, inputs, self._apply)

    def _cases(self, inputs: Inputs, days_ahead: int, rows: Ints) -> tuple[Floats, Floats]:
        """The net's inputs, and the last day's mean, from which its outputs are counted."""
        lead = inputs.lead(days_ahead)
        days = [rows_back(inputs.filled, rows, back) for back in (lead, whole_weeks(lead))]
        if self.wavelet:
            level = self.level or max(1, round(np.log2(SMOOTHING_MINUTES * inputs.slots / 1440)))
            days = [smoothed(day, level) for day in days]
        mean = days[0].mean(axis=1, keepdims=True)
        kinds = inputs.calendar.day_kinds(inputs.days[rows])[:, None] == np.arange(7)
        return np.hstack([*(day - mean for day in days), mean, kinds]), mean

    def _learn(self, inputs: Inputs, days_ahead: int, rows: Ints) -> State:
        cases, mean = self._cases(inputs, days_ahead, rows)
        return fit_perceptron(cases, inputs.filled[rows] - mean, penalty=PENALTY_PER_SLOT * inputs.slots)

    def _apply(self, state: State, inputs: Inputs, days_ahead: int, rows: Ints) -> Floats:
        cases, mean = self._cases(inputs, days_ahead, rows)
        return mean + apply_perceptron(state, cases)


def _model(name: str, network: _Network) -> Model:
    return Model(name, network.fit, network.predict, fewest_days=42, uses_weather=False)


ANN, WANN = _model("ann", _Network(wavelet=False)), _model("wann", _Network(wavelet=True))
WANN_BY_LEVEL = [_model(f"wann_{level}", _Network(wavelet=True, level=level)) for level in WANN_LEVELS]
