"""`m1`, `m2` and `m3`: the latest reading, moved by relative changes of today, yesterday and last week.

With r(a, b) = (a - b) / ((a + b) / 2) and x the latest reading: A = x r(the reading before, x), B = d r(d', d)
for yesterday's readings d and d' at this time and the next, C likewise a week back, and E x is the last
error of the weighted sum of the three. Further steps feed each forecast back in, with no E.
"""

import numpy as np
from scipy.optimize import minimize

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.model import State
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline

M2_WEIGHTS = np.array([0.75, 0.125, 0.125, 1.0])
M3_WEIGHTS = np.array([1.0, 0.0, 0.0, 0.0])
WINDOW_DAYS = 21


def _move(start: Floats, end: Floats) -> Floats:
    """start × r(end, start), with sizes in place of values so that it holds at and below zero."""
    mean = (np.abs(start) + np.abs(end)) / 2
    return np.abs(start) * (end - start) / np.where(mean > 0, mean, 1)


def _earlier_moves(timeline: Timeline, origins: Ints, steps: int) -> Floats:
    """B and C for each step: shape (steps, origins, 2)."""
    moves = []
    for days in (1, 7):
        start = timeline.values[timeline.days_before(origins, days), None]
        path = start + timeline.change_before(origins, days, np.arange(steps + 1))
        moves.append(_move(path[:, :-1], path[:, 1:]))
    return np.transpose(moves)


def _first_terms(timeline: Timeline, origins: Ints) -> Floats:
    """A, B and C of the first step: shape (origins, 3)."""
    backward = _move(timeline.values[origins], timeline.values[np.maximum(origins - 1, 0)])
    return np.column_stack([backward, _earlier_moves(timeline, origins, 1)[0]])


class _FirstStep:
    def __init__(self, timeline: Timeline, origins: Ints) -> None:
        before = np.maximum(origins - 1, 0)
        self._terms, self._last_terms = _first_terms(timeline, origins), _first_terms(timeline, before)
        self._last_change = timeline.values[origins] - timeline.values[before]

    def change(self, weights: Floats) -> Floats:
        last_error = self._last_change - self._last_terms @ weights[:3]
        return self._terms @ weights[:3] + weights[3] * last_error


def _forecast(weights: Floats, timeline: Timeline, origins: Ints, steps: int) -> Floats:
    latest = timeline.values[origins]
    path = [latest, latest + _FirstStep(timeline, origins).change(weights)]
    for moves in _earlier_moves(timeline, origins, steps)[1:]:
        path.append(path[-1] + weights[0] * _move(path[-1], path[-2]) + moves @ weights[1:3])
    return np.transpose(path[1:])


def _fit_m1(timeline: Timeline, steps: int) -> State:
    """The weights with the least absolute error one step ahead, by SLSQP. They may take either sign."""
    origins = timeline.training_origins(1)[-WINDOW_DAYS * timeline.per_day :]
    first_step, actual = _FirstStep(timeline, origins), timeline.changes_ahead(origins, np.array([1]))[:, 0]
    size = np.abs(actual).mean() or 1.0

    def loss(weights: Floats) -> float:
        return float(np.abs(first_step.change(weights) - actual).mean() / size)

    return {"weights": minimize(loss, np.zeros(4), method="SLSQP", bounds=[(-1, 1)] * 4).x}


MODELS = [
    Model(
        "m1", lambda state, *rest: _forecast(state["weights"], *rest), _fit_m1, WINDOW_DAYS + 7, refit_days=7
    ),
    Model("m2", lambda _, *rest: _forecast(M2_WEIGHTS, *rest)),
    Model("m3", lambda _, *rest: _forecast(M3_WEIGHTS, *rest)),
]
