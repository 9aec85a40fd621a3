"""Ridge regressions for the parts of a day, with a penalty for each feature that is learnt from all of them.

The penalties follow MacKay's updates for automatic relevance determination. A feature that the series has no use
for is dropped, which makes a forecast both more accurate and cheaper.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.forecasting.ridge import robust_weights

FIRST_PENALTY = 1.0
NOISE, AMPLE_DAYS = 0.15, 400
"""With larger errors or fewer days than these, the first penalty is higher."""
ROUNDS = (2, 3)
"""For the parts of an hourly series, and of a finer one."""
DOUBT = 1.0
"""How many well-measured coefficients a feature's last penalty weighs as."""
LEAST_USE = 0.1
"""A feature is dropped once less than this share of its coefficient comes from the data."""
RARE_DOUBT = 6.0
"""The like for rare terms, which follow each other more than their own evidence."""
RARE_DAYS = 15
"""A term that applies to so few days, as a holiday's does, cannot show its own worth."""
HUBER_WIDTH = 1.0
REACH = 0.5
"""In parts: how far around its own time of day a regression serves."""
PILOT_STEP = 3
"""The penalties are learnt from every third part."""
POWER = 1.3
"""Overshooting each update saves a round."""
LEVERAGE_PARTS = 4
BLOCK_DAYS, FORWARD_DAYS = 14, 56


@dataclass(frozen=True)
class PartsFit:
    """`coefficients` (slots served, kept features + 1) for each part, as `apply_parts` takes them.

    `penalties` has one for every feature, infinite for those dropped. `errors` are leave-one-out. `forward_errors`
    are those of the last days, as fits made every `BLOCK_DAYS` would have erred; a short history has none.
    """

    coefficients: Floats
    penalties: Floats
    errors: Floats
    forward_errors: Floats


