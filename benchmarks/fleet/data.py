"""A simulated fleet: each series is a noisy mix of two real GEFCom2012 zones."""

from datetime import date, timedelta
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from pypower.case118 import case118
from scipy.signal import lfilter

from analytics.demo import gefcom
from analytics.ingest.network.load import load_network
from analytics.methods.phasors.simulate import Episode, simulate_pmu
from analytics.settings import Settings
from benchmarks.scratch import Cost, Scratch
from tests.site import COMMAND, Site

FIRST_NIGHT = date(2008, 5, 1)
LAST_DATA = pd.Timestamp("2008-06-10")
STATIONS, PMUS = 11, 10
YEAR = pd.Timedelta(days=364)


def series_name(number: int) -> str:
    return f"feeder_{number}"


def station_of(number: int) -> str:
    return f"station_{number % STATIONS + 1}"


@cache
def _real(name: str) -> pd.DataFrame:
    """A row an hour, a column a zone or station."""
    with TemporaryDirectory() as folder:
        gefcom.unpack_gefcom(Settings().cache_dir, Path(folder))
        table = pd.read_csv(Path(folder, name), thousands=",")
    days = table.set_index([pd.to_datetime(table[["year", "month", "day"]]), table.columns[0]]).iloc[:, 3:]
    hours = days.set_axis(pd.to_timedelta(range(24), unit="h"), axis=1).stack().unstack(1)
    return hours.set_axis(hours.index.get_level_values(0) + hours.index.get_level_values(1))


def _history(name: str, years: int) -> pd.DataFrame:
    """Years before the real ones repeat them, 52 weeks at a time."""
    real = _real(name)
    times = pd.date_range(pd.Timestamp(FIRST_NIGHT) - YEAR * years, LAST_DATA, freq="h", inclusive="left")
    laps = np.ceil(np.maximum(0, (real.index[0] - times) / YEAR))
    return real.reindex(times + laps * YEAR).set_axis(times)


def _write_fleet(path: Path, size: int, years: int) -> None:
    zones = _history(gefcom.LOAD, years)
    shapes = (zones / zones.mean()).to_numpy()
    schema = pa.schema([("feeder_id", pa.int64()), ("time", pa.timestamp("s")), ("kW", pa.float64())])
    with csv.CSVWriter(path, schema) as writer:
        for number in range(size):
            random = np.random.default_rng(number)
            mix = shapes[:, random.choice(20, 2, replace=False)] @ random.dirichlet([1, 1])
            noise = lfilter([1], [1, -0.8], random.normal(0, 0.015, len(mix)))
            values = (mix * (1 + noise) * random.lognormal(7, 1)).round(2)
            writer.write(
                pa.table([np.full(len(mix), number), zones.index.as_unit("s"), values], schema=schema)
            )


def _write_weather(observed: Path, forecast: Path, years: int) -> None:
    """Forecasts are simulated as what came, plus an error for each day."""
    stations = _history(gefcom.TEMPERATURES, years).add_prefix("station_").rename_axis("time")
    stations.to_csv(observed)
    random, issues = np.random.default_rng(0), []
    for day in pd.date_range(FIRST_NIGHT - timedelta(days=45), LAST_DATA - pd.Timedelta(days=3)):
        coming = stations[day + pd.Timedelta(days=1) : day + pd.Timedelta(hours=71)]
        issues.append((coming + random.normal(0, 2)).round(1).assign(issued_at=day + pd.Timedelta(hours=18)))
    pd.concat(issues).to_csv(forecast)


def load_fleet(scratch: Scratch, site: Site, size: int, years: int, command: list[str] = COMMAND) -> Cost:
    """Returns the cost of loading the fleet's own file."""
    fleet, observed, forecast = (scratch.folder / f"{name}.csv" for name in ("fleet", "observed", "forecast"))
    _write_fleet(fleet, size, years)
    _write_weather(observed, forecast, years)
    scratch.run(
        site,
        "ingest",
        "series",
        observed,
        forecast,
        "--kind=temperature",
        "--unit=F",
        "--tz=UTC",
        command=command,
    )
    assert site.value("SELECT count(DISTINCT issued_at) FROM bi.weather_forecasts") > 45
    cost = scratch.run(site, "ingest", "series", fleet, "--tz=UTC", command=command)
    # By SQL, which any release's site takes.
    site.rows(
        """
        UPDATE subjects SET settings = jsonb_build_object('weather', station, 'calendar', 'US')
        FROM unnest(%s::text[], %s::text[]) own (series, station) WHERE name = series
        """,
        [series_name(number) for number in range(size)],
        [station_of(number) for number in range(size)],
    )
    site.rows("VACUUM ANALYZE")
    return cost


def load_next_day(scratch: Scratch, site: Site) -> Cost:
    """One more day of every series in one file, as each night brings."""
    query = """
        SELECT replace(series, 'feeder_', '') AS feeder_id, local_time + interval '1 day' AS time, value AS "kW"
        FROM bi.readings WHERE starts_with(series, 'feeder_') AND time >= %s::date - 1
    """
    site.frame(query, LAST_DATA.date()).to_csv(file := scratch.folder / "day.csv", index=False)
    return scratch.run(site, "ingest", "series", file)


def load_grid(scratch: Scratch, site: Site, night: date) -> Cost:
    """case118, and a whole day of ten simulated PMUs. Returns the cost of the PMUs' files."""
    load_network(site.database, "case118", case118(), source="PYPOWER")
    site.set("case118", f"load={series_name(0)}")
    file, start = scratch.folder / "pmu.parquet", pd.Timestamp(night, tz="UTC")
    fault = Episode("fault", start + timedelta(hours=14), timedelta(milliseconds=200))
    simulate_pmu(start, timedelta(days=1), [fault]).to_parquet(file)
    return sum(
        (scratch.run(site, "ingest", "pmu", file, f"--name=pmu_{number}") for number in range(PMUS)), Cost()
    )
