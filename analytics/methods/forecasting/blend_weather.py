"""The weather terms of `blend`."""

from functools import lru_cache

import numpy as np

from analytics.arrays import Ints, Mask, Reals
from analytics.methods.forecasting.inputs import USUAL_WEATHER_DAYS, Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.tables import rows_back, trailing_mean, whole_weeks, with_slots
from analytics.moved import old_names

Floats = Reals

PARTS = (12, 16)
"""The parts of a day that have a regression each: for an hourly series, and for a finer one."""
FINE_KNOTS = (0.08, 0.25, 0.45, 0.62, 0.78, 0.92)
COARSE_KNOTS = (0.3, 0.55, 0.8)
DRIVER_KNOTS = (-0.5, 0.5, 1.5)
"""In standard deviations from the mean."""


def in_parts(table: Floats) -> Floats:
    return with_slots(table, min(PARTS[table.shape[-1] > 24], table.shape[-1]))


class WeatherTerms:
    """Temperatures in tens of °C: of the target day as expected, and of earlier days as they were.

    `days_ahead` is one number, or one for each row. The rows marked `usual` expect the last two weeks' temperatures.
    Terms come in stacks of shape (k, rows, slots or parts), except those by day.
    """

    def __init__(
        self, inputs: Inputs, scales: State, days_ahead: int | Ints, rows: Ints, usual: Mask | None = None
    ) -> None:
        assert inputs.temperature is not None
        assert inputs.expected is not None
        knots = (scales["knots"] / 10).astype(np.float32)
        self.fine, self.coarse = knots[: len(FINE_KNOTS)], knots[len(FINE_KNOTS) :]
        self.ahead = np.broadcast_to(days_ahead, rows.shape)
        self.rows, self.lead = rows, self.ahead + inputs.late_days
        self.past: Floats = (inputs.temperature / 10).astype(np.float32)
        # From three days before each row to the day after it, as they were known when the row was forecast.
        offsets = np.arange(-3, 2)[:, None]
        ahead = np.minimum(np.maximum(self.ahead + offsets, 0), inputs.horizon)
        known = np.concatenate([self.past[None], (inputs.expected / 10).astype(np.float32)])
        way = known[ahead, np.minimum(np.maximum(rows + offsets, 0), len(inputs.days) - 1)]
        if usual is not None:
            way[usual & (ahead > 0)] = _usual(self.past, inputs)
        *self.run_up, self.now = way[:4]
        self.quick, self.slow, self.slowest = (smoothed(list(way[:4]), hours) for hours in (3, 14, 60))
        # The day after tells how warm and humid the air stays, which a daily high and low do not.
        self.night_after = np.where(self.ahead[:, None] == 1, with_slots(way[4], 3)[:, :2], self.coarse[1])
        self._misses = self.past - known if scales.get("weather_errs", False) else None
        self._run_ups = [rows_back(self.past, np.arange(len(self.past)), days) for days in (2, 1, 0)]
        self._quick_past = smoothed(self._run_ups, 3)
        self.then, self.then_quick = self.back(self.lead), rows_back(self._quick_past, rows, self.lead)
        self.then_slow = self.felt_back(self.lead, 14)

    def back(self, days: int | Ints) -> Floats:
        return rows_back(self.past, self.rows, days)

    def felt_back(self, days: int | Ints, hours: float) -> Floats:
        return rows_back(self._quick_past if hours == 3 else smoothed(self._run_ups, hours), self.rows, days)

    def cold_and_heat(self, values: Floats) -> list[Floats]:
        return [np.maximum(self.coarse[1] - values, 0), np.maximum(values - self.coarse[1], 0)]

    def _lately(self, table: Floats, days: int) -> Floats:
        return rows_back(trailing_mean(table, days), self.rows, self.lead).astype(np.float32)

    def lags(self) -> list[Floats]:
        others = [self.then_quick, self._lately(self.past, 14)]
        if self._misses is not None:
            # What would come if the weather missed its forecast as it lately has.
            origins = np.maximum(self.rows - self.lead, 0)
            for days in (2, 21):
                others.append(
                    self.quick + trailing_mean(self._misses.swapaxes(0, 1), days)[origins, self.ahead]
                )
        curves = _hinged(np.array([self.quick, *others], np.float32), self.coarse[1:2])
        return list(curves[:, 0] - curves[:, 1:].swapaxes(0, 1))

    def ranges(self) -> Floats:
        """How the day's range, and the last known day's, differ from that of the last two weeks."""
        spans = np.ptp(self.past, axis=1)
        return (
            np.array([np.ptp(self.now, axis=1), rows_back(spans, self.rows, self.lead)])
            - self._lately(spans, 14)
        )[..., None]

    def by_day(self, yearly: Floats) -> list[Floats]:
        days, means = np.array([self.now, self.then]), self.past.mean(axis=1)
        mean, high, low = days.mean(axis=2), days.max(axis=2), days.min(axis=2)
        strong = [*mean, *high, low[0], self.then_quick[:, -1]]
        weak = [rows_back(means, self.rows, self.lead + 1), self._lately(means, 7), *self.night_after.T]
        course = with_slots(self.now, 6)
        # A small range from low to high means cloud or damp.
        spans = (high - low).T
        settings = np.hstack([yearly, *self.cold_and_heat(mean[0, :, None])])
        return [
            *_hinged(np.transpose(strong), self.coarse)[1:],
            *(0.5 * _hinged(np.transpose(weak), self.coarse)[1:]),
            *self.cold_and_heat(0.5 * (course + self.coarse[1])),
            *(0.4 * (span[:, None] - 1) * settings for span in spans.T),
            0.5 * np.maximum(0.7 - spans, 0),
        ]

    def by_slot(self, off: Floats, was_off: Floats, yearly: Floats) -> list[Floats]:
        """By part of the day."""
        earlier = (self.felt_back(days, 3) for days in (self.lead + 1, whole_weeks(self.ahead)))
        curves = in_parts(
            np.array(
                [
                    self.now,
                    self.slow,
                    self.quick,
                    self.then_quick,
                    self.then,
                    self.then_slow,
                    *earlier,
                    self.slowest,
                ]
            )
        )
        now, _, quick, then_quick, *_, slowest = curves
        fine, coarse = _hinged(curves[:4], self.fine), _hinged(curves[2:8], self.coarse)
        coarse *= np.array(np.broadcast_arrays(off / 2, was_off / 2, 1, 1, 0.5, 0.5), np.float32)
        swings = np.array([quick - slowest, quick - then_quick, now - now.mean(axis=1, keepdims=True)])
        # The weather behind the load's own trailing means.
        behind = _hinged(in_parts(self._quick_past), self.coarse).swapaxes(0, 1)
        stacks = [fine, coarse, swings[:, None] * (0.4 * yearly.T[..., None]).astype(np.float32)]
        stacks += [trust * self._lately(behind, days).swapaxes(0, 1) for days, trust in ((7, 0.7), (21, 0.5))]
        return [stack.reshape(-1, *now.shape) for stack in stacks]

    def sensitivities(self, daylight: Floats, surprise: Floats, month_level: Floats) -> Floats:
        """What makes cold and heat tell more or less, by part of the day."""
        now, quick, slowest, then, daylight, surprise = in_parts(
            np.array([self.now, self.quick, self.slowest, self.then, daylight, surprise])
        )
        sides, sides_lately, sides_then = (
            np.array(self.cold_and_heat(curve)) for curve in (now, slowest, then)
        )
        settings = (2 * (now - quick), daylight, sides_lately, surprise, month_level)
        return np.concatenate(
            [*(sides * setting for setting in settings), sides_then * daylight, sides_then * surprise]
        )

    def likeness(self) -> list[Floats]:
        now, slow, quick = in_parts(np.array([self.now, self.slow, self.quick]))
        return [
            now,
            0.7 * slow,
            2 * (now - quick),
            0.5 * self.now.max(axis=1)[:, None],
            0.7 * self.now.min(axis=1)[:, None],
        ]


