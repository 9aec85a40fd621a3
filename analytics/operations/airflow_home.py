"""The configuration and the secrets of the Airflow that Gridnight runs."""

import base64
import json
import os
import secrets
import socket
import sys
from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn
from urllib.parse import urlsplit

import analytics
from analytics.bundled import bundled
from analytics.errors import UsageError
from analytics.files import file_lock, written_whole
from analytics.operations.proxies import proxy_exceptions
from analytics.settings import Settings, settings_file
from analytics.store.airflow_metadata import metadata_url
from analytics.store.database import Database

AIRFLOW = (sys.executable, "-P", "-m", "airflow")
INTRADAY_POOL = "gridnight_intraday"


class AirflowHome:
    """The folder `airflow` in the home. It shares nothing with another Airflow on the machine."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings, self.database = settings, database
        self.folder = settings.home / "airflow"
        self.logs, self.password_file = self.folder / "logs", self.folder / "passwords.json"
        for folder in (settings.home, self.folder, self.logs):
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)

    @cached_property
    def _secrets(self) -> dict[str, str]:
        path = self.folder / "secrets.json"
        with file_lock(self.folder / "secrets.lock"):
            if not path.exists():
                made = {
                    name: secrets.token_hex(size)
                    for name, size in (("password", 12), ("api", 32), ("jwt", 64))
                }
                _write_private(path, made | {"fernet": base64.urlsafe_b64encode(os.urandom(32)).decode()})
        return dict(json.loads(path.read_text()))

    @property
    def password(self) -> str:
        chosen = self.settings.schedule.password
        return chosen.get_secret_value() if chosen else self._secrets["password"]

    def save_password(self) -> None:
        _write_private(self.password_file, {"admin": self.password})

    def environment(self, address: str = "http://127.0.0.1:8080") -> dict[str, str]:
        """The caller's AIRFLOW__ variables outweigh the tuning, but not what keeps this Airflow apart and safe."""
        tuning = {
            "core__dags_folder": bundled("dags"),
            "core__parallelism": self.settings.parallelism + 1,  # all the pools' slots
            # With Celery, a task may still queue behind a whole other task, if workers are missing.
            "scheduler__task_queued_timeout": (self.settings.schedule.timeout_hours + 1) * 3600,
            "database__sql_alchemy_pool_size": 3,
            "database__sql_alchemy_max_overflow": 5,
            "dag_processor__parsing_processes": 1,
            "dag_processor__min_file_process_interval": 300,
            "dag_processor__dag_file_processor_timeout": 240,
            "core__dagbag_import_timeout": 180,
            "workers__execution_api_timeout": 30,
            "workers__max_failed_heartbeats": 20,
            "celery__worker_concurrency": self.settings.workers,
            "celery__sync_parallelism": 1,
            "celery__operation_timeout": 20,
            "logging__colored_console_log": False,
            "logging__namespace_levels": "http.access=warning",
        }
        fixed = {
            "core__executor": "CeleryExecutor" if self.settings.schedule.broker_url else "LocalExecutor",
            "core__load_examples": False,
            "core__dags_are_paused_at_creation": False,
            "core__auth_manager": "airflow.api_fastapi.auth.managers.simple.simple_auth_manager.SimpleAuthManager",
            "core__simple_auth_manager_users": "admin:admin",
            "core__simple_auth_manager_all_admins": False,
            "core__simple_auth_manager_passwords_file": self.password_file,
            "core__fernet_key": self._secrets["fernet"],
            "core__execution_api_server_url": f"{address.rstrip('/')}/execution/",
            "api__secret_key": self._secrets["api"],
            "api_auth__jwt_secret": self._secrets["jwt"],
            "database__sql_alchemy_conn": metadata_url(self.database, "psycopg"),
            "database__sql_alchemy_conn_async": metadata_url(self.database, "psycopg_async"),
            **self._celery(),
        }
        direct = proxy_exceptions(urlsplit(address).hostname or "")
        return _variables(tuning) | dict(os.environ) | _variables(fixed) | direct | self._for_tasks()

    @property
    def pool_slots(self) -> dict[str, int]:
        """A task may wait for a pool without end, but fails if it queues for a worker."""
        return {"default_pool": self.settings.parallelism, INTRADAY_POOL: 1}

    def pools_file(self) -> Path:
        """For `airflow pools import`."""
        note = "Set by `gridnight scheduler` as it starts"
        pools = {name: {"slots": slots, "description": note} for name, slots in self.pool_slots.items()}
        _write_private(path := self.folder / "pools.json", pools)
        return path

    def _celery(self) -> dict[str, object]:
        if not (broker := self.settings.schedule.broker_url):
            return {}
        if not find_spec("celery"):
            raise UsageError(
                "schedule.broker_url is set, but Celery is missing. Install Gridnight's extra `celery`."
            )
        return {
            "celery__broker_url": broker.get_secret_value(),
            "celery__result_backend": f"db+{metadata_url(self.database, 'psycopg')}",
            # Redis hands a task out again after this long, so it must outlast the longest.
            "celery_broker_transport_options__visibility_timeout": int(
                self.settings.schedule.timeout_hours + 2
            )
            * 3600,
        }

    def _for_tasks(self) -> dict[str, str]:
        """Tasks must find the same code, settings and database, whatever folder they run in."""
        search_path = [str(Path(analytics.__file__).parent.parent), os.environ.get("PYTHONPATH")]
        search_path.insert(0, str(bundled("dags") / "config"))
        found = {
            "AIRFLOW_HOME": str(self.folder),
            "AIRFLOW_CONFIG": str(self.folder / "airflow.cfg"),
            "GRIDNIGHT_HOME": str(self.settings.home),
            "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
            "PYTHONDONTWRITEBYTECODE": "",
            "GRIDNIGHT_DATABASE_URL": self.database.url,
            "GRIDNIGHT_SCHEDULE__INTRADAY_POOL": INTRADAY_POOL,
        }
        return found | ({"GRIDNIGHT_CONFIG": str(path)} if (path := settings_file()) else {})

    def become(self, arguments: Sequence[str], environment: dict[str, str] | None = None) -> NoReturn:
        """Replace this process with an Airflow command."""
        os.execve(AIRFLOW[0], [*AIRFLOW, *arguments], environment or self.environment())

    def become_worker(self, address: str) -> NoReturn:
        if not self.settings.schedule.broker_url:
            raise UsageError("A worker needs a broker. Set schedule.broker_url here and for the scheduler.")
        self.become(self.worker_command(), self.environment(address))

    def worker_command(self) -> list[str]:
        name = f"gridnight-{os.getpid()}@{socket.gethostname()}"
        # Airflow refuses to start beside a pid file, even one that a killed worker of another container left.
        pid_file = self.folder / f"worker-{secrets.token_hex(4)}.pid"
        return ["celery", "worker", "--skip-serve-logs", "--celery-hostname", name, "--pid", str(pid_file)]


def _variables(options: dict[str, object]) -> dict[str, str]:
    return {f"AIRFLOW__{name.upper()}": str(value) for name, value in options.items()}


def _write_private(path: Path, content: Mapping[str, object]) -> None:
    with written_whole(path, private=True) as file:
        file.write(json.dumps(content).encode() + b"\n")
