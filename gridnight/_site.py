"""A site, through the functions that the command line calls."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import SecretStr

from analytics.engine.runner import Runner, Summary
from analytics.engine.subject_settings import set_subjects
from analytics.errors import FileError, GridnightError, UsageError
from analytics.ingest.series.load import load_series
from analytics.ingest.series.options import SeriesOptions
from analytics.settings import Settings, load_settings
from analytics.store.database import Database
from analytics.store.locks import limited_waits
from analytics.store.queries import query_rows
from analytics.store.schema import open_database

Day = date | str
Names = str | Sequence[str]


class RunFailedError(GridnightError):
    """Some units of a run failed. All others are done, and `bi.job_runs` has each one's message."""


@dataclass(frozen=True)
class Loaded:
    """What a load did.

    Attributes:
        series: The names of the series in it.
        batch: Its number in `bi.batches`, for `gridnight ingest undo`. None if it brought nothing new.
        added, corrected, unchanged, refused: Counts of readings. The refused ones are in `bi.refused_rows`.
        notes: What was assumed or left out, in words.
    """

    series: list[str]
    batch: int | None
    added: int
    corrected: int
    unchanged: int
    refused: int
    notes: list[str]


@dataclass(frozen=True)
class Site:
    """A database of readings and results, with its settings. It holds no connection, so there is nothing to close.

    >>> site = connect()
    >>> times = pd.date_range("2026-03-01", "2026-03-31 23:00", freq="h", tz="Europe/Oslo")
    >>> site.load(pd.Series(100.0 + times.hour, times), name="feeder", unit="kW").added
    743
    >>> site.set("feeder", {"calendar": "NO", "forecast.models": ["profile"]})
    ['feeder']
    >>> site.run("forecast", day="2026-03-31")
    {'ok': 1}
    >>> peaks = "SELECT local_date, max(value) FROM bi.latest_forecasts WHERE series = %s GROUP BY 1 ORDER BY 1"
    >>> site.sql(peaks, ["feeder"])
       local_date    max
    0  2026-04-01  123.0
    1  2026-04-02  123.0
    """

    _settings: Settings = field(repr=False)
    _database: Database = field(repr=False)

    def __repr__(self) -> str:
        return f"<Site at {self._database.address}>"

    def load(
        self,
        data: pd.DataFrame | pd.Series | str | os.PathLike[str],
        *,
        name: str | None = None,
        unit: str | None = None,
        tz: str | None = None,
        **options: Any,
    ) -> Loaded:
        """Add or correct readings, from a frame or a file, as `gridnight ingest series` does.

        Args:
            data: Wide or long. A frame's index counts as a column, unless it only numbers the rows.
            name: The series' name, or a prefix where there are several.
            unit: Such as kW, or kWh for energy in each interval.
            tz: The zone of times that have none, and of a new series' days.
            options: The command's other flags, with _ for -, such as kind="temperature" or stamps="end".
        """
        if name is None and isinstance(data, pd.Series) and data.name is not None:
            name = str(data.name)
        stated = SeriesOptions.checked("", {"name": name, "unit": unit, "tz": tz, **options})
        source = data if isinstance(data, pd.DataFrame | pd.Series) else Path(data).expanduser()
        try:
            loaded = load_series(self._database, source, stated, site_zone=self._settings.timezone)
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            raise FileError(error.filename, f"{error.strerror}. Check the path.") from None
        batch = loaded.batch
        assert batch is not None  # only a dry run has none
        counts = batch.added, batch.corrected, batch.unchanged, batch.refused
        return Loaded(
            [own.name for own in loaded.series], batch.id if batch.kept else None, *counts, [*loaded.notes]
        )

    def set(
        self, only: Names, settings: Mapping[str, Any], *, where: Mapping[str, str] | None = None
    ) -> list[str]:
        """Store settings for the subjects that these names or patterns select, and return their names.

        None removes a key.
        """
        typed = {key: _as_typed(value) for key, value in settings.items()}
        subjects = set_subjects(
            self._database, _listed(only), where or {}, typed, self._settings.subject_defaults
        )
        return [subject.name for subject in subjects]

    def run(
        self,
        *jobs: str,
        day: Day | None = None,
        only: Names = (),
        where: Mapping[str, str] | None = None,
        force: bool = False,
    ) -> dict[str, int]:
        """Run one night, as `gridnight run` does, and return the number of units by status.

        By default that is every job that is due, for each subject's yesterday. Raises RunFailedError if a unit fails.
        """
        night = None if day is None else _day(day)
        return _counts(self._runner().run(jobs, day=night, only=_listed(only), where=where, force=force))

    def backfill(
        self,
        *jobs: str,
        first: Day,
        last: Day,
        only: Names = (),
        where: Mapping[str, str] | None = None,
        observed_weather: bool = False,
        force: bool = False,
    ) -> dict[str, int]:
        """Like `run`, for the days `first` to `last`, both included. It skips what is done."""
        summary = self._runner().backfill(
            jobs,
            first=_day(first),
            last=_day(last),
            only=_listed(only),
            where=where,
            observed_weather=observed_weather,
            force=force,
        )
        return _counts(summary)

    def sql(
        self, query: str, parameters: Sequence[Any] | Mapping[str, Any] | None = None, *, write: bool = False
    ) -> pd.DataFrame:
        """Run one statement, read-only unless `write`. Times come in UTC.

        Pass values as `parameters`, for %s or %(name)s in the query. Then a percent sign is written %%.
        """
        with self._database.connect() as connection, limited_waits(self._database, connection):
            columns, rows = query_rows(connection, query, parameters, write=write)
        return pd.DataFrame.from_records(rows, columns=columns, coerce_float=True)

    def _runner(self) -> Runner:
        return Runner(self._database, self._settings.subject_defaults, self._settings.workers)


def connect(url: str | None = None) -> Site:
    """Open the site that the command line would: by `gridnight.toml` and the GRIDNIGHT_* variables.

    With no database named there or by `url`, that is the embedded one, which is started if need be.
    """
    settings = load_settings()
    if url is not None:
        if not url.strip():
            raise UsageError("The database's URL is empty. Pass one, or none for the usual site.")
        settings = settings.model_copy(update={"database_url": SecretStr(url)})
    return Site(settings, open_database(settings))


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _as_typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_as_typed, value))
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _day(day: Day) -> date:
    try:
        return day.date() if isinstance(day, datetime) else date.fromisoformat(str(day))
    except ValueError:
        raise UsageError(f'"{day}" is not a day. Write it as YYYY-MM-DD.') from None


def _counts(summary: Summary) -> dict[str, int]:
    if failed := summary.failed:
        first = failed[0]
        raise RunFailedError(
            f"{first.job} failed on {first.subject} for {first.day}: {first.message}. "
            f"Failed units: {len(failed):,}; bi.job_runs lists them."
        )
    return {status: count for status, count in summary.counts.items() if count}
