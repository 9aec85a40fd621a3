"""The terms of `blend` that need no weather: lags, the sun and the calendar."""

import numpy as np

from analytics.arrays import Ints
from analytics.methods.forecasting.blend_weather import (
    Floats,
    in_parts,
)
from analytics.methods.forecasting.calendar import YEAR_DAYS, days_from_lull, weekday
from analytics.methods.forecasting.days_off import shares_off
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.sun import sun_height
from analytics.methods.forecasting.tables import (
    rows_back,
    smoothed_by_slot,
    trailing_mean,
    whole_weeks,
    with_slots,
)


def squash(values: Floats, scales: State) -> Floats:
    centre, width, mean, spread = scales["transform"]
    return (np.arcsinh((values - centre) / width) - mean) / spread


def _squash_roughly(values: Floats, scales: State) -> Floats:
    """In single precision, which is ample for a lag and several times as quick."""
    centre, width, mean, spread = scales["transform"]
    if spread < 1e-3:
        return squash(values, scales).astype(np.float32)
    return (np.arcsinh((values - centre) / width, dtype=np.float32) - np.float32(mean)) / np.float32(spread)


def unsquash(squashed: Floats, scales: State) -> Floats:
    centre, width, mean, spread = scales["transform"]
    return np.sinh(squashed * spread + mean) * width + centre


def _daylight(height: Floats) -> Floats:
    """0 at night and nearly 1 at noon, in any season."""
    return np.maximum(height, 0) / (np.maximum(height.max(axis=1, keepdims=True), 0) + 0.05)


class LoadTerms:
    """The terms that need no weather, for `rows` that each lie `lead` days after the last known day."""

    def __init__(self, inputs: Inputs, scales: State, lead: Ints, rows: Ints) -> None:
        self.inputs, self.scales, self.lead, self.rows = inputs, scales, lead, rows
        load, medians = (_squash_roughly(table, scales) for table in (inputs.filled, inputs.medians))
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
        self.daylight = _daylight(self.height[rows])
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
        bright, slots = _daylight(then), self.inputs.slots
        from_noon = (np.arange(slots) - bright.argmax(axis=1)[:, None]) * 6 / slots
        bright -= bright.mean(axis=1, keepdims=True)
        sunshine = self.surprise * bright / ((bright**2).sum(axis=1, keepdims=True) + 1e-3)
        cloud, clouding = (table.sum(axis=1, keepdims=True) for table in (sunshine, sunshine * from_noon))
        # Passing clouds leave the usual profile ragged.
        ragged = smoothed_by_slot(self.base, 1.0) - self.base
        by_day = np.broadcast_arrays(cloud, clouding, ragged, self.surprise, self.last_week, self.last_month)
        heights = np.array([self.height[self.rows], before])
        days, dusks = np.maximum(heights, 0), np.minimum(np.maximum(4 * heights, -0.5), 0.5)
        return np.concatenate(
            [[days[0] - days[1], dusks[1] - dusks[0]], by_day * self.daylight], dtype=np.float32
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
        settings = np.hstack([self.yearly[:, :2], self.weekdays[:, :2]], dtype=np.float32).T[..., None]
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
