"""Fit a model on sound readings, and issue its forecasts."""

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.choice import State, refusal
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline
from analytics.methods.quality import suspect_mask

MOST_READINGS = 110_000
"""A fit reads no more than this: about a year of 5-minute readings."""


def train_days(model: Model, per_day: int) -> int:
    return min(model.train_days, MOST_READINGS // per_day)


def train(model: Model, timeline: Timeline, steps: int) -> State:
    """The fitted state, or a `refusal` where the history does not allow one."""
    readings = timeline.readings
    sound = timeline.with_values(
        np.where(suspect_mask(readings, kind=timeline.kind), np.nan, readings.values)
    )
    days = int(sound.known.sum() / sound.per_day)
    if days < model.fewest_days:
        return refusal(f"{model.name} needs {model.fewest_days} days of sound readings, and has {days}")
    if len(sound.training_origins(steps)) < model.fewest_days * sound.per_day / 4:
        return refusal(f"too many gaps for {model.name}")
    return model.fit(sound, steps)


def forecast(model: Model, state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
    """Shape (origins, steps). What has not lately been negative is not forecast to be."""
    lowest = np.minimum.accumulate(timeline.values)[origins, None]
    return np.maximum(model.predict(state, timeline, origins, steps), np.where(lowest >= 0, 0, -np.inf))
