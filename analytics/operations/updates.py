"""Which series are due for a forecast update."""

from datetime import datetime
from typing import cast

from analytics.days import DAY, local_day
from analytics.engine.subject_settings import is_enabled, job_settings
from analytics.registry import JOBS
from analytics.settings import Settings
from analytics.store.database import Database
from analytics.store.forecast_updates import last_updates
from analytics.store.subjects import list_subjects

JOB = "forecast-update"


def due_series(database: Database, settings: Settings, now: datetime) -> list[str]:
    """Those with a time of issue today that has passed since the job last ran on them."""
    entry, defaults = JOBS[JOB], settings.subject_defaults
    with database.connect() as connection:
        asking = [one for one in list_subjects(connection) if is_enabled(entry, one, defaults, named=False)]
        if not asking:
            return []
        ran = last_updates(connection, now.date() - DAY)
    # It loads the models, which most of the day's steps do without.
    from analytics.jobs.forecast_update import ForecastSettings, issue_times

    due = []
    for series in asking:
        today = local_day(now, series.timezone)
        own = cast(ForecastSettings, job_settings(entry, series, defaults))
        last = ran.get((series.id, today))
        if any(
            moment <= now and (not last or last < moment)
            for moment in issue_times(own, today, series.timezone)
        ):
            due.append(series.name)
    return due
