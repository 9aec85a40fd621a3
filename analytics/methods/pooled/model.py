"""Fit one model to many series, and forecast any series with it.

One set of trees gives the median, and a smaller one the size of its error. Days that neither has seen give the
shape of the errors, and so any quantile.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from analytics.arrays import Floats, Ints
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.tables import mostly_known
from analytics.methods.pooled.features import WINDOW_DAYS, Cases, Member, cases_of, describe

MOST_MEMBERS = 300
TRAIN_DAYS = 400
FEWEST_DAYS = 3
ROWS = 200_000
FEWEST_CASES = 8
_SLOTS_A_CASE = 6
_YOUNG_SHARE, _LATE_SHARE, _BLIND_SHARE = 0.15, 0.1, 0.4
"""Training imitates new series, late readings, and nights with no weather forecast."""
_LEVELS = np.linspace(-7, 7, 57)
_SKEW_CLASSES = 4
_TREES = {
    "verbose": -1,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "max_bin": 63,
    "seed": 0,
}
_MEDIAN = {"objective": "l1", "learning_rate": 0.08, "num_leaves": 63, "feature_fraction": 0.5}
_ROUNDS = 150


def fit_pooled(members: Sequence[Member], horizon: int) -> dict[str, Any]:
    """Every member has the same slots, and its last row is the day of the fit."""
    import lightgbm

    features, targets, ages = _examples(members, horizon)
    held = ages % 9 == 4 if ages.max() >= 2 * WINDOW_DAYS else np.arange(len(ages)) // _SLOTS_A_CASE % 8 == 0
    leaves = {"min_data_in_leaf": int(np.clip(len(targets) // 500, 10, 100))}
    median = lightgbm.train(
        _TREES | _MEDIAN | leaves, lightgbm.Dataset(features[~held], targets[~held]), _ROUNDS
    )
    values = np.asarray(median.predict(features[held], num_threads=1))
    errors, described = targets[held] - values, np.column_stack([features[held], values])
    roots = np.sqrt(np.abs(errors))
    size = lightgbm.train(
        _TREES | {"num_leaves": 15, "min_data_in_leaf": 100}, lightgbm.Dataset(described, roots), 40
    )
    spreads = _spreads(size.predict(described, num_threads=1))
    # Loads that are small against their spread can only err upwards.
    ratios = np.abs(values) / spreads
    bounds = np.quantile(ratios, np.arange(1, _SKEW_CLASSES) / _SKEW_CLASSES)
    classes, scaled = np.searchsorted(bounds, ratios), errors / spreads
    samples = (scaled[classes == own] for own in range(_SKEW_CLASSES))
    shapes = [np.quantile(own if len(own) >= 200 else scaled, expit(_LEVELS)) for own in samples]
    return {
        "median": median.model_to_string(),
        "size": size.model_to_string(),
        "bounds": bounds,
        "shapes": shapes,
    }


def _spreads(roots: Any) -> Floats:
    return np.maximum(roots, 1e-3) ** 2


def _examples(members: Sequence[Member], horizon: int) -> tuple[Floats, Floats, Ints]:
    """Features, targets and each one's age in days."""
    parts, random = [], np.random.default_rng(0)
    for member in members:
        slots = member.values.shape[1]
        rows, leads = _draw(member, horizon, ROWS // min(slots, _SLOTS_A_CASE) // len(members), random)
        if not len(rows):
            continue
        features, unit = describe(_hide(cases_of(member, rows, leads), random))
        cases = np.flatnonzero(unit > 0)[:, None]
        taken = random.random((len(cases), slots)).argsort(axis=1)[:, :_SLOTS_A_CASE]
        targets = member.values[rows[cases], taken] / unit[cases]
        ages = np.broadcast_to(len(member.values) - 1 - rows[cases], targets.shape)
        known = np.abs(targets) < 100
        parts.append((features[cases, taken][known], targets[known], ages[known]))
    if sum(len(targets) for _, targets, _ in parts) < FEWEST_CASES * _SLOTS_A_CASE:
        raise NotEnoughDataError("its peers have too few days of readings for pooled")
    features, targets, ages = map(np.concatenate, zip(*parts, strict=True))
    return features, targets, ages


def _draw(member: Member, horizon: int, count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Days to learn, and how far ahead: mostly recent ones, and those of the coming season a year ago."""
    usable = mostly_known(member.values)
    rows = np.flatnonzero(usable)[1:]
    if not len(rows):
        return rows, rows
    ages = len(usable) - 1 - rows
    weights = 0.3 + np.exp(-ages / 60) + np.exp(-np.abs(ages - 358) / 30)
    rows = random.choice(rows, min(count, 4 * horizon * len(rows)), p=weights / weights.sum())
    leads = random.integers(1, horizon + 1, len(rows))
    leads += (random.random(len(rows)) < _LATE_SHARE) * random.integers(1, 7, len(rows))
    known = (rows >= leads) & usable[np.maximum(rows - leads, 0)]
    return rows[known], leads[known]


def _hide(cases: Cases, random: np.random.Generator) -> Cases:
    count = len(cases.leads)
    ages = np.where(
        random.random(count) < _YOUNG_SHARE, random.integers(FEWEST_DAYS, WINDOW_DAYS, count), WINDOW_DAYS
    )
    cases.windows[np.arange(WINDOW_DAYS)[:, None] >= ages] = np.nan
    if cases.temperature is not None:
        cases.temperature[random.random(count) < _BLIND_SHARE] = np.nan
    return cases


@dataclass(frozen=True)
class Pooled:
    median: Any
    size: Any
    bounds: Floats
    shapes: Floats

    @classmethod
    def of(cls, state: Mapping[str, Any]) -> "Pooled":
        import lightgbm

        median, size = (lightgbm.Booster(model_str=state[name]) for name in ("median", "size"))
        return cls(median, size, np.asarray(state["bounds"]), np.asarray(state["shapes"]))

    def predict(self, cases: Cases, levels: Iterable[float]) -> tuple[Floats, Floats]:
        """The medians, of shape (cases, slots), and a table like it for each level."""
        features, unit = describe(cases)
        rows = features.reshape(-1, features.shape[2])
        values = self.median.predict(rows, num_threads=1)
        spreads = _spreads(self.size.predict(np.column_stack([rows, values]), num_threads=1))
        wanted = np.array(list(levels))
        steps = np.array([np.interp(logit(wanted), _LEVELS, shape) for shape in self.shapes])
        # However biased the model has been, its band holds its forecast.
        steps = np.clip(steps, np.where(wanted >= 0.9, 0, -np.inf), np.where(wanted <= 0.1, 0, np.inf))
        quantiles = values + spreads * steps[np.searchsorted(self.bounds, np.abs(values) / spreads)].T
        shape = features.shape[:2]
        return values.reshape(shape) * unit[:, None], quantiles.reshape(-1, *shape) * unit[:, None]
