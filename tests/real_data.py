"""The real files under GRIDNIGHT_TEST_DATA, read with plain pandas, apart from the product's readers."""

import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from analytics.readings import Readings

HOUR = pd.Timedelta(hours=1)


def data_path(relative):
    """A real file's path. Skips the calling test where the data is not at hand."""
    root = os.environ.get("GRIDNIGHT_TEST_DATA")
    if not root:
        pytest.skip("needs the real data: set GRIDNIGHT_TEST_DATA to its folder")
    return Path(root) / relative


def as_readings(times, values, step, zone="UTC"):
    """Readings on a regular grid from interval starts; naive times are taken as UTC."""
    series = pd.Series(np.asarray(values, float), pd.to_datetime(np.asarray(times), utc=True)).dropna()
    series = series[series.index.notna() & ~series.index.duplicated()].sort_index().asfreq(step)
    return _readings(series, step, zone)


def _readings(series, step, zone):
    times = series.index.tz_convert(None).to_numpy().astype("datetime64[s]")
    return Readings(times, series.to_numpy(copy=True), pd.Timedelta(step).to_pytimedelta(), zone)


def celsius(fahrenheit):
    return (fahrenheit - 32) / 1.8


@cache
def _csv(relative, **options):
    return pd.read_csv(data_path(relative), **options)


def _day_by_hour(table):
    days = pd.to_datetime(table[["year", "month", "day"]]).to_numpy()
    times = days[:, None] + np.arange(24) * np.timedelta64(1, "h")
    return times.ravel(), table[[f"h{hour}" for hour in range(1, 25)]].to_numpy(float).ravel()


def gefcom_load(zone):
    table = _csv("load/gefcom2012/Load_history.csv", thousands=",")
    return as_readings(*_day_by_hour(table[table.zone_id == zone]), HOUR)


def gefcom_temperature(station):
    table = _csv("load/gefcom2012/temperature_history.csv")
    times, values = _day_by_hour(table[table.station_id == station])
    return as_readings(times, celsius(values), HOUR)


def _localize(wall_clock, zone):
    """The first of two equal stamps is summer time; stamps in the skipped hour become NaT."""
    index = pd.DatetimeIndex(wall_clock)
    return index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")


def pjm_load():
    table = _csv("load/pjm/PJME_hourly.csv")
    times = _localize(pd.to_datetime(table.Datetime) - HOUR, "America/New_York")
    return as_readings(times, table.PJME_MW, HOUR, "America/New_York")


def pjm_daily_temperatures():
    """Daily highs and lows of Philadelphia and Baltimore since 2000, in °C."""
    found = {}
    for city, station in {"phl": "USW00013739", "bwi": "USW00093721"}.items():
        table = _csv(f"load/pjm/GHCN_{station}.csv").query("year >= 2000")
        table = table.set_index(pd.to_datetime(table.date)).asfreq("D").tz_localize("America/New_York")
        for column in ("TMAX", "TMIN"):
            found[f"{city}_{column.lower()}"] = _readings(celsius(table[column]), "24h", "America/New_York")
    return found


def isone():
    """Load and temperature, 24 rows on every day."""
    table = _csv("load/isone/selected_data_ISONE.csv")
    times = pd.to_datetime(table[["year", "month", "day"]]) + (table.hour - 1) * HOUR
    return as_readings(times, table.demand, HOUR), as_readings(times, celsius(table.temperature), HOUR)


def nsw():
    """Load and temperature."""
    table = _csv("load/nsw/nsw_2006_2010.csv")
    times = _localize(pd.to_datetime(table.interval_end) - HOUR / 2, "Etc/GMT-10")
    return tuple(as_readings(times, table[name], HOUR / 2, "Etc/GMT-10") for name in ("SYSLoad", "Temp"))


def bpa():
    """Load and wind."""
    names = [f"load/bpa/WindGenTotalLoadYTD_{year}_{half}.csv" for year in (2013, 2014) for half in (1, 2)]
    table = pd.concat([_csv(name).iloc[:, :4] for name in names]).dropna(subset="Date/Time")
    times = _localize(pd.to_datetime(table["Date/Time"], format="%m/%d/%y %H:%M"), "America/Los_Angeles")
    return tuple(as_readings(times, table.iloc[:, i], HOUR / 12, "America/Los_Angeles") for i in (3, 2))


def substation():
    """Load and temperature."""
    table = _csv("load/substation/get_model_input_pid_287.csv")
    return tuple(as_readings(table["index"], table[name], HOUR / 4) for name in ("load", "temp"))


def homes():
    """Mean kW by customer."""
    return {
        str(customer): as_readings(rows.reading_datetime, rows.general_supply_kwh * 2, HOUR / 2)
        for customer, rows in _csv("load/homes/smart_meter10.csv.gz").groupby("customer_id")
    }


def prices():
    """EUR/MWh by bidding zone."""
    table = _csv("load/prices/day_ahead_dk1_no1.csv")
    return {zone: as_readings(rows.time, rows.value, HOUR) for zone, rows in table.groupby("bidding_zone")}


def eia930():
    """Raw demand, and each hour's category by its UTC time."""
    table = _csv("load/eia930/NSB.csv")
    demand = pd.to_numeric(table["raw demand (MW)"], errors="coerce")
    return as_readings(table.date_time, demand, HOUR), table.set_index(
        pd.to_datetime(table.date_time)
    ).category
