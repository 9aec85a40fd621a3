"""`blend`: the coming change as a regression on the latest changes and on those of earlier days.

Five reference curves average the changes of earlier days in different ways. The regression weighs what each
says comes next, and how today has lately departed from each. Its coefficients vary smoothly with the time of
day; how much, and how hard they are shrunk, is chosen on weeks left out.
"""

from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.calendar import days_apart_in_year
from analytics.methods.forecasting.model import State
from analytics.methods.intraday.blend_terms import Terms, choose_scales, squashed, unsquash
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline

MOST_BINS = 48
HALF_LIFE_DAYS = 500
SEASON_BOOST = 2.0
HUBER_WIDTH = 1.8
FOLDS = 3
SPREADS_HOURS = (0.25, 0.6, 1.5)
POOLINGS = (0.03, 0.3, 10)
PENALTIES = (1e-3, 1e-2, 1e-1, 3)


def _bins(timeline: Timeline, origins: Ints) -> Ints:
    return timeline.cells[origins] % timeline.per_day * min(MOST_BINS, timeline.per_day) // timeline.per_day


def fit(timeline: Timeline, steps: int) -> State:
    state = choose_scales(timeline)
    timeline = squashed(timeline, state)
    origins = timeline.training_origins(steps)
    weeks = (timeline.cells[-1] - timeline.cells[origins]) // (7 * timeline.per_day)
    groups = _bins(timeline, origins) * FOLDS + weeks % FOLDS
    order = np.argsort(groups, kind="stable")
    origins, bins = origins[order], min(MOST_BINS, timeline.per_day)
    edges = np.searchsorted(groups[order], np.arange(bins * FOLDS + 1))
    terms = Terms(timeline, origins, state)
    roots = np.sqrt(_weights(timeline, terms, steps)).astype(np.float32)[:, None]
    shared = terms.shared * roots
    parts = [slice(*edge) for edge in sliding_window_view(edges, 2)]
    among_shared = np.array([shared[part].T @ shared[part] for part in parts])
    coefficients, setting = [], None
    for step in range(1, steps + 1):
        target = timeline.changes_ahead(origins, np.array([step]))
        own = np.hstack([terms.ahead(step), target], dtype=np.float32) * roots
        across = np.array([shared[part].T @ own[part] for part in parts])
        among_own = np.array([own[part].T @ own[part] for part in parts])
        grams = np.block([[among_shared, across], [across.transpose(0, 2, 1), among_own]]).astype(float)
        grams = grams.reshape(bins, FOLDS, *grams.shape[1:])
        if setting is None or step in (4, 12):
            setting = _choose_setting(grams)
        coefficients.append(_solve(_borrow(grams.sum(axis=1), *setting[:2]), setting[2]))
    return state | {"coefficients": np.array(coefficients, np.float32)}


def predict(state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
    timeline = squashed(timeline, state)
    terms, bins = Terms(timeline, origins, state), _bins(timeline, origins)
    changes = [
        (np.hstack([terms.shared, terms.ahead(step)]) * state["coefficients"][step - 1, bins]).sum(axis=1)
        for step in range(1, steps + 1)
    ]
    return unsquash(timeline.values[origins, None] + np.transpose(changes), state)


def _weights(timeline: Timeline, terms: Terms, steps: int) -> Floats:
    """Recent days and the coming season count more. Origins that a first fit misses by far count less."""
    days = timeline.days[timeline.cells[terms.origins] // timeline.per_day]
    weights = 0.5 ** ((timeline.days[-1] - days).astype(float) / HALF_LIFE_DAYS)
    weights *= 1 + SEASON_BOOST * np.exp(-((days_apart_in_year(days, timeline.days[-1] + 12) / 40) ** 2) / 2)
    step = min(steps, timeline.steps(minutes=45))
    design = np.hstack([terms.shared, terms.ahead(step)], dtype=np.float32)
    target = timeline.changes_ahead(terms.origins, np.array([step]))[:, 0].astype(np.float32)
    gram = (design.T @ design).astype(float)
    gram += np.diag(1e-3 * gram.diagonal() + 1e-12)
    misses = np.abs(target - design @ np.linalg.solve(gram, design.T @ target).astype(np.float32))
    limit = HUBER_WIDTH * misses.mean() + 1e-12
    return weights * limit / np.maximum(misses, limit)


def _borrow(grams: NDArray, spread_hours: float, pooling: float) -> NDArray:
    """Each bin's normal equations, with a share of its neighbours' and of the whole day's."""
    shares = gaussian_filter1d(np.eye(len(grams)), spread_hours * len(grams) / 24, mode="wrap")
    return np.tensordot(shares + pooling / len(grams), grams, 1)


def _solve(grams: NDArray, penalty: float) -> Floats:
    """Ridge coefficients by bin. The target is the last column of each Gram matrix."""
    system = grams[:, :-1, :-1].copy()
    diagonal = np.einsum("bii->bi", system)
    diagonal += penalty * diagonal.mean(axis=0) + 1e-12
    return np.linalg.solve(system, grams[:, :-1, -1:])[..., 0]


def _choose_setting(grams: NDArray) -> tuple[float, float, float]:
    """The spread, pooling and penalty with the least error on weeks left out, searched one at a time."""
    total = grams.sum(axis=1)

    def loss(setting: tuple[float, float, float]) -> float:
        squares = 0.0
        for held_out in grams.transpose(1, 0, 2, 3):
            found = _solve(_borrow(total - held_out, *setting[:2]), setting[2])
            misses = np.column_stack([found, -np.ones(len(found))])
            squares += np.einsum("bi,bij,bj->", misses, held_out, misses)
        return squares

    best = min(product(SPREADS_HOURS[1:2], POOLINGS, PENALTIES[1:2]), key=loss)
    best = min(product(best[:1], best[1:2], PENALTIES), key=loss)
    return min(product(SPREADS_HOURS, best[1:2], best[2:]), key=loss)


BLEND = Model("blend", predict, fit, train_days=3 * 365, fewest_days=10)
