"""What `blend` looks at. All features are scaled to about one, then damped by how little each is trusted."""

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
)
from analytics.methods.forecasting.calendar import YEAR_DAYS, days_from_lull, weekday
from analytics.methods.forecasting.inputs import Inputs
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.simple import usual_profile
from analytics.methods.forecasting.tables import rows_back, trailing_mean, whole_weeks, with_slots

MOST_HOLIDAYS = 20


@dataclass(frozen=True)
class Features:
    """For some days: `base` (days, slots) is a first guess, which the features go on to correct."""

    base: Floats
    lags: Floats  # (days, slots, k): few, and meaning the same in every slot
    by_slot: Floats  # (slots, days, k)
    by_day: Floats  # (days, k)
    likeness: Floats  # (days, k): days close in this space have like errors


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
        seen = inputs.temperature[inputs.usable]
        scales["knots"] = np.quantile(seen, [*FINE_KNOTS, *COARSE_KNOTS])
    return scales | driver_scales(inputs)


def squash(values: Floats, scales: State) -> Floats:
    centre, width, mean, spread = scales["transform"]
    return (np.arcsinh((values - centre) / width) - mean) / spread


def unsquash(squashed: Floats, scales: State) -> Floats:
    centre, width, mean, spread = scales["transform"]
    return np.sinh(squashed * spread + mean) * width + centre


def features(
    inputs: Inputs, scales: State, days_ahead: int, rows: Ints, *, explained: bool = False
) -> Features:
    """Features of the days at `rows`, from what was known `days_ahead` before each.

    With `explained` the last day comes twice more: with the other weather as usual, then the temperature too.
    """
    usual_drivers = usual_temperature = None
    if explained:
        rows = np.append(rows, rows[[-1, -1]])
        usual_drivers, usual_temperature = (np.arange(len(rows)) >= len(rows) - last for last in (2, 1))
    lead, load = inputs.lead(days_ahead), squash(inputs.filled, scales)
    week = whole_weeks(lead)
    means = load.mean(axis=1)
    level = rows_back(means, rows, lead)[:, None]

    def back(table: Floats, days: int) -> Floats:
        return rows_back(table, rows, days).reshape(len(rows), -1)

    day_off = 1.0 - inputs.calendar.is_business_day(inputs.days)
    off, was_off = back(day_off, 0), back(day_off, lead)
    usual = squash(usual_profile(inputs, rows, lead), scales)
    latest = back(load, lead)
    last_hours = with_slots(latest, max(inputs.slots, 3))[:, -3:] - level
    surprise = latest - squash(usual_profile(inputs, np.maximum(rows - lead, 0), 1), scales)
    base = usual + 0.7**lead * surprise.mean(axis=1, keepdims=True)
    same_weekday = np.mean([back(load, week + k) - back(means, week + k) for k in (0, 7, 14, 21)], axis=0)
    fading = np.exp(-8 * (lead - 1 + np.arange(inputs.slots) / inputs.slots))
    lags = [
        *(back(load, days) - base for days in (lead, lead + 1, week, week + lead)),
        back(trailing_mean(load, 7), lead) - base,
        same_weekday + level - base,
        usual - base,
        surprise,
        (latest - base) * np.abs(off - was_off),
        surprise[:, -1:] * fading,
        base - level,
        *driver_terms(inputs, scales, days_ahead, rows, usual_drivers),
    ]
    yearly = yearly_terms(inputs, scales, rows)
    monday, friday, saturday, sunday = (weekday(inputs.days[rows, None]) == day for day in (0, 4, 5, 6))
    month_level = level - back(trailing_mean(means, 28), lead)
    by_day = [
        *calendar_terms(inputs, scales, rows, lead),
        0.5 * yearly,
        0.5 * yearly[:, :4] * off,
        0.5 * yearly[:, :4] * was_off,
        0.5 * (with_slots(latest, 8) - level),
        last_hours,
        0.5 * last_hours[:, -1:] * yearly[:, :2],
        level,
        month_level,
        *(0.3 * yearly[:, :2] * day for day in (monday, friday, saturday)),
        *(0.3 * level * day for day in (monday, friday, saturday, sunday)),
        *(0.5 * last_hours[:, -1:] * day for day in (monday, saturday)),
        *(back(table, days) - level for table, days in ((means, lead + 1), (means, week))),
        back(trailing_mean(means, 7), lead) - level,
        (inputs.days[rows, None].astype(np.int64) - scales["span"][1]) / 1000,
    ]
    by_slot = [*lags, *(0.5 * (latest - level) * yearly[:, [k]] for k in (0, 1))]
    by_slot += [0.5 * (latest - level) * day for day in (monday, saturday)]
    by_slot.append(back(trailing_mean(load, 21), lead) - base)
    likeness = [0.5 * yearly[:, :2], 0.7 * off, 0.3 * was_off, 0.3 * saturday, 0.2 * month_level]
    likeness.append(0.08 * (with_slots(latest, 6) - level))
    if "knots" in scales:
        weather = WeatherTerms(inputs, scales, days_ahead, rows, usual_temperature)
        lags += weather.lags()
        by_day += weather.by_day(yearly[:, :2])
        by_slot += weather.by_slot(off, was_off, yearly[:, :4])
        likeness += weather.likeness()
    return Features(
        base=base,
        lags=np.stack(lags, axis=2),
        by_slot=np.array(by_slot, np.float32).transpose(2, 1, 0),
        by_day=np.hstack(by_day, dtype=np.float32),
        likeness=np.hstack(likeness),
    )


def yearly_terms(inputs: Inputs, scales: State, rows: Ints) -> Floats:
    """Four yearly harmonics, damped until most of a year has been seen."""
    angle = 2 * np.pi * inputs.days[rows].astype(np.int64) / YEAR_DAYS
    trust = min(1.0, np.ptp(scales["span"]) / YEAR_DAYS) ** 2
    return trust * np.column_stack([wave(k * angle) for k in (1, 2, 3, 4) for wave in (np.sin, np.cos)])


def calendar_terms(inputs: Inputs, scales: State, rows: Ints, lead: int) -> list[Floats]:
    margin = lead + 7
    days = np.arange(inputs.days[0] + rows[0] - margin, inputs.days[0] + rows[-1] + 2)[:, None]
    here = rows - rows[0] + margin
    ids = inputs.calendar.holiday_ids(days[:, 0])[:, None]
    holiday, named = ids > 0, 0.7 * (ids == scales["holidays"])
    summer_time = inputs.calendar.is_summer_time(days[:, 0])[:, None]
    workday = ~np.isin(weekday(days), inputs.calendar.weekend)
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
