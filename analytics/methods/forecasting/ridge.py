"""Weighted ridge regressions that also give each day's error as if that day had been left out."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from analytics.arrays import Floats

FOLDS = 6
PASSES = 3


@dataclass(frozen=True)
class Ridge:
    """`coefficients` end with the intercept. `errors` are out of sample."""

    coefficients: Floats
    errors: Floats


def robust_weights(errors: Floats, width: float) -> Floats:
    """Huber's weights: errors beyond `width` mean absolute errors pull no harder for being larger."""
    limit = width * np.abs(errors).mean() + 1e-12
    return limit / np.maximum(np.abs(errors), limit)


def _centred(design: Floats, weights: Floats) -> tuple[Floats, Floats]:
    means = (weights / weights.sum()).astype(design.dtype) @ design
    return (design - means) * np.sqrt(weights).astype(design.dtype)[:, None], means


def ridge(design: Floats, targets: Floats, weights: Floats, penalty: float) -> Ridge:
    """Fit (days, features) to (days, outputs), with leave-one-out errors from the hat matrix.

    The two large products run in single precision, which halves their time and is ample under a penalty.
    """
    scaled, means = _centred(design.astype(np.float32, copy=False), weights)
    gram = blas.ssyrk(1.0, scaled.T, lower=True).astype(float)
    gram[np.diag_indices_from(gram)] += penalty + 1e-5 * gram.diagonal()
    factor, _ = lapack.dpotrf(gram, lower=True, overwrite_a=True)
    inverse = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0].astype(np.float32)
    whitened = blas.strmm(1.0, inverse, scaled.T, lower=True, overwrite_b=True)
    centre = weights @ targets / weights.sum()
    slopes = inverse.T @ (whitened @ ((targets - centre) * np.sqrt(weights)[:, None]).astype(np.float32))
    leverage = np.einsum("ij,ij->j", whitened, whitened) + weights / weights.sum()
    intercept = centre - means @ slopes
    errors = (targets - design @ slopes - intercept) / np.maximum(1 - leverage, 1e-3)[:, None]
    return Ridge(np.vstack([slopes, intercept]), errors)


def errors_by_penalty(design: Floats, target: Floats, weights: Floats, penalties: Floats) -> Floats:
    """Leave-one-out errors of shape (penalties, days), from one eigendecomposition."""
    scaled, _ = _centred(design.astype(float), weights)
    strengths, directions = np.linalg.eigh(scaled.T @ scaled)
    rotated = scaled @ directions
    response = (target - weights @ target / weights.sum()) * np.sqrt(weights)
    shrink = 1 / (strengths + penalties[:, None])
    fitted = (shrink * (response @ rotated)) @ rotated.T
    leverage = shrink @ (rotated**2).T + weights / weights.sum()
    return (response - fitted) / np.sqrt(weights) / np.maximum(1 - leverage, 1e-3)


def pooled_median(design: Floats, targets: Floats, weights: Floats) -> Ridge:
    """One least-absolute-error fit of (days, slots, features) to (days, slots), cross-validated by day."""
    days, slots, features = design.shape
    rows = np.ones((days, slots, features + 2), np.float32)
    rows[..., :features], rows[..., -1] = design, targets
    folds = [rows[fold::FOLDS].reshape(-1, features + 2) for fold in range(FOLDS)]
    penalty = 0.2 * slots * np.eye(features + 1)

    def solve(equations: Floats) -> Floats:
        return np.linalg.solve(equations[:-1, :-1] + penalty, equations[:-1, -1])

    errors = targets.copy()
    for _ in range(PASSES):
        roots = np.sqrt(weights * robust_weights(errors, 0.3)).astype(np.float32)
        weighted = (cases * roots[fold::FOLDS].reshape(-1, 1) for fold, cases in enumerate(folds))
        equations = np.array([cases.T @ cases for cases in weighted], float)
        total = equations.sum(axis=0)
        for fold, cases in enumerate(folds):
            errors[fold::FOLDS] = (
                cases @ np.append(-solve(total - equations[fold]), 1).astype(np.float32)
            ).reshape(-1, slots)
    return Ridge(solve(total), errors)
