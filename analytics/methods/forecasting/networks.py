"""`ann` and `wann` a day ahead (Sharma 2016): the last day and the same day last week in, a whole day out.

`wann` gets each of those days as its own wavelet reconstruction, so no transform spans the cut-off.
"""

from dataclasses import dataclass

import numpy as np

from analytics.methods.forecasting.calendar import Ints
from analytics.methods.forecasting.inputs import DAYS_AHEAD, Inputs
from analytics.methods.forecasting.model import (
    Fit,
    Model,
    Prediction,
    State,
    nest,
    no_trials,
    part,
    split_forward,
)
from analytics.methods.forecasting.perceptron import apply_perceptron, fit_perceptron
from analytics.methods.forecasting.tables import rows_back
from analytics.methods.wavelets.transform import smoothed
from analytics.readings import Floats

SMOOTHING_MINUTES = 40
"""The report's best level for a day ahead, 3, at its 5-minute resolution."""
PENALTY_PER_SLOT = 0.02


@dataclass(frozen=True)
class _Network:
    wavelet: bool

    def fit(self, inputs: Inputs) -> Fit:
        state: State = {}
        trials = no_trials(inputs)
        for index, ahead in enumerate(DAYS_AHEAD):
            rows = inputs.training_rows(ahead)
            earlier, later = split_forward(rows)
            trials[index, later] = self._apply(self._learn(inputs, ahead, earlier), inputs, ahead, later)
            state |= nest(ahead, self._learn(inputs, ahead, rows))
        return Fit(state, trials)

    def predict(self, state: State, inputs: Inputs) -> Prediction:
        days = [self._apply(part(k, state), inputs, k, inputs.target_row(k)) for k in DAYS_AHEAD]
        return Prediction(np.vstack(days))

    def _cases(self, inputs: Inputs, days_ahead: int, rows: Ints) -> tuple[Floats, Floats]:
        """The net's inputs, and the last day's mean, from which its outputs are counted."""
        lead = inputs.lead(days_ahead)
        days = [rows_back(inputs.filled, rows, back) for back in (lead, 7 * -(-lead // 7))]
        if self.wavelet:
            level = max(1, round(np.log2(SMOOTHING_MINUTES * inputs.slots / 1440)))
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


ANN, WANN = (
    Model(name, network.fit, network.predict, fewest_days=42, uses_weather=False)
    for name, network in (("ann", _Network(wavelet=False)), ("wann", _Network(wavelet=True)))
)
