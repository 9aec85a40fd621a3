"""Real Airflow, started by `gridnight scheduler`. The tests share it, and run in order."""

import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import psutil
import pytest
from psycopg.conninfo import conninfo_to_dict
from pypower.case9 import case9

from analytics.days import DAY, day_start, last_ended_day
from analytics.fleet.groups import Members, define_group
from analytics.ingest.network.load import load_network
from analytics.operations.supervisor import forget_runs
from tests.operating import (
    TOOLS_PATH,
    Airflow,
    Webhook,
    family,
    free_port,
    held_unit,
    kill_family,
    pgbouncer,
    results,
    sockets_of,
    start,
    wait_for,
)
from tests.pmu import load, simulated
from tests.site import ROOT, simulated_load

NOW = datetime.now(UTC)
# East of Greenwich, where midnight is not about to pass, with a day of 23 hours.
ZONE, CLOCK_CHANGE = next(
    (zone, day)
    for zone, day in (("Australia/Sydney", date(2025, 10, 5)), ("Europe/Berlin", date(2025, 3, 30)))
    if NOW.astimezone(ZoneInfo(zone)).hour < 22
)
YESTERDAY = last_ended_day(NOW, ZONE)
# These tasks are so short that Airflow's usual pauses between them would be most of the time.
BRISK = {
    "AIRFLOW__SCHEDULER__SCHEDULER_IDLE_SLEEP_TIME": "0.5",
    "AIRFLOW__WORKERS__MIN_HEARTBEAT_INTERVAL": "1",
}
SETTINGS = """
workers = 2
forecast.models = "baseline"
drop.settle_seconds = 0
[schedule]
timezone = "{zone}"
nightly_at = "{nightly_at}"
retry_minutes = 0.02
[alerts]
webhook_url = "{webhook}"
[maintenance]
backup_folder = "{home}/backups"
"""


def configure(site, webhook, nightly_at="00:00"):
    text = SETTINGS.format(zone=ZONE, nightly_at=nightly_at, webhook=webhook.url, home=site.home)
    (site.home / "gridnight.toml").write_text(text)


def filled(site, webhook):
    """Two loads, their sum, a PMU and a network, around a clock change and up to last night."""
    configure(site, webhook)
    for seed, name in enumerate(("east", "north")):
        for last in (CLOCK_CHANGE + DAY, YESTERDAY):
            site.add_series(name, simulated_load(last - 39 * DAY, 40, zone=ZONE, seed=seed))
    for day in (CLOCK_CHANGE, YESTERDAY):
        load(site, simulated(20, start=day_start(day, ZONE) + timedelta(hours=1)), "bus", tz=ZONE)
    load_network(site.database, "grid", case9(), source="PYPOWER case9")
    site.set("grid", "load=east")
    define_group(site.database, "pair", Members(["east", "north"]))
    site.set(
        "pair",
        *(f"{job}.enabled=false" for job in ("patterns", "anomalies", "changes", "segments", "outlook")),
    )
    return site


@pytest.fixture(scope="module")
def webhook():
    with Webhook() as receiver:
        yield receiver


@pytest.fixture(scope="module")
def by_hand(new_site, webhook):
    """What the command line gives."""
    site = filled(new_site(), webhook)
    site.cli("backfill", "--from", CLOCK_CHANGE - DAY, "--to", CLOCK_CHANGE, "--workers", 1)
    site.cli("run", "--day", YESTERDAY, "--workers", 1)
    return site


@pytest.fixture(scope="module")
def airflow(new_site, webhook):
    site = filled(new_site(), webhook)
    # The last run before an outage of one night.
    site.run("quality", day=YESTERDAY - 2 * DAY, only=["east"])
    # Behind PgBouncer, at a site whose web proxy refuses whatever reaches it.
    with pgbouncer(site, "session") as url, Webhook() as proxy:
        proxy.status = 502
        env = dict.fromkeys(("HTTP_PROXY", "http_proxy"), f"http://127.0.0.1:{proxy.server_port}")
        env |= {"NO_PROXY": "", "no_proxy": "", "GRIDNIGHT_DATABASE_URL": url}
        with Airflow(site, BRISK | env) as running:
            yield running


