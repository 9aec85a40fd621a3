"""A small feed-forward net. scikit-learn trains it, and it is applied as plain arrays."""

from collections.abc import Sequence

import numpy as np

from analytics.arrays import Reals

Layers = list[Reals]
"""Each has a row for each input, and a last one for the biases."""

_ROUNDS = 40
_BATCH = 512
_MOST_EPOCHS = 8
_PENALTY = 0.1
_PENALTY_ROWS = 10_000
"""With this few rows the penalty is twice as large."""
_RATE = 2e-3
_SMALL_ERROR = 0.1


def fit_network(
    rows: Reals, targets: Reals, weights: Reals, *, hidden: Sequence[int], batches: int, median: bool
) -> Layers:
    """A net for the targets' mean, or for their `median`.

    scikit-learn has only a squared loss. Dividing each row's weight by its error turns that into an absolute one.
    The net that is kept is the mean of the later rounds', which is far steadier than the last.
    """
    from sklearn.neural_network import MLPRegressor

    random, batch = np.random.default_rng(0), min(_BATCH, len(rows))
    a_round = batch * max(5, min(batches, _MOST_EPOCHS * len(rows) // batch) // _ROUNDS)
    penalty = _PENALTY * (1 + _PENALTY_ROWS / len(rows))
    net = MLPRegressor(
        hidden_layer_sizes=hidden,
        batch_size=batch,
        learning_rate_init=_RATE,
        alpha=penalty,
        shuffle=False,
        random_state=0,
    )
    rounds: list[Layers] = []
    for _ in range(_ROUNDS):
        taken = random.integers(len(rows), size=a_round)
        own, wanted, shares = (
            rows[taken].astype(np.float32),
            targets[taken].astype(np.float32),
            weights[taken],
        )
        if median:
            errors = wanted - (apply_network(rounds[-1], own) if rounds else 0)
            shares = shares / np.maximum(np.abs(errors), _SMALL_ERROR)
        net.partial_fit(own, wanted, sample_weight=shares)
        rounds.append([np.vstack(layer) for layer in zip(net.coefs_, net.intercepts_, strict=True)])
    return [np.mean(layer, axis=0) for layer in zip(*rounds[_ROUNDS // 2 :], strict=True)]


def apply_network(layers: Layers, rows: Reals) -> Reals:
    """The last axis of `rows` has the inputs."""
    for layer in layers[:-1]:
        rows = np.maximum(rows @ layer[:-1] + layer[-1], 0)
    return rows @ layers[-1][:-1, 0] + layers[-1][-1, 0]
