"""What the pooled model knows of an interval.

Loads are squashed, much as by a logarithm, and counted from the series' usual profile in units of its usual
departure from that. So a feeder and a home look alike, and the model has only to weigh the days behind them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from analytics.arrays import Ints, Mask, Reals
from analytics.methods.forecasting.tables import known_mean, smoothed_by_slot, with_slots

WINDOW_DAYS = 42
_AGES = np.arange(WINDOW_DAYS)
_SHARES = np.array([0.5, 0.1, 0.3, 0.7, 0.9])[:, None]
_FADING = {rate: rate**_AGES for rate in (0.7, 0.75, 0.8, 0.9, 0.93, 0.97)}
_LAST_DAY, _FIRST_SOFT, _SAME_WEEKDAY, _FADED = 0, 3, 4, 7
"""Places among the ways of `_day_weights`."""
_SMOOTHING_HOURS = 1.5
_WEATHER_TERMS = 13
_MOST = 20
"""No feature is larger, so that a wild reading cannot throw the net."""


class Member(NamedTuple):
    """A series' tables of shape (days, slots), NaN where unknown, and whether each day is off."""

    values: Reals
    temperature: Reals | None
    days_off: Reals


class Cases(NamedTuple):
    """Each case is a night, with some days to forecast from it.

    `windows` and `past_temperature` have shape (cases, WINDOW_DAYS, slots), newest first.
    `leads` and `off` have shape (cases, days), and `temperature` (cases, days, slots).
    """

    windows: Reals
    leads: Ints
    off: Reals
    past_off: Reals
    temperature: Reals | None
    past_temperature: Reals | None


class Scale(NamedTuple):
    """Between a case's loads and the model's numbers. Each field has shape (cases, 1, 1), or (cases, 1, slots)."""

    size: Reals
    usual: Reals
    unit: Reals

    def scaled(self, loads: Reals) -> Reals:
        return (np.arcsinh(loads / np.where(self.size > 0, self.size, np.nan)) - self.usual) / self.unit

    def loads(self, scaled: Reals) -> Reals:
        return self.size * np.sinh(np.minimum(np.maximum(self.usual + self.unit * scaled, -_MOST), _MOST))

    @property
    def weights(self) -> Reals:
        """What an error of one unit costs, as a share of the series' size."""
        return self.unit * np.cosh(self.usual)


def cases_of(member: Member, origins: Ints, leads: Ints) -> Cases:
    """The days that lie `leads`, of shape (cases, days), after the rows `origins`."""
    past, rows = origins[:, None] - _AGES, origins[:, None] + leads
    inside, before = np.maximum(past, 0), past < 0

    def window(table: Reals) -> Reals:
        found = table[inside]
        found[before] = np.nan
        return found

    weather = (
        (None, None) if member.temperature is None else (member.temperature[rows], window(member.temperature))
    )
    return Cases(
        window(member.values),
        leads,
        member.days_off[rows],
        window(member.days_off),
        *weather,
    )


class _Past(NamedTuple):
    """A window's departures from the usual profile, 0 in its gaps, and the same with outliers cut back."""

    departures: Reals
    soft: Reals
    has_day: Mask