def test_a_really_scheduled_run_fills_the_views_as_the_command_line_does(airflow, by_hand):
    ((run, day, state),) = airflow.finished("scheduled")
    assert (day, state) == (str(YESTERDAY), "success"), airflow.tasks(run)
    last_night = f"as_of = '{YESTERDAY}'"
    assert results(airflow.site, last_night) == results(by_hand, last_night)
    for view in ("forecasts", "coherent_forecasts", "load_clusters", "pmu_clusters", "pseudo_pmu_voltages"):
        assert airflow.site.value(f"SELECT count(*) FROM bi.{view} WHERE {last_night}") > 0
    order = [name for name in airflow.tasks(run).task_id.unique() if not name.startswith("plan")]
    assert order == [
        "wait_for_hour",
        "load_files",
        "load_weather",
        "analyses",
        "studies",
        "totals",
        "write_report",
        "finish",
    ]
    first_jobs = """
        SELECT DISTINCT ON (subject) job FROM bi.job_runs WHERE day = %s AND subject_kind = 'series'
        ORDER BY subject, started_at
    """
    assert airflow.site.rows(first_jobs, YESTERDAY) == [("quality",)] * 3
    assert "Normal days" in (airflow.site.home / "reports" / f"{YESTERDAY}.html").read_text()


def test_the_missed_night_was_caught_up(airflow):
    days = airflow.site.rows(
        "SELECT day FROM bi.job_runs WHERE job = 'quality' AND subject = 'east' ORDER BY 1"
    )
    assert days == [(YESTERDAY - 2 * DAY,), (YESTERDAY - DAY,), (YESTERDAY,)]


def test_every_dag_is_unpaused_and_maintenance_makes_its_backup(airflow):
    dags = {dag["dag_id"]: dag["is_paused"] for dag in airflow.call("GET", "dags")["dags"]}
    assert {
        "gridnight_nightly": False,
        "gridnight_outlook": False,
        "gridnight_maintenance": False,
    }.items() <= dags.items()
    assert airflow.call("GET", "importErrors")["import_errors"] == []
    assert airflow.finished("scheduled", "gridnight_maintenance")[0][2] == "success"
    assert list((airflow.site.home / "backups").glob("gridnight-*.backup"))


@pytest.mark.skipif((YESTERDAY + DAY).day == 1, reason="on a month's first day, the outlook still waits")
def test_the_outlook_is_made_as_of_last_months_end(airflow):
    month_end = (YESTERDAY + DAY).replace(day=1) - DAY
    assert airflow.finished("scheduled", "gridnight_outlook")[0][1:] == (f"{month_end:%Y-%m}-01", "success")
    units = airflow.site.rows("SELECT subject, day FROM bi.job_runs WHERE job = 'outlook' ORDER BY 1")
    assert units == [("east", month_end), ("north", month_end)]


def test_it_listens_on_loopback_only_behind_a_password_that_no_log_holds(airflow):
    listening = {tuple(found.laddr) for found in sockets_of(airflow.process) if found.status == "LISTEN"}
    assert listening == {("127.0.0.1", airflow.port)}
    assert airflow.client.get("/api/v2/dags", headers={"Authorization": ""}).status_code == 401
    assert (
        airflow.client.post("/auth/token", json={"username": "admin", "password": "admin"}).status_code == 401
    )
    logs = airflow.greeting + "".join(
        path.read_text() for path in airflow.site.home.glob("airflow/logs/**/*.log")
    )
    for secret in (airflow.password, conninfo_to_dict(airflow.site.database.url)["password"], "secret-token"):
        assert secret not in logs
    assert "already runs" in airflow.site.cli("scheduler", "--port", free_port(), status=2).stderr


def test_the_containers_health_check_passes(airflow):
    check = [sys.executable, ROOT / "docker/healthcheck.py", str(airflow.port)]
    assert wait_for(lambda: subprocess.run(check).returncode == 0, 60)


