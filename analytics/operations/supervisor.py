"""Start Airflow's parts, keep them running, and stop them."""

import ctypes
import fcntl
import http.client
import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path

import psutil

from analytics.errors import DatabaseError, GridnightError, UsageError
from analytics.operations.airflow_home import AIRFLOW, INTRADAY_POOL, AirflowHome
from analytics.operations.alerts import FailedRunWatch, WebhookError
from analytics.store.airflow_metadata import (
    create_schema,
    import_errors,
    is_parsed,
    needs_migration,
    note_migration,
    pool_slots,
)
from analytics.store.embedded.server import EmbeddedServer
from analytics.store.pooling import shared_sessions_problem

log = logging.getLogger(__name__)

START_SECONDS, STOP_SECONDS, RESTART_SECONDS = 600, 20, 10
HISTORY_KEPT = timedelta(days=60)
MAX_LOG_BYTES = 20_000_000
_PR_SET_PDEATHSIG = 1


class _Part:
    """One Airflow command, with its output in a log file of its own."""

    def __init__(self, home: AirflowHome, environment: dict[str, str], *arguments: str) -> None:
        self.name, self._arguments, self._environment = arguments[0], arguments, environment
        self.log_file = home.logs / f"{self.name}.log"
        self.start()

    def start(self) -> None:
        self.started = time.monotonic()
        with self.log_file.open("ab") as output:
            self.process = subprocess.Popen(
                [*AIRFLOW, *self._arguments],
                env=self._environment,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
                preexec_fn=_end_with_parent,
            )

    def keep_running(self) -> None:
        if self.process.poll() is not None and time.monotonic() - self.started > RESTART_SECONDS:
            log.warning("Airflow's %s ended. Starting it again; see %s", self.name, self.log_file)
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)  # what it left behind may hold the port
            self.start()
        if self.log_file.exists() and self.log_file.stat().st_size > MAX_LOG_BYTES:
            shutil.copyfile(self.log_file, self.log_file.with_suffix(".log.1"))
            os.truncate(self.log_file, 0)

    def failure(self) -> GridnightError:
        return GridnightError(
            f"Airflow's {self.name} did not start. The cause is at the end of {self.log_file}."
        )