def describe(cases: Cases) -> tuple[Reals, Scale]:
    """The features, of shape (cases, days, features, slots), and the scale that they are in."""
    past, scale, spread = _departures(cases.windows)
    weights = _day_weights(cases, past)
    means, soft_means = weights @ past.departures[:, None], weights[:, :, _FIRST_SOFT:] @ past.soft[:, None]
    by_slot = np.concatenate([means, soft_means, _near_medians(past, weights, soft_means)], axis=2)
    usual, unit = scale.usual, scale.unit
    shape = np.concatenate(
        [smoothed_by_slot(usual, 1.0) - usual, (usual - known_mean(usual, 2)[..., None]) / 4], axis=1
    )
    count, days = cases.leads.shape
    slots, habits = usual.shape[2], _habits(past.soft)
    last_day = past.departures[:, 0] @ _parts_of_day(slots)
    days_known = np.maximum(past.has_day.sum(axis=1, keepdims=True), 1)
    by_case = np.hstack(
        [habits, last_day, np.log(scale.unit[:, 0]) / 2, days_known**-0.5, cases.past_off[:, :1]]
    )
    parts = [
        by_slot,
        smoothed_by_slot(by_slot, _SMOOTHING_HOURS),
        means.sum(axis=3, keepdims=True) / slots,
        habits[:, None, :3, None]
        * soft_means[:, :, [_FADED - _FIRST_SOFT, _SAME_WEEKDAY - _FIRST_SOFT, _FADED - _FIRST_SOFT]],
        spread[:, None],
        (shape / unit)[:, None],
        usual[:, None],
        _times_of_day(slots)[None, None],
        by_case[:, None, :, None],
        np.stack([1 / cases.leads, cases.off], axis=2)[..., None],
        *_weather(cases, past, weights),
    ]
    features, filled = np.empty((count, days, sum(part.shape[2] for part in parts), slots), np.float32), 0
    for part in parts:
        features[:, :, filled : filled + part.shape[2]] = part
        filled += part.shape[2]
    return np.minimum(np.maximum(features, -_MOST, out=features), _MOST, out=features), scale


def _departures(windows: Reals) -> tuple[_Past, Scale, Reals]:
    """Also four quantiles of each slot's departures."""
    known = ~np.isnan(windows)
    counts = known.sum(axis=1, keepdims=True)
    readings = np.maximum(counts.sum(axis=2, keepdims=True), 1)
    size = np.fmax(np.abs(windows), 0).sum(axis=(1, 2), keepdims=True) / readings
    squashed = np.arcsinh(windows / np.where(size > 0, size, 1), dtype=np.float32)
    ranks = (_SHARES * np.maximum(counts - 1, 0) + 0.5).astype(int)
    quantiles = np.take_along_axis(np.sort(squashed, axis=1), ranks, axis=1)
    if not counts.all():
        quantiles = np.where(counts, quantiles, np.nan_to_num(known_mean(quantiles, 2))[..., None])
    usual = quantiles[:, :1]
    departures = np.where(known, squashed - usual, 0).astype(np.float32, copy=False)
    # The floor keeps a series that has been flat from having giant errors.
    unit = (np.abs(departures).sum(axis=(1, 2), keepdims=True) / readings + 0.008).astype(np.float32)
    departures /= unit
    past = _Past(departures, np.tanh(departures), np.asarray(known.any(axis=2)))
    return past, Scale(size, usual, unit), (quantiles[:, 1:] - usual) / unit


def _day_weights(cases: Cases, past: _Past) -> Reals:
    """Shape (cases, days, ways, WINDOW_DAYS): ways to average the window. Each adds up to one, or to nothing."""
    leads = cases.leads[..., None]
    same_weekday, alike = (_AGES + leads) % 7 == 0, cases.past_off[:, None] == cases.off[..., None]
    smooth = smoothed_by_slot(past.soft, _SMOOTHING_HOURS)
    distance = np.square(smooth - smooth[:, :1]).sum(axis=2)
    # How like the last day each day was, and then the day from which it would have been forecast.
    likeness = np.exp(
        -3 * np.minimum(WINDOW_DAYS * distance / (distance.sum(axis=1, keepdims=True) + 1e-4), 5)
    )
    origins = np.minimum(_AGES + leads, WINDOW_DAYS - 1)
    near, related = (0.5 + alike) * _FADING[0.97], (0.4 + alike) * (1 + same_weekday)
    ways = (
        *(age == _AGES for age in range(3)),
        same_weekday & (_AGES < 7),
        same_weekday,
        alike * _FADING[0.7],
        alike * _FADING[0.93],
        _FADING[0.8],
        1,
        ~alike * _FADING[0.9],
        near * likeness[:, None] * (_AGES > 0),
        near * likeness[np.arange(len(leads))[:, None, None], origins],
        related * _FADING[0.75],
        related * _FADING[0.9],
    )
    weights = np.empty((*cases.leads.shape, len(ways), WINDOW_DAYS), np.float32)
    for index, way in enumerate(ways):
        weights[:, :, index] = way
    weights *= past.has_day[:, None, None]
    return weights / (weights.sum(axis=3, keepdims=True) + 1e-9)


