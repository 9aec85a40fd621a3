"""Whether temperature accounts for a day's size."""

from collections.abc import Sequence

import numpy as np

from analytics.methods.patterns.profiles import DailyProfiles
from analytics.methods.runs import Mask
from analytics.readings import Floats, Readings

FEWEST_DAYS = 28


def daily_temperature(profiles: DailyProfiles, stations: Sequence[Readings]) -> Floats:
    """Each day's mean over the stations that reported on it; NaN where none did."""
    totals, counts = np.zeros(len(profiles)), np.zeros(len(profiles))
    for station in stations:
        table = station.by_day()
        known = np.isfinite(table.values)
        whole = known.mean(axis=1) >= 0.75
        _, rows, own = np.intersect1d(profiles.days, table.days[whole], True, return_indices=True)
        totals[rows] += np.nanmean(table.values[whole][own], axis=1)
        counts[rows] += 1
    return totals / np.where(counts, counts, np.nan)


def explained_by_weather(profiles: DailyProfiles, temperature: Floats, normal: Mask) -> Mask:
    """Days among the hottest or coldest fifth, whose load is far from usual and near what the heat predicts.

    Daily load is fitted on the normal days to a broken line in temperature, and a weekend term.
    """
    known = np.isfinite(temperature)
    fitted = normal & known
    if fitted.sum() < FEWEST_DAYS:
        return np.zeros(len(profiles), bool)
    degrees = np.where(known, temperature, 0)
    cold, cool, warm, hot = np.quantile(degrees[fitted], [0.2, 0.35, 0.65, 0.8])
    bends = np.maximum(degrees[:, None] - [cool, warm], 0)
    terms = np.column_stack([np.ones(len(degrees)), profiles.weekdays >= 5, degrees, bends])
    load = profiles.points.mean(axis=1)
    weights = np.linalg.lstsq(terms[fitted], load[fitted])[0]
    from_weather = (terms[:, 2:] - np.median(terms[fitted, 2:], axis=0)) @ weights[2:]
    misses = load - terms @ weights
    spread = misses[fitted].std()
    extreme = known & ((degrees <= cold) | (degrees >= hot))
    return extreme & (np.abs(from_weather) > 1.5 * spread) & (np.abs(misses) < np.abs(from_weather) / 2)