def _usual(table: Floats, inputs: Inputs) -> Floats:
    return table[: -inputs.horizon][-USUAL_WEATHER_DAYS:].mean(axis=0)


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
        inputs.drivers_for(days_ahead), scales.get(f"drivers_{days_ahead}", ()), strict=True
    ):
        scaled = (table - mean) / spread
        for curve in (scaled, *(np.maximum(scaled - knot, 0) for knot in DRIVER_KNOTS)):
            lately, coming = rows_back(trailing_mean(curve, 7), rows, lead), curve[rows]
            if usual is not None:
                coming[usual] = _usual(curve, inputs)
            terms += [coming - lately, rows_back(curve, rows, lead) - lately]
    return terms


def smoothed(days: list[Floats], hours: float) -> Floats:
    """The last of consecutive days, smoothed exponentially as buildings smooth the weather."""
    return np.concatenate(days, axis=1) @ _fading(len(days), days[0].shape[1], hours)


@lru_cache
def _fading(days: int, slots: int, hours: float) -> Floats:
    age = np.arange((days - 1) * slots, days * slots) - np.arange(days * slots)[:, None]
    # Weights too small for single precision would slow every product down.
    kernel = np.exp(-np.clip(age * 24 / slots / hours, 0, 40)) * (age >= 0)
    return (kernel / kernel.sum(axis=0)).astype(np.float32)


def hinges(values: Floats, knots: Floats) -> list[Floats]:
    """A piecewise-linear basis: cold knots open downward and warm ones upward."""
    return list(_hinged(values, knots))


def _hinged(values: Floats, knots: Floats) -> Floats:
    cold = len(knots) // 2
    basis = values - knots[[cold, *range(len(knots))]].reshape(-1, *[1] * values.ndim)
    basis[1 : cold + 1] *= -1
    np.maximum(basis[1:], 0, out=basis[1:])
    return basis


__getattr__ = old_names(__name__)
