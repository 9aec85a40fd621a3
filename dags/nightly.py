"""Loads the drop folder and the weather, checks quality, runs every job that is due, and writes the morning report."""

from airflow.sdk import DAG, task
from gridnight_tasks import (
    DAG_OPTIONS,
    by_local_day,
    day_parameter,
    finish,
    load_files,
    open_site,
    run_stages,
    this_night,
    wait_for_hour,
)

from analytics.operations.nights import nightly_stages


@task
def load_weather() -> None:
    """What the service does not give becomes an alert, and the night goes on with what there is."""
    from analytics.weather.fetch import fetch_weather

    settings, database = open_site()
    if settings.open_meteo.consent and this_night().mode != "backfill":
        fetch_weather(database, settings)


@task
def write_report() -> str | None:
    from analytics.report import keep_report

    night = this_night()
    if night.mode == "backfill":
        return None
    settings, database = open_site()
    return str(keep_report(database, settings.home / "reports", night.day))


with DAG(
    "gridnight_nightly",
    doc_md=__doc__,
    schedule=by_local_day("0 0 * * *"),
    params=day_parameter("The local day of a manual run. Empty: each subject's yesterday."),
    **DAG_OPTIONS,
) as dag:
    stages = run_stages(nightly_stages(), after=wait_for_hour() >> load_files() >> load_weather())
    stages >> write_report() >> finish(judge_inputs=True)
