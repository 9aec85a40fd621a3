"""Daily care: retention, compression, and a rotating backup."""

from datetime import UTC, date, datetime

from analytics.days import DAY, last_ended_day
from analytics.errors import UsageError
from analytics.registry import JOBS, select_jobs
from analytics.settings import Settings
from analytics.store.backup import write_backup
from analytics.store.compression import can_compress, compress_readings
from analytics.store.database import Database
from analytics.store.result_retention import drop_results
from analytics.store.retention import drop_screened_days


def apply_retention(database: Database, settings: Settings) -> str:
    # Samples first, since they go only where a result stands for them.
    return f"{_drop_samples(database, settings)} {_drop_results(database, settings)}"


def _first_kept(settings: Settings, days: int) -> date:
    return last_ended_day(datetime.now(UTC), settings.schedule_zone) - DAY * (days - 1)


def _drop_samples(database: Database, settings: Settings) -> str:
    if (days := settings.maintenance.pmu_retention_days) is None:
        return "Every PMU sample is kept."
    first_kept = _first_kept(settings, days)
    with database.connect() as connection:
        dropped = drop_screened_days(connection, first_kept)
    return f"Dropped the raw samples of {dropped:,} PMU-days before {first_kept}."


def _drop_results(database: Database, settings: Settings) -> str:
    by_job, others = settings.maintenance.job_retention_days, settings.maintenance.results_retention_days
    if not by_job and not others:
        return "Every result is kept."
    try:
        select_jobs(list(by_job))
    except UsageError as error:
        raise UsageError(f"maintenance.job_retention_days: {error}") from None
    dropped = 0
    with database.connect() as connection:
        for entry in JOBS.values():
            if days := by_job.get(entry.name, others):
                job = entry.load()
                tables = [*job.tables, *(f"replaced_{table}" for table in job.archived)]
                dropped += drop_results(connection, entry.name, tables, _first_kept(settings, days))
    return f"Dropped {dropped:,} old units with their results."


def compress_old_readings(database: Database, settings: Settings) -> str:
    days = settings.maintenance.compress_after_days
    with database.connect() as connection:
        if not can_compress(connection):
            return "Nothing was compressed: that needs TimescaleDB's community edition, and this is the Apache one."
        done = compress_readings(connection, days)
    return (
        f"Chunks of readings that ended over {days} days ago, and are compressed: {done.chunks}. "
        f"Readings took {done.bytes_before / 1e6:,.1f} MB, and now take {done.bytes_after / 1e6:,.1f}."
    )


def rotate_backups(database: Database, settings: Settings) -> str:
    """Older backups go only after the new one is whole."""
    if (folder := settings.maintenance.backup_folder) is None:
        return "No backup was made: maintenance.backup_folder is not set."
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"gridnight-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.backup"
    write_backup(database, path)
    for old in sorted(folder.glob("gridnight-????????T??????Z.backup"))[: -settings.maintenance.backups_kept]:
        old.unlink()
    return f"Backed up to {path}."
