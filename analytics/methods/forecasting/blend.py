"""`blend`: a first guess, corrected in four stages, each fitted to the out-of-sample errors of the last.

1. One median regression on a few lags, shared by all times of day. It needs little history.
2. A robust ridge regression for each time of day, on lags, calendar and temperature. Its penalty is
   chosen by leave-one-out error, so that it fades away on short or noisy series.
3. A kernel regression over similar days, for what is not linear.
4. A share of the last two weeks' mean error, for drift since the fit.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.blend_calendar import calendar_effect, fit_calendar_effect
from analytics.methods.forecasting.blend_features import Features, choose_scales, features, squash, unsquash
from analytics.methods.forecasting.calendar import days_apart_in_year
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State, nest, no_trials, part
from analytics.methods.forecasting.ridge import errors_by_penalty, pooled_median, ridge, robust_weights

HALF_LIFE_DAYS = 900
SEASON_BOOST = 2.0
PENALTIES = 0.3 * 2.5 ** np.arange(12)
PENALTY_BIAS = 0.7
HUBER_WIDTH = 1.2
SMOOTHING_HOURS = (0.01, 0.3, 0.6, 1.2, 2.4)
LANDMARKS = 160
KERNEL_PENALTY = 1.0
DRIFT_DAYS = 14
DRIFT_SHARE = 0.3
TRIAL_OPTIMISM = (1.06, 1.14)
"""How much larger real errors are than those of a day left out, whose neighbours stay in; by days ahead."""


def fit(inputs: Inputs) -> Fit:
    state = choose_scales(inputs)
    actual, trials = squash(inputs.values, state), no_trials(inputs)
    state["limits"] = np.array([np.nanmin(actual), np.nanmax(actual)])
    for index, ahead in enumerate(inputs.days_ahead):
        rows = inputs.training_rows(ahead)
        # The first days have no weeks behind them to take lags from.
        rows = rows[min(14, len(rows) // 5) :]
        found = features(inputs, state, ahead, rows)
        stages, errors = _fit_stages(found, actual[rows] - found.base, _day_weights(inputs, rows))
        state |= nest(ahead, stages)
        trials[index, rows] = unsquash(actual[rows] - TRIAL_OPTIMISM[min(index, 1)] * errors, state)
    return Fit(state | {"calendar": fit_calendar_effect(inputs, state)}, trials)


def predict(state: State, inputs: Inputs) -> Prediction:
    actual = squash(inputs.values, state)
    # A runaway extrapolation is held to half as far again as anything seen.
    low, high = min(state["limits"][0], np.nanmin(actual)), max(state["limits"][1], np.nanmax(actual))
    steps = []
    for ahead, calendar in zip(inputs.days_ahead, calendar_effect(inputs, state), strict=True):
        past = inputs.training_rows(ahead)[-DRIFT_DAYS:]
        rows = np.append(past, inputs.target_row(ahead))
        value = _apply_stages(part(ahead, state), features(inputs, state, ahead, rows, explained=True))
        whole, with_temperature, in_usual_weather = value[-3:]
        drift = DRIFT_SHARE * _drift(np.nan_to_num(actual[past] - value[:-3]))
        steps.append([in_usual_weather - calendar, in_usual_weather, with_temperature, whole, whole + drift])
    limited = np.clip(steps, low - (high - low) / 4, high + (high - low) / 4)
    built_up = unsquash(limited, state).swapaxes(0, 1)
    return Prediction(built_up[-1], drivers=np.diff(built_up[:-1], axis=0, prepend=0))


def _drift(errors: Floats) -> Floats:
    """The recent mean error by slot, with outliers cut back."""
    if not len(errors):
        return np.zeros(errors.shape[1])
    limit = 3 * np.median(np.abs(errors), axis=0)
    return np.clip(errors, -limit, limit).sum(axis=0) / DRIFT_DAYS


def _day_weights(inputs: Inputs, rows: Ints) -> Floats:
    """Recent days count more, and so do those of the coming season."""
    off_season = days_apart_in_year(inputs.days[rows], inputs.days[-1] + 7)
    weights = 0.5 ** ((rows[-1] - rows) / HALF_LIFE_DAYS) * (
        1 + SEASON_BOOST * np.exp(-((off_season / 45) ** 2) / 2)
    )
    return weights / weights.mean()


def _design(found: Features, slot: int) -> Floats:
    return np.hstack([found.by_day, found.by_slot[slot]])


def _fit_stages(found: Features, targets: Floats, day_weights: Floats) -> tuple[State, Floats]:
    known = ~np.isnan(targets)
    weights = day_weights[:, None] * (known + 1e-6)
    pooled = pooled_median(found.lags, np.nan_to_num(targets), weights)
    left = pooled.errors * known
    by_slot, correction = _fit_slots(found, left, weights)
    hours = min(
        SMOOTHING_HOURS, key=lambda hours: np.sum(weights * np.abs(left - _smooth(correction, hours)))
    )
    left = (left - _smooth(correction, hours)) * known
    spaced = np.unique(np.linspace(0, len(left) - 1, LANDMARKS).astype(int))
    landmarks = found.likeness[spaced].astype(np.float32)
    kernel, after_kernel = _fit_kernel(found.likeness, landmarks, left, day_weights)
    share = min((0, 0.5, 1), key=lambda share: np.sum(weights * np.abs(left + share * (after_kernel - left))))
    state: State = {
        "pooled": pooled.coefficients,
        "by_slot": by_slot.astype(np.float32),
        "smoothing_hours": np.array([hours]),
    }
    if share:
        state |= {"landmarks": landmarks, "kernel": (share * kernel).astype(np.float32)}
    return state, left + share * (after_kernel - left)


def _fit_slots(found: Features, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Coefficients (slots, features + 1), and out-of-sample fitted values (days, slots)."""
    slots = targets.shape[1]
    penalty = _choose_penalty(found, targets, weights)
    coefficients, fitted = [], np.empty_like(targets)
    for slot in range(slots):
        design, target = _design(found, slot), targets[:, [slot]]
        # Errors carry over from one slot to the next, so one pass of Huber's weights serves for each.
        if slot == 0:
            errors = ridge(design, target, weights[:, slot], penalty).errors[:, 0]
        fit = ridge(design, target, weights[:, slot] * robust_weights(errors, HUBER_WIDTH), penalty)
        errors = fit.errors[:, 0]
        coefficients.append(fit.coefficients[:, 0])
        fitted[:, slot] = targets[:, slot] - errors
    return np.array(coefficients), fitted


