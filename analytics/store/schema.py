"""Keep the schema in step with the code: Alembic revisions for tables, then the files in sql/."""

import hashlib
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import psycopg
from psycopg import sql

from analytics import __version__
from analytics.bundled import bundled
from analytics.errors import DatabaseError
from analytics.settings import Settings
from analytics.store.database import Connection, Database, fetch_value, locate_database
from analytics.store.locks import limited_waits, lock_tables
from analytics.store.pooling import shared_sessions_problem

if TYPE_CHECKING:
    import sqlalchemy

log = logging.getLogger(__name__)

USERS_SCHEMA = "workspace"
SCRATCH_SCHEMA = "gridnight_scratch"
_OWN_SCHEMAS = ("gridnight", "bi", "load")
_SCHEMA_LOCK = "SELECT pg_advisory_xact_lock(hashtextextended('gridnight schema', 0))"
_PATH_IN_SQL_FILES = re.compile(rb"(search_path\s*(?:=|TO)\s*)gridnight,\s*public", re.IGNORECASE)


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
    state = read_state(database)
    if settings.database_url and (problem := shared_sessions_problem(database)):
        log.warning("%s", problem)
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


def read_state(database: Database) -> SchemaState:
    """Waits, within the limit, for a restore or an upgrade that is under way. A newer schema is refused."""
    with database.connect() as connection, limited_waits(database, connection):
        state = schema_state(connection)
    _refuse_newer(state, database)
    return state


def upgrade(database: Database) -> None:
    """Bring the schema up to date in one transaction."""
    if read_state(database).is_current:
        return
    with (
        database.connect() as connection,
        limited_waits(database, connection),
        migrating(connection) as transaction,
    ):
        connection.execute("SET LOCAL application_name = 'gridnight db upgrade'")
        lock_tables(database, connection, ["gridnight"], first=_SCHEMA_LOCK)
        state = schema_state(connection)
        _refuse_newer(state, database)
        if state.is_current:
            return
        log.info("Setting up the schema in %s", database.address)
        _create_extension(connection, database)
        for name in ("gridnight", "bi", USERS_SCHEMA):
            connection.execute(f"CREATE SCHEMA IF NOT EXISTS {name}")
        _migrate_around_users_tables(connection, transaction, state.revision)
        # The files name the usual search path. This session's also has TimescaleDB's schema, if that is another.
        search_path = fetch_value(connection, "SHOW search_path").encode()
        for path in _sql_files():
            connection.execute(
                _PATH_IN_SQL_FILES.sub(lambda found: found[1] + search_path, path.read_bytes())
            )
        connection.execute("DELETE FROM applied_sql")
        connection.execute("INSERT INTO applied_sql VALUES (%s, %s)", [__version__, _checksum()])


def _migrate_around_users_tables(
    connection: Connection, transaction: "sqlalchemy.Connection", revision: str | None
) -> None:
    """Release 0.1.0 put users' tables among ours. One moves only if a migration needs its name, and we say so."""
    import sqlalchemy

    try:
        with connection.transaction():
            migrate(transaction, "head")
    except sqlalchemy.exc.ProgrammingError as error:
        if not (revision and isinstance(error.orig, psycopg.errors.DuplicateTable)):
            raise
        with connection.transaction(force_rollback=True), scratch_schema(connection):
            migrate(transaction, revision)
            older = _relations(connection)
            migrate(transaction, "head")
            needed = _relations(connection) - older
        for name in sorted(needed & _relations(connection)):
            statement = sql.SQL("ALTER TABLE gridnight.{} SET SCHEMA {}")
            connection.execute(statement.format(sql.Identifier(name), sql.Identifier(USERS_SCHEMA)))
            log.warning(
                "This release needs the name gridnight.%s. Yours is now %s.%s.", name, USERS_SCHEMA, name
            )
        migrate(transaction, "head")


def _relations(connection: Connection) -> set[str]:
    query = "SELECT relname FROM pg_class WHERE relnamespace = 'gridnight'::regnamespace AND relkind NOT IN ('i', 'S')"
    return {name for (name,) in connection.execute(query)}


@contextmanager
def scratch_schema(connection: Connection) -> Iterator[None]:
    """In a transaction, set our schemas aside and start an empty one. After the block, that is SCRATCH_SCHEMA."""
    for name in _OWN_SCHEMAS:
        connection.execute(f"ALTER SCHEMA {name} RENAME TO gridnight_aside_{name}")
    connection.execute("CREATE SCHEMA gridnight; CREATE SCHEMA bi")
    yield
    connection.execute(f"ALTER SCHEMA gridnight RENAME TO {SCRATCH_SCHEMA}; DROP SCHEMA bi, load CASCADE")
    for name in _OWN_SCHEMAS:
        connection.execute(f"ALTER SCHEMA gridnight_aside_{name} RENAME TO {name}")


@contextmanager
def migrating(connection: Connection) -> Iterator["sqlalchemy.Connection"]:
    """A transaction on this connection, in the form that Alembic needs. Errors stay those of psycopg."""
    import sqlalchemy

    connection.autocommit = False
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: connection,
        poolclass=sqlalchemy.StaticPool,
        pool_reset_on_return=None,
    )
    try:
        with engine.begin() as transaction:
            yield transaction
    except sqlalchemy.exc.DBAPIError as error:
        # If the server died, the rollback fails too, and the first error tells more.
        causes = (error.orig and error.orig.__context__, error.orig)
        raise next((cause for cause in causes if isinstance(cause, psycopg.Error)), error) from None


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
    query = """
        SELECT extnamespace::regnamespace::text FROM pg_extension
        WHERE extname = 'timescaledb' AND NOT has_schema_privilege(extnamespace, 'USAGE')
    """
    if closed := fetch_value(connection, query):
        raise DatabaseError(
            f"TimescaleDB is in the schema {closed} of {database.address}, which this role may not use. "
            f"Have an administrator run `GRANT USAGE ON SCHEMA {closed} TO PUBLIC` there."
        )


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
