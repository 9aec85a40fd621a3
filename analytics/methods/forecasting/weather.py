"""One temperature curve from several stations, an estimate where no forecast exists, and station choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from analytics.arrays import Days, Floats
from analytics.methods.forecasting.calendar import weekday
from analytics.methods.forecasting.tables import (
    empty_days,
    fill_gaps,
    known_mean,
    on_days,
    trailing_mean,
    with_slots,
)
from analytics.readings import Readings

NORMAL_DAYS = 21
DAILY_PERSISTENCE = 0.65
FEWEST_DAYS_TO_CHOOSE = 21
MOST_STATIONS = 6
COLDEST, HOTTEST = -70, 60
WILD_DIP, WILD_PEAK, WILD_OUTSIDE = 9, 15, 25
"""In °C."""

# Where each hour lies between the day's low (0) and its high (1).
_DAILY_CYCLE = np.interp(np.arange(24) + 0.5, [0, 5.5, 8, 12, 15, 18, 24], [0.25, 0, 0.2, 0.8, 1, 0.8, 0.3])


@dataclass(frozen=True)
class Station:
    """A weather series; temperatures are in °C. `coming` is the latest forecast of the days after the cut-off, and
    `archive[k]` holds each past day as it was forecast k + 1 days earlier.
    """

    observed: Readings | None
    coming: Readings | None = None
    archive: tuple[Readings | None, ...] = (None, None)

    def as_forecast(self, index: int) -> Readings | None:
        return self.archive[index] if index < len(self.archive) else None


def without_faults(station: Readings, *, is_temperature: bool = True) -> Readings:
    """Codes for "missing", such as -999, become gaps. Real cold snaps and heat bursts must stay."""
    possible = (station.values > COLDEST) & (station.values < (HOTTEST if is_temperature else np.inf))
    return replace(station, values=np.where(possible, station.values, np.nan))


def without_wild_forecasts(forecast: Floats, before: Floats) -> Floats:
    """A gapless forecast without what no weather does. `before` has, for each day, the last one observed by then.

    That is a dip or a peak of a few hours that no day has, such as a missing value sent as 0, and anything
    far outside what the month before has seen. Real cold snaps come slower, and last.
    """
    low = minimum_filter1d(before.min(axis=1), NORMAL_DAYS, origin=NORMAL_DAYS // 2, mode="nearest")[:, None]
    high = maximum_filter1d(before.max(axis=1), NORMAL_DAYS, origin=NORMAL_DAYS // 2, mode="nearest")[:, None]
    curve = np.where(
        (forecast < low - WILD_OUTSIDE) | (forecast > high + WILD_OUTSIDE), before, forecast
    ).ravel()
    width = 2 * (forecast.shape[1] // 8) + 1
    floor = minimum_filter1d(maximum_filter1d(curve, width), width)
    roof = maximum_filter1d(minimum_filter1d(curve, width), width)
    curve = np.where(curve < floor - WILD_DIP, floor, np.where(curve > roof + WILD_PEAK, roof, curve))
    return curve.reshape(forecast.shape)


def temperature_table(stations: Sequence[Readings | None], days: Days, slots: int, zone: str) -> Floats:
    """The stations' mean by local day and slot, NaN where none reported.

    Daily series become a curve: the warmer half of a day's values is its high, the cooler half its low.
    """
    hourly = [
        on_days(one if one.zone == zone else replace(one, zone=zone), days, slots)
        for one in stations
        if one and one.per_day > 1
    ]
    daily = [on_days(one, days, 1) for one in stations if one and one.per_day == 1]
    curves = list(_stand_in_for_each_other(hourly))
    if daily:
        ordered = np.sort(_stand_in_for_each_other(daily), axis=0)
        half = (len(ordered) + 1) // 2
        low, high = ordered[:half].mean(axis=0), ordered[-half:].mean(axis=0)
        curves.append(low + (high - low) * with_slots(_DAILY_CYCLE, slots))
    if len(curves) == 1:
        return curves[0]
    return known_mean(np.array(curves), 0) if curves else np.full((len(days), slots), np.nan)


def _stand_in_for_each_other(tables: list[Floats]) -> Floats:
    """Fill a station's gaps from the others and its usual offset, so that the mean does not jump."""
    if len(tables) < 2:
        return np.array(tables)
    stack = np.array([table for table in tables if not np.isnan(table).all()] or tables)
    if len(stack) < 2 or not np.isnan(stack).any():
        return stack
    fullest = stack[np.argmin(np.isnan(stack).sum(axis=(1, 2)))]
    offsets = np.nan_to_num(known_mean((stack - fullest).reshape(len(stack), -1), 1))[:, None, None]
    return np.where(np.isnan(stack), known_mean(stack - offsets, 0) + offsets, stack)


