"""Each real file gives the times, count and total that plain pandas finds in it."""

import csv
import re

import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError
from tests import real_data
from tests.real_data import data_path
from tests.series_files import as_series, assert_same, load, plans, stored

HOUR = pd.Timedelta(hours=1)
SMARD = "formats/Realisierter_Stromverbrauch_202301010000_202401010000_Viertelstunde.csv"
ENTSOE = "formats/Total Load - Day Ahead _ Actual_201901010000-202001010000.csv"


def known(readings):
    return pd.Series(readings.values, pd.DatetimeIndex(readings.times, tz="UTC")).dropna()


def local(times, values, zone):
    index = pd.DatetimeIndex(times)
    series = pd.Series(
        np.asarray(values, float), index.tz_localize(zone, ~index.duplicated(), nonexistent="NaT")
    )
    return series[series.index.notna()].dropna().sort_index()


def assert_close(found, expected):
    assert found.index.as_unit("s").asi8.tolist() == expected.index.as_unit("s").asi8.tolist()
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def read(relative, **options):
    return {name: as_series(plan) for name, plan in plans(data_path(relative), **options).items()}


def test_gefcom_load():
    found = read("load/gefcom2012/Load_history.csv", name="zone", tz="UTC")
    assert list(found) == [f"zone_{zone}" for zone in range(1, 21)]
    for zone in range(1, 21):
        assert_close(found[f"zone_{zone}"], known(real_data.gefcom_load(zone)))


def test_gefcom_temperatures():
    found = read("load/gefcom2012/temperature_history.csv", kind="temperature", tz="UTC")
    for station in range(1, 12):
        assert_close(found[f"station_{station}"], known(real_data.gefcom_temperature(station)))


def test_the_holiday_list_is_no_series():
    with pytest.raises(FileError, match="no column holds dates"):
        read("load/gefcom2012/Holiday_List.csv", tz="UTC")


def test_pjm_reaches_the_database_unsorted_and_through_every_clock_change(site):
    load(site, data_path("load/pjm/PJME_hourly.csv"), name="pjm", tz="America/New_York")
    assert_close(stored(site, "pjm"), known(real_data.pjm_load()))
    assert site.rows("SELECT added, refused FROM bi.batches") == [(145_366, 0)]
    assert site.rows("SELECT unit, resolution_minutes FROM bi.series") == [("MW", 60)]


@pytest.mark.parametrize("station", ["USW00013739", "USW00093721"])
def test_daily_weather(station):
    table = pd.read_csv(data_path(f"load/pjm/GHCN_{station}.csv"))
    found = read(f"load/pjm/GHCN_{station}.csv", name="w", tz="America/New_York")
    for column in ("TMAX", "TMIN"):
        assert_close(
            found[f"w_{column}"], local(table.date, real_data.celsius(table[column]), "America/New_York")
        )


@pytest.mark.parametrize(
    ("file", "zone", "names", "expected"),
    [
        ("isone/selected_data_ISONE.csv", "UTC", ("demand", "temperature"), real_data.isone),
        ("nsw/nsw_2006_2010.csv", "Etc/GMT-10", ("SYSLoad", "Temp"), real_data.nsw),
        ("substation/get_model_input_pid_287.csv", None, ("load", "temp"), real_data.substation),
        ("eia930/NSB.csv", "UTC", ("raw_demand",), lambda: real_data.eia930()[:1]),
        ("prices/day_ahead_dk1_no1.csv", None, ("DK1", "NO1"), lambda: real_data.prices().values()),
    ],
)
def test_load_folders(file, zone, names, expected):
    found = read(f"load/{file}", name="s", tz=zone)
    for name, readings in zip(names, expected(), strict=True):
        assert_close(found[f"s_{name}"], known(readings))


def test_homes():
    found = read("load/homes/smart_meter10.csv.gz", tz="UTC")
    assert len(found) == 10
    for customer, readings in real_data.homes().items():
        assert_close(found[f"customer_{customer}"], known(readings))


def test_bpa_half_years():
    files = [f"load/bpa/WindGenTotalLoadYTD_{year}_{half}.csv" for year in (2013, 2014) for half in (1, 2)]
    parts = [read(file, name="bpa", column="area load", tz="America/Los_Angeles")["bpa"] for file in files]
    assert_close(pd.concat(parts), known(real_data.bpa()[0]))


