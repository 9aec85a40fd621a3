"""The weather terms of `blend`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Ints, Mask
from analytics.methods.forecasting.inputs import USUAL_WEATHER_DAYS, Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.tables import rows_back, trailing_mean, whole_weeks, with_slots

Floats = NDArray[Any]  # single precision where that is quicker, so not only float64

FINE_KNOTS = (0.08, 0.25, 0.45, 0.62, 0.78, 0.92)
COARSE_KNOTS = (0.3, 0.55, 0.8)
DRIVER_KNOTS = (-0.5, 0.5, 1.5)
"""In standard deviations from the mean."""


class WeatherTerms:
    """Temperatures in tens of °C: of the target day as expected, and of earlier days as they were.

    The rows marked `usual` expect the last two weeks' temperatures instead.
    """

    def __init__(
        self, inputs: Inputs, scales: State, days_ahead: int, rows: Ints, usual: Mask | None = None
    ) -> None:
        assert inputs.temperature is not None
        assert inputs.expected is not None
        self.fine, self.coarse = np.split((scales["knots"] / 10).astype(np.float32), [len(FINE_KNOTS)])
        self.rows, self.lead = rows, inputs.lead(days_ahead)
        self.past: Floats = (inputs.temperature / 10).astype(np.float32)
        expected = (inputs.expected / 10).astype(np.float32)

        def on_the_way(offset: int) -> Floats:
            """The day `offset` days after each row, as it was known when the row was forecast."""
            days = np.clip(rows + offset, 0, len(inputs.days) - 1)
            if days_ahead + offset < 1:
                return self.past[days]
            return _or_usual(expected[days_ahead + offset - 1, days], usual, self.past, inputs)

        *self.run_up, self.now = (on_the_way(offset) for offset in range(-3, 1))
        self.week = whole_weeks(days_ahead)
        self.quick, self.slow, self.slowest = (felt([*self.run_up, self.now], hours) for hours in (3, 14, 60))
        self.night_after = None
        if days_ahead == 1:
            # It tells how warm and humid the evening stays, which a daily high and low do not.
            self.night_after = with_slots(on_the_way(1), 3)[:, :1]
        self.then = self.back(self.lead)
        self.then_quick, self.then_slow = self.felt_back(self.lead, 3), self.felt_back(self.lead, 14)

    def back(self, days: int) -> Floats:
        return rows_back(self.past, self.rows, days)

    def felt_back(self, days: int, hours: float) -> Floats:
        return felt([self.back(days + 2), self.back(days + 1), self.back(days)], hours)

    def cold_and_heat(self, values: Floats) -> list[Floats]:
        return [np.maximum(self.coarse[1] - values, 0), np.maximum(values - self.coarse[1], 0)]

    def lags(self) -> list[Floats]:
        lately = rows_back(trailing_mean(self.past, 14), self.rows, self.lead)
        now = hinges(self.quick, self.coarse[1:2])
        return [
            a - b
            for then in (self.then_quick, lately)
            for a, b in zip(now, hinges(then, self.coarse[1:2]), strict=True)
        ]

    def by_day(self, yearly: Floats) -> list[Floats]:
        week = rows_back(trailing_mean(self.past.mean(axis=1), 7), self.rows, self.lead)
        strong = [self.now.mean(axis=1), self.now.max(axis=1), self.now.min(axis=1)]
        strong += [self.then.mean(axis=1), self.then.max(axis=1), self.then_quick[:, -1]]
        weak = [self.back(self.lead + 1).mean(axis=1), week]
        if self.night_after is not None:
            weak.append(self.night_after)
        course = np.hstack([with_slots(self.now, 6), with_slots(self.then, 4)])
        # A small range from low to high means cloud or damp.
        ranges = [np.ptp(day, axis=1)[:, None] for day in (self.now, self.then)]
        settings = [yearly, *self.cold_and_heat(self.now.mean(axis=1, keepdims=True))]
        return [
            *hinges(np.column_stack(strong), self.coarse),
            *(0.5 * hinge for hinge in hinges(np.column_stack(weak), self.coarse)),
            *(0.5 * side for side in self.cold_and_heat(course)),
            *(0.4 * (span - 1) * setting for span in ranges for setting in settings),
            *(0.5 * np.maximum(0.7 - span, 0) for span in ranges),
        ]

    def by_slot(self, off: Floats, was_off: Floats, yearly: Floats) -> list[Floats]:
        fine = (self.now, self.quick, self.slow, self.then_quick)
        coarse: list[tuple[Floats, Floats | float]] = [(self.then, 1), (self.then_slow, 1)]
        coarse += [(self.quick, off / 2), (self.then_quick, was_off / 2)]
        coarse += [(self.felt_back(days, 3), 0.5) for days in (self.lead + 1, self.week)]
        swings = (
            self.quick - self.slowest,
            self.quick - self.then_quick,
            self.now - self.now.mean(axis=1)[:, None],
        )
        # The weather behind the load's own trailing means.
        every_day = np.arange(len(self.past))
        lately = hinges(felt([rows_back(self.past, every_day, days) for days in (2, 1, 0)], 4), self.coarse)
        return [
            *(
                trust * rows_back(trailing_mean(hinge, days), self.rows, self.lead)
                for days, trust in ((7, 0.7), (21, 0.5))
                for hinge in lately
            ),
            *(hinge for curve in fine for hinge in hinges(curve, self.fine)),
            *(hinge * weight for curve, weight in coarse for hinge in hinges(curve, self.coarse)),
            *(0.4 * swing * wave[:, None] for swing in swings for wave in yearly.T),
        ]

    def likeness(self) -> list[Floats]:
        change = (self.now - self.then).mean(axis=1, keepdims=True)
        return [
            0.25 * with_slots(self.now, 6),
            0.17 * with_slots(self.then, 3),
            0.5 * change,
            0.3 * np.ptp(self.now, axis=1)[:, None],
        ]


def _or_usual(coming: Floats, usual: Mask | None, table: Floats, inputs: Inputs) -> Floats:
    if usual is not None:
        coming[usual] = table[: -inputs.horizon][-USUAL_WEATHER_DAYS:].mean(axis=0)
    return coming


def driver_scales(inputs: Inputs) -> State:
    """Each driver's mean and spread. One that has not varied yet gets a spread that silences it."""
    return {
        f"drivers_{ahead}": np.array(
            [[table.mean(), table.std() if np.ptp(table) else 1e30] for table in tables]
        )
        for ahead, tables in zip(inputs.days_ahead, inputs.drivers, strict=False)
        if tables
    }


