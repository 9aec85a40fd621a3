"""Loads the drop folder, checks quality, and runs every job that is due, for each subject's last local day."""

from airflow.sdk import DAG
from gridnight_tasks import (
    DAG_OPTIONS,
    by_local_day,
    day_parameter,
    finish,
    load_files,
    run_stages,
    wait_for_hour,
)

from analytics.operations.nights import nightly_stages

with DAG(
    "gridnight_nightly",
    doc_md=__doc__,
    schedule=by_local_day("0 0 * * *"),
    params=day_parameter("The local day of a manual run. Empty: each subject's yesterday."),
    **DAG_OPTIONS,
) as dag:
    run_stages(nightly_stages(), after=wait_for_hour() >> load_files()) >> finish(judge_inputs=True)
