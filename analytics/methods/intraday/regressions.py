"""`svr` and `forest`: one regression for each of a few horizons, with straight lines between them."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.lags import REGRESSORS, Regressor
from analytics.methods.forecasting.model import State, nest, part
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline
from analytics.methods.scaling import standardized, standardizer

BUSINESS, WEEKEND, HOLIDAY = range(3)
FEWEST_CASES = 40


def _fit_svr(cases: Floats, targets: Floats) -> State:
    from sklearn.svm import SVR

    svr = SVR(C=3, epsilon=0.05, gamma=0.3 / cases.shape[1]).fit(cases, targets)
    vectors = svr.support_vectors_.astype(np.float32)
    return {"vectors": vectors, "weights": svr.dual_coef_[0], "intercept": svr.intercept_}


def _predict_svr(state: State, cases: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    kernel = np.exp(-0.3 / cases.shape[1] * cdist(cases, state["vectors"], "sqeuclidean"))
    return kernel @ state["weights"] + state["intercept"]


SVR = Regressor(_fit_svr, _predict_svr)


def _features(timeline: Timeline, origins: Ints, step: int) -> Floats:
    values, spans = timeline.values, sorted({1, 2, 3, *(timeline.steps(minutes=m) for m in (30, 60, 120))})
    return np.column_stack(
        [
            values[origins],
            *(values[origins] - values[np.maximum(origins - span, 0)] for span in spans),
            *(timeline.change_before(origins, days, np.array([step, -step])) for days in (1, 7)),
            timeline.clock(origins),
            timeline.is_day_off[origins],
        ]
    )


@dataclass(frozen=True)
class _Direct:
    """With `by_kind`, weekends and holidays have their own regressions, once enough of each has been seen."""

    regressor: Regressor
    most_cases: int
    by_kind: bool

    def fit(self, timeline: Timeline, steps: int) -> State:
        fitted = {1, steps, *(timeline.steps(minutes=minutes) for minutes in (15, 30, 60, 120, 240, 480))}
        state: State = {"steps": np.array(sorted(step for step in fitted if step <= steps))}
        everything = timeline.training_origins(steps)
        kinds = self._kinds(timeline, everything)
        for kind in (BUSINESS, WEEKEND, HOLIDAY):
            origins = everything[kinds == kind]
            if len(origins) < FEWEST_CASES:
                if kind != BUSINESS:
                    continue
                origins = everything
            origins = np.random.default_rng(0).permutation(origins[-4 * self.most_cases :])[: self.most_cases]
            for step in state["steps"]:
                both = np.hstack(
                    [_features(timeline, origins, step), timeline.changes_ahead(origins, step[None])]
                )
                scale = standardizer(both)
                both = standardized(both, scale)
                state |= nest(
                    f"{kind}.{step}", self.regressor.fit(both[:, :-1], both[:, -1]) | {"scale": scale}
                )
        return state

    def predict(self, state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
        kinds = self._kinds(timeline, origins)
        for kind in (HOLIDAY, WEEKEND):
            if not part(kind, state):
                kinds[kinds == kind] -= 1
        changes = np.empty((len(origins), len(state["steps"])))
        for kind in np.unique(kinds):
            for column, step in enumerate(state["steps"]):
                own = part(f"{kind}.{step}", state)
                cases = standardized(_features(timeline, origins[kinds == kind], step), own["scale"][:, :-1])
                centre, spread = own["scale"][:, -1]
                changes[kinds == kind, column] = centre + spread * self.regressor.predict(own, cases)
        lines = [
            np.interp(np.arange(1, steps + 1), state["steps"], unit) for unit in np.eye(changes.shape[1])
        ]
        return timeline.values[origins, None] + changes @ lines

    def _kinds(self, timeline: Timeline, origins: Ints) -> Ints:
        holiday = (timeline.calendar.holiday_ids(timeline.days) > 0)[
            timeline.cells[origins] // timeline.per_day
        ]
        return np.where(holiday, HOLIDAY, timeline.is_day_off[origins]) * self.by_kind


def _model(name: str, direct: _Direct) -> Model:
    return Model(name, direct.predict, direct.fit, train_days=365)


MODELS = [
    _model("svr", _Direct(SVR, most_cases=2000, by_kind=True)),
    _model("forest", _Direct(REGRESSORS["forest"], most_cases=15_000, by_kind=False)),
]
