"""Reach the database: the one that the settings name, or else the embedded one."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from analytics.errors import DatabaseError, UsageError
from analytics.settings import Settings

Connection = psycopg.Connection[tuple[Any, ...]]
ConnectionLost = psycopg.OperationalError

# An administrator may have put TimescaleDB in a schema of its own.
_SESSION = """
    SET timezone = 'UTC'; SET jit = off;
    SELECT set_config('search_path', concat_ws(', ', 'gridnight, public', (
        SELECT extnamespace::regnamespace::text FROM pg_extension
        WHERE extname = 'timescaledb' AND extnamespace::regnamespace::text <> 'public'
    )), false)
"""


@dataclass(frozen=True)
class Database:
    url: str = field(repr=False)
    lock_wait_seconds: float = field(default=30, compare=False)

    def __post_init__(self) -> None:
        # SQLAlchemy-style URLs name a driver, which libpq does not know.
        object.__setattr__(self, "url", re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", self.url))
        try:
            conninfo_to_dict(self.url)
        except psycopg.ProgrammingError:
            raise UsageError(
                "GRIDNIGHT_DATABASE_URL is not a PostgreSQL URL. Write it as "
                "postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with special characters percent-encoded."
            ) from None

    @property
    def address(self) -> str:
        """Host, port and database, safe to print."""
        parts = conninfo_to_dict(self.url)
        return f"{parts.get('host', 'localhost')}:{parts.get('port', 5432)}/{parts.get('dbname', '')}"

    def open(self) -> Connection:
        """A connection in autocommit mode, for the caller to close."""
        options: dict[str, Any] = {"connect_timeout": 15, "application_name": "gridnight"}
        options |= conninfo_to_dict(self.url)
        try:
            connection = psycopg.connect(autocommit=True, **options)
        except psycopg.OperationalError as error:
            cause = str(error).splitlines()[0]
            raise DatabaseError(
                f"The database at {self.address} cannot be reached: {cause}. "
                "Check that it runs, and check GRIDNIGHT_DATABASE_URL."
            ) from None
        connection.execute(_SESSION)
        return connection

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """A connection in autocommit mode. Trouble with the server becomes a DatabaseError."""
        try:
            with self.open() as connection:
                yield connection
        except psycopg.errors.InsufficientPrivilege as error:
            raise DatabaseError(
                f"The database at {self.address} refused: {error.diag.message_primary}. "
                "Connect as a role that may do this."
            ) from None
        except psycopg.OperationalError as error:
            raise DatabaseError(
                f"The database at {self.address} failed: {str(error).splitlines()[0]}. "
                "Nothing was half written: mend the cause and run the command again."
            ) from error

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """A read-only connection on which every query sees one state of the store, whatever runs meanwhile."""
        with self.connect() as connection, connection.transaction():
            connection.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield connection


def url_from_parts(*, extra: Mapping[str, Any], **parts: Any) -> str:
    """A connection string from libpq's keywords. Of `extra`, only the TLS ones count."""
    tls = {key: value for key, value in extra.items() if key.startswith("ssl")}
    return make_conninfo(**{key: value for key, value in (parts | tls).items() if value})


def locate_database(settings: Settings) -> Database:
    """The database as it is, after starting the embedded server if that is the one in use."""
    if settings.database_url:
        return Database(settings.database_url.get_secret_value(), settings.lock_wait_seconds)
    from analytics.store.embedded.server import EmbeddedServer

    server = EmbeddedServer(settings)
    server.start()
    return Database(server.url(), settings.lock_wait_seconds)


def fetch_value(connection: Connection, query: Any, parameters: Any = None) -> Any:
    """The first column of the first row, or None."""
    row = connection.execute(query, parameters).fetchone()
    return row[0] if row else None