def estimate(known: Floats, days_ahead: int) -> Floats:
    """Row i is the temperature expected `days_ahead` after day i, from days up to i of a gapless table.

    The last day's departure from the three weeks before it fades away.
    """
    normal = trailing_mean(known, NORMAL_DAYS)
    departure = known - normal
    evening = departure[:, -max(1, known.shape[1] // 8) :].mean(axis=1, keepdims=True)
    carried = (departure.mean(axis=1, keepdims=True) + evening) / 2 * DAILY_PERSISTENCE**days_ahead
    hours_on = 24 * (days_ahead - 1 + (np.arange(known.shape[1]) + 0.5) / known.shape[1])
    return normal + carried + (evening - carried) * np.exp(-hours_on / 10)


def mend(table: Floats) -> Floats:
    """A gapless table: part days are completed, and missing days estimated from the days before."""
    empty = empty_days(table)
    mended = fill_gaps(table, period=1).copy()
    last = None
    for row in np.flatnonzero(empty).tolist():
        if row and not empty[row - 1]:
            last = row - 1
        if last is not None:
            mended[row] = estimate(mended[max(0, last + 1 - NORMAL_DAYS) : last + 1], row - last)[-1]
    return mended


@dataclass(frozen=True)
class StationFit:
    """How one station's daily mean goes with a series' daily mean."""

    name: str
    correlation: float
    explained: float
    chosen: bool


def choose_stations(readings: Readings, stations: Mapping[str, Readings]) -> list[StationFit]:
    """Rank stations by the variance they explain, and choose the top few whose mean explains most.

    Load rises with both cold and heat, so the measure is a cubic's leave-one-out R², after weekday and
    trend. Where no station explains anything, none is chosen.
    """
    table = readings.by_day()
    if len(table.days) < FEWEST_DAYS_TO_CHOOSE:
        return []
    load = table.values.mean(axis=1)
    means = {
        name: temperature_table([station], table.days, 1, readings.zone)[:, 0]
        for name, station in stations.items()
    }
    scores = {name: _explained(table.days, load, mean) for name, mean in means.items()}
    ranked = sorted((name for name in scores if not np.isnan(scores[name])), key=lambda n: (-scores[n], n))
    together = [
        _explained(table.days, load, known_mean(np.array([means[name] for name in ranked[:count]]), 0))
        for count in range(1, min(len(ranked), MOST_STATIONS) + 1)
    ]
    count = int(np.argmax(together)) + 1 if together and max(together) > 0.02 else 0
    return [
        StationFit(name, _correlation(load, means[name]), scores[name], place < count)
        for place, name in enumerate(ranked)
    ]


def _correlation(first: Floats, second: Floats) -> float:
    both = ~np.isnan(first + second)
    return float(np.corrcoef(first[both], second[both])[0, 1])


def _explained(days: Days, load: Floats, temperature: Floats) -> float:
    both = ~np.isnan(load + temperature)
    days, load, temperature = days[both], load[both], temperature[both]
    if len(days) < FEWEST_DAYS_TO_CHOOSE or np.ptp(load) == 0 or np.ptp(temperature) == 0:
        return np.nan
    calendar = np.column_stack([np.eye(7)[weekday(days)], np.linspace(-1, 1, len(days))])
    cubic = np.vander((temperature - temperature.mean()) / temperature.std(), 4)[:, :3]

    def unexplained(design: Floats) -> float:
        hat = design @ np.linalg.pinv(design)
        return float(np.sum(((load - hat @ load) / np.maximum(1 - np.diag(hat), 1e-6)) ** 2))

    return 1 - unexplained(np.column_stack([calendar, cubic])) / max(unexplained(calendar), 1e-12)
