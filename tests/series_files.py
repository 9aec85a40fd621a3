"""Write small series files, and read them as `ingest series` would, with or without a database."""

from datetime import timedelta

import numpy as np
import pandas as pd

from analytics.ingest.series.formats import read_file
from analytics.ingest.series.load import load_series
from analytics.ingest.series.naming import Namer
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.series.plan import Past, plan_file
from tests.site import simulated_load


def simulated(first="2024-01-12", days=3, *, zone="UTC", minutes=60, level=1500.0, seed=0):
    """Simulated load to two decimals, indexed by its intervals' starts in `zone`."""
    load = simulated_load(first, days, zone=zone, minutes=minutes, level=level, seed=seed)
    return pd.Series(load.values.round(2), pd.DatetimeIndex(load.times, tz="UTC").tz_convert(zone))


def write(folder, lines, name="meter.csv", encoding="utf-8"):
    path = folder / name
    path.write_bytes(("\n".join(lines) + "\n").encode(encoding))
    return path


def lines_of(series, header="time,load (kW)", time="%Y-%m-%d %H:%M", shift=timedelta(0)):
    """`shift` is added on the wall clock."""
    stamps = (series.index.tz_localize(None) + shift).strftime(time)
    return [header, *(f"{stamp},{value}" for stamp, value in zip(stamps, series, strict=True))]


def plans(path, **options):
    """Each series' plan by name, for a site that holds nothing yet."""
    given = SeriesOptions(**options)
    found = read_file(path, given).series
    names = Namer(given.name, path.stem).names([raw.label for raw in found], ())
    return dict(zip(names, plan_file(names, found, [Past()] * len(found), given), strict=True))


def as_series(plan):
    intervals = plan.issues[None]
    return pd.Series(intervals.values, pd.DatetimeIndex(intervals.times, tz="UTC"))


def read_one(path, **options):
    (plan,) = plans(path, **options).values()
    return as_series(plan)


def assert_same(found, expected):
    assert list(found.index) == list(expected.index)
    np.testing.assert_allclose(found.to_numpy(float), expected.to_numpy(float), rtol=1e-12)


def load(site, path, **options):
    return load_series(site.database, path, SeriesOptions(**options))


def counts(loaded):
    batch = loaded.batch
    return batch.added, batch.unchanged, batch.corrected, batch.refused


def stored(site, name):
    frame = site.frame("SELECT time, value FROM bi.readings WHERE series = %s ORDER BY time", name)
    return pd.Series(frame.value.to_numpy(float), pd.DatetimeIndex(frame.time))
