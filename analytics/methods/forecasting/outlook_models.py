"""Month-ahead models: each turns a month's temperatures into its load, with no recent reading as a lag."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from analytics.arrays import Days, Floats, Mask
from analytics.methods.choice import Catalogue, Declared
from analytics.methods.forecasting import response
from analytics.methods.forecasting.blend_features import (
    calendar_terms,
    choose_scales,
    squash,
    unsquash,
    yearly_terms,
)
from analytics.methods.forecasting.blend_weather import FINE_KNOTS, hinges, smoothed
from analytics.methods.forecasting.calendar import YEAR_DAYS
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.rfsrima import SEASONS, day_groups, mean_temperatures
from analytics.methods.forecasting.ridge import robust_weights
from analytics.methods.forecasting.sarima import fit_sarima, forecast_sarima
from analytics.methods.forecasting.tables import known_mean, rows_back
from analytics.methods.medians import known_median

RUN_UP_DAYS = 2
LEVEL_DAYS = 14
PENALTY = 1.0
FOLDS = 5
BLOCK_DAYS = 91
HALF_LIFE_DAYS = 700


@dataclass(frozen=True)
class Projection:
    """`respond` maps temperatures of shape (RUN_UP_DAYS + days, slots), or None, to values (days, slots).

    `errors` are the first stage's on past days, out of sample, in the shape of the inputs.
    """

    respond: Callable[[Floats | None], Floats]
    errors: Floats


Projector = Callable[[Inputs, Days], Projection]


def carried_level(errors: Floats, days: int) -> Floats:
    """The part of the last two weeks' mean error that is expected to stay, for each of the next `days`."""
    recent = np.nan_to_num(known_mean(errors[-LEVEL_DAYS:], 0))
    return (0.3 + 0.5 * 0.95 ** np.arange(days))[:, None] * recent


def _extended(inputs: Inputs, days: Days) -> Inputs:
    """The inputs without weather, and with empty rows up to the last of `days`."""
    every_day = np.arange(inputs.days[0], max(days[-1], inputs.days[-1]) + 1)
    more = ((0, len(every_day) - len(inputs.days)), (0, 0))
    values = np.pad(inputs.values, more, constant_values=np.nan)
    return replace(inputs, days=every_day, values=values, temperature=None, expected=None)


def _rows(inputs: Inputs, days: Days) -> np.ndarray:
    return (days - inputs.days[0]).astype(np.int64)


def blend(inputs: Inputs, days: Days) -> Projection:
    """For each time of day, a robust ridge regression on the day-ahead blend's calendar and weather terms."""
    scales, whole = choose_scales(inputs), _extended(inputs, days)
    past, coming = np.flatnonzero(inputs.usable), _rows(inputs, days)
    run_up = None
    if inputs.temperature is not None:
        run_up = [rows_back(inputs.temperature, past, back) for back in range(RUN_UP_DAYS, -1, -1)]
    design = _design(*_day_terms(whole, scales, past), scales, run_up)
    targets = squash(inputs.filled[past], scales)
    weights = 0.5 ** ((past[-1] - past) / HALF_LIFE_DAYS)
    fits = [_fit_slot(design[slot], targets[:, [slot]], weights) for slot in range(inputs.slots)]
    coefficients, held_out = zip(*fits, strict=True)
    errors = np.full(inputs.values.shape, np.nan)
    errors[past] = inputs.values[past] - unsquash(np.hstack(held_out), scales)
    slopes, intercepts = np.array(coefficients)[:, :-1], np.array(coefficients)[:, -1]
    misfit = inputs.values[past] - unsquash(np.einsum("sdk,sk->ds", design, slopes) + intercepts, scales)
    terms, level = _day_terms(whole, scales, coming), carried_level(misfit, len(days))
    shared = terms[0].shape[1]
    fixed = terms[0] @ slopes[:, :shared].T + intercepts
    margin = np.ptp(targets) / 4

    def respond(temperature: Floats | None) -> Floats:
        run_up = None
        if temperature is not None:
            run_up = [temperature[start : start + len(days)] for start in range(RUN_UP_DAYS + 1)]
        value = fixed
        if run_up is not None:
            value = value + np.einsum(
                "kds,sk->ds", _weather_terms(terms[1], scales, run_up), slopes[:, shared:]
            )
        return unsquash(np.clip(value, targets.min() - margin, targets.max() + margin), scales) + level

    return Projection(respond, errors)


