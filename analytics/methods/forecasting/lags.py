"""`knn`, `forest` and `linear`: regression on lagged load, calendar and weather (Johannesen 2022, A to D, H).

Each also comes as `NAME_vertical`, which learns only from the coming season of each year, and with `_slope`,
which adds the slope of the latest readings. `knn_vertical_slope` is the paper's price model.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.calendar import days_apart_in_year, weekday
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import (
    Fit,
    Model,
    Prediction,
    State,
    fit_each_day_ahead,
    predict_each_day_ahead,
)
from analytics.methods.forecasting.ridge import ridge
from analytics.methods.forecasting.tables import rows_back, whole_weeks
from analytics.methods.scaling import standardizer

SEASON_DAYS = 46
NEIGHBOURS = 12
TREES = 60
MOST_CASES = 30_000


def lag_features(inputs: Inputs, days_ahead: int, rows: Ints, *, slope: bool) -> Floats:
    """Shape (days, slots, features). A day ahead, the lags are 24, 48 and 168 hours."""
    lead = inputs.lead(days_ahead)
    lags = [rows_back(inputs.filled, rows, days) for days in (lead, lead + 1, whole_weeks(lead))]
    angle = 2 * np.pi * np.arange(inputs.slots) / inputs.slots
    days = inputs.days[rows]
    day_off = ~inputs.calendar.is_business_day(inputs.days)
    columns = [*lags, np.sin(angle), np.cos(angle), weekday(days)[:, None]]
    columns += [(inputs.calendar.holiday_ids(days) > 0)[:, None], day_off[rows, None]]
    columns.append(rows_back(day_off, rows, lead)[:, None])
    if slope:
        changes = np.diff(inputs.filled.ravel(), prepend=inputs.filled[0, 0]).reshape(inputs.filled.shape)
        columns.append(rows_back(changes, rows, lead))
    if inputs.temperature is not None and inputs.expected is not None:
        for temperature in (inputs.expected[days_ahead - 1, rows], rows_back(inputs.temperature, rows, lead)):
            columns += [temperature, np.abs(temperature - 16)]
    for table in inputs.drivers_for(days_ahead):
        columns += [table[rows], rows_back(table, rows, lead)]
    columns += [rows_back(table, rows, lead) for table in inputs.past_drivers]
    return np.stack(np.broadcast_arrays(*columns), axis=2).astype(float)


@dataclass(frozen=True)
class Regressor:
    """Works on standardised cases of shape (cases, features)."""

    fit: Callable[[Floats, Floats], State]
    predict: Callable[[State, Floats], Floats]


def _fit_linear(cases: Floats, targets: Floats) -> State:
    return {"coefficients": ridge(cases, targets[:, None], np.ones(len(cases)), 1.0).coefficients[:, 0]}


def _predict_linear(state: State, cases: Floats) -> Floats:
    return cases @ state["coefficients"][:-1] + state["coefficients"][-1]


def _fit_knn(cases: Floats, targets: Floats) -> State:
    return {"cases": cases.astype(np.float16), "targets": targets.astype(np.float32)}


def _predict_knn(state: State, cases: Floats) -> Floats:
    from sklearn.neighbors import KNeighborsRegressor

    neighbours = KNeighborsRegressor(
        min(NEIGHBOURS, len(state["cases"])), weights="distance", algorithm="brute"
    )
    return neighbours.fit(state["cases"].astype(float), state["targets"].astype(float)).predict(cases)


def _fit_forest(cases: Floats, targets: Floats) -> State:
    """LightGBM's random forest, which is stored as text."""
    import lightgbm

    settings = {"boosting": "rf", "bagging_freq": 1, "bagging_fraction": 0.63, "feature_fraction_bynode": 0.5}
    settings |= {"num_leaves": 255, "min_data_in_leaf": 5, "seed": 0, "deterministic": True}
    settings |= {"force_row_wise": True, "num_threads": 1, "verbose": -1}
    forest = lightgbm.train(settings, lightgbm.Dataset(cases, targets), TREES)
    return {"text": np.frombuffer(forest.model_to_string().encode(), np.uint8)}


def _predict_forest(state: State, cases: Floats) -> Floats:
    import lightgbm

    return np.asarray(
        lightgbm.Booster(model_str=state["text"].tobytes().decode()).predict(cases, num_threads=1)
    )


REGRESSORS = {
    "knn": Regressor(_fit_knn, _predict_knn),
    "forest": Regressor(_fit_forest, _predict_forest),
    "linear": Regressor(_fit_linear, _predict_linear),
}


@dataclass(frozen=True)
class LagModel:
    regressor: Regressor
    vertical: bool
    slope: bool

    def fit(self, inputs: Inputs) -> Fit:
        return fit_each_day_ahead(inputs, self._learn, self._apply, self._rows)

    def predict(self, state: State, inputs: Inputs) -> Prediction:
        return predict_each_day_ahead(state, inputs, self._apply)

    def _rows(self, inputs: Inputs, days_ahead: int) -> Ints:
        rows = inputs.training_rows(days_ahead)
        in_season = days_apart_in_year(inputs.days[rows], inputs.days[-1]) <= SEASON_DAYS
        return rows[in_season] if self.vertical and in_season.sum() >= 14 else rows

    def _learn(self, inputs: Inputs, days_ahead: int, rows: Ints) -> State:
        known = ~np.isnan(inputs.values[rows])
        cases, targets = (
            lag_features(inputs, days_ahead, rows, slope=self.slope)[known],
            inputs.values[rows][known],
        )
        if len(cases) > MOST_CASES:
            kept = np.random.default_rng(0).choice(len(cases), MOST_CASES, replace=False)
            cases, targets = cases[kept], targets[kept]
        both = np.column_stack([cases, targets])
        centre, spread = standardizer(both)
        scaled = (both - centre) / spread
        return self.regressor.fit(scaled[:, :-1], scaled[:, -1]) | {"centre": centre, "spread": spread}

    def _apply(self, state: State, inputs: Inputs, days_ahead: int, rows: Ints) -> Floats:
        centre, spread = state["centre"], state["spread"]
        cases = (lag_features(inputs, days_ahead, rows, slope=self.slope) - centre[:-1]) / spread[:-1]
        scaled = self.regressor.predict(state, cases.reshape(-1, cases.shape[2]))
        return scaled.reshape(len(rows), -1) * spread[-1] + centre[-1]


def _model(name: str, vertical: bool, slope: bool) -> Model:
    variant = LagModel(REGRESSORS[name], vertical, slope)
    return Model(
        name + "_vertical" * vertical + "_slope" * slope,
        variant.fit,
        variant.predict,
        uses_drivers=True,
        uses_past_drivers=True,
    )


MODELS = [_model(*choice) for choice in product(REGRESSORS, (False, True), (False, True))]
