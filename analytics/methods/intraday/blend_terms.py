"""What the intraday `blend` looks at."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import median_filter

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.calendar import YEAR_DAYS, weekday
from analytics.methods.forecasting.model import State
from analytics.methods.intraday.timeline import RECENT_DAYS, Timeline

LOOK_BACK_DAYS = RECENT_DAYS - 2
WINDOW_MINUTES = (5, 10, 15, 20, 30, 45, 60, 90, 120, 180, 300, 600, 1440)
REFERENCE_MINUTES = (5, 15, 30, 60, 120, 300)
SPIKE_FACTOR = 4
ALIKE_LATELY, ALIKE, WEEKDAY, YESTERDAY, ANY_LATELY = range(5)
"""The reference curves, by the earlier days that each averages."""


def choose_scales(timeline: Timeline) -> State:
    """A load that stays above zero is taken on a nearly logarithmic scale; all else as it is."""
    known = timeline.readings.values[timeline.known]
    size = np.abs(known).mean() or 1.0
    is_log = timeline.kind == "load" and np.quantile(known, 0.002) > 0
    jumps = np.abs(timeline.values - _running_median(timeline.values))
    return {
        "knows_seasons": np.array([len(timeline.days) > 330]),
        "width": np.array([size * (0.2 if is_log else 100)]),
        "spike": np.array([max(SPIKE_FACTOR * np.quantile(jumps, 0.99), 0.2 * size)]),
    }


def squashed(timeline: Timeline, scales: State) -> Timeline:
    """On the model's scale. A reading far from the last few is taken for missing, until more confirm it."""
    spike = np.abs(timeline.values - _running_median(timeline.values)) > scales["spike"][0]
    return timeline.with_values(
        np.arcsinh(np.where(spike, np.nan, timeline.readings.values) / scales["width"])
    )


def unsquash(values: Floats, scales: State) -> Floats:
    return np.sinh(values) * scales["width"]


def _running_median(values: Floats) -> Floats:
    """Of each value and the two before it."""
    return median_filter(values, 3, origin=1, mode="nearest")


class Terms:
    """`shared`, of shape (origins, k), serves every step ahead; `ahead(step)` completes it for one."""

    def __init__(self, timeline: Timeline, origins: Ints, scales: State) -> None:
        values, cells = timeline.values, timeline.cells[origins]
        self.origins, self._cells, self._curves = origins, cells, _reference_curves(timeline)
        self._now = self._curves[cells]
        self._off = timeline.is_day_off[origins, None]
        # How far the series stands above its week's mean: swings are larger in a hot or cold spell.
        sums, week = np.cumsum(values), np.clip(origins, 1, 7 * timeline.per_day)
        self._height = (values[origins] - (sums[origins] - sums[np.maximum(origins - week, 0)]) / week)[
            :, None
        ]

        def spans(minutes: tuple[int, ...], fewest: int) -> list[int]:
            return sorted({*range(1, fewest + 1), *(timeline.steps(minutes=one) for one in minutes)})

        lately = spans((15, 60, 240), 1)
        surprises = np.column_stack(_changes(values, origins, lately))
        surprises -= np.column_stack(_changes(self._curves[:, ALIKE_LATELY], cells, lately))
        last_hour = (values[origins] - values[np.maximum(origins - timeline.steps(minutes=60), 0)])[:, None]
        last_step = _changes(values, origins, [1])[0][:, None]
        days = timeline.days[cells // timeline.per_day]
        angle = 2 * np.pi * days.astype(np.int64) / YEAR_DAYS
        season = np.column_stack([np.sin(angle), np.cos(angle)]) * scales["knows_seasons"]
        columns = [
            *_changes(values, origins, spans(WINDOW_MINUTES, 4)),
            *_changes(self._curves, cells, spans(REFERENCE_MINUTES, 3)),
            *(values[origins] - values[timeline.days_before(origins, back)] for back in (2, 7)),
            np.cumsum(surprises, axis=1) * self._off,
            np.ones(len(origins)),
            self._off,
            *(weekday(days) == day for day in (0, 4, 5)),
            *(season * factor for factor in (1, last_hour, last_step, self._height)),
            *(self._height * factor for factor in (1, self._height, last_hour)),
        ]
        self.shared = np.column_stack(columns).astype(np.float32)

    def ahead(self, step: int) -> Floats:
        """Each curve's change up to the target, and just past it, since the day's shape drifts in time."""
        then = self._curves[self._cells + step]
        coming = then - self._now
        beyond = [self._curves[self._cells + step + more] - then for more in (1, 3)]
        return np.hstack(
            [
                coming,
                coming[:, [ALIKE]] * self._height,
                coming[:, [ALIKE_LATELY, WEEKDAY, YESTERDAY]] * self._off,
                *(change[:, [ALIKE_LATELY, ALIKE, ANY_LATELY]] for change in beyond),
            ]
        )


def _changes(series: Floats, places: Ints, spans: list[int]) -> list[Floats]:
    """Over consecutive stretches of the past, so that the columns overlap little."""
    points = [series[np.maximum(places - back, 0)] for back in (0, *spans)]
    return [later - earlier for later, earlier in pairwise(points)]


def _reference_curves(timeline: Timeline) -> Floats:
    """Shape (cells, curves): running sums of the weighted mean change at each time of day on earlier days."""
    readings, days = timeline.readings, timeline.days
    table = np.full((len(days), timeline.per_day), np.nan)
    table[:-1] = replace(readings, values=np.diff(readings.values, prepend=np.nan)).by_day().values
    known, table = ~np.isnan(table), np.nan_to_num(table)
    age = np.arange(len(days))[:, None] - np.arange(len(days))
    kinds, business = timeline.calendar.day_kinds(days), timeline.calendar.is_business_day(days)
    same_weekday = kinds[:, None] == kinds
    alike = (business[:, None] == business) * np.where(business[:, None] | same_weekday, 1, 0.3)
    earlier = (age >= 1) & (age <= LOOK_BACK_DAYS)
    age = np.clip(age, 0, LOOK_BACK_DAYS)
    curves = []
    for likeness, half_life in ((alike, 3), (alike, 12), (same_weekday, 14), (1, 0.3), (1, 3)):
        weights = earlier * (likeness + 1e-6) * 0.5 ** (age / half_life)
        curves.append(np.cumsum(weights @ table / (weights @ known + 1e-300)))
    return np.transpose(curves).copy()
