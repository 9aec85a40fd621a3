"""Steps in a daily series, by generalised least squares.

The series is a weekly pattern, plus what its drivers explain, plus a slow drift, spells of a few days, and noise.
All of that is one covariance matrix, whose inverse gives the size and the certainty of a step on every day at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.medians import middle

DRIFT = 0.01  # the variance that a day adds, as a share of the noise's
SPELLS, SPELL_DECAY = 0.6, 0.6
OUTLIER = 2.0
LEAST_NOISE = 0.02
FURTHER_STEP = 5.0  # standard errors
RECENT_STEP, RECENT_DAYS = 3.0, 42  # an old step must not hide a fainter new one
MOST_STEPS = 4
_UNKNOWN = 1e6


@dataclass(frozen=True)
class Step:
    """From the day `start` on. `score` is its size in standard errors, without sign."""

    start: int
    size: float
    score: float


@lru_cache(4)
def _own_covariance(days: int) -> Floats:
    rows = np.arange(days)
    apart = np.abs(rows[:, None] - rows)
    drift = DRIFT * np.minimum(rows[:, None], rows)
    return np.eye(days) + SPELLS * SPELL_DECAY**apart + drift + 4 * (apart % 7 == 0) + 1e3


@dataclass(frozen=True)
class Model:
    """`drivers` has a row for each thing that may move the series, as large as its effect may well be."""

    values: Floats
    known: Mask
    drivers: Floats

    @cached_property
    def _mean(self) -> float:
        return float(self.values[self.known].sum() / self.known.sum())

    @cached_property
    def _centred(self) -> Floats:
        return np.where(self.known, self.values - self._mean, 0)

    @cached_property
    def _covariance(self) -> Floats:
        weekly = (self.values[7:] - self.values[:-7])[self.known[7:] & self.known[:-7]]
        noise = max(0.6 * middle(np.abs(weekly)) if len(weekly) else 0.1, LEAST_NOISE)
        drivers = self.drivers / noise
        covariance = drivers.T @ drivers
        covariance += _own_covariance(len(self.values))
        return covariance

    def _factor(self, used: Mask) -> Floats:
        covariance = self._covariance.copy()
        covariance.ravel()[:: len(used) + 1] += _UNKNOWN * ~used
        return lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)[0]

    def steps(self) -> list[Step]:
        """The clearest step, and any others that are clear beside it, in order of time."""
        whiten = lapack.dtrtri(self._factor(self.known), lower=True, overwrite_c=True)[0]
        # Each day is pulled to within OUTLIER of what all the others make of it.
        precision = np.einsum("ij,ij->j", whiten, whiten)
        alone = whiten.T @ (whiten @ self._centred) / np.sqrt(precision)
        noise = max(1.4826 * middle(np.abs(alone[self.known])), LEAST_NOISE)
        excess = (alone - alone.clip(-OUTLIER * noise, OUTLIER * noise)) / np.sqrt(precision)
        left = whiten @ (self._centred - np.where(self.known, excess, 0))
        shapes = np.cumsum(whiten.T[::-1], axis=0)[::-1]
        return _pick_steps(shapes, left, self.known, noise)

    def size_at(self, start: int, others: Sequence[int] = ()) -> tuple[float, float]:
        """The size of a step on that day, beside steps on the other days, and its standard error."""
        shapes = np.arange(len(self.known))[:, None] >= np.array([start, *others])
        white = lapack.dtrtrs(self._factor(self.known), np.c_[self._centred, shapes], lower=True)[0]
        errors = np.linalg.inv(white[:, 1:].T @ white[:, 1:])
        sizes = errors @ (white[:, 0] @ white[:, 1:])
        noise = _noise((white[:, 0] - white[:, 1:] @ sizes)[self.known])
        return float(sizes[0]), noise * float(np.sqrt(errors[0, 0]))

    def expected(self, start: int) -> Floats:
        """The series without its noise, as the days before `start` and the drivers would have it."""
        used = self.known & (np.arange(len(self.known)) < start)
        weights = lapack.dpotrs(self._factor(used), self._centred * used, lower=True)[0]
        return self._mean + self._covariance @ weights - weights


def _pick_steps(shapes: Floats, values: Floats, known: Mask, noise: float) -> list[Step]:
    """Forward selection. Row d of `shapes` is a step on day d, whitened as `values` are."""
    before: Ints = np.cumsum(known) - known
    allowed = known & (before >= 3) & (before[-1] - before >= 1)
    weights, fits = np.einsum("ij,ij->i", shapes, shapes), shapes @ values
    starts: list[int] = []
    taken: list[Floats] = []
    while len(starts) < MOST_STEPS:
        gains = np.where(allowed, fits**2 / np.maximum(weights, 1e-9), 0)
        best = int(gains.argmax())
        least = FURTHER_STEP if starts else 0
        if gains[best] < (least * noise) ** 2 and max(starts) < len(gains) - RECENT_DAYS:
            best, least = len(gains) - RECENT_DAYS + int(gains[-RECENT_DAYS:].argmax()), RECENT_STEP
        if gains[best] <= (least * noise) ** 2:
            break
        overlap = shapes @ shapes[best]
        for earlier in taken:
            overlap -= earlier * earlier[best]
        overlap /= np.sqrt(weights[best])
        fits = fits - overlap * fits[best] / np.sqrt(weights[best])
        weights = weights - overlap**2
        allowed[max(0, best - 2) : best + 3] = False
        starts.append(best)
        taken.append(overlap)
    if not starts:
        return []
    starts.sort()
    chosen = shapes[starts]
    errors = np.linalg.inv(chosen @ chosen.T)
    sizes = errors @ (chosen @ values)
    scores = np.abs(sizes) / (_noise((values - sizes @ chosen)[known]) * np.sqrt(errors.diagonal()))
    return [Step(*step) for step in zip(starts, sizes.tolist(), scores.tolist(), strict=True)]


def _noise(left: Floats) -> float:
    return max(float(np.sqrt(left @ left / max(1, len(left) - 8))), LEAST_NOISE)
