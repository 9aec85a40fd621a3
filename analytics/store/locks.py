"""Waits for locks that say who is in the way, and that end."""

import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import psycopg
from psycopg import sql
from psycopg.errors import DeadlockDetected, LockNotAvailable
from psycopg.pq import TransactionStatus

from analytics.errors import DatabaseError
from analytics.store.database import Connection, Database, fetch_value

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
# Below PostgreSQL's deadlock_timeout, so that we give way before another session is made to.
_ATTEMPT_SECONDS = 0.9
# Unprivileged roles see only the first three details of another role's session.
_BLOCKERS = """
    SELECT pid, format('session %%s (%%s)', pid, concat_ws(', ', 'user ' || usename,
        'program ' || nullif(application_name, ''), 'from ' || host(client_addr),
        'in a transaction since ' || to_char(xact_start, 'YYYY-MM-DD HH24:MI:SS "UTC"')))
    FROM pg_stat_activity WHERE pid = ANY (pg_blocking_pids(%s)) ORDER BY pid
"""


class _Watcher(threading.Thread):
    """Looks, from a connection of its own, at who blocks a session. Quick work ends before it connects."""

    def __init__(self, database: Database, pid: int) -> None:
        super().__init__(daemon=True)
        self._database, self._pid = database, pid
        self.finished = threading.Event()
        self.blockers: dict[int, str] = {}

    def run(self) -> None:
        if self.finished.wait(_POLL_SECONDS):
            return
        announced: set[int] = set()
        with suppress(DatabaseError, psycopg.Error), self._database.open() as connection:
            while not self.finished.is_set():
                found: dict[int, str] = dict(connection.execute(_BLOCKERS, [self._pid]))
                for pid in found.keys() & self.blockers.keys() - announced:
                    log.warning("Waiting for %s", found[pid])
                    announced.add(pid)
                self.blockers = found or self.blockers
                self.finished.wait(_POLL_SECONDS)


@contextmanager
def limited_waits(database: Database, connection: Connection) -> Iterator[None]:
    """In this block, a wait for any lock names the blocker, and fails after `database.lock_wait_seconds`."""
    seconds = database.lock_wait_seconds
    query = "SELECT pg_backend_pid(), set_config('lock_timeout', %s, false)"
    watcher = _Watcher(database, fetch_value(connection, query, [f"{seconds * 1000:.0f}"]))
    watcher.start()
    try:
        yield
    except (LockNotAvailable, DeadlockDetected) as error:
        if not watcher.blockers and isinstance(error, DeadlockDetected):
            raise
        blockers = " and ".join(watcher.blockers.values()) or "another session"
        raise DatabaseError(
            f"The database at {database.address} is locked by {blockers}. Nothing was changed, after a wait "
            f"of {seconds:g} s. Let that transaction finish or close its program, and run the command again."
        ) from None
    finally:
        watcher.finished.set()
        watcher.join(_POLL_SECONDS)
        if connection.info.transaction_status in (TransactionStatus.IDLE, TransactionStatus.INTRANS):
            connection.execute("RESET lock_timeout")


def lock_tables(database: Database, connection: Connection, schemas: Sequence[str], *, first: str) -> None:
    """In a transaction, run `first`, which takes an advisory lock, and then take these schemas' tables alone.

    Every query queues behind a session that waits for such a lock. So this tries briefly, lets go, and tries again.
    """
    deadline = time.monotonic() + database.lock_wait_seconds
    limit = fetch_value(connection, "SHOW lock_timeout")
    while True:
        try:
            with connection.transaction():
                connection.execute(f"SET LOCAL lock_timeout = {_ATTEMPT_SECONDS * 1000:.0f}; {first}")
                if tables := _owned_tables(connection, schemas):
                    connection.execute(sql.SQL("LOCK TABLE {}").format(sql.SQL(", ").join(tables)))
                connection.execute("SELECT set_config('lock_timeout', %s, true)", [limit])
            return
        except (LockNotAvailable, DeadlockDetected):
            if time.monotonic() + _ATTEMPT_SECONDS > deadline:
                raise
            time.sleep(_ATTEMPT_SECONDS)


def _owned_tables(connection: Connection, schemas: Sequence[str]) -> list[sql.Composable]:
    """`alembic_version` comes first: a backup and every command's start wait there."""
    query = """
        SELECT schemaname, tablename FROM pg_tables
        WHERE schemaname = ANY (%s) AND pg_has_role(tableowner, 'USAGE')
        ORDER BY tablename <> 'alembic_version', 1, 2
    """
    return [
        sql.SQL("ONLY {}").format(sql.Identifier(*row)) for row in connection.execute(query, [list(schemas)])
    ]