@lru_cache
def shares(parts: int, slots: int) -> tuple[Ints, Floats]:
    """For each part, the slots that it serves, and its share in each of them."""
    apart = ((np.arange(slots) + 0.5) / slots * parts - np.arange(parts)[:, None] - 0.5) / REACH
    served = np.argsort(np.abs(apart), axis=1, kind="stable")[:, : 3 * -(-slots // parts)]
    share = np.exp(-(np.take_along_axis(apart, served, 1) ** 2) / 2)
    return served, share / np.bincount(served.ravel(), share.ravel())[served]


class _Equations:
    """One part's weighted cases, in single precision: ample under a penalty, and twice as quick.

    `design` is a buffer of shape (features + 1, days), which is overwritten. Its last row is the intercept's.
    """

    def __init__(self, design: Floats, targets: Floats, weights: Floats, share: Floats) -> None:
        self.share, self.roots = share / share.sum(), np.sqrt(weights).astype(np.float32)
        design *= self.roots
        self.design, self.targets = design, targets.astype(np.float32) * self.roots[:, None]
        self.gram, self.moments = blas.ssyrk(1.0, design.T, trans=1, lower=True), design @ self.targets

    def evidence(self, kept: Ints, penalties: Floats) -> Floats:
        """For each kept feature: how far the data settle its coefficient, and that one's square over its prior's."""
        chosen = np.append(kept, -1)
        factor = _factor(self.gram.T.take(chosen, 0).take(chosen, 1).T, penalties[kept])
        inverse = lapack.strtri(factor, lower=True, overwrite_c=True)[0]
        slopes = inverse.T @ (inverse @ self.moments[chosen])
        settled = np.clip(1 - penalties[kept] * np.einsum("ij,ij->j", inverse, inverse)[:-1], 0, 1)
        shrunk = penalties[kept, None] * slopes[:-1] ** 2
        squares = (
            (self.targets**2).sum(axis=0) - (slopes * self.moments[chosen]).sum(axis=0) - shrunk.sum(axis=0)
        )
        noise = np.maximum(squares, 1e-9) / max(len(self.targets) - settled.sum(), 1)
        return np.array([settled, shrunk / noise @ self.share])

    def solve(
        self, penalties: Floats, leverage: Floats | None, forward_days: int
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Coefficients, leave-one-out errors, forward errors, and how unusual each day is: worked out unless given."""
        factor = _factor(self.gram, penalties)
        slopes = lapack.spotrs(factor, self.moments, lower=True)[0]
        misfit = self.targets - self.design.T @ slopes
        errors, forward = misfit / self.roots[:, None], misfit[:0]
        if forward_days:
            latest = blas.strsm(1.0, factor, self.design[:, -forward_days:], lower=True).astype(float)
            forward = (
                _forward(np.eye(forward_days) * 1.001 - latest.T @ latest, misfit[-forward_days:])
                / self.roots[-forward_days:, None]
            )
        if leverage is None:
            inverse = lapack.strtri(factor, lower=True, overwrite_c=True)[0]
            whitened = blas.strmm(
                1.0, inverse, self.design.T, side=1, lower=True, trans_a=1, overwrite_b=True
            )
            hat = np.minimum(np.einsum("ij,ij->i", whitened, whitened), 0.999)
            leverage = hat / (1 - hat) / self.roots**2
        return slopes.T, errors * (1 + leverage * self.roots**2)[:, None], forward, leverage


def _forward(unexplained: Floats, misfit: Floats) -> Floats:
    """Each block's errors without it and all later days. `unexplained` is one less these days' hat matrix."""
    starts = range(0, len(misfit), BLOCK_DAYS)
    return np.vstack(
        [lapack.dposv(unexplained[start:, start:], misfit[start:])[1][:BLOCK_DAYS] for start in starts]
    )


def _factor(gram: Floats, penalties: Floats) -> Floats:
    np.einsum("ii->i", gram)[:] += np.append(penalties, 1e-6) + 2e-5 * gram.diagonal()
    factor, failed = lapack.spotrf(gram, lower=True, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError("the features of the blend are not finite")
    return factor


class _Designs:
    """Makes each part's design from the kept features, centred."""

    def __init__(self, by_day: Floats, by_part: Floats, kept: Mask) -> None:
        self.shared, self.own = by_day.T[kept[: by_day.shape[1]]], np.flatnonzero(kept[by_day.shape[1] :])
        self.by_part, self.buffer = by_part, np.empty((kept.sum() + 1, len(by_day)), np.float32)
        self.shared_means = self.shared.mean(axis=1)
        self.shared -= self.shared_means[:, None]

    def of(self, part: int) -> tuple[Floats, Floats]:
        """The design, valid until the next call, and the means taken off it."""
        own = self.by_part[part].T[self.own]
        means = own.mean(axis=1)
        self.buffer[: len(self.shared)], self.buffer[-1] = self.shared, 1
        np.subtract(own, means[:, None], out=self.buffer[len(self.shared) : -1])
        return self.buffer, np.append(self.shared_means, means)


def fit_parts(
    by_day: Floats, by_part: Floats, targets: Floats, weights: Floats, penalties: Floats | None = None
) -> PartsFit:
    """Fit features (days, k) and (parts, days, k) to (days, slots), learning the penalties unless they are given."""
    parts = len(by_part)
    served, share = shares(parts, targets.shape[1])

    def equations(part: int, design: Floats, errors: Floats) -> _Equations:
        own, mean = served[part], share[part] / share[part].sum()
        robust = weights[:, own] @ mean * robust_weights(np.abs(errors) @ mean, HUBER_WIDTH)
        return _Equations(design, targets[:, own], robust, share[part])

    if penalties is None:
        noise = max(1.0, np.abs(targets).mean() / NOISE) ** 2 * max(1, AMPLE_DAYS / len(targets))
        penalties = np.full(by_day.shape[1] + by_part.shape[2], FIRST_PENALTY * noise)
        designs = _Designs(by_day, by_part, np.isfinite(penalties))
        chosen = range(min(1, parts - 1), parts, PILOT_STEP)
        pilots = [equations(part, designs.of(part)[0], targets[:, served[part]]) for part in chosen]
        rare = np.zeros(len(penalties), bool)
        rare[: by_day.shape[1]] = np.count_nonzero(by_day, axis=0) <= RARE_DAYS
        penalties = _learn_penalties(pilots, penalties, rare)
    kept = np.isfinite(penalties)
    designs, coefficients = _Designs(by_day, by_part, kept), []
    errors, latest, leverage = np.zeros_like(targets), targets[:, served[0]], None
    forward = np.zeros((FORWARD_DAYS if len(targets) >= 4 * FORWARD_DAYS else 0, targets.shape[1]))
    for part in range(parts):
        # From one part to the next, errors and leverages carry over: they give its Huber's weights, and save a product.
        design, means = designs.of(part)
        found, latest, ahead, leverage = equations(part, design, latest).solve(
            penalties[kept], leverage if part % LEVERAGE_PARTS else None, len(forward)
        )
        found[:, -1] -= found[:, :-1] @ means
        coefficients.append(found * share[part, :, None])
        errors[:, served[part]] += share[part] * latest
        forward[:, served[part]] += share[part] * ahead
    return PartsFit(np.array(coefficients, np.float32), penalties, errors, forward)


def _learn_penalties(pilots: list[_Equations], penalties: Floats, rare: Mask) -> Floats:
    kept = np.arange(len(penalties))
    for _ in range(ROUNDS[len(pilots) > 4]):
        settled, size = np.sum([pilot.evidence(kept, penalties) for pilot in pilots], axis=0)
        # All penalties move together, and each on its own as far as the data speak of it.
        group = rare[kept].astype(int)
        together = ((np.bincount(group, size) + DOUBT) / (np.bincount(group, settled) + DOUBT))[group]
        doubt = np.where(rare[kept], RARE_DOUBT, DOUBT)
        rise = (settled + doubt) / (size + doubt * together)
        penalties[kept] = np.maximum(penalties[kept] * rise**POWER, 1e-3)
        use = settled / len(pilots)
        use = use / (use + (1 - use) * rise)
        dropped = use < np.minimum(np.where(rare[kept], LEAST_USE / 5, LEAST_USE), use.max())
        penalties[kept[dropped]], kept = np.inf, kept[~dropped]
    return penalties


def apply_parts(
    coefficients: Floats, penalties: Floats, by_day: Floats, by_part: Floats, slots: int
) -> Floats:
    """Shape (days, slots)."""
    served, _ = shares(len(by_part), slots)
    kept, shared = np.isfinite(penalties), by_day.shape[1]
    slopes, count = coefficients[:, :, :-1].swapaxes(1, 2).astype(float), kept[:shared].sum()
    values = by_day[:, kept[:shared]] @ slopes[:, :count] + by_part[:, :, kept[shared:]] @ slopes[:, count:]
    values += coefficients[:, None, :, -1]
    return values.swapaxes(0, 1).reshape(len(by_day), -1) @ np.eye(slots)[served.ravel()]
