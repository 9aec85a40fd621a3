"""The real series on which forecasts are scored, and their test periods."""

import runpy
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

from analytics.days import DAY
from analytics.readings import Readings

# Loaded by its path, because one of the peers' dependencies installs a package named "tests".
real_data = SimpleNamespace(**runpy.run_path(str(Path(__file__).parent.parent / "tests/real_data.py")))


@dataclass(frozen=True)
class Case:
    """`first` and `last` are the days scored. `other_weather` is by series kind."""

    name: str
    readings: Readings
    first: date
    last: date
    calendar: str | None = None
    stations: dict[str, Readings] = field(default_factory=dict)
    kind: str = "load"
    other_weather: dict[str, Readings] = field(default_factory=dict)


def _year(name: str, load: Readings, stations: dict[str, Readings], calendar: str, year: int) -> list[Case]:
    """The test year, after three years of history."""
    first, last = date(year, 1, 1), date(year, 12, 31)
    return [Case(name, load.days(date(year - 3, 1, 1), last), first, last, calendar, stations)]


def _end_of(name: str, readings: Readings, days: int, **options: object) -> Case:
    last = readings.day_and_slot()[0][-1].item() - DAY
    return Case(name, readings, last - DAY * (days - 1), last, **options)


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
    "pjm": _pjm,
    "isone": _isone,
    "nsw": _nsw,
    "substation": _substation,
    "homes": _homes,
    "prices": _prices,
}
SYSTEMS = ("pjm", "isone", "nsw")


def cases(names: list[str] | tuple[str, ...]) -> list[Case]:
    return [case for name in names for case in CASES[name]()]


def print_row(*cells: object) -> None:
    """One line of a Markdown table."""
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
