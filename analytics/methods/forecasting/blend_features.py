"""What `blend` looks at. All features are scaled to about one, then damped by how little each is trusted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Ints
from analytics.methods.forecasting.blend_weather import (
    COARSE_KNOTS,
    FINE_KNOTS,
    Floats,
    WeatherTerms,
    driver_scales,
    driver_terms,
    in_parts,
)
from analytics.methods.forecasting.calendar import YEAR_DAYS, days_from_lull, weekday
from analytics.methods.forecasting.days_off import shares_off
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.sun import sun_height
from analytics.methods.forecasting.tables import rows_back, trailing_mean, whole_weeks, with_slots

MOST_HOLIDAYS = 20
WAVES = 40
WAVE_SHARPNESS = 1.3


@dataclass(frozen=True)
class Features:
    """For some days: `base` (days, slots) is a first guess, which the features go on to correct."""

    base: Floats
    lags: Floats  # (days, slots, k): few, and meaning the same in every slot
    by_slot: Floats  # (parts of the day, days, k)
    by_day: Floats  # (days, k)
    likeness: Floats  # (k, days, parts): hours close in this space have like errors


def choose_scales(inputs: Inputs) -> State:
    """The transform, knots and holidays that a fit and its later forecasts must share.

    The transform is asinh: nearly the logarithm for a series that stays above zero, and for one that
    crosses it, linear around the median and logarithmic in the spikes.
    """
    known = inputs.values[~np.isnan(inputs.values)]
    low, middle = np.quantile(known, [0.002, 0.5])
    if inputs.kind in ("wind", "solar"):  # their swings do not grow with their level
        centre, width = 0.0, 10 * np.abs(known).mean()
    elif low >= 0:
        centre, width = 0.0, 0.1 * known.mean()
    else:
        centre, width = middle, 2 * np.abs(known - middle).mean()
    width = width if width > 0 else 1.0
    squashed = np.arcsinh((known - centre) / width)
    ids, counts = np.unique(inputs.calendar.holiday_ids(inputs.days), return_counts=True)
    common = ids[np.argsort(-counts, kind="stable")]
    scales = {
        "transform": np.array([centre, width, squashed.mean(), 0.6 * squashed.std() + 1e-6]),
        "holidays": common[common > 0][:MOST_HOLIDAYS],
        "span": inputs.days[[0, -1]].astype(np.int64),
    }
    if inputs.temperature is not None:
        assert inputs.expected is not None
        seen = inputs.temperature[inputs.usable]
        scales["knots"] = np.quantile(seen, [*FINE_KNOTS, *COARSE_KNOTS])
        scales["weather_errs"] = np.array(
            [np.not_equal(inputs.expected, inputs.temperature)[:, inputs.usable].any()]
        )
    draws = np.random.default_rng(0)
    waves = [draws.uniform(0, 2 * np.pi, (WAVES, 1)), draws.normal(0, WAVE_SHARPNESS, (WAVES, 7))]
    scales["waves"] = np.hstack(waves, dtype=np.float32)
    return scales | driver_scales(inputs)


def squash(values: Floats, scales: State) -> Floats:
    centre, width, mean, spread = scales["transform"]
    return (np.arcsinh((values - centre) / width) - mean) / spread


def unsquash(squashed: Floats, scales: State) -> Floats:
    centre, width, mean, spread = scales["transform"]
    return np.sinh(squashed * spread + mean) * width + centre


def features(inputs: Inputs, scales: State, days_ahead: int, rows: Ints) -> Features:
    """Features of the days at `rows`, from what was known `days_ahead` before each."""
    return features_by_days_ahead(inputs, scales, {days_ahead: rows})[0]


def features_by_days_ahead(
    inputs: Inputs, scales: State, wanted: Mapping[int, Ints], *, explained: bool = False
) -> list[Features]:
    """`features` for several days ahead in one pass, which on a few rows takes no longer than one.

    With `explained`, the last two rows of each have the other weather as usual, and the last the temperature too.
    """
    rows, counts = np.concatenate(list(wanted.values())), [len(rows) for rows in wanted.values()]
    ahead, ends = np.repeat(list(wanted), counts), np.cumsum(counts)
    from_end = np.repeat(ends, counts) - np.arange(len(rows))
    load = _LoadTerms(inputs, scales, ahead + inputs.late_days, rows)
    lags, by_day, likeness = [load.lags(), load.sun()], load.by_day(), load.likeness()
    by_part = [load.by_part()]
    if "knots" in scales:
        weather = WeatherTerms(inputs, scales, ahead, rows, from_end == 1 if explained else None)
        lags += [*weather.lags(), weather.ranges() * load.daylight]
        by_day += weather.by_day(load.yearly[:, :2])
        by_part += weather.by_slot(load.off, load.was_off, load.yearly[:, :4])
        by_part.append(weather.sensitivities(load.daylight, load.surprise, load.month_level))
        likeness += weather.likeness()
    else:
        likeness += load.likeness_without_weather()
    shared, alike = (
        np.concatenate(by_day, axis=1, dtype=np.float32),
        np.empty((len(likeness), *by_part[0].shape[1:]), np.float32),
    )
    for table, term in zip(alike, likeness, strict=True):
        table[:] = term
    by_part.append(_waves(scales["waves"], alike))
    found = []
    for (days_ahead, own_rows), end in zip(wanted.items(), ends, strict=True):
        own = slice(end - len(own_rows), end)
        drivers = driver_terms(
            inputs, scales, days_ahead, own_rows, from_end[own] <= 2 if explained else None
        )
        own_lags = np.concatenate(
            [*(stack[:, own] for stack in lags), *(term[None] for term in drivers)], dtype=np.float32
        )
        stacks = [in_parts(own_lags), *(stack[:, own] for stack in by_part)]
        parts = np.empty((stacks[0].shape[2], sum(map(len, stacks)), len(own_rows)), np.float32)
        np.concatenate([stack.transpose(2, 0, 1) for stack in stacks], axis=1, out=parts)
        found.append(
            Features(
                load.base[own], own_lags.transpose(1, 2, 0), parts.swapaxes(1, 2), shared[own], alike[:, own]
            )
        )
    return found


def _waves(waves: Floats, likeness: Floats) -> Floats:
    """Random Fourier features, with which a linear model follows what is smooth but not linear."""
    angles = waves[:, 1:] @ likeness.reshape(len(likeness), -1) + waves[:, :1]
    return np.cos(angles).reshape(-1, *likeness.shape[1:]) * np.float32(2 / np.sqrt(len(waves)))


class _LoadTerms:
    """The terms that need no weather, for `rows` that each lie `lead` days after the last known day."""

    def __init__(self, inputs: Inputs, scales: State, lead: Ints, rows: Ints) -> None:
        self.inputs, self.scales, self.lead, self.rows = inputs, scales, lead, rows
        load, medians = (
            squash(table, scales).astype(np.float32) for table in (inputs.filled, inputs.medians)
        )
        day_off, every_day = (~inputs.business).astype(int), np.arange(len(load))
        eve = medians[:, np.maximum(every_day - 1, 0)]
        # A day that was taken off against the calendar counts as the business day that it would have been.
        shares = shares_off(inputs)
        self.taken_off = np.where(shares > scales.get("least_share_off", np.inf), np.minimum(shares, 1.5), 0)
        self.load = load - self.taken_off[:, None].astype(np.float32) * (eve[1] - eve[0])
        self.means = self.load.mean(axis=1)
        self.latest, self.level = self.back(self.load, lead), self.back(self.means, lead)
        self.off, self.was_off = (
            self.back(day_off, 0).astype(np.float32),
            self.back(day_off, lead).astype(np.float32),
        )
        self.usual = medians[day_off[rows], np.maximum(rows - lead, 0)]
        self.surprise = self.latest - self.back(eve[day_off, every_day], lead)
        self.base = self.usual + (0.7**lead * self.surprise.mean(axis=1)).astype(np.float32)[:, None]
        self.yearly = yearly_terms(inputs, scales, rows)
        self.weekdays = weekday(inputs.days[rows, None]) == [0, 5, 4, 6]
        self.month_level = self.level - self.lately(self.means, 28)
        self.height = sun_height(inputs.days, inputs.slots, inputs.calendar, inputs.location).astype(
            np.float32
        )
        self.daylight = np.maximum(self.height[rows], 0)
        self.last_week, self.last_month = (self.lately(self.load, days) - self.base for days in (7, 24))

    def back(self, table: Floats, days: int | Ints) -> Floats:
        return rows_back(table, self.rows, days).reshape(len(self.rows), -1)

    def lately(self, table: Floats, days: int) -> Floats:
        return self.back(trailing_mean(table, days).astype(np.float32), self.lead)

    def lags(self) -> Floats:
        lead, week, base, slots = self.lead, whole_weeks(self.lead), self.base, self.inputs.slots
        earlier = rows_back(self.load, self.rows, np.array([lead, lead + 1, week, week + lead])) - base
        shapes = rows_back(self.load - self.means[:, None], self.rows, week + np.arange(0, 28, 7)[:, None])
        fading = np.exp(-8 * np.minimum(lead[:, None] - 1 + np.arange(slots) / slots, 4))
        return np.array(
            [
                *earlier,
                self.last_week,
                shapes.mean(axis=0) + self.level - base,
                self.usual - base,
                self.surprise,
                earlier[0] * np.abs(self.off - self.was_off),
                self.surprise[:, -1:] * fading,
                base - self.level,
            ],
            np.float32,
        )

    def sun(self) -> Floats:
        """What the sun's course has changed of late, and how the last day's cloud carries on, apart from its level."""
        before, then = (self.back(self.height, self.lead + days) for days in (7, 0))
        bright = np.maximum(then, 0)
        bright -= bright.mean(axis=1, keepdims=True)
        cloud = (self.surprise * bright).sum(axis=1, keepdims=True) / (
            (bright**2).sum(axis=1, keepdims=True) + 1e-3
        )
        dusk = np.clip(4 * np.array([before, self.height[self.rows]]), -0.5, 0.5)
        by_day = (cloud, self.surprise, self.last_week, self.last_month)
        return np.array(
            [
                self.daylight - np.maximum(before, 0),
                dusk[0] - dusk[1],
                *(term * self.daylight for term in by_day),
            ]
        )

    def by_day(self) -> list[Floats]:
        inputs, lead, level, yearly, weekdays = self.inputs, self.lead, self.level, self.yearly, self.weekdays
        last_hours = with_slots(self.latest, max(inputs.slots, 3))[:, -3:] - level
        summer = inputs.calendar.is_summer_time(inputs.days)
        return [
            *calendar_terms(inputs, self.scales, self.rows, lead),
            0.5 * yearly,
            *(0.5 * yearly[:, :4] * off for off in (self.off, self.was_off)),
            0.5 * (with_slots(self.latest, 8) - level),
            last_hours,
            0.5 * last_hours[:, -1:] * np.hstack([yearly[:, :2], weekdays[:, :2]]),
            level,
            self.month_level,
            *(0.3 * yearly[:, [k]] * weekdays[:, :3] for k in (0, 1)),
            0.3 * level * weekdays,
            *(self.back(self.means, days) - level for days in (lead + 1, whole_weeks(lead))),
            self.last_week.mean(axis=1, keepdims=True) + self.base.mean(axis=1, keepdims=True) - level,
            (inputs.days[self.rows, None].astype(np.int64) - self.scales["span"][1]) / 1000,
            self.back(self.taken_off, lead),
            0.5 * self.back(summer, 0) * np.hstack([self.off, self.was_off, weekdays[:, :2]]),
            *(self.back(summer, 0) - self.lately(summer, days) for days in (5, 14)),
        ]

    def by_part(self) -> Floats:
        settings = np.hstack([self.yearly[:, :2], self.weekdays[:, :2]]).T[..., None]
        return np.concatenate(
            [0.5 * in_parts(self.latest - self.level) * settings, in_parts(self.last_month)[None]]
        )

    def likeness(self) -> list[Floats]:
        return [0.5 * self.yearly[:, 1:2], 0.6 * self.off]

    def likeness_without_weather(self) -> list[Floats]:
        """The load's own latest course has to speak for the weather."""
        evening = self.surprise[:, -max(1, self.inputs.slots // 8) :].mean(axis=1, keepdims=True)
        return [
            0.4 * self.yearly[:, :1],
            *(0.2 * term for term in (self.level, self.month_level, evening, in_parts(self.surprise))),
        ]


def yearly_terms(inputs: Inputs, scales: State, rows: Ints) -> Floats:
    """Four yearly harmonics, damped until most of a year has been seen."""
    angle = 2 * np.pi * inputs.days[rows].astype(np.int64) / YEAR_DAYS
    trust = min(1.0, np.ptp(scales["span"]) / YEAR_DAYS) ** 2
    return trust * np.sin(np.outer(angle, np.repeat([1, 2, 3, 4], 2)) + [0, np.pi / 2] * 4)


def calendar_terms(inputs: Inputs, scales: State, rows: Ints, lead: int | Ints) -> list[Floats]:
    first = rows.min() - np.max(lead) - 7
    days, here = np.arange(inputs.days[0] + first, inputs.days[0] + rows.max() + 2)[:, None], rows - first
    ids = inputs.calendar.holiday_ids(days[:, 0])[:, None]
    holiday, named = ids > 0, 0.7 * (ids == scales["holidays"])
    summer_time = inputs.calendar.is_summer_time(days[:, 0])[:, None]
    workday = ~inputs.calendar.is_weekend(days)
    day_of_week = weekday(days[here]) == np.arange(7)
    from_lull = np.abs(days_from_lull(days))
    lull, around_lull = (from_lull <= 5) & workday, np.clip((15 - from_lull) / 10, 0, 1)
    before, today, after, working = holiday[here - 1], holiday[here], holiday[here + 1], workday[here]
    return [
        2.0 * day_of_week,
        *(today & working, today & ~working, before & working, before & ~working, after & working),
        *(holiday[here - back] for back in (2, 7, lead)),
        before & day_of_week[:, [1, 4]],
        today & day_of_week[:, [0, 4]],
        after & day_of_week[:, [0]],
        *(named[here] * working, named[here - lead], named[here + 1]),
        *(lull[here], lull[here - lead], around_lull[here], around_lull[here] * (today | ~working)),
        *(summer_time[here - back] for back in (0, lead, 7)),
    ]
