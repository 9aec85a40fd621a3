"""Keep the schema in step with the code: Alembic revisions for tables, then the files in sql/."""

import hashlib
import logging
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import psycopg

from analytics import __version__
from analytics.bundled import bundled
from analytics.errors import DatabaseError
from analytics.settings import Settings
from analytics.store.database import Connection, Database, fetch_value, locate_database

if TYPE_CHECKING:
    import sqlalchemy

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SchemaState:
    """All None in an empty database. `release` and `checksum` are those of the last sql/ applied."""

    revision: str | None = None
    release: str | None = None
    checksum: str | None = None

    @property
    def is_current(self) -> bool:
        return (self.revision, self.checksum) == (revisions()[-1], _checksum())

    @property
    def is_newer(self) -> bool:
        return self.revision not in (None, *revisions()) or _numbers(self.release or "0") > _numbers(
            __version__
        )


def open_database(settings: Settings) -> Database:
    """The database, ready for use.

    The embedded one and an empty one are brought up to date. A shared server waits for
    `gridnight db upgrade`, since other machines may still run the older release.
    """
    database = locate_database(settings)
    with database.connect() as connection:
        state = schema_state(connection)
    _refuse_newer(state, database)
    if not state.is_current:
        if settings.database_url and state.revision:
            raise DatabaseError(
                f"The database at {database.address} was set up by an older release. Run `gridnight db upgrade`."
            )
        upgrade(database)
    return database


def revisions() -> list[str]:
    return sorted(
        path.name.partition("_")[0] for path in (bundled("migrations") / "versions").glob("[0-9]*.py")
    )


def schema_state(connection: Connection) -> SchemaState:
    if not fetch_value(connection, "SELECT to_regclass('gridnight.applied_sql')"):
        return SchemaState()
    row = connection.execute(
        "SELECT version_num, release, checksum FROM alembic_version LEFT JOIN applied_sql ON true"
    ).fetchone()
    return SchemaState(*row or ())


def upgrade(database: Database) -> None:
    """Bring the schema up to date in one transaction."""
    with database.connect() as connection:
        connection.execute("SELECT pg_advisory_lock(hashtextextended('gridnight schema', 0))")
        state = schema_state(connection)
        _refuse_newer(state, database)
        if state.is_current:
            return
        log.info("Setting up the schema in %s", database.address)
        _create_extension(connection, database)
        with migrating(connection) as transaction:
            connection.execute("CREATE SCHEMA IF NOT EXISTS gridnight; CREATE SCHEMA IF NOT EXISTS bi")
            migrate(transaction, "head")
            for path in _sql_files():
                connection.execute(path.read_bytes())
            connection.execute("DELETE FROM applied_sql")
            connection.execute("INSERT INTO applied_sql VALUES (%s, %s)", [__version__, _checksum()])


def migrating(connection: Connection) -> AbstractContextManager["sqlalchemy.Connection"]:
    """A transaction on this connection, in the form that Alembic needs."""
    import sqlalchemy

    connection.autocommit = False
    return sqlalchemy.create_engine("postgresql+psycopg://", creator=lambda: connection).begin()


def migrate(transaction: "sqlalchemy.Connection", revision: str) -> None:
    """Apply the Alembic revisions up to `revision`."""
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": transaction})
    config.set_main_option("script_location", str(bundled("migrations")).replace("%", "%%"))
    command.upgrade(config, revision)


def _create_extension(connection: Connection, database: Database) -> None:
    try:
        connection.execute("CREATE EXTENSION IF NOT EXISTS timescaledb SCHEMA public")
    except psycopg.Error as error:
        raise DatabaseError(
            f"TimescaleDB cannot be enabled in {database.address}: {str(error).splitlines()[0]}. "
            "Have an administrator install it and run `CREATE EXTENSION timescaledb` there."
        ) from None


def _refuse_newer(state: SchemaState, database: Database) -> None:
    if state.is_newer:
        raise DatabaseError(
            f"The database at {database.address} has schema {state.revision} of release {state.release}, newer "
            f"than this release ({__version__}, schema {revisions()[-1]}) knows. Upgrade Gridnight on this machine."
        )


def _sql_files() -> list[Path]:
    root = bundled("sql")
    return [*sorted(root.glob("functions/*.sql")), *sorted(root.glob("views/*.sql")), root / "roles.sql"]


def _checksum() -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in _sql_files())).hexdigest()


def _numbers(release: str) -> list[int]:
    return [int(part) for part in release.split(".") if part.isdigit()]
