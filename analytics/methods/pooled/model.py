"""Fit one model to many series, and forecast any series with it.

One net gives the median, and a smaller one the size of its error. Days that neither has seen give the shape of the
errors, and so any quantile.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from analytics.arrays import Reals
from analytics.methods.forecasting.tables import mostly_known
from analytics.methods.pooled.examples import examples_of
from analytics.methods.pooled.features import Cases, Member, describe
from analytics.methods.pooled.network import Layers, apply_network, fit_network

MOST_MEMBERS = 300
TRAIN_DAYS = 400
_LEVELS = np.linspace(-7, 7, 57)
_HIDDEN, _BATCHES = (64, 32), 6000
_SIZE_ROWS = 100_000
_CAUTION_DAYS = 2


def fit_pooled(members: Sequence[Member], horizon: int) -> dict[str, Any]:
    """Every member has the same slots, and its last row is the day of the fit."""
    taught, held = examples_of(members, horizon)
    median = fit_network(*taught, hidden=_HIDDEN, batches=_BATCHES, median=True)
    rows, targets, _ = (column[:: 1 + len(column) // _SIZE_ROWS] for column in taught)
    roots = np.sqrt(np.abs(targets - apply_network(median, rows)))
    size = fit_network(rows, roots, np.ones(len(roots)), hidden=(16,), batches=_BATCHES // 10, median=False)
    errors = (held.targets - apply_network(median, held.rows)) / _spreads(size, held.rows)
    nets = {"median": median, "size": size}
    state = {f"{name}.{index}": layer for name, net in nets.items() for index, layer in enumerate(net)}
    # A few days are more alike than those to come will be.
    caution = 1 + _CAUTION_DAYS / max(mostly_known(member.values).sum() for member in members)
    limits = np.array([rows.min(axis=0), rows.max(axis=0)], np.float32)
    return state | {"limits": limits, "shape": caution * np.quantile(errors, expit(_LEVELS))}


def _spreads(size: Layers, rows: Reals) -> Reals:
    return np.maximum(apply_network(size, rows), 0.1) ** 2


@dataclass(frozen=True)
class Pooled:
    median: Layers
    size: Layers
    limits: Reals
    """Each feature's range in training. What a net makes of anything beyond it is chance."""
    shape: Reals

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "Pooled":
        median, size = (
            [state[key] for key in sorted(state) if key.startswith(name)] for name in ("median.", "size.")
        )
        return cls(median, size, state["limits"], state["shape"])

    def predict(self, cases: Cases, levels: Iterable[float]) -> tuple[Reals, Reals]:
        """The medians, of shape (cases, days, slots), and a table like it for each level."""
        features, scale = describe(cases)
        rows = np.minimum(np.maximum(features.swapaxes(2, 3), self.limits[0]), self.limits[1])
        wanted = np.array(list(levels))
        steps = np.interp(logit(wanted), _LEVELS, self.shape)
        # However biased the model has been, its band holds its forecast.
        steps[((wanted >= 0.9) & (steps < 0)) | ((wanted <= 0.1) & (steps > 0))] = 0
        scaled = apply_network(self.median, rows) + np.append(0, steps)[:, None, None, None] * _spreads(
            self.size, rows
        )
        loads = scale.loads(scaled)
        return loads[0], loads[1:]
