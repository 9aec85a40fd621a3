"""Start and stop the embedded server, whose state lives in the home folder."""

import json
import logging
import os
import pwd
import secrets
import shutil
import socket
import subprocess
import time
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import psutil
import psycopg
from psycopg import sql

from analytics.errors import DatabaseError
from analytics.files import file_lock, written_whole
from analytics.settings import Settings
from analytics.store.embedded.orphans import end_orphans, processes_in
from analytics.store.embedded.programs import find_programs
from analytics.store.readers import confine_readers

log = logging.getLogger(__name__)

OWNER = DATABASE = "gridnight"
ADMIN = "postgres"
_FIRST_PORT, _PORTS = 15432, 4000
_WAIT_SECONDS = 300
_CONFIGURATION = """
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
shared_preload_libraries = 'timescaledb'
timescaledb.max_background_workers = 0
timescaledb.telemetry_level = off
timezone = 'UTC'
jit = off
shared_buffers = 512MB
work_mem = 32MB
maintenance_work_mem = 256MB
max_wal_size = 4GB
max_locks_per_transaction = 512
random_page_cost = 1.1
dynamic_shared_memory_type = sysv
log_min_error_statement = panic
log_checkpoints = off
"""


class EmbeddedServer:
    """Listens on loopback only, behind generated passwords."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.home = settings.home
        self.data = self.home / "postgres"
        self._state_file = self.home / "server.json"

    @cached_property
    def programs(self) -> Path:
        version = self.data / "PG_VERSION"
        return find_programs(self._settings, version.read_text().strip() if version.exists() else None)

    def url(self, database: str = DATABASE, user: str = OWNER) -> str:
        state = self._state()
        return f"postgresql://{user}:{state['passwords'][user]}@127.0.0.1:{state['port']}/{database}"

    def pid(self) -> int | None:
        """The server's process id, if it runs."""
        try:
            process = psutil.Process(int(self._pid_file()[0]))
            if process.name() != "postgres" or process.status() == psutil.STATUS_ZOMBIE:
                return None
            # After a reboot, or in a copied home, the id may belong to another server.
            return process.pid if Path(process.cwd()).samefile(self.data) else None
        except psutil.AccessDenied as denied:
            return denied.pid
        except (IndexError, ValueError, OSError, psutil.Error):
            return None

    def start(self) -> None:
        """Start the server unless it runs. Safe to call from several processes at once."""
        self.home.mkdir(parents=True, exist_ok=True, mode=0o700)
        with file_lock(self.home / "server.lock"):
            if not self.data.exists():
                self._initialise()
            if not self._wait_until_settled():
                self._launch()
            if not self._state().get("provisioned"):
                self._create_owner()
                self.create_database(DATABASE)
                self._save_state(provisioned=True, confined=True)
            elif not self._state().get("confined"):  # a home of release 0.1.0
                self.create_database(DATABASE)
                self._save_state(confined=True)

    def stop(self) -> bool:
        """Stop the server, and return whether it was running."""
        if not self.pid() and not processes_in(self.data):
            return False
        with file_lock(self.home / "server.lock"):
            if self.pid():
                self._run("pg_ctl", "stop", "--mode=fast", f"--timeout={_WAIT_SECONDS}")
            else:
                end_orphans(self.data)
        return True

    def create_database(self, name: str, template: str = "template0") -> None:
        """Create a database for the owner role, with TimescaleDB, unless it exists."""
        with psycopg.connect(self.url("postgres", ADMIN), autocommit=True) as admin:
            if not admin.execute("SELECT 1 FROM pg_database WHERE datname = %s", [name]).fetchone():
                names = map(sql.Identifier, (name, OWNER, template))
                admin.execute(sql.SQL("CREATE DATABASE {} OWNER {} TEMPLATE {}").format(*names))
        with psycopg.connect(self.url(name, ADMIN), autocommit=True) as admin:
            admin.execute("CREATE EXTENSION IF NOT EXISTS timescaledb")
            confine_readers(admin)

    def _create_owner(self) -> None:
        with psycopg.connect(self.url("postgres", ADMIN), autocommit=True) as admin:
            if not admin.execute("SELECT 1 FROM pg_roles WHERE rolname = %s", [OWNER]).fetchone():
                statement = sql.SQL("CREATE ROLE {} LOGIN CREATEROLE PASSWORD {}")
                admin.execute(statement.format(sql.Identifier(OWNER), self._state()["passwords"][OWNER]))

    def _initialise(self) -> None:
        passwords = {user: secrets.token_hex(20) for user in (ADMIN, OWNER)}
        port = _FIRST_PORT + zlib.crc32(bytes(self.home)) % _PORTS
        self._save_state(passwords=passwords, port=port, provisioned=False)
        # Built aside and renamed, so that an interrupted first start leaves no half-made server.
        staging = self.home / "postgres.new"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir(mode=0o700)
        read_end, write_end = os.pipe()
        os.write(write_end, passwords[ADMIN].encode())
        os.close(write_end)
        if account := _server_account():
            os.fchown(read_end, account.pw_uid, account.pw_gid)
        with os.fdopen(read_end) as password:
            options = ("--auth=scram-sha-256", "--pwfile=/dev/stdin", "--locale=C", "--encoding=UTF8")
            self._run(
                "initdb",
                f"--username={ADMIN}",
                *options,
                *self._unicode_options(),
                data=staging,
                stdin=password,
            )
        with (staging / "postgresql.conf").open("a") as file:
            file.write(_CONFIGURATION)
        staging.rename(self.data)

    def _unicode_options(self) -> tuple[str, ...]:
        """From version 17, upper() and ILIKE know all of Unicode without the host's locales."""
        usage = subprocess.run([self.programs / "initdb", "--help"], capture_output=True, text=True).stdout
        return (
            ("--locale-provider=builtin", "--builtin-locale=C.UTF-8") if "--builtin-locale" in usage else ()
        )

    def _launch(self) -> None:
        end_orphans(self.data)
        (self.data / "postmaster.pid").unlink(missing_ok=True)
        for attempts_left in (2, 1, 0):
            port = _free_port(self._state()["port"])
            self._save_state(port=port)
            try:
                self._run(
                    "pg_ctl", "start", f"--timeout={_WAIT_SECONDS}", "--log=server.log", "-o", f"-p {port}"
                )
            except DatabaseError:
                # Another home may have taken the port.
                if not attempts_left:
                    raise
                time.sleep(1)
            else:
                log.info(
                    "Started the embedded database on 127.0.0.1:%s, with its data in %s", port, self.home
                )
                return

    def _wait_until_settled(self) -> bool:
        """Wait out a start or a stop that is under way, and return whether the server then runs."""
        deadline = time.monotonic() + _WAIT_SECONDS
        while self.pid():
            if "ready" in self._pid_file()[7:8] or time.monotonic() > deadline:
                return True
            time.sleep(0.05)
        return False

    def _pid_file(self) -> list[str]:
        try:
            return [line.strip() for line in (self.data / "postmaster.pid").read_text().splitlines()]
        except FileNotFoundError:
            return []

    def _state(self) -> dict[str, Any]:
        try:
            return json.loads(self._state_file.read_text())
        except (OSError, ValueError) as error:
            raise DatabaseError(
                f"{self._state_file} holds the server's port and passwords, and cannot be read: {error}. "
                "Restore it, or run the command as the user who owns this home."
            ) from None

    def _save_state(self, **changes: Any) -> None:
        state = (self._state() if self._state_file.exists() else {}) | changes
        with written_whole(self._state_file, private=True) as file:
            file.write(json.dumps(state).encode())

    def _run(
        self, program: str, *arguments: str, data: Path | None = None, stdin: Any = subprocess.DEVNULL
    ) -> None:
        data = data or self.data
        identity: dict[str, Any] = {}
        if account := _server_account():
            _hand_over(data, account)
            identity = {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
        # The server's account may not pass through the folders above the home, such as /root.
        # It enters the data folder before it gives up root, and names it by that.
        pgdata = "/proc/self/cwd" if account else str(data)
        command = [str(self.programs / program), *arguments]
        try:
            done = subprocess.run(
                command,
                cwd=data,
                env={"PATH": os.defpath, "LC_ALL": "C", "PGDATA": pgdata},
                stdin=stdin,
                capture_output=True,
                text=True,
                start_new_session=True,
                **identity,
            )
        except PermissionError:
            raise DatabaseError(
                f"The server's account may not run {command[0]}. Set GRIDNIGHT_CACHE_DIR to a folder all can read."
            ) from None
        if done.returncode:
            server_log = data / "server.log"
            tail = server_log.read_text(errors="replace")[-800:] if server_log.exists() else ""
            raise DatabaseError(f"{program} failed in {data}:\n{done.stderr}{tail}".strip())


def _server_account() -> pwd.struct_passwd | None:
    """PostgreSQL refuses to run as root."""
    return pwd.getpwnam("nobody") if os.geteuid() == 0 else None


def _hand_over(folder: Path, account: pwd.struct_passwd) -> None:
    if folder.stat().st_uid != account.pw_uid:
        for path in [*folder.rglob("*"), folder]:
            os.chown(path, account.pw_uid, account.pw_gid, follow_symlinks=False)


def _free_port(preferred: int) -> int:
    for port in range(preferred, preferred + _PORTS):
        with socket.socket() as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
            return port
    raise DatabaseError(f"No loopback port from {preferred} on is free. Stop some servers.")
