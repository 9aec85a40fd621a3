"""The load-patterns job's ranking for a pandas Series, with no database."""

import numpy as np
import pandas as pd

from analytics.days import DAY
from analytics.engine.threads import one_thread
from analytics.errors import UsageError
from analytics.methods.patterns import find_patterns
from analytics.methods.patterns.profiles import FEWEST_DAYS
from analytics.standalone import readings_of


def rank_days(series: pd.Series, temperature: pd.Series | None, unit: str, window_days: int) -> pd.DataFrame:
    if not isinstance(window_days, int | np.integer) or not FEWEST_DAYS <= window_days <= 1460:
        raise UsageError(
            f"window_days is {window_days!r}, and must be a whole number from {FEWEST_DAYS} to 1460."
        )
    readings = readings_of(series, "series")
    last = readings.day_and_slot()[0][-1].item()
    window = last - DAY * (int(window_days) - 1), last
    air = (
        [] if temperature is None else [readings_of(temperature, "temperature", readings.zone).days(*window)]
    )
    with one_thread():
        patterns = find_patterns(
            readings.days(*window), unit=unit, temperatures=[own for own in air if len(own)]
        )
    rows = patterns.ranked
    explained = [patterns.explain(place) for place in range(len(rows))]
    return pd.DataFrame(
        {
            "day": patterns.ranked_days,
            "rank": np.arange(1, len(rows) + 1),
            "is_irregular": patterns.irregular[rows],
            "score": patterns.score[rows],
            "lof": patterns.lof[rows],
            "cause": [cause for cause, _ in explained],
            "reason": [reason for _, reason in explained],
            "nearest_normal_day": patterns.profiles.days[patterns.nearest_normal].tolist(),
            "weather_explains": patterns.weather_explains[rows],
        }
    )
