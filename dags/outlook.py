"""Runs the monthly jobs as of each month's last day."""

from airflow.sdk import DAG
from gridnight_tasks import DAG_OPTIONS, by_local_day, day_parameter, finish, run_stages, wait_for_hour

from analytics.operations.nights import monthly_jobs

with DAG(
    "gridnight_outlook",
    doc_md=__doc__,
    schedule=by_local_day("0 0 1 * *"),
    params=day_parameter("Any day of the month that a manual run is made as of. Empty: last month."),
    **DAG_OPTIONS,
) as dag:
    run_stages({"outlook": monthly_jobs()}, after=wait_for_hour(monthly=True), monthly=True) >> finish()