def test_airflows_backfill_gives_the_rows_of_ours_across_a_clock_change(airflow, by_hand):
    first, last = str(CLOCK_CHANGE - DAY), str(CLOCK_CHANGE)
    options = ("--dag-id", "gridnight_nightly", "--from-date", first, "--to-date", last)
    airflow.site.cli("airflow", "backfill", "create", *options)
    runs = airflow.finished("backfill", count=2)
    assert [run[1:] for run in runs] == [(first, "success"), (last, "success")]
    past = f"as_of <= '{last}'"
    assert results(airflow.site, past) == results(by_hand, past)


def test_a_failure_turns_a_manual_run_red_after_the_rest_and_is_sent_once(airflow, webhook):
    site, day = airflow.site, YESTERDAY - 3 * DAY
    site.rows("""UPDATE subjects SET settings = '{"patterns.min_points": "many"}' WHERE name = 'north'""")
    (site.home / "drop/bad.csv").write_text("no table here\n")
    (site.home / "drop/pmu").mkdir()
    simulated(5, start=day_start(day, "UTC")).to_csv(site.home / "drop/pmu/dropped.csv", index=False)
    run = airflow.trigger(day=str(day))
    assert airflow.outcome(run) == "failed"
    units = {
        (job, subject): status for job, subject, _, status, _ in results(site, f"as_of = '{day}'")["units"]
    }
    assert units.pop(("load-patterns", "north")) == "failed"
    assert "failed" not in units.values()
    assert (
        units["pseudo-pmu", "grid"] == units["forecast", "north"] == units["pmu-clusters", "dropped"] == "ok"
    )
    site.cli("notify")
    assert [len(webhook.alerts(kind)) for kind in ("failed_run", "failed_unit", "failed_file")] == [1, 1, 1]


def test_while_the_night_fills_every_slot_intraday_goes_on_and_other_tasks_wait_safely(airflow, webhook):
    site, day = airflow.site, YESTERDAY - 4 * DAY
    site.rows("UPDATE subjects SET settings = '{}' WHERE name = 'north'")
    waiting = (
        "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'"
    )
    with held_unit(site, "quality", "east", day), held_unit(site, "quality", "north", day):
        held = airflow.trigger(day=str(day))
        wait_for(lambda: site.value(waiting) == 2)
        later = airflow.trigger("gridnight_maintenance")
        assert airflow.outcome(airflow.trigger("gridnight_intraday")) == "success"
        assert list(airflow.tasks(held).state).count("running") == 2
        # Only a queued task can time out unstarted.
        assert set(airflow.tasks(later).state.dropna()) == {"scheduled"}
        airflow.call("PATCH", f"dags/gridnight_nightly/dagRuns/{held}", state="failed")
        assert airflow.outcome(later) == "success"
    # The night's last task never ran, and yet its failure is heard of.
    assert wait_for(lambda: [alert for alert in webhook.alerts("failed_run") if held in alert["message"]], 60)


def test_a_scheduled_run_waits_for_its_hour(airflow, webhook):
    ((run, *_),) = airflow.finished("scheduled")
    configure(airflow.site, webhook, nightly_at="23:59:59")
    cleared = {"dag_run_id": run, "task_ids": ["wait_for_hour"], "dry_run": False, "only_failed": False}
    airflow.call("POST", "dags/gridnight_nightly/clearTaskInstances", **cleared)
    query = """
        SELECT max(reschedule_date) FROM airflow.task_reschedule JOIN airflow.task_instance task ON task.id = ti_id
        WHERE run_id = %s
    """
    wakes = wait_for(lambda: airflow.site.value(query, run))
    assert wakes.astimezone(ZoneInfo(ZONE)).strftime("%F %T") == f"{YESTERDAY + DAY} 23:59:59"


def test_a_part_that_dies_is_started_again(airflow):
    def parsers():
        parts = psutil.Process(airflow.process.pid).children()
        with suppress(psutil.NoSuchProcess):
            return [part for part in parts if "dag-processor" in part.cmdline()]
        return []

    (first,) = parsers()
    first.kill()
    assert wait_for(lambda: [part for part in parsers() if part.pid != first.pid], 60)


