"""`blend`: a first guess, corrected in four stages, each fitted to the out-of-sample errors of the last.

1. One median regression on a few lags, shared by all times of day. It needs little history.
2. A robust ridge regression for each two hours of the day, on lags, calendar, sun and temperature. Each
   feature's penalty is learnt, so that it fades away on short or noisy series.
3. A small regression for each slot, for what is too sharp for the second stage.
4. A share of the latest errors, for drift since the fit.
"""

import numpy as np

from analytics.arrays import Ints
from analytics.methods.forecasting import days_off
from analytics.methods.forecasting.blend_calendar import calendar_effect, fit_calendar_effect
from analytics.methods.forecasting.blend_features import (
    Features,
    choose_scales,
    features_by_days_ahead,
    squash,
    unsquash,
)
from analytics.methods.forecasting.blend_weather import Floats
from analytics.methods.forecasting.calendar import days_apart_in_year
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import Fit, Model, Prediction, State, nest, no_trials, part
from analytics.methods.forecasting.relevance import HUBER_WIDTH, apply_parts, fit_parts
from analytics.methods.forecasting.ridge import pooled_median, robust_weights
from analytics.methods.forecasting.tables import smoothed_by_slot

HALF_LIFE_DAYS = 900
SEASON_BOOST = 2.0
DISTANT_DAYS = 80
THINNED_FROM_DAYS = 550
SMOOTHING_HOURS = (0.01, 0.6, 1.2, 2.4)
LUCKY_DAYS = 3
SHARP_HOURS = 1.5
SHARP_PENALTY = 0.1
DRIFT_DAYS = 14
DRIFT_SHARES = (0.4, 0.15)
"""For the first day ahead, and for later ones."""
MOST_DRIFT_SHARE = 0.7
DRIFT_MEMORY = 0.8
TRIAL_OPTIMISM = (1.06, 1.14)
"""How much larger real errors are than those of a day left out, whose neighbours stay in; by days ahead."""


