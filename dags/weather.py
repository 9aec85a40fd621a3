"""Fetches weather forecasts in the hour before each local midnight and each time in forecast.update_at."""

from airflow.sdk import DAG, CronTriggerTimetable, task
from airflow.sdk.exceptions import AirflowSkipException
from gridnight_tasks import DAG_OPTIONS, open_site


# The next run is the retry.
@task(retries=0, priority_weight=900)
def fetch() -> None:
    settings, database = open_site()
    if not settings.open_meteo.consent:
        raise AirflowSkipException("open_meteo.consent is not set.")
    from analytics.operations.alerts import notify
    from analytics.weather.fetch import fetch_weather

    if any(outcome.problem for outcome in fetch_weather(database, settings, only_due=True)):
        notify(database, settings)


with DAG(
    "gridnight_weather",
    doc_md=__doc__,
    schedule=CronTriggerTimetable("10,40 * * * *", timezone="UTC"),
    **DAG_OPTIONS | {"max_active_runs": 1},
) as dag:
    fetch()
