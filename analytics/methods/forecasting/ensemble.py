"""`ensemble`: the other models of the night, weighted by their latest out-of-sample errors."""

from collections.abc import Mapping

import numpy as np

from analytics.arrays import Floats
from analytics.methods.choice import rank
from analytics.methods.forecasting.model import Derived, Prediction
from analytics.methods.forecasting.outcome import Outcome
from analytics.methods.forecasting.ridge import robust_weights

ENSEMBLE = Derived("ensemble", fewest_days=0)
DEFAULT_MEMBERS = ("blend", "rfsrima")
"""They run for it where no other model does."""
FEWEST_DAYS = 3
DOUBT_DAYS = 5
"""What the weights from each model's own errors count for, against those from how their errors go together."""


def combine(members: Mapping[str, Outcome]) -> Outcome:
    """Without enough days on which all were tried, the preferred one has all the weight."""
    names = sorted(members, key=lambda name: (rank(name), name))
    outcomes = [members[name] for name in names]
    inputs = outcomes[0].inputs
    trials = np.array([outcome.trials() for outcome in outcomes])
    values = np.array([outcome.prediction.value for outcome in outcomes])
    weights, narrowing = np.array(
        [weigh(errors) for errors in (inputs.values - trials).swapaxes(0, 1)]
    ).swapaxes(0, 1)
    value = np.einsum("hm,mhs->hs", weights, values)
    offsets = np.array([outcome.quantiles for outcome in outcomes]) - values[:, None]
    return Outcome(
        next((outcome.inputs for outcome in outcomes if outcome.inputs.temperature is not None), inputs),
        Prediction(value),
        value + np.einsum("hm,mlhs->lhs", weights * narrowing, offsets),
        lambda: np.einsum("hm,mhds->hds", weights, trials),
        min(outcome.lowest for outcome in outcomes),
        notes=[note for outcome in outcomes for note in outcome.notes],
        weights=dict(zip(names, weights[0].tolist(), strict=True)),
    )


def weigh(errors: Floats) -> tuple[Floats, Floats]:
    """From errors (members, days, slots): weights that add up to one, and for each member the same factor by which
    the mix errs less than its members do on average.
    """
    from scipy.optimize import nnls

    count, shared = len(errors), ~np.isnan(errors.sum(axis=0))
    days, cases = shared.any(axis=1).sum(), errors[:, shared]
    if days < FEWEST_DAYS or not cases.any():
        return np.eye(count)[0], np.ones(count)
    sizes = np.abs(cases).mean(axis=1)
    sizes += 1e-9 * sizes.max()
    alone = (sizes.min() / sizes) ** 6
    mixed = np.where(shared, np.abs(np.tensordot(alone, errors, 1)), 0).sum(axis=1) / np.maximum(
        shared.sum(axis=1), 1
    )
    by_day = np.broadcast_to(robust_weights(mixed, len(mixed) / days)[:, None], shared.shape)
    scaled = cases * np.sqrt(by_day[shared] / cases.shape[1]) / sizes.min()
    # Least squares under a sum of one is, up to its scale, least squares with that sum as one more case.
    together = nnls(np.vstack([scaled.T, np.ones(count)]), np.append(np.zeros(cases.shape[1]), 1))[0]
    weights = (days * together / together.sum() + DOUBT_DAYS * alone / alone.sum()) / (days + DOUBT_DAYS)
    return weights, np.full(count, np.abs(weights @ cases).mean() / (weights @ sizes))
