"""One day's readings against a training period."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import NotEnoughDataError
from analytics.methods.anomalies.detectors import DETECTORS, score_points
from analytics.methods.anomalies.features import context_features, raw_features
from analytics.methods.quality import suspect_mask
from analytics.readings import Readings

Training = Literal["continuous", "vertical"]

SEASON_DAYS = 45  # on either side of the day's date
FEWEST_TRAINING_DAYS = 14
MOST_TRAINING_POINTS = 3000
LEAST_DEPARTURE = 4.0  # spreads
MATERIAL = 1.3  # times the 99.8th percentile of the largest feature
# A detector's threshold in context: a factor on a percentile of its training scores.
THRESHOLDS = {"knn": (1.5, 0.998), "lof": (1.25, 0.998), "isolation_forest": (1.0, 0.995)}


@dataclass(frozen=True)
class Anomalies:
    """The flagged readings of the day. `places` index the readings; `scores` follow `places`."""

    scored: int
    places: Ints
    expected: Floats
    scores: dict[str, Floats]
    thresholds: dict[str, float]


def find_anomalies(
    readings: Readings,
    day: date,
    *,
    kind: str = "load",
    training: Training = "continuous",
    detectors: tuple[str, ...] = DETECTORS,
    raw: bool = False,
    share: float | None = None,
    strictness: float = 1.0,
) -> Anomalies:
    """Flag the readings of `day` that any detector scores above its threshold.

    `strictness` stretches every threshold's distance from the usual score. With `share`, a threshold is
    the score that this share of the training readings exceed.
    """
    features = raw_features(readings) if raw else context_features(readings)
    days = readings.day_and_slot()[0]
    usable = np.isfinite(features.points).all(axis=1)
    trusted = usable & _training_period(days, day, training)
    _require_training(int(trusted.sum()), readings.per_day, training)
    today = np.flatnonzero(usable & (days == np.datetime64(day)))
    if not len(today):
        raise NotEnoughDataError(
            f"No reading of {day} has three earlier days of its type to be compared with."
        )
    scored, learned = len(today), np.flatnonzero(trusted)
    if share is None:
        # On most nights no reading departs enough to matter, and no detector need be fitted.
        sizes = np.abs(features.points).max(axis=1)
        today = today if raw else today[sizes[today] > LEAST_DEPARTURE * strictness]
        if len(today):
            sound = trusted & ~suspect_mask(readings, kind=kind)
            learned = np.flatnonzero(sound) if sound.sum() > trusted.sum() / 4 else learned
        if not raw:
            limit = MATERIAL * strictness * np.quantile(sizes[learned], 0.998)
            today = today[sizes[today] > limit]
            learned = np.random.default_rng(0).permutation(learned)[:MOST_TRAINING_POINTS]
        if not len(today):
            return Anomalies(scored, today, np.empty(0), {}, {})
    scores = score_points(features.points[learned], features.points[today], detectors)
    thresholds = {}
    for name, found in scores.items():
        factor, quantile = THRESHOLDS[name] if share is None else (1.0, 1 - share)
        middle, high = np.quantile(found.training, [0.5, quantile]).tolist()
        thresholds[name] = middle + (factor * high - middle) * (strictness if share is None else 1)
    flagged = np.any([scores[name].new > thresholds[name] for name in scores], axis=0)
    kept = {name: found.new[flagged] for name, found in scores.items()}
    return Anomalies(scored, today[flagged], features.expected[today[flagged]], kept, thresholds)


def _training_period(days: np.ndarray, day: date, training: Training) -> Mask:
    age = (np.datetime64(day) - days).astype(int)
    if training == "continuous":
        return age > 0
    years = np.round(age / 365.25)
    return (years >= 1) & (np.abs(age - years * 365.25) <= SEASON_DAYS)


def _require_training(count: int, per_day: int, training: Training) -> None:
    if count < FEWEST_TRAINING_DAYS * per_day:
        period, cure = "before the day", "Load more history."
        if training == "vertical":
            period, cure = "in this season of earlier years", "Set anomalies.training=continuous."
        raise NotEnoughDataError(
            f"The detectors need {FEWEST_TRAINING_DAYS} days of usable readings {period}, "
            f"and have {count // per_day}. {cure}"
        )
