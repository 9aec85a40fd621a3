"""What `blend` looks at. All features are scaled to about one, then damped by how little each is trusted."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Ints
from analytics.methods.forecasting.blend_load import LoadTerms
from analytics.methods.forecasting.blend_load import calendar_terms as calendar_terms
from analytics.methods.forecasting.blend_load import squash as squash
from analytics.methods.forecasting.blend_load import unsquash as unsquash
from analytics.methods.forecasting.blend_load import yearly_terms as yearly_terms
from analytics.methods.forecasting.blend_weather import (
    COARSE_KNOTS,
    FINE_KNOTS,
    Floats,
    WeatherTerms,
    driver_scales,
    driver_terms,
    in_parts,
)
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State

MOST_HOLIDAYS = 20
WAVES = (40, 100)
"""For an hourly series, and for a finer one. A young series has one for every `DAYS_A_WAVE`."""
DAYS_A_WAVE = 8
DAYS_TO_LEARN_MISSES = 150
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
    days = len(inputs.days) - inputs.horizon + 2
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
        "span": inputs.days[[0, -inputs.horizon]].astype(np.int64) + np.array([0, 1]),
    }
    if inputs.temperature is not None:
        assert inputs.expected is not None
        seen = inputs.temperature[inputs.usable]
        scales["knots"] = np.quantile(seen, [*FINE_KNOTS, *COARSE_KNOTS])
        scales["weather_errs"] = np.array(
            [
                np.not_equal(inputs.expected, inputs.temperature)[:, inputs.usable].any()
                and days >= DAYS_TO_LEARN_MISSES
            ]
        )
    draws, count = (
        np.random.default_rng(0),
        min(WAVES[inputs.slots > 24], 1 + days // DAYS_A_WAVE),
    )
    waves = [draws.uniform(0, 2 * np.pi, (count, 1)), draws.normal(0, WAVE_SHARPNESS, (count, 7))]
    scales["waves"] = np.hstack(waves, dtype=np.float32)
    return scales | driver_scales(inputs)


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
    load = LoadTerms(inputs, scales, ahead + inputs.late_days, rows)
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
    angles = waves[:, 1:] @ likeness.T.swapaxes(1, 2).copy()
    angles += waves[:, :1]
    np.cos(angles, out=angles)
    angles *= np.float32(2 / np.sqrt(len(waves)))
    return angles.transpose(1, 2, 0)