def _fit_slot(design: Floats, target: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Coefficients, and each day's value from a fit that saw none of the weeks around it.

    Errors last for weeks, so leaving out single days would make a month's total look too certain.
    """
    days = len(design)
    folds = (days - 1 - np.arange(days)) // min(BLOCK_DAYS, days // FOLDS) % FOLDS
    cases = np.column_stack([design - design.mean(axis=0), np.ones(days), target])
    penalty = np.diag(np.append(np.full(design.shape[1], PENALTY), 0))

    def products(rows: Mask | slice, weights: Floats) -> Floats:
        weighted = (cases[rows] * np.sqrt(weights[rows])[:, None]).astype(np.float32)
        return (weighted.T @ weighted).astype(float)

    def solve(sums: Floats) -> Floats:
        gram = sums[:-1, :-1]
        return lapack.dposv(gram + penalty + np.diag(1e-5 * gram.diagonal()), sums[:-1, -1])[1]

    weights = weights * robust_weights(
        target[:, 0] - cases[:, :-1] @ solve(products(slice(None), weights)), 1.5
    )
    # Each fold's fit is the whole one less that fold's own sums.
    sums = [products(folds == fold, weights) for fold in range(FOLDS)]
    total, held_out = np.sum(sums, axis=0), np.empty_like(target)
    for fold, own in enumerate(sums):
        held_out[folds == fold, 0] = cases[folds == fold, :-1] @ solve(total - own)
    coefficients = solve(total)
    coefficients[-1] -= design.mean(axis=0) @ coefficients[:-1]
    return coefficients, held_out


def _day_terms(whole: Inputs, scales: State, rows: np.ndarray) -> tuple[Floats, Floats, int]:
    """The terms that all slots share, the few that also scale the effect of temperature, and the slots."""
    yearly = yearly_terms(whole, scales, rows)
    off = ~whole.calendar.is_business_day(whole.days[rows])[:, None]
    # The trend stops at the cut-off, and is left out until a year tells it from the season.
    age = np.minimum(whole.days[rows, None].astype(np.int64) - scales["span"][1], 0) / YEAR_DAYS
    trend = age * (np.ptp(scales["span"]) > YEAR_DAYS)
    shared = [*calendar_terms(whole, scales, rows, 1), 0.5 * yearly, 0.5 * yearly[:, :4] * off, trend]
    return np.hstack(shared), np.hstack([0.5 * off, 0.3 * yearly[:, :2]]), whole.slots


def _design(shared: Floats, modes: Floats, slots: int, scales: State, run_up: list[Floats] | None) -> Floats:
    """Shape (slots, days, features). `run_up` holds the temperatures of two days before, one, and the day."""
    design = np.broadcast_to(shared, (slots, *shared.shape))
    if run_up is None:
        return design
    return np.concatenate([design, _weather_terms(modes, scales, run_up).T], axis=2)


def _weather_terms(modes: Floats, scales: State, run_up: list[Floats]) -> Floats:
    """Shape (features, days, slots)."""
    tens = [temperature / 10 for temperature in run_up]
    fine, coarse = scales["knots"][: len(FINE_KNOTS)] / 10, scales["knots"][len(FINE_KNOTS) :] / 10
    quick = smoothed(tens, 3)
    columns = [hinge for curve in (tens[-1], quick, smoothed(tens, 14)) for hinge in hinges(curve, fine)]
    columns += hinges(smoothed(tens, 40), coarse)
    columns += hinges(np.broadcast_to(tens[-1].mean(axis=1, keepdims=True), quick.shape), coarse)
    columns += [hinge * mode[:, None] for hinge in hinges(quick, coarse) for mode in modes.T]
    return np.array(columns)


def _two_stage(learner: response.Learner, with_sarima: bool, inputs: Inputs, days: Days) -> Projection:
    """RFSRIMA and its relatives, with the residuals forecast as far as the month's end."""
    first_stage = response.fit_response(learner, inputs, mean_temperatures(inputs)[:1])
    errors, whole = inputs.values - first_stage.held_out[0], _extended(inputs, days)
    residuals = np.zeros(whole.values.shape)
    if with_sarima:
        known = _extended(replace(inputs, values=errors), days).values
        for group, season in zip(day_groups(whole), SEASONS, strict=True):
            residuals[group] = forecast_sarima(fit_sarima(known[group], season), known[group], 1)[0]

    def respond(temperature: Floats | None) -> Floats:
        means = np.zeros(len(days)) if temperature is None else temperature[RUN_UP_DAYS:].mean(axis=1)
        return (
            response.respond(first_stage.state, inputs.calendar, days, means) + residuals[_rows(inputs, days)]
        )

    return Projection(respond, errors)


def profile(inputs: Inputs, days: Days) -> Projection:
    """The median business day, and the median other day, of the last four weeks that have readings."""
    recent = np.flatnonzero(inputs.usable)[-28:]
    business = inputs.calendar.is_business_day(inputs.days)
    usual = {}
    for kind in (True, False):
        alike = recent[business[recent] == kind]
        usual[kind] = known_median(inputs.filled[alike if len(alike) else recent])

    def on(chosen: Days) -> Floats:
        return np.where(inputs.calendar.is_business_day(chosen)[:, None], usual[True], usual[False])

    errors = np.full(inputs.values.shape, np.nan)
    errors[recent] = inputs.values[recent] - on(inputs.days[recent])
    return Projection(lambda _: on(days), errors)


@dataclass(frozen=True)
class OutlookModel(Declared):
    project: Projector
    fewest_days: int = 56
    uses_weather: bool = True
    needs_weather: bool = False
    name: str = ""
    fallback: str = "profile"


def _with_weather(name: str, learner: response.Learner, *, with_sarima: bool) -> OutlookModel:
    return OutlookModel(
        partial(_two_stage, learner, with_sarima), name=name, needs_weather=True, fallback="sarima"
    )


OUTLOOK_MODELS = Catalogue(
    "an outlook",
    (
        OutlookModel(blend, name="blend"),
        _with_weather("rfsrima", response.forest, with_sarima=True),
        _with_weather("lowrima", response.lowess, with_sarima=True),
        _with_weather("rf", response.forest, with_sarima=False),
        _with_weather("lowess", response.lowess, with_sarima=False),
        OutlookModel(partial(_two_stage, response.mean_profile, True), name="sarima", uses_weather=False),
        OutlookModel(profile, name="profile", fewest_days=7, uses_weather=False),
    ),
)