def _near_medians(past: _Past, weights: Reals, soft_means: Reals) -> Reals:
    """For the last two ways: two steps from the mean towards the weighted median."""
    found, departures = soft_means[:, :, -2:], past.departures[:, None, None]
    for _ in range(2):
        nearness = 1 / (np.abs(departures - found[:, :, :, None]) + 0.2)
        own = weights[:, :, -2:, None]
        found = ((own @ (nearness * departures)) / (own @ nearness + 1e-9))[:, :, :, 0]
    return found


def _habits(soft: Reals) -> Reals:
    """How far a day's shape has repeated after a day and after a week; the same for its level; and how that varies."""
    levels = soft.sum(axis=2, keepdims=True) / soft.shape[2]
    shape, level = (
        (table @ table.swapaxes(1, 2)).reshape(len(soft), -1) @ _lag_weights()
        for table in (soft - levels, levels)
    )
    repeats = 3 * shape[:, 1:] / (shape[:, :1] + 0.5), level[:, 1:] / (level[:, :1] + 0.5)
    return np.hstack([*repeats, np.sqrt(level[:, :1]) / 2])


@cache
def _lag_weights() -> Reals:
    """Picks the pairs of days that are 0, 1 and 7 apart from a table of all pairs."""
    pairs = [np.eye(WINDOW_DAYS, k=lag) * _FADING[0.97][:, None] for lag in (0, 1, 7)]
    return np.array(pairs, np.float32).reshape(3, -1).T


@cache
def _parts_of_day(slots: int) -> Reals:
    """Averages a day into its sixths, its last eighth and its last slot."""
    every = np.eye(slots)
    return np.hstack([with_slots(every, 6), with_slots(every, 8)[:, -1:], every[:, -1:]], dtype=np.float32)


@cache
def _times_of_day(slots: int) -> Reals:
    share = (np.arange(slots) + 0.5) / slots
    waves = [wave(2 * np.pi * cycles * share) for cycles in (1, 2) for wave in (np.sin, np.cos)]
    return np.array([share, np.exp(-8 * share), *waves], np.float32)


def _weather(cases: Cases, past: _Past, weights: Reals) -> list[Reals]:
    if cases.temperature is None or cases.past_temperature is None:
        return [np.zeros((1, 1, _WEATHER_TERMS, 1))]
    usual = known_mean(cases.past_temperature, 1)[:, None]
    warmth = np.nan_to_num(cases.past_temperature - usual) * past.has_day[..., None] / 4
    means, levels = warmth.mean(axis=2), past.departures.mean(axis=2)
    # The series' own response to a degree, since the net does not know whose day it is.
    slope = ((means * levels).sum(axis=1) / (np.square(means).sum(axis=1) + 0.6))[:, None, None, None]
    coming = np.nan_to_num(cases.temperature - usual)[:, :, None] / 4
    lagged, lately = smoothed_by_slot(coming, 3.0), weights[:, :, [_LAST_DAY, _FADED]] @ warmth[:, None]
    by_day = np.concatenate([coming, lately], axis=2).mean(axis=3, keepdims=True)
    return [
        np.nan_to_num(cases.temperature - 15)[:, :, None] / 8,
        ~np.isnan(cases.temperature)[:, :, None],
        coming,
        lagged,
        lately,
        slope * lagged,
        slope * by_day,
        by_day[:, :, :1],
        slope,
        np.nan_to_num(known_mean(usual, 2) - 15)[..., None, None] / 8,
    ]
