"""The forecast job's numbers for a pandas Series, with no database."""

from collections.abc import Iterable
from datetime import date, timedelta
from typing import cast

import numpy as np
import pandas as pd

from analytics.days import DAY, check_zone, day_end, local_day
from analytics.engine.refits import refit_day
from analytics.engine.regular import to_readings
from analytics.engine.threads import one_thread
from analytics.errors import NotEnoughDataError, UsageError
from analytics.methods.forecasting.bands import check_levels
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.inputs import DAYS_AHEAD, MOST_DAYS, REFIT_DAYS
from analytics.methods.forecasting.places import usual_code
from analytics.methods.forecasting.replay import Replay
from analytics.methods.forecasting.weather import Station, without_faults
from analytics.readings import LARGEST_VALUE, Readings, to_datetime
from analytics.store.readings import Intervals

_LONGEST_SPAN = pd.Timedelta(days=4 * 366)
"""No model reads further back."""
_DAILY = (23 * 3600, 25 * 3600)


def forecast_series(
    series: pd.Series,
    temperature: pd.Series | None = None,
    calendar: str | None = None,
    days: int = len(DAYS_AHEAD),
    *,
    quantiles: Iterable[float] = (),
    model: str = "blend",
    kind: str = "load",
    holidays: Iterable[date] = (),
    drivers: bool = False,
) -> pd.DataFrame:
    """Forecast the `days` local days after the one on which `series` ends: columns value, p10 and p90.

    The index marks each interval's start, and its time zone sets the days; one without a zone counts as UTC.
    `temperature` is in °C, and where it reaches past the series it is taken as the weather forecast.
    Each of `quantiles` adds a column such as p2.5, and `drivers` adds one for each driver.
    `attrs` has `model_used` and `note`. The series' name sets the day of the fit, as it does in the job.
    """
    if not isinstance(days, int | np.integer) or not 1 <= days <= MOST_DAYS:
        raise UsageError(f"days is {days!r}, and must be a whole number from 1 to {MOST_DAYS}.")
    try:
        levels, code = check_levels(quantiles), usual_code(calendar) if calendar else None
    except ValueError as error:
        raise UsageError(f"{error}.") from None
    readings = readings_of(series, "series")
    zone, as_of = readings.zone, readings.day_and_slot()[0][-1].item()
    stations = []
    if temperature is not None:
        air = readings_of(temperature, "temperature", zone)
        if (series.index.tz is None) != (temperature.index.tz is None):
            raise UsageError(
                "Only one of series and temperature has a time zone. Use tz_localize on the other."
            )
        if np.nanmedian(air.values) > 45:
            raise UsageError("temperature is mostly above 45, so it is not in °C. Convert it.")
        air = without_faults(air)
        stations.append(Station(air, coming=air))
    replay = Replay(readings, Calendar(code, tuple(holidays), zone), stations, (), kind, days, levels)
    with one_thread():
        night = replay.night(as_of, refit_day(str(series.name or ""), as_of, REFIT_DAYS))
        forecast = night.issue(model)
    columns = {"value": forecast.value, "p10": forecast.p10, "p90": forecast.p90}
    columns |= {f"p{100 * level:g}": curve for level, curve in forecast.quantiles.items()}
    times = pd.DatetimeIndex(night.intervals.times, tz="UTC", name="time").tz_convert(series.index.tz)
    frame = pd.DataFrame(columns | (forecast.drivers if drivers else {}), times.as_unit(series.index.unit))
    frame.attrs = {"model_used": forecast.model_used, "note": forecast.note}
    return frame


def readings_of(series: pd.Series, what: str, zone: str | None = None) -> Readings:
    """The last four years on a regular grid, as the store would hand them out. `what` names it in errors."""
    if not isinstance(series, pd.Series) or not isinstance(series.index, pd.DatetimeIndex):
        raise UsageError(
            f"{what} must be a pandas Series with a DatetimeIndex. Use set_index and pd.to_datetime."
        )
    try:
        known = series.astype(float)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{what} holds something other than numbers ({error}). Use pd.to_numeric.") from None
    known = known[known.index.notna() & (known.abs() < LARGEST_VALUE)].sort_index()
    known = known[known.index > known.index.max() - _LONGEST_SPAN]
    by_time = known.groupby(level=0)
    if (clashes := by_time.nunique() > 1).any():
        raise UsageError(
            f"{what} has different values at {clashes.idxmax()}. Keep one, or if the clock was put back then, "
            "give the index its time zone with tz_localize."
        )
    known = by_time.first()
    if len(known) < 2:
        raise NotEnoughDataError(f"{what} has fewer than two values, which do not tell its resolution.")
    index = cast(pd.DatetimeIndex, known.index)
    zone = zone or _zone_name(index)
    times = (index.tz_convert(None) if index.tz else index).to_numpy().astype("datetime64[s]")
    intervals = Intervals(times, known.to_numpy(), _lengths(times, what, zone))
    end = day_end(local_day(to_datetime(times[-1]), zone), zone)
    return to_readings(intervals, zone, to_datetime(times[0]) - 2 * DAY, end)


def _zone_name(index: pd.DatetimeIndex) -> str:
    offset = index.tz.utcoffset(None) if index.tz else timedelta(0)
    if offset is None or getattr(index.tz, "key", None):
        return check_zone(str(index.tz))
    hours, rest = divmod(offset, timedelta(hours=1))
    if rest:
        raise UsageError(f"{index.tz} names no time zone. Use tz_convert with a name such as Asia/Kolkata.")
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


def _lengths(times: np.ndarray, what: str, zone: str) -> np.ndarray:
    """Each interval's seconds: the usual step of the day's worth of readings around it, as meters get replaced."""
    steps = np.diff(times).astype(np.int64)
    usual = int(pd.Series(steps[-200:]).mode().iloc[0])
    if _DAILY[0] <= usual <= _DAILY[1]:
        ends = [day_end(local_day(to_datetime(time), zone), zone) for time in times]
        seconds = np.array(
            [(end - to_datetime(time)).total_seconds() for end, time in zip(ends, times, strict=True)]
        )
        if (seconds < _DAILY[0]).any():
            raise UsageError(f"{what} is daily, so its times must be midnights. Use index.normalize().")
        return seconds.astype(np.int64)
    if not usual or 86400 % usual:
        raise UsageError(f"{what} has a value every {usual} s, which does not divide a day. Use resample.")
    steps = np.append(steps, usual)
    around = (
        pd.Series(steps).rolling(49, center=True, min_periods=1).quantile(0.25, "lower").to_numpy(np.int64)
    )
    return np.minimum(steps, around)
