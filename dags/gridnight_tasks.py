"""What Gridnight's DAGs share: the site, the schedule, and the first and last task of a run."""

import logging
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import TYPE_CHECKING, Any

from airflow.sdk import BaseHook, CronPartitionTimetable, Param, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException, AirflowRescheduleException
from airflow.sdk.log import mask_secret
from pendulum import FixedTimezone
from pydantic import SecretStr

from analytics.days import summer_offset
from analytics.errors import DatabaseError
from analytics.operations import nights
from analytics.settings import Settings, load_settings
from analytics.store.database import Database, url_from_parts
from analytics.store.schema import open_database

if TYPE_CHECKING:
    from airflow.sdk import XComArg

CONNECTION_ID = "gridnight"
SETTINGS = load_settings()
DAG_OPTIONS: dict[str, Any] = {
    # Missed nights are found in the ledger and made up in one run, however long Airflow was away.
    "catchup": False,
    # A scheduled run that waits for its hour must not hold up a manual one.
    "max_active_runs": 3,
    "max_active_tasks": SETTINGS.parallelism,
    "tags": ["gridnight"],
    "default_args": {
        "retries": SETTINGS.schedule.retries,
        "retry_delay": timedelta(minutes=SETTINGS.schedule.retry_minutes),
        "execution_timeout": timedelta(hours=SETTINGS.schedule.timeout_hours),
        # Whatever failed before, the rest of the night's work is still worth doing.
        "trigger_rule": "all_done",
    },
}

log = logging.getLogger(__name__)


def day_parameter(description: str) -> dict[str, Param]:
    return {"day": Param(None, type=["null", "string"], format="date", description=description)}


def by_local_day(cron: str) -> CronPartitionTimetable:
    """A run for each period that has ended, keyed by its first local day.

    Only partitions that begin at midnight make `airflow backfill create` cover exactly the days that it is
    given, in any zone. So a run is created at midnight, and `wait_for_hour` holds it back.

    Where clocks skip midnight, Airflow would give two runs one key. So the timetable keeps summer time all year:
    its midnights all exist, and none comes after the local one.
    """
    zone = FixedTimezone(int(summer_offset(SETTINGS.schedule_zone, date.today().year).total_seconds()))
    return CronPartitionTimetable(
        cron, timezone=zone, run_offset=-1, run_immediately=True, key_format="%Y-%m-%d"
    )


def open_site() -> tuple[Settings, Database]:
    """The Connection's database, else the one that the settings name, else an embedded one that exists."""
    settings = SETTINGS
    try:
        found = BaseHook.get_connection(CONNECTION_ID)
    except AirflowNotFoundException:
        if not settings.database_url and not (settings.home / "postgres").exists():
            problem = f'Add a Postgres Connection named "{CONNECTION_ID}", or set GRIDNIGHT_DATABASE_URL.'
            raise AirflowFailException(problem) from None
    else:
        parts = {"host": found.host, "port": found.port, "user": found.login, "password": found.password}
        url = url_from_parts(dbname=found.schema, **parts, extra=found.extra_dejson)
        settings = settings.model_copy(update={"database_url": SecretStr(url)})
    for secret in filter(
        None,
        (
            settings.database_url,
            settings.alerts.webhook_url,
            *settings.alerts.urls,
            settings.open_meteo.api_key,
        ),
    ):
        mask_secret(secret.get_secret_value())
    return settings, open_database(settings)


def this_night(*, monthly: bool = False) -> nights.Night:
    context = get_current_context()
    run, asked = context["dag_run"], context["params"].get("day")
    night = nights.Night.of_run(run.run_type.value, run.partition_key, asked)
    return night.at_month_end(datetime.now(UTC), SETTINGS.schedule_zone) if monthly else night


