"""The jobs' numbers for a pandas Series, with no database."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from analytics.ranked_days import rank_days
from analytics.standalone import forecast_series


def forecast(
    series: pd.Series,
    temperature: pd.Series | None = None,
    calendar: str | None = None,
    days: int = 2,
    *,
    quantiles: Iterable[float] = (),
    model: str = "blend",
    kind: str = "load",
    holidays: Iterable[date] = (),
    drivers: bool = False,
) -> pd.DataFrame:
    """Forecast the local days after the one on which `series` ends, as the job `forecast` would.

    Args:
        series: Readings by the start of their interval. The index's time zone sets the days; with none it is UTC.
            Give it the name that it has in your site to get the job's digits, since the name sets the day of the fit.
        temperature: In °C. Where it reaches past `series`, it is taken as the weather forecast.
        calendar: The public holidays of a country or region, such as "US" or "AU-NSW".
        days: How many days to forecast, from 1 to 7.
        quantiles: Levels between 0 and 1. Each adds a column, such as p2.5 for 0.025.
        model: Any that the setting `forecast.models` takes.
        kind: load, wind, solar, generation or price.
        holidays: Your own days off.
        drivers: Add a column for each part of the forecast: recent level, calendar, temperature and so on.

    Returns:
        The columns value, p10 and p90, by time. `attrs["model_used"]` names the model, which is a simpler one where
        the data did not allow the one asked for, and `attrs["note"]` says why.

    >>> times = pd.date_range("2026-01-05", periods=24 * 14, freq="h", tz="Europe/Oslo")
    >>> load = pd.Series(100.0 + 50 * (times.hour >= 8), times)
    >>> ahead = forecast(load, calendar="NO", days=1)
    >>> list(ahead.columns), len(ahead), ahead.attrs["model_used"]
    (['value', 'p10', 'p90'], 24, 'profile')
    >>> float(ahead.value["2026-01-19 12:00"])
    150.0
    """
    return forecast_series(
        series,
        temperature,
        calendar,
        days,
        quantiles=quantiles,
        model=model,
        kind=kind,
        holidays=holidays,
        drivers=drivers,
    )


def irregular_days(
    series: pd.Series, temperature: pd.Series | None = None, *, unit: str = "", window_days: int = 365
) -> pd.DataFrame:
    """Rank the uncommon days of a load, as the job `load-patterns` would on its last day.

    Args:
        series: Readings by the start of their interval. The index's time zone sets the days.
        temperature: In °C, to tell which days the weather explains.
        unit: For the reasons' wording, such as "kW".
        window_days: How many of the last days to compare.

    Returns:
        A row a day, most irregular first, with these columns of `bi.irregular_days`: day, rank, is_irregular, score,
        lof, cause, reason, nearest_normal_day and weather_explains.

    >>> import numpy as np
    >>> times = pd.date_range("2026-01-05", periods=24 * 60, freq="h")
    >>> load = pd.Series(100 + 50 * (times.hour >= 8) + np.random.default_rng(0).normal(size=len(times)), times)
    >>> load["2026-02-10 09:00":"2026-02-10 14:00"] = 0
    >>> worst = irregular_days(load, unit="kW").iloc[0]
    >>> str(worst.day), bool(worst.is_irregular), worst.cause
    ('2026-02-10', True, 'near_zero')
    """
    return rank_days(series, temperature, unit, window_days)
