"""`arima`: the better of the two orders in Sharma (2016), fitted by statsmodels."""

import warnings

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.model import State
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline

DIFFERENCES = (1, 2)
"""ARIMA(1, 1, 1) is the report's model of wind, and ARIMA(1, 2, 1) of load."""


def fit(timeline: Timeline, steps: int) -> State:
    """The state holds the two lag polynomials, with the differencing multiplied in."""
    from statsmodels.tsa.arima.model import ARIMA

    states = []
    for order in DIFFERENCES:
        differences = np.diff(timeline.readings.values, order)
        with warnings.catch_warnings(
            action="ignore"
        ):  # an unconverged fit is still stable, and is judged below
            ar, ma, _ = (
                ARIMA(differences / (np.nanstd(differences) or 1), order=(1, 0, 1), trend="n").fit().params
            )
        states.append({"ar": np.convolve([1, -ar], np.poly(np.ones(order))), "ma": np.array([1, ma])})
    origins = timeline.training_origins(steps, most=2000)
    actual = timeline.values[origins[:, None] + np.arange(1, steps + 1)]
    return min(states, key=lambda state: np.abs(predict(state, timeline, origins, steps) - actual).mean())


def predict(state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
    """One pass gives the innovations for every origin, where statsmodels would filter once for each."""
    from scipy.signal import lfilter

    ar, ma = state["ar"], state["ma"]
    innovations = lfilter(ar, ma, timeline.values - timeline.values[0])[origins]
    path = list(timeline.values[timeline.window(origins, len(ar) - 1)].T)
    for step in range(steps):
        path.append(-ar[:0:-1] @ path[1 - len(ar) :] + (step == 0) * ma[1] * innovations)
    return np.transpose(path[-steps:])


ARIMA = Model("arima", predict, fit, train_days=14, fewest_days=3)
