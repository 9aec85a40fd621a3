"""What the pooled model learns from: days drawn from its members' past, some of them made harder."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytics.arrays import Ints, Mask, Reals
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.tables import mostly_known
from analytics.methods.pooled.features import WINDOW_DAYS, Cases, Member, cases_of, describe

FEWEST_DAYS = 3
CASES = 50_000
_SLOTS_A_CASE = 8
_FEWEST_ROWS = 12
_CASES_AT_ONCE = 250
_YOUNG_SHARE, _LATE_SHARE, _BLIND_SHARE, _SHIFTED_SHARE = 0.15, 0.1, 0.4, 0.3
"""Training imitates new series, late readings, nights with no weather forecast, and changes of season."""
_SHIFT, _SHIFT_DAYS = 0.25, 10
_HELD_EVERY = 12


class Examples(NamedTuple):
    """A row of features for each interval, with its scaled reading and its weight."""

    rows: Reals
    targets: Reals
    weights: Reals


def examples_of(members: Sequence[Member], horizon: int) -> tuple[Examples, Examples]:
    """Those to learn from, and those to try the result on. No day of a member is in both."""
    random, taught, held = np.random.default_rng(0), [], []
    for index, member in enumerate(members):
        rows, leads = _draw(member, horizon, CASES // len(members), random)
        days = np.unique(rows)
        every = int(np.clip(len(days) * len(members) // 10, 3, _HELD_EVERY))
        is_held = (len(days) - 1 - np.searchsorted(days, rows) + index) % every == 0
        for first in range(0, len(rows), _CASES_AT_ONCE):
            some = np.s_[first : first + _CASES_AT_ONCE]
            found, case = _examples(member, rows[some], leads[some], ~is_held[some], random)
            kept_back = is_held[some][case]
            held.append([column[kept_back] for column in found])
            taught.append([column[~kept_back] for column in found])
    if min(sum(len(part[0]) for part in parts) for parts in (taught, held)) < _FEWEST_ROWS:
        raise NotEnoughDataError("its peers have too few days of readings for pooled")
    return _joined(taught), _joined(held)


def _joined(parts: Sequence[Sequence[Reals]]) -> Examples:
    return Examples(*map(np.concatenate, zip(*parts, strict=True)))


def _examples(
    member: Member, rows: Ints, leads: Ints, may_shift: Mask, random: np.random.Generator
) -> tuple[Examples, Ints]:
    """A few intervals of each of these days, and the day that each one is from."""
    cases = cases_of(member, rows - leads, leads[:, None])
    _hide(cases, random)
    _shift(cases, may_shift, random)
    features, scale = describe(cases)
    targets = scale.scaled(member.values[rows, None])[:, 0]
    slots = random.random(targets.shape).argsort(axis=1)[:, :_SLOTS_A_CASE]
    case, place = np.nonzero(np.abs(np.take_along_axis(targets, slots, axis=1)) < 100)
    slot = slots[case, place]
    # Half precision halves the memory of a fit.
    return Examples(
        features[case, 0, :, slot].astype(np.float16), targets[case, slot], scale.weights[case, 0, slot]
    ), case


def _draw(member: Member, horizon: int, count: int, random: np.random.Generator) -> tuple[Ints, Ints]:
    """Days to learn, and how far ahead. Recent ones are a little likelier, as is the coming season a year ago."""
    usable = mostly_known(member.values)
    rows = np.flatnonzero(usable)[1:]
    if not len(rows):
        return rows, rows
    ages = len(usable) - 1 - rows
    weights = 3 + np.exp(-ages / 60) + np.exp(-np.abs(ages - 358) / 30)
    rows = random.choice(rows, min(count, 3 * horizon * len(rows)), p=weights / weights.sum())
    leads = random.integers(1, horizon + 1, len(rows))
    leads += (random.random(len(rows)) < _LATE_SHARE) * random.integers(1, 7, len(rows))
    known = (rows >= leads) & usable[np.maximum(rows - leads, 0)]
    return rows[known], leads[known]


def _hide(cases: Cases, random: np.random.Generator) -> None:
    count = len(cases.leads)
    ages = np.where(
        random.random(count) < _YOUNG_SHARE, random.integers(FEWEST_DAYS, WINDOW_DAYS, count), WINDOW_DAYS
    )
    cases.windows[np.arange(WINDOW_DAYS) >= ages[:, None]] = np.nan
    if cases.temperature is not None:
        cases.temperature[random.random(count) < _BLIND_SHARE] = np.nan


def _shift(cases: Cases, allowed: Mask, random: np.random.Generator) -> None:
    """Give the days before a recent one another level and shape.

    A fleet that has only seen a winter would otherwise be slow to follow its first hot week.
    """
    count, _, slots = cases.windows.shape
    level, swing = _SHIFT * random.normal(size=(2, count, 1, 1))
    wave = np.sin(2 * np.pi * (np.arange(slots) / slots + random.random((count, 1, 1))))
    is_before = np.arange(WINDOW_DAYS) > random.integers(0, _SHIFT_DAYS, (count, 1))
    is_shifted = allowed & (random.random(count) < _SHIFTED_SHARE)
    cases.windows[:] *= np.where(
        (is_before & is_shifted[:, None])[..., None], np.exp(level + swing * wave), 1
    )
