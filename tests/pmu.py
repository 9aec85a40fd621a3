"""Short ways to load PMU data into a test site."""

from datetime import UTC, datetime, timedelta

import pandas as pd

from analytics.ingest.pmu.load import load_pmu_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.methods.phasors.simulate import simulate_pmu

START = datetime(2025, 3, 4, 10, tzinfo=UTC)
DAY = "2025-03-04"


def simulated(seconds=10, episodes=(), start=START, **options):
    return simulate_pmu(start, timedelta(seconds=seconds), episodes, **options)


def load(site, source, name="north", *, dry_run=False, **options):
    """Load a file, or a DataFrame by way of Parquet."""
    if isinstance(source, pd.DataFrame):
        source.to_parquet(site.home / "table.parquet", index=False)
        source = site.home / "table.parquet"
    with site.database.connect() as connection:
        return load_pmu_file(connection, source, PmuOptions(name=name, **options), dry_run=dry_run)


def samples(site, signal, pmu="north"):
    """A signal's stored samples, as a float32 Series on UTC times."""
    found = site.frame("SELECT * FROM bi.pmu_samples(%s, %s, '-infinity', 'infinity')", pmu, signal)
    return pd.Series(found.value.to_numpy("float32"), pd.to_datetime(found.time, utc=True))


def assert_stored(site, table, column, signal=None, pmu="north"):
    """The store holds exactly this column of the table, at its times."""
    expected = table.dropna(subset=column)
    found = samples(site, signal or column.split(" [")[0], pmu)
    assert found.tolist() == expected[column].astype("float32").tolist()
    assert abs(found.index - pd.DatetimeIndex(expected.time)).max() <= pd.Timedelta(microseconds=1)
