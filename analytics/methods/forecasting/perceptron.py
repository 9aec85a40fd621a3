"""The feed-forward net of Sharma (2016): one hidden layer of 40 logistic units."""

import warnings

import numpy as np
from scipy.special import expit

from analytics.arrays import Floats
from analytics.methods.forecasting.model import State
from analytics.methods.scaling import standardizer

HIDDEN_UNITS = 40
BATCHES = 1500
BATCH_SIZE = 200
MOST_EPOCHS = 300


def fit_perceptron(cases: Floats, targets: Floats, *, penalty: float) -> State:
    """(cases, inputs) to (cases, outputs), both scaled by what is given here alone."""
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    centre, spread = standardizer(cases)
    sizes = np.where(np.ptp(targets, axis=0) > 0, targets.std(axis=0), 1e-9)
    scaled = ((targets - targets.mean(axis=0)) / sizes).astype(np.float32)
    net = MLPRegressor(
        hidden_layer_sizes=(HIDDEN_UNITS,),
        activation="logistic",
        batch_size=min(BATCH_SIZE, len(cases)),
        learning_rate_init=0.006,
        n_iter_no_change=20,
        alpha=penalty,
        max_iter=min(MOST_EPOCHS, BATCHES * BATCH_SIZE // len(cases)),
        random_state=0,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # stopping early is intended
        net.fit(
            ((cases - centre) / spread).astype(np.float32), scaled if scaled.shape[1] > 1 else scaled[:, 0]
        )
    return {
        "inward": net.coefs_[0] / spread[:, None],
        "thresholds": net.intercepts_[0] - centre / spread @ net.coefs_[0],
        "outward": net.coefs_[1] * sizes,
        "offsets": net.intercepts_[1] * sizes + targets.mean(axis=0),
    }


def apply_perceptron(state: State, cases: Floats) -> Floats:
    return expit(cases @ state["inward"] + state["thresholds"]) @ state["outward"] + state["offsets"]
