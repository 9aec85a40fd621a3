"""Daily care: retention, and a rotating backup."""

from datetime import UTC, datetime

from analytics.days import DAY, last_ended_day
from analytics.settings import Settings
from analytics.store.backup import write_backup
from analytics.store.database import Database
from analytics.store.retention import drop_screened_days


def apply_retention(database: Database, settings: Settings) -> str:
    if (days := settings.maintenance.pmu_retention_days) is None:
        return "Retention is off: every PMU sample is kept."
    first_kept = last_ended_day(datetime.now(UTC), settings.schedule_zone) - DAY * (days - 1)
    with database.connect() as connection:
        dropped = drop_screened_days(connection, first_kept)
    return f"Dropped the raw samples of {dropped:,} PMU-days before {first_kept}."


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
