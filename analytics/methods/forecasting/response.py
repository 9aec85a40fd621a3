"""A day's profile as a function of its calendar and mean temperature: the first stage of RFSRIMA and LOWRIMA.

A fit is kept as a table over month, kind of day and temperature, which is far smaller than a forest.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Days, Floats, Ints, Mask
from analytics.methods.forecasting.calendar import SUNDAY, Calendar, month, season, weekday
from analytics.methods.forecasting.inputs import REFIT_DAYS, Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.trials import KEPT_DAYS

TREES = 32
COMPONENTS = 4
LEAF_DAYS = 3
TEMPERATURE_STEPS = 32
SPANS = (0.15, 0.25, 0.4, 0.6, 0.9)
MONTHS_SERVED = 3
HOLIDAY = 7
FEWEST_DAYS_BEFORE_BLOCKS = 120

Curve = Callable[[Floats], Floats]
"""Profiles (cases, slots) from (cases, 4): season, month, weekday and mean temperature."""

HeldOutCurve = Callable[..., Floats]
"""A curve for the training days that leaves each out."""

Learner = Callable[[Floats, Floats], tuple[Curve, HeldOutCurve]]
"""From features and profiles: a curve for new days, and one for the training days."""


@dataclass(frozen=True)
class Response:
    """`held_out[i]` is every training day's profile at the i-th temperatures given, without that day.

    `forward` is the same, but has the `blocks` of `fit_response` as the fits of their time would have given them.
    """

    state: State
    held_out: Floats
    forward: Floats | None = None


def forest(features: Floats, profiles: Floats) -> tuple[Curve, HeldOutCurve]:
    """One random forest for all slots, two features a split; out-of-bag for the training days."""
    from scipy.sparse import csr_array
    from sklearn import config_context
    from sklearn.tree import DecisionTreeRegressor

    draws, splits = np.random.default_rng(0), np.random.RandomState(0)
    bags = draws.multinomial(len(features), np.full(len(features), 1 / len(features)), TREES)
    # A day's slots move together, so a few components choose the same splits as all of them would.
    centred = profiles - profiles.mean(axis=0)
    components = centred @ np.linalg.eigh(centred.T @ centred)[1][:, -COMPONENTS:]
    components /= components.std() or 1
    narrow = features.astype(np.float32)
    # Bagging by hand skips the checks that RandomForestRegressor repeats for each tree: most of its time here.
    with config_context(skip_parameter_validation=True):
        trees = [
            DecisionTreeRegressor(max_features=2, min_samples_leaf=LEAF_DAYS, random_state=splits)
            .fit(narrow[bag], components[bag], check_input=False)
            .tree_
            for bag in bags > 0
        ]
    first_nodes = np.cumsum([0, *(tree.node_count for tree in trees)])

    def leaves(cases: Floats, weights: Floats) -> csr_array:
        """A row for each case, with `weights` (cases, trees) at the nodes where it ends up."""
        narrow = cases.astype(np.float32)
        nodes = np.transpose([tree.apply(narrow) for tree in trees]) + first_nodes[:-1]
        starts = np.arange(0, nodes.size + 1, TREES)
        return csr_array((weights.ravel(), nodes.ravel(), starts), (len(cases), first_nodes[-1]))

    members = leaves(features, (bags.T > 0).astype(float)).T
    members = members / np.maximum(members.sum(axis=1), 1)[:, None]
    means = members @ profiles
    out_of_bag = (bags.T == 0) + 1e-9
    out_of_bag /= out_of_bag.sum(axis=1, keepdims=True)

    def held_out(cases: Floats, known: Ints | None = None) -> Floats:
        """With `known` the cases are the last days, and each may draw on only so many of the first."""
        own = leaves(cases, out_of_bag[-len(cases) :])
        if known is None:
            return own @ means
        weights = ((own @ members).toarray() + 1e-9) * (np.arange(len(profiles)) < known[:, None])
        return weights @ profiles / weights.sum(axis=1, keepdims=True)

    return lambda cases: leaves(cases, np.full((len(cases), TREES), 1 / TREES)) @ means, held_out


def lowess_weights(known: Floats, wanted: Floats, span: float, *, leave_out: bool = False) -> Floats:
    """The (wanted, known) matrix of Cleveland's local linear smoother, with tricube weights."""
    offsets = known - wanted[:, None]
    distances = np.abs(offsets)
    if leave_out:
        np.fill_diagonal(distances, np.inf)
    nearest = min(max(int(span * len(known)), 4), len(known) - leave_out) - 1
    reach = np.partition(distances, nearest, axis=1)[:, nearest, None] + 1e-9
    near = np.minimum(distances / reach, 1)
    weights = 1 - near * near * near
    weights *= weights * weights
    weights /= weights.sum(axis=1, keepdims=True)
    centre = (weights * offsets).sum(axis=1, keepdims=True)
    spread = (weights * (offsets - centre) ** 2).sum(axis=1, keepdims=True)
    return weights * (1 - centre * (offsets - centre) / (spread + 1e-6))


