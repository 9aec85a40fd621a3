"""Simulated hourly household meters."""

from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import parquet

FIRST_DAY = date(2026, 1, 5)
_METERS_A_GROUP = 1000


def write_meters(path: Path, meters: int, days: range) -> Path:
    """A long table. Each meter has its own size and mix of a morning and an evening peak, with skewed noise."""
    hours = np.arange(days.start * 24, days.stop * 24)
    times = (np.datetime64(FIRST_DAY) + hours.astype("timedelta64[h]")).astype("datetime64[s]")
    peaks = np.exp(-0.5 * ((hours % 24 - np.array([[7.5], [18.5]])) / 2) ** 2)
    weekend = 1 + 0.15 * (hours // 24 % 7 >= 5)
    schema = pa.schema([("meter_id", pa.string()), ("time", pa.timestamp("s", "UTC")), ("kW", pa.float64())])
    with parquet.ParquetWriter(path, schema) as writer:
        for first in range(0, meters, _METERS_A_GROUP):
            count, traits = min(_METERS_A_GROUP, meters - first), np.random.default_rng(first)
            usual = (
                traits.lognormal(-0.7, 0.6, (count, 1))
                * (1 + traits.uniform(0, 2, (count, 2)) @ peaks)
                * weekend
            )
            values = usual * np.random.default_rng([first, days.start]).lognormal(0, 0.3, usual.shape)
            names = pa.array([f"m_{number}" for number in range(first, first + count)])
            columns = [
                names.take(np.repeat(np.arange(count), len(hours))),
                np.tile(times, count),
                values.round(3).ravel(),
            ]
            writer.write(pa.table(columns, schema=schema))
    return path
