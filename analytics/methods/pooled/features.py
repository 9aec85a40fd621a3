"""What the pooled model knows of an interval. Loads are in units of the series' own recent size."""

from functools import cache
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.tables import known_mean
from analytics.methods.medians import at_ranks, known_median

WINDOW_DAYS = 28
_SHARES = np.array([0.2, 0.5, 0.8])[:, None, None]


class Member(NamedTuple):
    """A series' tables of shape (days, slots), NaN where unknown, and each day's weekday and whether it is off."""

    values: Floats
    temperature: Floats | None
    weekdays: Ints
    days_off: Floats


class Cases(NamedTuple):
    """Days to forecast. `windows` and `past_temperature` have shape (WINDOW_DAYS, cases, slots), newest first."""

    windows: Floats
    leads: Ints
    weekdays: Ints
    off: Floats
    past_off: Floats
    temperature: Floats | None
    past_temperature: Floats | None


def cases_of(member: Member, rows: Ints, leads: Ints) -> Cases:
    """These rows, each seen from `leads` days before."""
    past = rows - leads - np.arange(WINDOW_DAYS)[:, None]

    def window(table: Floats) -> Floats:
        found = table[np.maximum(past, 0)]
        found[past < 0] = np.nan
        return found

    weather = (
        (None, None) if member.temperature is None else (member.temperature[rows], window(member.temperature))
    )
    return Cases(
        window(member.values),
        leads,
        member.weekdays[rows],
        member.days_off[rows],
        window(member.days_off),
        *weather,
    )


def describe(cases: Cases) -> tuple[Floats, Floats]:
    """The features, of shape (cases, slots, features), and each case's unit."""
    sizes = known_mean(np.abs(cases.windows), 2)
    week, month = known_mean(sizes[:7], 0), known_mean(sizes, 0)
    # The floor keeps a series that was idle for a week from having giant errors.
    unit = np.fmax(week, 0.25 * month)
    days = cases.windows / np.where(unit > 0, unit, 1)[:, None]
    count, slots = days.shape[1:]
    levels = known_mean(days, 2)
    same_weekday = days[(-cases.leads) % 7 + 7 * np.arange(4)[:, None], np.arange(count)]
    alike = np.where((cases.past_off == cases.off)[..., None], days, np.nan)
    ordered, known = np.sort(days, axis=0), (~np.isnan(days)).sum(axis=0)
    low, middle, high = at_ranks(ordered, (_SHARES * np.maximum(known - 1, 0) + 0.5).astype(int))
    recent, usual = known_median(days[:7]), known_median(alike)
    week_mean, surprise = known_mean(days[:7], 0), days[0] - middle
    lately, level = known_mean(levels[:3], 0), known_mean(levels, 0)
    smooth_week, smooth_day, smooth_usual = _smooth(np.array([week_mean, days[0], usual]))
    by_slot = [
        *days[:2],
        same_weekday[0],
        known_median(same_weekday),
        recent,
        usual,
        known_median(alike[:10]),
        low,
        middle,
        high,
        week_mean,
        smooth_week,
        smooth_day,
        smooth_usual + (lately - level)[:, None],
        (np.arange(slots) + 0.5) / slots,
    ]
    last_hours = surprise[:, -max(1, slots // 8) :]
    by_case = [
        levels[0],
        lately,
        level,
        known_mean(surprise, 1),
        known_mean(last_hours, 1),
        days[0, :, -1],
        known_mean(known_mean(same_weekday, 2), 0) - level,
        known_mean(high - low, 1),
        known.max(axis=1),
        cases.leads,
        cases.weekdays,
        cases.off,
        cases.past_off[0],
    ]
    columns = [*by_slot, *(column[:, None] for column in by_case), *_weather(cases, levels)]
    features = np.empty((count, slots, len(columns)))
    for index, column in enumerate(columns):
        features[..., index] = column
    return features, unit


def _smooth(table: Floats) -> Floats:
    """With the hour before and the hour after."""
    around = _hours_around(table.shape[-1])
    return table[..., around].sum(axis=-2) / len(around)


@cache
def _hours_around(slots: int) -> Ints:
    return np.clip(np.arange(slots) + np.arange(-(slots // 24), slots // 24 + 1)[:, None], 0, slots - 1)


def _weather(cases: Cases, levels: Floats) -> list[Floats | float]:
    if cases.temperature is None or cases.past_temperature is None:
        return [np.nan] * 6
    means, coming = known_mean(cases.past_temperature, 2), known_mean(cases.temperature, 1)
    warmth, excess = means - known_mean(means, 0), levels - known_mean(levels, 0)
    # The series' own response to a degree, since the trees do not know whose day it is.
    slope = known_mean(warmth * excess, 0) / (known_mean(warmth**2, 0) + 1)
    week = known_mean(means[:7], 0)
    by_case = (slope * (coming - week), slope * (coming - means[0]), slope * (means[0] - week), week)
    return [
        cases.temperature,
        cases.temperature - cases.past_temperature[0],
        *(own[:, None] for own in by_case),
    ]
