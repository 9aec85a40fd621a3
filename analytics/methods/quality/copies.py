"""Readings that repeat earlier ones digit for digit, as when a gap was filled from the week before."""

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.runs import true_runs
from analytics.readings import Readings

LAG_DAYS = (1, 2, 3, 4, 5, 6, 7, 14, 21, 28, 35, 364, 365)
FEWEST_VALUES = 6  # different ones in a copy; a timer or a coarse meter repeats by itself
FEWEST_HOURS = 8
ORIGINAL_DAYS = 14  # a series that repeats itself from before it has this many is made that way


def copied_mask(readings: Readings) -> Mask:
    values, per_day = readings.values, readings.per_day
    copied = np.zeros(len(values), bool)
    fewest = max(FEWEST_VALUES + 1, per_day * FEWEST_HOURS // 24)
    for days in LAG_DAYS:
        # Across a change of the clocks, the same wall-clock time is an hour nearer or further.
        for hours in (0, -1, 1) if days in (1, 7) and per_day >= 24 else (0,):
            _mark_repeats(copied, values, days * per_day + hours * (per_day // 24), fewest)
    if copied.any():
        original = ~copied & ~np.isnan(values)
        first = int(copied.argmax())
        if (
            original[:first].sum() < ORIGINAL_DAYS * per_day
            and copied[first:].sum() > 2 * original[first:].sum()
        ):
            copied[:] = False
    return copied


def _mark_repeats(copied: Mask, values: Floats, lag: int, fewest: int) -> None:
    same = values[lag:] == values[: max(0, len(values) - lag)]
    if np.count_nonzero(same) < fewest:
        return
    starts, ends = true_runs(same)
    long = ends - starts >= fewest
    if not long.any():
        return
    # A coarse meter often agrees with itself for a reading or two, so there a copy must be longer.
    chance = np.clip(
        (ends - starts)[~long].sum() / max(1, len(same) - (ends - starts)[long].sum()), 0.01, 0.9
    )
    needed = np.log(1e-12) / np.log(chance)
    for start, end in zip(starts[long].tolist(), ends[long].tolist(), strict=True):
        run = values[start:end]
        if np.count_nonzero(np.diff(run)) + 1 >= needed and len(set(run.tolist())) >= FEWEST_VALUES:
            copied[lag + start : lag + end] = True
