"""What keeps a fleet's cost in proportion, checked by counting. The timings are in benchmarks/."""

import subprocess
import sys
from collections import Counter
from datetime import date

import pytest

from analytics.days import DAY, day_end, days_between
from analytics.engine import execute
from analytics.engine.refits import refit_day
from analytics.store import readings, weather_forecasts
from tests.simulated_weather import heated_load
from tests.site import simulated_load

NUMERICS = {"numpy", "pandas", "scipy", "sklearn", "lightgbm", "pyarrow", "airflow", "torch"}


@pytest.fixture
def readings_fetched(monkeypatch):
    fetched, unpack = [], readings._unpack

    def counting(packed):
        fetched.append(len(intervals := unpack(packed)))
        return intervals

    monkeypatch.setattr(readings, "_unpack", counting)
    return fetched


def test_refits_are_spread_over_the_nights():
    nights = Counter(refit_day(f"feeder_{number}", date(2024, 5, 1), 14) for number in range(1000))
    assert len(nights) == 14
    assert max(nights.values()) < 1.3 * 1000 / 14


def test_a_backfill_reads_each_reading_once(site, readings_fetched):
    site.add_series("feeder", simulated_load("2024-01-01", 100))
    site.backfill(first="2024-04-04", last="2024-04-09")
    assert sum(readings_fetched) == 100 * 24


def test_units_share_transactions(site, monkeypatch):
    monkeypatch.setattr(execute, "COMMIT_EVERY_SECONDS", 3600)
    for number in range(5):
        site.add_series(f"meter_{number}", simulated_load("2024-01-01", 4))
    site.backfill("quality", first="2024-01-01", last="2024-01-04")
    assert site.rows("SELECT count(*), count(DISTINCT xmin::text) FROM job_runs") == [(20, 1)]


def test_series_that_share_a_station_read_its_forecasts_once(site, monkeypatch):
    fetched, fetch = [], weather_forecasts.fetch_intervals

    def counting(*arguments):
        fetched.append(len(intervals := fetch(*arguments)))
        return intervals

    load, air = heated_load("2024-01-01", 82)
    site.add_series("air", air, kind="temperature")
    for day in days_between(date(2024, 3, 10), date(2024, 3, 20)):
        site.add_series("air", air.days(day + DAY, day + 2 * DAY), issued_at=day_end(day, "UTC"))
    for name in ("north", "south", "east"):
        site.add_series(name, load)
        site.set(name, "weather=air", "forecast.models=linear")
    monkeypatch.setattr(weather_forecasts, "fetch_intervals", counting)
    site.backfill("forecast", first="2024-03-18", last="2024-03-20")
    assert site.rows("SELECT DISTINCT weather_basis FROM bi.forecasts") == [("forecast",)]
    # The two coming days of three nights, and ten days as forecast one night before, nine as forecast two.
    once = 24 * (2 * 3 + 10 + 9)
    # A fit on an earlier night also reads that night's coming days.
    assert once <= sum(fetched) <= once + 3 * 48


def test_a_night_reads_no_more_of_a_longer_history(new_site, readings_fetched):
    fetched = {}
    for years in (5, 10):
        site = new_site()
        site.add_series(f"{years} years", simulated_load(date(2024 - years, 1, 1), 366 * years))
        site.set(f"{years} years", "forecast.models=rfsrima", "forecast.refit_days=1")
        site.run(day="2023-12-20", only=[f"{years} years"])
        fetched[years] = sum(readings_fetched)
        readings_fetched.clear()
    assert fetched[5] == fetched[10]


def test_libraries_that_a_job_loads_late_keep_to_one_thread(site):
    site.add_series("feeder", simulated_load("2024-01-01", 30))
    site.set("feeder", "patterns.method=kmeans")
    script = """
import datetime, os, threadpoolctl
from analytics.engine.runner import Progress, Runner
from analytics.store.database import Database

class Watcher(Progress):
    def finished(self, outcome):
        print(*{f"{pool['user_api']}={pool['num_threads']}" for pool in threadpoolctl.threadpool_info()})

runner = Runner(Database(os.environ["GRIDNIGHT_DATABASE_URL"]), progress=Watcher())
runner.run(["load-patterns"], day=datetime.date(2024, 1, 30))
print(os.environ["OMP_NUM_THREADS"])
"""
    environment = site.environment | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert set(printed.split()) == {"blas=1", "openmp=1", "2"}


@pytest.mark.parametrize("command", ["--help", "status"])
def test_quick_commands_import_no_numerics(site, command):
    arguments = [sys.executable, "-X", "importtime", "-m", "analytics", command]
    done = subprocess.run(
        arguments, env=site.environment, cwd=site.home, capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & NUMERICS
