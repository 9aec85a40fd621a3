"""Through the day: when a time in forecast.update_at has come, loads the drop folder and issues the forecast anew."""

import logging
from datetime import UTC, datetime

from airflow.sdk import DAG, CronTriggerTimetable, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException
from gridnight_tasks import DAG_OPTIONS, SETTINGS, load_files, open_site


# A bid has a deadline, so it goes before the night's work. The next run is the retry.
@task(retries=0, priority_weight=900)
def update() -> None:
    from analytics.engine.runner import Runner
    from analytics.operations.updates import JOB, due_series

    settings, database = open_site()
    due = due_series(database, settings, datetime.now(UTC))
    if not due:
        raise AirflowSkipException("No time in forecast.update_at has come since the last run.")
    try:
        load_files.function()
    finally:
        runner = Runner(database, settings.subject_defaults, min(settings.workers, 1 + len(due) // 20))
        summary = runner.run_live([JOB], until=datetime.now(UTC), only=due)
        logging.getLogger(__name__).info("%s", dict(summary.counts))
    if summary.failed:
        raise AirflowFailException(f"{len(summary.failed)} unit(s) failed. They are in bi.job_runs.")


with DAG(
    "gridnight_forecast_update",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(
        ",".join(map(str, range(0, 60, SETTINGS.schedule.intraday_minutes))) + " * * * *", timezone="UTC"
    ),
    **DAG_OPTIONS | {"max_active_runs": 1},
) as dag:
    update()
