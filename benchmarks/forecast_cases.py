"""The real series on which forecasts are scored, and their test periods."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from analytics.days import DAY
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.replay import Replay
from analytics.methods.forecasting.weather import Station, without_faults
from analytics.readings import Readings

# Loaded by its path, because one of the peers' dependencies installs a package named "tests".
real_data = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent.parent / "tests/real_data.py")))
NEW_YORK = "America/New_York"


@dataclass(frozen=True)
class Case:
    """`first` and `last` are the days scored. `other_weather` is by series kind.

    `forecasts` are real weather forecasts of the `stations`, each known two days ahead.
    """

    name: str
    readings: Readings
    first: date
    last: date
    calendar: str | None = None
    stations: dict[str, Readings] = field(default_factory=dict)
    kind: str = "load"
    other_weather: dict[str, Readings] = field(default_factory=dict)
    forecasts: dict[str, Readings] = field(default_factory=dict)

    def replay(self, *, observed_weather: bool = False, **options: Any) -> Replay:
        stations = [
            Station(without_faults(air), self.forecasts.get(name), (self.forecasts.get(name),) * 2)
            for name, air in self.stations.items()
        ]
        calendar = Calendar(self.calendar, (), self.readings.zone)
        drivers = [Station(readings) for readings in self.other_weather.values()]
        return Replay(
            self.readings,
            calendar,
            stations,
            drivers,
            self.kind,
            observed_weather=observed_weather,
            **options,
        )


def _year(
    name: str, load: Readings, stations: dict[str, Readings], calendar: str | None, year: int
) -> list[Case]:
    """The test year, after up to three years of history."""
    first, last = date(year, 1, 1), date(year, 12, 31)
    return [Case(name, load.days(date(year - 3, 1, 1), last), first, last, calendar, stations)]


def _end_of(name: str, readings: Readings, days: int, **options: object) -> Case:
    last = readings.day_and_slot()[0][-1].item() - DAY
    return Case(name, readings, last - DAY * (days - 1), last, **options)


def _city() -> list[Case]:
    actual, expected = (
        pd.read_csv(real_data.data_path(f"load/city/{name}.csv.gz"))
        for name in ("actuals", "weather_forecasts")
    )
    load, air = (real_data.as_readings(actual.time, actual[name], "1h") for name in ("load_kw", "temp_c"))
    forecasts = {"city_air": real_data.as_readings(expected.time, expected.temp_c, "1h")}
    return [replace(case, forecasts=forecasts) for case in _year("city", load, {"city_air": air}, None, 2019)]


def _nyc() -> list[Case]:
    load = pd.read_parquet(real_data.data_path("load/nyiso/load_mw.parquet"))
    air = (
        pd.read_parquet(real_data.data_path("load/nyiso/weather_klga.parquet"))
        .resample("1h", on="time_utc")
        .temp_f.mean()
    )
    station = real_data.as_readings(air.index, real_data.celsius(air), "1h", NEW_YORK)
    return _year(
        "nyc",
        real_data.as_readings(load.time_utc, load["N.Y.C."], "1h", NEW_YORK),
        {"nyc_air": station},
        "US",
        2019,
    )


def nyiso_forecast() -> Readings:
    """The operator's own forecast of N.Y.C., as issued at about 07:00 the day before."""
    table = pd.read_parquet(real_data.data_path("load/nyiso/iso_forecast_mw.parquet")).query("day_ahead == 1")
    return real_data.as_readings(table.time_utc, table["N.Y.C."], "1h", NEW_YORK)


def _pjm() -> list[Case]:
    return _year("pjm", real_data.pjm_load(), real_data.pjm_daily_temperatures(), "US", 2015)


def _isone() -> list[Case]:
    load, air = real_data.isone()
    return _year("isone", load, {"isone_air": air}, "US", 2006)


def _nsw() -> list[Case]:
    load, air = real_data.nsw()
    return _year("nsw", load, {"nsw_air": air}, "AU-NSW", 2010)


def _substation() -> list[Case]:
    load, air = real_data.substation()
    table = pd.read_csv(real_data.data_path("load/substation/get_model_input_pid_287.csv"))
    columns = {"irradiance": "radiation", "wind_speed": "windspeed_100m"}
    more = {
        kind: real_data.as_readings(table["index"], table[name], "15min") for kind, name in columns.items()
    }
    plain = _end_of("substation", load, 42, calendar="NL", stations={"substation_air": air})
    return [plain, replace(plain, name="substation_sun_wind", other_weather=more)]


def _homes() -> list[Case]:
    return [_end_of(f"home_{name}", load, 112) for name, load in real_data.homes().items()]


def _prices() -> list[Case]:
    return [
        _end_of(f"price_{zone}", prices, 364, kind="price") for zone, prices in real_data.prices().items()
    ]


CASES: dict[str, Callable[[], list[Case]]] = {
    "city": _city,
    "nyc": _nyc,
    "pjm": _pjm,
    "isone": _isone,
    "nsw": _nsw,
    "substation": _substation,
    "homes": _homes,
    "prices": _prices,
}


def cases(names: list[str] | tuple[str, ...]) -> list[Case]:
    return [case for name in names for case in CASES[name]()]


def print_row(*cells: object) -> None:
    """One line of a Markdown table."""
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