def test_bpa_workbook_with_a_preamble_and_two_sheets():
    path = data_path("formats/WindGenTotalLoadYTD_2014_short.xls")
    table = pd.concat(pd.read_excel(path, None, header=None, engine="calamine").values())
    times = pd.to_datetime(table[0], format="%m/%d/%y %H:%M", errors="coerce")
    found = read("formats/WindGenTotalLoadYTD_2014_short.xls", tz="America/Los_Angeles").values()
    for column, series in zip(range(1, 7), found, strict=True):
        assert_close(series, local(times.dropna(), table[column][times.notna()], "America/Los_Angeles"))


def test_pjm_data_miner():
    table = pd.read_csv(data_path("formats/hrl_load_metered.csv"))
    (plan,) = plans(data_path("formats/hrl_load_metered.csv")).values()
    times = pd.to_datetime(table.datetime_beginning_utc, format="%m/%d/%Y %I:%M:%S %p")
    assert_close(as_series(plan), local(times, table.mw, "UTC"))
    assert (plan.timezone, plan.unit) == ("America/New_York", "MW")


def test_ercot():
    table = pd.read_excel(data_path("formats/Native_Load_2020.xlsx"), engine="calamine")
    stamps = table.HourEnding.astype(str)
    starts = pd.to_datetime(stamps.str[:10]) + (stamps.str[11:13].astype(int) - 1) * HOUR
    found = read("formats/Native_Load_2020.xlsx", tz="America/Chicago")
    assert list(found) == list(table.columns[1:])
    for name, series in found.items():
        assert_close(series, local(starts, table[name], "America/Chicago"))
        assert len(series) == len(table)


def test_entsoe():
    table = pd.read_csv(data_path(ENTSOE))
    starts = pd.to_datetime(table.iloc[:, 0].str[:16], dayfirst=True)
    for column, series in zip((1, 2), read(ENTSOE).values(), strict=True):
        assert_close(series, local(starts, table.iloc[:, column], "Europe/Berlin"))


def test_smard():
    table = pd.read_csv(data_path(SMARD), sep=";", decimal=",", thousands=".", dtype={"Datum von": str})
    starts = pd.to_datetime(table["Datum von"], dayfirst=True)
    for column, series in zip((2, 3, 4), read(SMARD, tz="Europe/Berlin").values(), strict=True):
        assert_close(series, local(starts, table.iloc[:, column] * 4, "Europe/Berlin"))


def test_nyiso_keeps_its_off_grid_rows_aside():
    table = pd.read_csv(data_path("formats/20171122pal.csv"), parse_dates=["Time Stamp"])
    found = plans(data_path("formats/20171122pal.csv"))
    for name, rows in table.groupby("Name"):
        plan, regular = found[name.replace(" ", "_")], rows[rows["Time Stamp"].dt.second == 0]
        assert_close(as_series(plan), local(regular["Time Stamp"], regular.Load, "America/New_York"))
        assert len(regular) + len(plan.refusals[0].lines) == len(rows)


@pytest.mark.parametrize("file", ["Example_NEM12_month_solar.csv", "Example_NEM12_multiple_meters.csv"])
def test_nem12(file):
    expected = {}
    for record in csv.reader(data_path(f"formats/{file}").read_text().splitlines()):
        if record[0] == "200":
            days, minutes = expected.setdefault(f"{record[1]}_{record[4]}", []), int(record[8])
        elif record[0] == "300":
            times = pd.date_range(record[1], periods=1440 // minutes, freq=f"{minutes}min")
            days.append(local(times, record[2 : 2 + len(times)], "Etc/GMT-10") * 60 / minutes)
    found = read(f"formats/{file}")
    assert found.keys() == expected.keys()
    for name, days in expected.items():
        assert_close(found[name], pd.concat(days))


def test_green_button_csv():
    path = data_path("formats/DailyElectricUsage.csv")
    table = pd.read_csv(path, skiprows=[line[:5] for line in path.read_text().splitlines()].index("TYPE,"))
    (series,) = read("formats/DailyElectricUsage.csv", tz="America/Los_Angeles").values()
    assert_close(series, local(table.DATE + " " + table["START TIME"], table.USAGE, "America/Los_Angeles"))


def test_green_button_xml():
    file = "formats/TestGBDataHourlyNineDaysBinnedDaily.xml"
    pattern = r"(?s)<IntervalReading>.*?<start>(\d+)</start>.*?<value>(\d+)</value>"
    starts, values = np.array(re.findall(pattern, data_path(file).read_text()), int).T
    assert_same(*read(file).values(), pd.Series(values, pd.to_datetime(starts, unit="s", utc=True)))