def _choose_penalty(found: Features, targets: Floats, weights: Floats) -> float:
    slots = targets.shape[1]
    losses = np.zeros(len(PENALTIES))
    for slot in np.unique((np.array([0.3, 0.55, 0.8]) * slots).astype(int)):
        errors = errors_by_penalty(_design(found, slot), targets[:, slot], weights[:, slot], PENALTIES)
        losses += np.abs(errors) @ weights[:, slot]
    return PENALTY_BIAS * float(PENALTIES[np.argmin(losses)])


def _smooth(correction: Floats, hours: float) -> Floats:
    return gaussian_filter1d(correction, hours * correction.shape[1] / 24, axis=1, mode="nearest")


def _similarity(days: Floats, landmarks: Floats) -> Floats:
    """The Matérn 3/2 kernel."""
    squared = (
        (days**2).sum(axis=1)[:, None] + (landmarks.astype(float) ** 2).sum(axis=1) - 2 * days @ landmarks.T
    )
    distance = np.sqrt(3 * np.maximum(squared, 0))
    return (1 + distance) * np.exp(-distance)


def _fit_kernel(days: Floats, landmarks: Floats, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Kernel ridge regression through the Nyström approximation: coefficients, and out-of-sample errors."""
    among = _similarity(landmarks.astype(float), landmarks) + 1e-3 * np.eye(len(landmarks))
    whiten = np.linalg.inv(np.linalg.cholesky(among)).T
    weights = weights * robust_weights(np.abs(targets).mean(axis=1), HUBER_WIDTH)
    fitted = ridge(_similarity(days, landmarks) @ whiten, targets, weights, KERNEL_PENALTY)
    return np.vstack([whiten @ fitted.coefficients[:-1], fitted.coefficients[-1]]), fitted.errors


def _apply_stages(stages: State, found: Features) -> Floats:
    shared = found.by_day.shape[1]
    by_slot = stages["by_slot"].astype(float)
    correction = found.by_day @ by_slot[:, :shared].T + by_slot[:, -1]
    correction += np.einsum("sdk,sk->ds", found.by_slot, by_slot[:, shared:-1])
    value = found.base + found.lags @ stages["pooled"][:-1] + stages["pooled"][-1]
    value += _smooth(correction, stages["smoothing_hours"][0])
    if "kernel" in stages:
        value += (
            _similarity(found.likeness, stages["landmarks"]) @ stages["kernel"][:-1] + stages["kernel"][-1]
        )
    return value


BLEND = Model("blend", fit, predict, train_days=3 * 365 + 28, fewest_days=28, uses_drivers=True)