def fit(inputs: Inputs) -> Fit:
    shares = days_off.shares_off(inputs)
    dates = days_off.yearly_days_off(inputs, shares)
    inputs = days_off.with_days_off(inputs, dates)
    state = choose_scales(inputs) | {
        "days_off": dates,
        "least_share_off": np.array([days_off.least_certain_share(shares)]),
    }
    actual, trials = squash(inputs.values, state), no_trials(inputs)
    state["limits"] = np.array([np.nanmin(actual), np.nanmax(actual)])
    # The first days have no weeks behind them to take lags from.
    wanted = {ahead: inputs.training_rows(ahead) for ahead in inputs.days_ahead}
    wanted = {
        ahead: _worth_learning(inputs, rows[min(14, len(rows) // 5) :]) for ahead, rows in wanted.items()
    }
    penalties = None
    for (ahead, rows), found in zip(
        wanted.items(), features_by_days_ahead(inputs, state, wanted), strict=True
    ):
        if ahead > 1 and (len(inputs.drivers_for(ahead)) != len(inputs.drivers_for(ahead - 1))):
            penalties = None
        stages, errors, staleness = _fit_stages(
            found, actual[rows] - found.base, _day_weights(inputs, rows), penalties
        )
        penalties = stages["penalties"]
        state |= nest(ahead, stages)
        share = _drift_share(
            errors, _drifts(errors, inputs.lead(ahead))[: len(rows)], DRIFT_SHARES[min(ahead, 2) - 1]
        )
        first = len(rows) - len(staleness)
        errors = np.vstack([TRIAL_OPTIMISM[min(ahead, 2) - 1] * errors[:first], errors[first:] + staleness])
        errors -= share * _drifts(errors, inputs.lead(ahead))[: len(rows)]
        state[f"drift_{ahead}"], trials[ahead - 1, rows] = (
            np.array([share]),
            unsquash(actual[rows] - errors, state),
        )
    return Fit(state | {"calendar": fit_calendar_effect(inputs, state)}, trials)


def predict(state: State, inputs: Inputs) -> Prediction:
    inputs = days_off.with_days_off(inputs, state["days_off"])
    actual = squash(inputs.values, state)
    # A runaway extrapolation is held to half as far again as anything seen.
    low, high = min(state["limits"][0], np.nanmin(actual)), max(state["limits"][1], np.nanmax(actual))
    limits = low - (high - low) / 4, high + (high - low) / 4
    wanted = {
        ahead: np.append(inputs.training_rows(ahead)[-DRIFT_DAYS:], inputs.target_row(ahead).repeat(3))
        for ahead in inputs.days_ahead
    }
    steps, recent = [], no_trials(inputs)
    found = features_by_days_ahead(inputs, state, wanted, explained=True)
    for (ahead, rows), own, calendar in zip(
        wanted.items(), found, calendar_effect(inputs, state), strict=True
    ):
        value = _apply_stages(part(ahead, state), own)
        # Equal rows can differ in their last digits, and weather that is not used must show as exactly nothing.
        whole = value[-3]
        with_temperature = value[-2] if inputs.drivers_for(ahead) else whole
        in_usual_weather = value[-1] if "knots" in state else with_temperature
        past = rows[:-3]
        drifts = state[f"drift_{ahead}"] * _drifts(
            np.nan_to_num(actual[past] - value[:-3]), inputs.lead(ahead)
        )
        recent[ahead - 1, past], drift = (
            unsquash(np.clip(value[:-3] + drifts[: len(past)], *limits), state),
            drifts[-1],
        )
        steps.append([in_usual_weather - calendar, in_usual_weather, with_temperature, whole, whole + drift])
    built_up = unsquash(np.clip(steps, *limits), state).swapaxes(0, 1)
    return Prediction(built_up[-1], drivers=np.diff(built_up[:-1], axis=0, prepend=0), recent=recent)


def _drifts(errors: Floats, lead: int) -> Floats:
    """For each day and `lead` more: a fading mean of the errors up to `lead` days before, with outliers cut back."""
    drifts = np.zeros((len(errors) + lead, errors.shape[1]))
    if len(errors):
        limit = 3 * np.sort(np.abs(errors), axis=0)[len(errors) // 2]
        drifts[lead:] = (1 - DRIFT_MEMORY) * np.clip(errors, -limit, limit)
    for step in (1, 2, 4, 8):
        drifts[step:] += DRIFT_MEMORY**step * drifts[:-step]
    return drifts


def _drift_share(errors: Floats, drifts: Floats, more: float) -> float:
    """How far errors have followed those before them, and some `more`, since a fit knows its own days best."""
    weighted = drifts * robust_weights(errors, 1.0)
    slope = np.sum(weighted * errors) / (np.sum(weighted * drifts) + 1e-12)
    return float(np.clip(more + slope, 0, MOST_DRIFT_SHARE))


def _worth_learning(inputs: Inputs, rows: Ints) -> Ints:
    """Old days of the opposite season say least, so a long hourly history gives up half of them."""
    days = inputs.days[rows]
    distant = (days_apart_in_year(days, inputs.days[-inputs.horizon] + 7) > DISTANT_DAYS) & (
        rows < rows[-1] - 120
    )
    ordinary = (inputs.calendar.holiday_ids(days) == 0) & (days.astype(np.int64) % 2 == 1)
    return rows[~(distant & ordinary)] if len(rows) > THINNED_FROM_DAYS and inputs.slots <= 24 else rows


def _day_weights(inputs: Inputs, rows: Ints) -> Floats:
    """Recent days count more, and so do those of the coming season."""
    off_season = days_apart_in_year(inputs.days[rows], inputs.days[-inputs.horizon] + 7)
    weights = 0.5 ** ((rows[-1] - rows) / HALF_LIFE_DAYS) * (
        1 + SEASON_BOOST * np.exp(-((off_season / 45) ** 2) / 2)
    )
    return weights / weights.mean()


def _fit_stages(
    found: Features, targets: Floats, day_weights: Floats, penalties: Floats | None
) -> tuple[State, Floats, Floats]:
    known = ~np.isnan(targets)
    weights = day_weights[:, None] * (known + 1e-6)
    pooled = pooled_median(found.lags, np.nan_to_num(targets), weights)
    left = pooled.errors * known
    parts = fit_parts(found.by_day, found.by_slot, left, weights, penalties)
    trust = _trust(left, parts.errors, weights)
    fitted = trust * (left - parts.errors)
    hours = min(
        SMOOTHING_HOURS, key=lambda hours: np.sum(weights * np.abs(left - smoothed_by_slot(fitted, hours)))
    )
    correction = smoothed_by_slot(fitted, hours)
    sharp, errors = _fit_sharp(_sharp_terms(found, correction), (left - correction) * known, weights)
    state: State = {
        "pooled": pooled.coefficients,
        "parts": trust * parts.coefficients,
        "penalties": parts.penalties,
        "smoothing_hours": np.array([hours]),
        "sharp": sharp.astype(np.float32),
    }
    # Leaving a day out hides how a fit goes stale, and the latest errors are to show just that.
    latest = slice(len(errors) - len(parts.forward_errors), None)
    staleness = trust * smoothed_by_slot(parts.forward_errors - parts.errors[latest], hours)
    return state, errors * known, staleness * known[latest]


def _trust(before: Floats, after: Floats, weights: Floats) -> float:
    """The penalties have seen the days left out, so a small gain on few days is partly luck."""
    gain = 1 - np.sum(weights * np.abs(after)) / (np.sum(weights * np.abs(before)) + 1e-12)
    return float(1 - LUCKY_DAYS / max(gain * len(before), 2 * LUCKY_DAYS))


def _sharp_terms(found: Features, correction: Floats) -> Floats:
    """Shape (slots, k, days): how each lag, and the second stage, stand out from the hours around."""
    terms = np.concatenate([found.lags.transpose(2, 0, 1), correction[None]], dtype=np.float32)
    slots = terms.shape[2]
    peaks = (np.eye(slots) - smoothed_by_slot(np.eye(slots), SHARP_HOURS)).astype(np.float32)
    return (peaks.T @ terms.reshape(-1, slots).T).reshape(slots, len(terms), -1)


def _fit_sharp(terms: Floats, targets: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Coefficients (slots, k), and leave-one-out errors. The noisier the series, the harder they are shrunk."""
    weighted = terms * (weights * robust_weights(targets, HUBER_WIDTH)).T.astype(np.float32)[:, None]
    penalty = SHARP_PENALTY * (np.abs(targets).mean() / 0.1) ** 2 + 1e-3
    gram = (weighted @ terms.swapaxes(1, 2)).astype(float)
    solvers = (
        np.linalg.inv(gram * (1 + 1e-4 * np.eye(len(gram[0]))) + penalty * np.eye(len(gram[0]))).astype(
            np.float32
        )
        @ weighted
    )
    slopes = solvers @ targets.T[..., None].astype(np.float32)
    leverage = np.einsum("skd,skd->sd", solvers, terms)
    errors = (targets.T - (slopes.swapaxes(1, 2) @ terms)[:, 0]) / np.maximum(1 - leverage, 1e-3)
    if np.sum(weights * np.abs(errors.T)) >= np.sum(weights * np.abs(targets)):
        return np.zeros(terms.shape[:2]), targets
    return slopes[..., 0], errors.T


def _apply_stages(stages: State, found: Features) -> Floats:
    correction = apply_parts(
        stages["parts"], stages["penalties"], found.by_day, found.by_slot, found.base.shape[1]
    )
    correction = smoothed_by_slot(correction, stages["smoothing_hours"][0])
    sharp = np.einsum("skd,sk->ds", _sharp_terms(found, correction), stages["sharp"], dtype=float)
    return found.base + found.lags @ stages["pooled"][:-1] + stages["pooled"][-1] + correction + sharp


BLEND = Model("blend", fit, predict, train_days=3 * 365 + 28, fewest_days=28, uses_drivers=True)
