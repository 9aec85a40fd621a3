"""A Gridnight site for a test: a real database, and short ways to fill, run and query it."""

import os
import subprocess
import sys
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.days import DAY, day_start
from analytics.engine.runner import Runner
from analytics.engine.subject_settings import set_subject
from analytics.readings import Readings, to_datetime64
from analytics.store.batches import open_batch
from analytics.store.database import Database
from analytics.store.readings import Intervals
from analytics.store.series import define_series, find_series, write_readings, write_weather_forecast

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "analytics"]


def as_day(day):
    return date.fromisoformat(day) if isinstance(day, str) else day


def simulated_load(first, days, *, zone="UTC", minutes=60, level=1000.0, seed=0):
    """Simulated load with a daily and a weekly cycle, and 1 % noise."""
    start, step = as_day(first), timedelta(minutes=minutes)
    edges = (to_datetime64(day_start(day, zone)) for day in (start, start + DAY * days))
    times = np.arange(*edges, np.timedelta64(minutes, "m"))
    local = pd.DatetimeIndex(Readings(times, np.zeros(len(times)), step, zone).local_times)
    shape = (
        1 - 0.25 * np.cos((local.hour + local.minute / 60 - 3) * np.pi / 12) - 0.12 * (local.day_of_week >= 5)
    )
    noise = np.random.default_rng(seed).normal(1, 0.01, len(times))
    return Readings(times, level * shape.to_numpy() * noise, step, zone)


def _intervals(readings):
    step = int(readings.resolution.total_seconds())
    seconds = np.append(np.diff(readings.times).astype(int), step)
    return Intervals(readings.times, readings.values, seconds)[~np.isnan(readings.values)]


@dataclass
class Site:
    database: Database
    home: Path

    @property
    def environment(self):
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("GRIDNIGHT_")}
        own = {"GRIDNIGHT_DATABASE_URL": self.database.url, "GRIDNIGHT_HOME": str(self.home)}
        return inherited | own | {"PYTHONPATH": str(ROOT)}

    def cli(self, *arguments, status=0, env=None):
        """Run the real command, and check its exit status."""
        command = [*COMMAND, *map(str, arguments)]
        done = subprocess.run(
            command, env=self.environment | (env or {}), cwd=self.home, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        return done

    def add_series(self, name, readings, *, kind="load", unit="kW", issued_at=None):
        """Add or correct readings; with `issued_at`, a weather forecast."""
        with self.database.connect() as connection, open_batch(connection, "series", "test") as batch:
            series = find_series(connection, [name]).get(name) or define_series(
                connection,
                name,
                kind=kind,
                unit="°C" if kind == "temperature" else unit,
                timezone=readings.zone,
            )
            if issued_at:
                write_weather_forecast(batch, series, issued_at, _intervals(readings))
            else:
                write_readings(batch, [(series, _intervals(readings))])
        return batch

    def set(self, subject, *pairs):
        return set_subject(self.database, subject, dict(pair.split("=", 1) for pair in pairs))

    def run(self, *jobs, day, workers=1, allow_failure=False, **options):
        summary = Runner(self.database, workers=workers).run(jobs, day=as_day(day), **options)
        assert allow_failure or not summary.failed, summary.failed
        return summary

    def backfill(self, *jobs, first, last, workers=1, allow_failure=False, **options):
        summary = Runner(self.database, workers=workers).backfill(
            jobs, first=as_day(first), last=as_day(last), **options
        )
        assert allow_failure or not summary.failed, summary.failed
        return summary

    def rows(self, query, *parameters):
        with self.database.connect() as connection:
            cursor = connection.execute(query, parameters or None)
            return cursor.fetchall() if cursor.description else []

    def value(self, query, *parameters):
        ((value,),) = self.rows(query, *parameters)
        return value

    def frame(self, query, *parameters):
        with self.database.connect() as connection:
            cursor = connection.execute(query, parameters or None)
            return pd.DataFrame(cursor.fetchall(), columns=[column.name for column in cursor.description])
