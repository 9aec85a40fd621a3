"""Through the day: loads the drop folder, and forecasts the next hours of each series with intraday.enabled."""

import logging
from datetime import UTC, datetime, timedelta

from airflow.sdk import DAG, CronTriggerTimetable, task
from airflow.sdk.exceptions import AirflowFailException, AirflowSkipException
from gridnight_tasks import DAG_OPTIONS, SETTINGS, load_files, open_site

SERIES_A_WORKER = 100
# `gridnight scheduler` keeps a pool for the step, and under Celery a worker. Elsewhere it at least goes first.
OWN_SLOT = {"pool": SETTINGS.schedule.intraday_pool, "priority_weight": 1000}
if SETTINGS.schedule.broker_url and SETTINGS.schedule.intraday_pool != "default_pool":
    OWN_SLOT["queue"] = SETTINGS.schedule.intraday_pool


# One task, since starting a task costs more than a step. The next run is the retry.
@task(retries=0, execution_timeout=timedelta(hours=1), **OWN_SLOT)
def step() -> None:
    from analytics.engine.runner import Runner
    from analytics.operations.nights import batches

    settings, database = open_site()
    series = sum(map(len, batches(database, settings, ["intraday"])))
    if not series:
        raise AirflowSkipException("No series has intraday.enabled=true.")
    try:
        load_files.function()
    finally:
        workers = min(settings.workers, 1 + series // SERIES_A_WORKER)
        runner = Runner(database, settings.subject_defaults, workers)
        summary = runner.run_live(["intraday"], until=datetime.now(UTC))
        logging.getLogger(__name__).info("%s", dict(summary.counts))
    if summary.failed:
        raise AirflowFailException(f"{len(summary.failed)} unit(s) failed. They are in bi.job_runs.")


with DAG(
    "gridnight_intraday",
    doc_md=__doc__,
    schedule=CronTriggerTimetable(
        ",".join(map(str, range(0, 60, SETTINGS.schedule.intraday_minutes))) + " * * * *", timezone="UTC"
    ),
    **DAG_OPTIONS | {"max_active_runs": 1},
) as dag:
    step()
