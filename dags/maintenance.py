"""Drops old PMU samples and results and makes a backup, each if its setting asks for it, and sends unsent alerts."""

from airflow.sdk import DAG, CronTriggerTimetable, task
from gridnight_tasks import DAG_OPTIONS, SETTINGS, finish, open_site


@task
def retention() -> str:
    from analytics.operations.maintenance import apply_retention

    settings, database = open_site()
    return apply_retention(database, settings)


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