def lowess(features: Floats, profiles: Floats) -> tuple[Curve, HeldOutCurve]:
    """A LOWESS curve on temperature for each slot, with the span that has the least leave-one-out error."""
    known = features[:, -1]

    def smooth(cases: Floats, span: float, leave_out: bool) -> Floats:
        wanted = np.clip(cases[:, -1], known.min(), known.max())
        return lowess_weights(known, wanted, span, leave_out=leave_out) @ profiles

    span = min(SPANS, key=lambda span: np.abs(smooth(features, span, True) - profiles).mean())
    return lambda cases: smooth(cases, span, False), lambda cases: smooth(cases, span, True)


def mean_profile(features: Floats, profiles: Floats) -> tuple[Curve, HeldOutCurve]:
    """No regression at all: what SARIMA alone starts from."""
    mean = profiles.mean(axis=0)
    others = (profiles.sum(axis=0) - profiles) / (len(profiles) - 1)
    return lambda cases: np.tile(mean, (len(cases), 1)), lambda cases: others


def fit_response(
    learner: Learner, inputs: Inputs, temperatures: Floats, blocks: Sequence[slice] = ()
) -> Response:
    """Fit business days and other days apart, on the first row of (variants, days) mean `temperatures`.

    `blocks` are for `forest`, the one learner that leans on a day's neighbours in time.
    """
    business = inputs.business
    kinds = inputs.calendar.day_kinds(inputs.days)
    months = (month(inputs.days[inputs.target_row(0)]) + np.arange(MONTHS_SERVED)) % 12
    seen = temperatures[0, inputs.usable]
    grid = np.linspace(seen.min(), seen.max() + 1e-6, TEMPERATURE_STEPS if np.ptp(seen) else 2)
    table = np.zeros((MONTHS_SERVED, HOLIDAY + 1, len(grid), inputs.slots), np.float32)
    held_out = np.full((len(temperatures), *inputs.values.shape), np.nan)
    forward, fitted_before = held_out.copy(), np.zeros(len(inputs.days), int)
    for block in blocks:
        fitted_before[block] = block.start
    for is_business in (True, False):
        rows = _rows_of_kind(inputs.usable, business == is_business)
        cases = [
            _features(inputs.calendar, month(inputs.days[rows]), kinds[rows], t[rows]) for t in temperatures
        ]
        curve, without_own_day = learner(cases[0], inputs.filled[rows])
        own = business[rows] == is_business
        held_out[:, rows[own]] = [without_own_day(case)[own] for case in cases]
        forward[:, rows[own]] = held_out[:, rows[own]]
        if len(late := rows[fitted_before[rows] > rows[0]]):
            known, kept = np.searchsorted(rows, fitted_before[late]), own[-len(late) :]
            forward[:, late[kept]] = [without_own_day(case[-len(late) :], known)[kept] for case in cases]
        days_off = [*inputs.calendar.weekend, HOLIDAY]
        columns = np.setdiff1d(range(7), days_off) if is_business else np.array(days_off)
        points = np.meshgrid(months, np.minimum(columns, SUNDAY), grid, indexing="ij")
        profiles = curve(_features(inputs.calendar, *(axis.ravel() for axis in points)))
        table[:, columns] = profiles.reshape(MONTHS_SERVED, len(columns), len(grid), -1)
    return Response(
        {"table": table, "grid": grid, "first_month": months[:1]}, held_out, forward if blocks else None
    )


def forward_blocks(inputs: Inputs) -> list[slice]:
    """The rows that the last few fits would have forecast. A short history has none."""
    end = len(inputs.days) - inputs.horizon
    if inputs.usable[: max(0, end - KEPT_DAYS)].sum() < FEWEST_DAYS_BEFORE_BLOCKS:
        return []
    return [np.s_[start : start + REFIT_DAYS] for start in range(end - KEPT_DAYS, end, REFIT_DAYS)]


def respond(state: State, calendar: Calendar, days: Days, temperatures: Floats) -> Floats:
    """The profiles of `days` at these daily mean temperatures, of shape (..., days)."""
    return _look_up(
        state, days, np.where(calendar.holiday_ids(days) > 0, HOLIDAY, weekday(days)), temperatures
    )


def average_day(state: State, days: Days, temperature: float) -> Floats:
    """For each of `days`, the mean profile of the seven days of the week in its month."""
    week = np.tile(np.arange(7), len(days))
    profiles = _look_up(state, np.repeat(days, 7), week, np.full(len(week), temperature))
    return profiles.reshape(len(days), 7, -1).mean(axis=1)


def _look_up(state: State, days: Days, columns: Ints, temperatures: Floats) -> Floats:
    table, grid = state["table"], state["grid"]
    months = np.clip((month(days) - state["first_month"] + 4) % 12 - 4, 0, MONTHS_SERVED - 1)
    place = np.interp(temperatures, grid, np.arange(len(grid)))
    cooler = np.minimum(place.astype(int), len(grid) - 2)
    share = (place - cooler)[..., None]
    return (1 - share) * table[months, columns, cooler] + share * table[months, columns, cooler + 1]


def _rows_of_kind(usable: Mask, of_kind: Mask) -> Ints:
    """A series that hardly ever reports on one kind of day borrows the other kind."""
    return np.flatnonzero(usable & of_kind if (usable & of_kind).sum() >= 5 else usable)


def _features(calendar: Calendar, months: Ints, kinds: Ints, temperatures: Floats) -> Floats:
    return np.column_stack([season(months, southern=calendar.southern), months, kinds, temperatures])
