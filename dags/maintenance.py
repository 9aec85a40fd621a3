"""Drops old samples and results, compresses old readings and makes a backup, as the settings say. Sends alerts."""

from airflow.sdk import DAG, CronTriggerTimetable, task
from gridnight_tasks import DAG_OPTIONS, SETTINGS, finish, open_site


@task
def retention() -> str:
    from analytics.operations.maintenance import apply_retention, compress_old_readings

    settings, database = open_site()
    dropped = apply_retention(database, settings)
    return (
        f"{dropped} {compress_old_readings(database, settings)}" if settings.maintenance.compress else dropped
    )


@task
def backup() -> str:
    from analytics.operations.maintenance import rotate_backups

    settings, database = open_site()
    return rotate_backups(database, settings)


with DAG(
    "gridnight_maintenance",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(
        SETTINGS.schedule.maintenance_at.strftime("%M %H * * *"),
        timezone=SETTINGS.schedule_zone,
        run_immediately=True,
    ),
    **DAG_OPTIONS,
) as dag:
    retention() >> backup() >> finish()