def test_it_stops_cleanly_and_can_forget_old_runs(airflow):
    members = family(airflow.process)
    assert airflow.stop() == 0
    assert not [
        member for member in psutil.wait_procs(members, 5)[1] if member.status() != psutil.STATUS_ZOMBIE
    ]
    airflow.site.cli("airflow", *forget_runs(datetime.now(UTC)))
    assert airflow.site.value("SELECT count(*) FROM airflow.dag_run WHERE run_type <> 'scheduled'") == 0


@pytest.fixture
def broker(tmp_path):
    program = shutil.which("redis-server", path=TOOLS_PATH)
    assert program, "redis-server is missing. Run scripts/test-tools.sh."
    port = free_port()
    options = ["--bind", "127.0.0.1", "--port", str(port), "--requirepass", "for-tests", "--save", ""]
    redis = subprocess.Popen([program, *options], cwd=tmp_path, stdout=subprocess.DEVNULL)
    yield f"redis://:for-tests@127.0.0.1:{port}/0"
    kill_family(redis)


def test_celery_completes_the_night_after_one_of_two_workers_is_killed(
    airflow, by_hand, new_site, webhook, broker, tmp_path
):
    """Also as at a site with an Airflow of its own: one small DAG file, and a Connection to another database."""
    kill_family(airflow.process)
    home, data = airflow.site, filled(new_site(), webhook)
    (tmp_path / "gridnight.py").write_text(
        "from analytics.operations.dag_files import airflow_dags\n\nglobals().update(airflow_dags())\n"
    )
    env = BRISK | {
        "GRIDNIGHT_SCHEDULE__BROKER_URL": broker,
        "GRIDNIGHT_SCHEDULE__PARALLELISM": "2",
        "GRIDNIGHT_WORKERS": "1",
        "AIRFLOW__CORE__DAGS_FOLDER": str(tmp_path),
        "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "15",
        "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT_DETECTION_INTERVAL": "1",
    }
    with ExitStack() as stack:
        celery, workers = stack.enter_context(Airflow(home, env)), []
        for _ in range(2):
            workers.append(start(home, "worker", "--scheduler", celery.address, env=env))
            stack.callback(kill_family, workers[-1])
        parts = conninfo_to_dict(data.database.url)
        login = {"login": parts["user"], "password": parts["password"], "schema": parts["dbname"]}
        place = {"host": parts["host"], "port": int(parts["port"])}
        celery.call("POST", "connections", connection_id="gridnight", conn_type="postgres", **place, **login)
        wait_for(
            lambda: home.value(
                "SELECT fileloc LIKE '%%/gridnight.py' FROM airflow.dag WHERE dag_id = 'gridnight_nightly'"
            )
        )
        with held_unit(data, "forecast", "east", YESTERDAY) as blocked:
            run = celery.trigger(day=str(YESTERDAY))
            port = blocked()
            # Not the spare ones that the first Airflow left in PgBouncer.
            in_use = "SELECT datname, count(*) FROM pg_stat_activity WHERE query <> 'DISCARD ALL' GROUP BY 1"
            connections = dict(home.rows(in_use))
            step = celery.trigger("gridnight_intraday")
            kill_family(next(w for w in workers if any(found.laddr.port == port for found in sockets_of(w))))
        assert (celery.outcome(run), celery.outcome(step)) == ("success", "success")
        assert (
            home.value("SELECT queue FROM airflow.task_instance WHERE run_id = %s", step)
            == "gridnight_intraday"
        )
        assert celery.tasks(run).query("task_id == 'analyses'").try_number.max() == 2
    assert results(data) == results(by_hand, f"as_of = '{YESTERDAY}'")
    # One for each of the two slots, one for a scheduled intraday step, and the test's own.
    assert connections[parts["dbname"]] <= 2 + 1 + 1
    assert connections[conninfo_to_dict(home.database.url)["dbname"]] <= 20