def _end_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def run_scheduler(home: AirflowHome, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Returns after SIGINT, SIGTERM or SIGHUP. `announce` gets the address once Airflow answers."""
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN or number != signal.SIGHUP:  # nohup keeps its meaning
            signal.signal(number, lambda *_: stopping.set())
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    address = f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"
    environment = home.environment(address) | {"AIRFLOW__API__HOST": host, "AIRFLOW__API__PORT": str(port)}
    with _only_one(home), _stopped_at_exit() as parts:
        _check_free(host, port)
        home.save_password()
        if problem := shared_sessions_problem(home.database):
            raise DatabaseError(problem)
        create_schema(home.database)
        log.info("Starting Airflow")
        began = datetime.now(UTC)
        if needs_migration(home.database, release := f"Airflow {version('apache-airflow-core')}"):
            parts.append(migration := _Part(home, environment, "db", "migrate"))
            if not _wait(lambda: migration.process.poll() == 0, parts, stopping):
                return
            note_migration(home.database, release)
        parts[:] = [_Part(home, environment, name) for name in ("api-server", "dag-processor")]
        if not home.pool_slots.items() <= pool_slots(home.database).items():
            parts.append(pools := _Part(home, environment, "pools", "import", str(home.pools_file())))
            if not _wait(lambda: pools.process.poll() == 0, parts, stopping):
                return
            parts.remove(pools)
        # Tasks report to the API server, so the scheduler must not start any before that answers.
        if not _wait(lambda: _answers(reachable, port) and _has_dags(home, began), parts, stopping):
            return
        parts.append(_Part(home, environment, "scheduler", "--skip-serve-logs"))
        if home.settings.schedule.broker_url:
            own_slot = ("--queues", INTRADAY_POOL, "--concurrency", "1")
            parts.append(_Part(home, environment, *home.worker_command(), *own_slot))
        announce(address)
        _supervise(home, environment, parts, stopping)


@contextmanager
def _only_one(home: AirflowHome) -> Iterator[None]:
    with (home.folder / "scheduler.lock").open("a") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"A scheduler already runs for {home.settings.home}. Stop it first.") from None
        yield


def _check_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise UsageError(
            f"Airflow cannot listen on {host}:{port} ({cause}). Pass another --host or --port."
        ) from None


def _answers(host: str, port: int) -> bool:
    with (
        suppress(OSError, http.client.HTTPException),
        closing(http.client.HTTPConnection(host, port, 5)) as server,
    ):
        server.request("GET", "/api/v2/version")
        return server.getresponse().status == 200
    return False


def _has_dags(home: AirflowHome, began: datetime) -> bool:
    if errors := import_errors(home.database, began):
        raise GridnightError(f"Airflow cannot read {errors[0]}")
    return is_parsed(home.database, "gridnight_nightly")


def _wait(is_ready: Callable[[], bool], parts: list[_Part], stopping: threading.Event) -> bool:
    """False if asked to stop meanwhile."""
    deadline = time.monotonic() + START_SECONDS
    while not stopping.wait(0.3):
        ended = [part for part in parts if part.process.poll() is not None]
        if is_ready():
            return True
        if ended or time.monotonic() > deadline:
            raise (ended or parts)[-1].failure()
    return False


def _supervise(
    home: AirflowHome, environment: dict[str, str], parts: list[_Part], stopping: threading.Event
) -> None:
    services, next_tidy = list(parts), time.monotonic() + 3600
    failures = FailedRunWatch(home.database, home.settings)
    while not stopping.wait(2):
        try:
            _keep_database_running(home)
            for part in services:
                part.keep_running()
            failures.look()
            if time.monotonic() > next_tidy:
                next_tidy += 86_400
                before = datetime.now(UTC) - HISTORY_KEPT
                remove_old_logs(home.logs, before)
                parts[:] = [*services, _Part(home, environment, *forget_runs(before))]
        except (DatabaseError, WebhookError, OSError) as error:  # a full disk may be freed again
            log.warning("%s", error)
            stopping.wait(30)


def _keep_database_running(home: AirflowHome) -> None:
    if not home.settings.database_url and not (server := EmbeddedServer(home.settings)).pid():
        server.start()
        if server.url() != home.database.url:
            raise GridnightError(
                "The embedded database came back on another port. Start the scheduler again."
            )


def forget_runs(before: datetime) -> list[str]:
    """The Airflow command that clears its record of old runs."""
    options = ["--tables", "dag_run,job,log", "--skip-archive", "--yes"]
    return ["db", "clean", "--clean-before-timestamp", before.isoformat(), *options]


def remove_old_logs(folder: Path, before: datetime) -> None:
    """Task and parser logs, which Airflow keeps in subfolders and never removes."""
    for path in sorted(folder.glob("*/**/*"), reverse=True):
        if path.is_file() and path.stat().st_mtime < before.timestamp():
            path.unlink()
        elif path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
            path.rmdir()


@contextmanager
def _stopped_at_exit() -> Iterator[list[_Part]]:
    parts: list[_Part] = []
    try:
        yield parts
    finally:
        # The scheduler goes first, while its tasks can still report to the API server.
        for group in (parts[2:], parts[:2]):
            _stop([part.process for part in group if part.process.poll() is None])


def _stop(processes: list[subprocess.Popen[bytes]]) -> None:
    family = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            family += psutil.Process(process.pid).children(recursive=True)
        process.terminate()
    for process in processes:
        try:
            process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
    for child in family:
        with suppress(psutil.NoSuchProcess):
            child.kill()