def driver_terms(
    inputs: Inputs, scales: State, days_ahead: int, rows: Ints, usual: Mask | None = None
) -> list[Floats]:
    """Irradiance, wind speed and the like: how the target day, and the last known one, differ from last week."""
    lead, terms = inputs.lead(days_ahead), []
    for table, (mean, spread) in zip(
        inputs.drivers[days_ahead - 1], scales.get(f"drivers_{days_ahead}", ()), strict=True
    ):
        scaled = (table - mean) / spread
        for curve in (scaled, *(np.maximum(scaled - knot, 0) for knot in DRIVER_KNOTS)):
            lately = rows_back(trailing_mean(curve, 7), rows, lead)
            terms += [
                _or_usual(curve[rows], usual, curve, inputs) - lately,
                rows_back(curve, rows, lead) - lately,
            ]
    return terms


def felt(days: list[Floats], hours: float) -> Floats:
    """The last of consecutive days, smoothed exponentially as buildings smooth the weather."""
    slots = days[0].shape[1]
    age = np.arange((len(days) - 1) * slots, len(days) * slots) - np.arange(len(days) * slots)[:, None]
    kernel = np.exp(-np.maximum(age, 0) * 24 / slots / hours) * (age >= 0)
    return np.hstack(days) @ (kernel / kernel.sum(axis=0)).astype(np.float32)


def hinges(values: Floats, knots: Floats) -> list[Floats]:
    """A piecewise-linear basis: cold knots open downward and warm ones upward."""
    cold = len(knots) // 2
    bends = [
        np.maximum(knot - values if place < cold else values - knot, 0) for place, knot in enumerate(knots)
    ]
    return [values - knots[cold], *bends]
