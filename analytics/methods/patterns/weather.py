"""Whether temperature accounts for a day's size."""

from collections.abc import Sequence

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.medians import known_median
from analytics.methods.patterns.profiles import DailyProfiles
from analytics.readings import Readings

FEWEST_DAYS = 28


def explained_by_weather(profiles: DailyProfiles, stations: Sequence[Readings], normal: Mask) -> Mask:
    """Days among the hottest or coldest fifth, whose load is far from usual and near what the heat predicts.

    The temperature is that of the station, or the mean of them all, which fits the normal days best.
    """
    candidates = [_daily_means(profiles, station) for station in stations]
    if len(candidates) > 1:
        reporting = np.isfinite(candidates).sum(axis=0)
        candidates.append(np.nansum(candidates, axis=0) / np.where(reporting, reporting, np.nan))
    counts = [(np.isfinite(temperature) & normal).sum() for temperature in candidates]
    needed = max(FEWEST_DAYS, 0.8 * max(counts))
    fits = [
        _fit(profiles, own, normal) for own, count in zip(candidates, counts, strict=True) if count >= needed
    ]
    return min(fits, key=lambda fit: fit[0])[1] if fits else np.zeros(len(profiles), bool)


def _daily_means(profiles: DailyProfiles, station: Readings) -> Floats:
    table = station.by_day()
    whole = np.isfinite(table.values).mean(axis=1) >= 0.75
    _, rows, own = np.intersect1d(profiles.days, table.days[whole], True, return_indices=True)
    means = np.full(len(profiles), np.nan)
    means[rows] = np.nanmean(table.values[whole][own], axis=1)
    return means


def _fit(profiles: DailyProfiles, temperature: Floats, normal: Mask) -> tuple[float, Mask]:
    """Fit daily load to a broken line in temperature and weekends. Gives the error and the days explained."""
    known = np.isfinite(temperature)
    fitted = normal & known
    degrees = np.where(known, temperature, 0)
    cold, cool, warm, hot = np.quantile(degrees[fitted], [0.2, 0.35, 0.65, 0.8])
    bends = np.maximum(degrees[:, None] - [cool, warm], 0)
    terms = np.column_stack([np.ones(len(degrees)), profiles.weekdays >= 5, degrees, bends])
    load = profiles.points.mean(axis=1)
    weights = np.linalg.lstsq(terms[fitted], load[fitted])[0]
    from_weather = (terms[:, 2:] - known_median(terms[fitted, 2:])) @ weights[2:]
    misses = load - terms @ weights
    error = float(misses[fitted].std())
    extreme = known & ((degrees <= cold) | (degrees >= hot))
    return error, extreme & (np.abs(from_weather) > 1.5 * error) & (np.abs(misses) < np.abs(from_weather) / 2)
