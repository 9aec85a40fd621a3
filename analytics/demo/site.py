"""Load the demo's data, and run a week."""

import logging
import tempfile
from datetime import date, timedelta
from pathlib import Path

from pypower.case30 import case30

from analytics.days import day_start
from analytics.demo import gefcom
from analytics.demo.meter import write_simulated_meter
from analytics.engine.runner import Progress, Runner, Summary
from analytics.engine.subject_settings import set_subject, set_subjects
from analytics.errors import GridnightError
from analytics.fleet.groups import Members, define_group
from analytics.fleet.register import load_register
from analytics.ingest.network.load import load_network
from analytics.ingest.pmu.load import load_pmu_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.series.load import load_series
from analytics.ingest.series.options import SeriesOptions
from analytics.methods.dynamics.simulate import add_generator_trip, add_oscillation
from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE, Episode, simulate_pmu
from analytics.settings import Settings
from analytics.store.batches import sources_of
from analytics.store.database import Database
from analytics.store.subjects import list_subjects

FIRST_DAY, LAST_DAY = date(2008, 5, 25), date(2008, 5, 31)
ZONES = [f"zone_{number}" for number in range(1, 21)]
STATIONS = [f"station_{number}" for number in range(1, 12)]
METER = "simulated_meter"
PMU, NETWORK, TOTAL = "simulated_pmu", "ieee_30", "all_zones"
MADE_UP_RATINGS_KW = {"zone_1": 27_000, "zone_2": 240_000, "zone_18": 330_000, TOTAL: 2_600_000}

# GEFCom2012 names no zone, and has 24 hours on every day.
_CLOCK = "Etc/GMT+5"
_SOURCE = "demo: "

log = logging.getLogger(__name__)


def fill(
    database: Database, *, workers: int = 1, cache: Path | None = None, progress: Progress | None = None
) -> Summary:
    """Safe to repeat: what is loaded or done already is left alone."""
    _check_names_are_free(database)
    with tempfile.TemporaryDirectory() as folder:
        _load_series(database, cache or Settings().cache_dir, Path(folder))
        _load_pmu(database, Path(folder))
    log.info("Loading the IEEE 30-bus test system, with %s as its load", ZONES[0])
    load_network(database, NETWORK, case30(), source=f"{_SOURCE}PYPOWER case30")
    set_subject(
        database, NETWORK, {"load": ZONES[0], "grid.base_load": "28000", "grid.contingencies": "true"}
    )
    log.info("Summing the zones as %s, and giving some made-up ratings", TOTAL)
    define_group(database, TOTAL, Members(ZONES))
    set_subjects(database, [*ZONES, TOTAL], {}, {"weather": "auto", "calendar": "US"})
    _load_ratings(database)
    set_subject(database, METER, {"forecast.enabled": "false", "outlook.enabled": "false"})

    log.info("Running %s to %s", FIRST_DAY, LAST_DAY)
    runner = Runner(database, workers=workers, progress=progress or Progress())
    # The data set has no weather forecasts, so the temperatures that came stand in for them.
    return runner.backfill(
        first=FIRST_DAY,
        last=LAST_DAY,
        only=[*ZONES, TOTAL, *STATIONS, METER, PMU, NETWORK],
        observed_weather=True,
    )


def _check_names_are_free(database: Database) -> None:
    with database.connect() as connection:
        found = list_subjects(connection, names=[*ZONES, TOTAL, *STATIONS, METER, PMU, NETWORK])
        for subject in found:
            sums_the_zones = subject.is_group and any(own.name == ZONES[0] for own in found)
            if not sums_the_zones and not any(
                own.startswith(_SOURCE) for own in sources_of(connection, subject.id)
            ):
                raise GridnightError(
                    f'This database has your own "{subject.name}", and the demo would write into it. '
                    "Give the demo its own: unset GRIDNIGHT_DATABASE_URL, and set GRIDNIGHT_HOME to a new folder."
                )


def _load_series(database: Database, cache: Path, folder: Path) -> None:
    log.info(
        "Loading GEFCom2012 (Hong, Pinson and Fan): %d zones, %d weather stations", len(ZONES), len(STATIONS)
    )
    gefcom.unpack_gefcom(cache, folder)
    for name, options in (
        (gefcom.LOAD, SeriesOptions(name="zone", unit="kW", tz=_CLOCK)),
        (gefcom.TEMPERATURES, SeriesOptions(name="station", kind="temperature", unit="F", tz=_CLOCK)),
    ):
        load_series(database, folder / name, options, source=f"{_SOURCE}GEFCom2012 {name}")
    log.info("Loading a simulated meter, whose readings fall in the last month")
    write_simulated_meter(folder / gefcom.LOAD, folder / "meter.csv")
    options = SeriesOptions(name=METER, tz=_CLOCK)
    load_series(database, folder / "meter.csv", options, source=f"{_SOURCE}simulated meter")


def _load_ratings(database: Database) -> None:
    rows = (f"{name},{rating},made up for the demo\n" for name, rating in MADE_UP_RATINGS_KW.items())
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "made-up ratings.csv"
        file.write_text("series,rating,rating_source\n" + "".join(rows), "utf-8")
        load_register(database, file)


def _load_pmu(database: Database, folder: Path) -> None:
    log.info("Loading a simulated PMU: two hours a day, with a fault, an oscillation and a trip on the last")
    options = PmuOptions.checked("", {"name": PMU, "tz": _CLOCK, "nominal_voltage": NOMINAL_VOLTAGE})
    last_noon = day_start(LAST_DAY, _CLOCK) + timedelta(hours=12)
    episodes = [
        Episode("light_load", last_noon + timedelta(minutes=95), timedelta(minutes=20)),
        Episode("heavy_load", last_noon + timedelta(minutes=20), timedelta(minutes=25)),
        Episode("fault", last_noon + timedelta(minutes=82), timedelta(milliseconds=200)),
    ]
    file = folder / "simulated.parquet"
    for days_back in range((LAST_DAY - FIRST_DAY).days, -1, -1):
        table = simulate_pmu(last_noon - timedelta(days=days_back), timedelta(hours=2), episodes)
        if not days_back:
            add_oscillation(
                table, last_noon + timedelta(minutes=8), timedelta(minutes=2), 0.7, is_source=True
            )
            add_generator_trip(table, last_noon + timedelta(minutes=60))
        table.to_parquet(file)
        with database.connect() as connection:
            load_pmu_file(connection, file, options, source=f"{_SOURCE}simulated PMU")