@task.sensor(mode="reschedule", timeout=timedelta(days=4))
def wait_for_hour(monthly: bool = False) -> bool:
    """A monthly run waits a night longer, until its month has ended in every zone and is loaded."""
    night = this_night(monthly=monthly)
    if night.mode == "scheduled" and night.day:
        due = nights.due_at(night.day + timedelta(days=monthly), SETTINGS)
        if datetime.now(UTC) < due:
            raise AirflowRescheduleException(due)
    return True


@task
def load_files() -> None:
    from analytics.ingest.drop_folder import load_drop_folder
    from analytics.store.alerts import Alert, raise_alerts

    if this_night().mode == "backfill":
        return
    settings, database = open_site()
    outcomes, today = load_drop_folder(database, settings), date.today()
    for outcome in outcomes:
        log.info("%s", outcome.error or f"{outcome.file}: {outcome.summary}")
    if failed := [outcome for outcome in outcomes if outcome.error]:
        alerts = [
            Alert(f"failed_file:{today}:{bad.file}", "failed_file", None, today, bad.error) for bad in failed
        ]
        with database.connect() as connection:
            raise_alerts(connection, alerts)
        raise AirflowFailException(f"{len(failed)} file(s) were set aside in the drop folder, under failed/.")


@task
def plan(jobs: list[str]) -> list[list[str]]:
    settings, database = open_site()
    return nights.batches(database, settings, jobs)


@task(map_index_template="{{ task.op_kwargs.subjects[0] }}")
def run_jobs(jobs: list[str], subjects: list[str], monthly: bool = False) -> None:
    settings, database = open_site()
    night = this_night(monthly=monthly)
    if night.is_outlooks_turn and not monthly:
        jobs = [job for job in jobs if job not in nights.monthly_jobs()]
    summary = nights.run_batch(database, settings, night, jobs, subjects)
    log.info("%s, %s: %s", night.mode, night.day or "yesterday", dict(summary.counts))
    for unit in summary.problems:
        log.warning("%s: %s, %s, %s: %s", unit.status, unit.job, unit.subject, unit.day, unit.message)
    if summary.failed:
        # The runner has already tried again where that can help.
        raise AirflowFailException(f"{len(summary.failed)} unit(s) failed. They are in bi.job_runs.")


def run_stages(stages: dict[str, list[str]], *, after: "XComArg", monthly: bool = False) -> list["XComArg"]:
    """A mapped task for each stage, each after all those before it."""
    chained: list[XComArg] = []
    for stage, jobs in stages.items():
        batches = after >> plan.override(task_id=f"plan_{stage}")(jobs)
        mapped = run_jobs.override(task_id=stage).partial(jobs=jobs, monthly=monthly).expand(subjects=batches)
        chained.append(chained >> mapped)
    return chained


@task
def finish(judge_inputs: bool = False) -> None:
    """Send the alerts, and fail if any task did: the last task gives the run its colour."""
    context = get_current_context()
    run, instance = context["dag_run"], context["ti"]
    states = instance.get_task_states(dag_id=run.dag_id, run_ids=[run.run_id])[run.run_id]
    failed = sorted(name for name, state in states.items() if state == "failed")
    night = this_night()
    _send_alerts(failed, night.day if judge_inputs and night.mode == "scheduled" else None)
    if failed:
        raise AirflowFailException(f"Failed tasks: {', '.join(failed)}")


def _send_alerts(failed: Sequence[str], night: date | None) -> None:
    from analytics.operations import alerts

    context = get_current_context()
    run, instance = context["dag_run"], context["ti"]

    def failed_run(cause: str) -> alerts.Alert:
        return alerts.failed_run(run.dag_id, run.run_id, cause, night)

    try:
        settings, database = open_site()
        alerts.notify(database, settings, night=night, also=[failed_run(", ".join(failed))] if failed else [])
    except DatabaseError as error:
        # With no database to remember what was sent, only the last try speaks.
        if instance.try_number > instance.max_tries:
            alerts.post(SETTINGS, [failed_run(str(error))])
        raise
