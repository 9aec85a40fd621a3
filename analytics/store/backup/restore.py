"""Restore a backup. Whatever users made that is not in it stays as it is."""

import logging
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import TypeVar

import psycopg
import sqlalchemy
from psycopg import sql

from analytics.errors import FileError, GridnightError, UsageError
from analytics.store import schema
from analytics.store.backup import catalog
from analytics.store.backup.filling import Backup, add_columns, refilled, set_sequences
from analytics.store.backup.manifest import Manifest, column_list, identifier, read_manifest, split_name
from analytics.store.database import Connection, Database, fetch_value
from analytics.store.locks import limited_waits, lock_tables
from analytics.store.schema import USERS_SCHEMA

log = logging.getLogger(__name__)

T = TypeVar("T")
_RAW = "_raw"
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, psycopg.DataError, psycopg.IntegrityError)


def restore_backup(database: Database, path: Path, *, replace: bool = False) -> Manifest:
    """Put the backup in place of the database's content, in one transaction, and upgrade it if it is older."""
    try:
        with zipfile.ZipFile(path) as archive:
            backup = Backup(archive, read_manifest(path, archive))
            schema.upgrade(database)
            with (
                database.connect() as connection,
                limited_waits(database, connection),
                schema.migrating(connection) as transaction,
            ):
                connection.execute("SET LOCAL application_name = 'gridnight db restore'")
                ledger = "CALL gridnight.lock_ledger(alone => true)"
                lock_tables(database, connection, ["gridnight", USERS_SCHEMA], first=ledger)
                if not replace and _holds_data(connection, backup.manifest):
                    raise UsageError(
                        f"The database at {database.address} holds data. Pass --replace to overwrite it."
                    )
                _restore(connection, transaction, backup)
                connection.execute("CALL gridnight.score_older_forecasts()")
                connection.execute("CALL gridnight.begin_new_era()")
    except _DAMAGE as error:
        problem = (
            f"it is damaged, or no Gridnight backup ({str(error).splitlines()[0]}). Nothing was changed."
        )
        raise FileError(path, problem) from None
    return backup.manifest


def _holds_data(connection: Connection, manifest: Manifest) -> bool:
    users = {name for name in catalog.tables(connection) if split_name(name)[0] == USERS_SCHEMA}
    wanted = {f"{USERS_SCHEMA}.{split_name(name)[1]}" for name in manifest.tables}
    query = sql.SQL("SELECT EXISTS (SELECT FROM {})")
    return any(
        fetch_value(connection, query.format(identifier(name))) for name in ["subjects", *users & wanted]
    )


def _restore(connection: Connection, transaction: sqlalchemy.Connection, backup: Backup) -> None:
    manifest, sequences = backup.manifest, dict(backup.manifest.sequences)
    staged: dict[str, catalog.Table] = {}
    carried: set[str] = set()
    if manifest.revision != schema.revisions()[-1]:
        # The migrations carry the data forward on a copy of the schema, so that no one's views are dropped.
        with schema.scratch_schema(connection):
            schema.migrate(transaction, manifest.revision)
            carried = _fill_older_schema(connection, backup)
            schema.migrate(transaction, "head")
            staged = _in_gridnight(catalog.tables(connection))
            sequences |= _in_gridnight(catalog.sequences(connection))
    before, live = catalog.relation_names(connection), catalog.tables(connection)
    sources = {_target(name, live, staged, manifest): name for name in manifest.tables if name not in carried}
    for target, name in sources.items():
        if target not in live:
            connection.execute(sql.SQL("CREATE TABLE IF NOT EXISTS {} ()").format(identifier(target)))
        _widen(connection, target, backup.types(connection, name), live)
    for name, table in staged.items():
        _widen(connection, name, table.types, live)
    with refilled(connection, [*staged, *sources]) as tables:
        for target in tables:
            if target in staged:
                _copy_staged(connection, target, list(staged[target].types))
            else:
                _copy(connection, backup, sources[target], target)
    connection.execute(f"DROP SCHEMA IF EXISTS {schema.SCRATCH_SCHEMA} CASCADE")
    # What a migration made is not made again, nor what came back under another name.
    _define(connection, manifest, before | carried | (manifest.tables.keys() - sources.keys()))
    set_sequences(connection, sequences)
    connection.execute(sql.SQL("ANALYZE {}").format(sql.SQL(", ").join(map(identifier, tables))))
    _tell(sources, live)


def _in_gridnight(named: dict[str, T]) -> dict[str, T]:
    return {name: value for name, value in named.items() if split_name(name)[0] == "gridnight"}


def _fill_older_schema(connection: Connection, backup: Backup) -> set[str]:
    """Returns the names of what this revision has. The backup's other tables are users'."""
    tables = _in_gridnight(catalog.tables(connection))
    held = tables.keys() & backup.manifest.tables.keys()
    for name in held:
        _widen(connection, name, backup.types(connection, name), tables)
    with refilled(connection, held) as names:
        for name in names:
            backup.copy(connection, name, name)
    set_sequences(connection, _in_gridnight(backup.manifest.sequences))
    return {name for name in catalog.relation_names(connection) if split_name(name)[0] == "gridnight"}


def _target(name: str, live: Collection[str], staged: Collection[str], manifest: Manifest) -> str:
    """Where a table goes. Release 0.1.0 put users' tables among ours, and noted no types for them."""
    moved = f"{USERS_SCHEMA}.{split_name(name)[1]}"
    if name in live and name not in staged:
        return name
    if moved in live and moved not in manifest.tables:
        return moved
    if name not in manifest.types:
        return moved + _RAW
    return moved if name in staged else name


def _widen(connection: Connection, name: str, types: dict[str, str], live: dict[str, catalog.Table]) -> None:
    """Add the columns that the table lacks: all of a new one's, or those that a user had added."""
    present = live[name].types if name in live else {}
    add_columns(connection, name, {column: types[column] for column in types if column not in present})


def _copy_staged(connection: Connection, name: str, columns: list[str]) -> None:
    staged = sql.Identifier(schema.SCRATCH_SCHEMA, name)
    statement = sql.SQL("INSERT INTO {0} ({1}) OVERRIDING SYSTEM VALUE SELECT {1} FROM {2}")
    connection.execute(statement.format(identifier(name), column_list(columns), staged))


def _copy(connection: Connection, backup: Backup, name: str, target: str) -> None:
    try:
        backup.copy(connection, name, target)
    except (psycopg.DataError, psycopg.IntegrityError, psycopg.errors.ProtocolViolation) as error:
        if split_name(target)[0] != USERS_SCHEMA or backup.archive.testzip():
            raise
        raise GridnightError(
            f"The backup's rows do not fit your table {target} as it now is ({error.diag.message_primary}). "
            "Nothing was changed. Rename that table, and restore again."
        ) from None


def _define(connection: Connection, manifest: Manifest, done: set[str]) -> None:
    """Complete users' tables and make their views. None of it may stop a site's restore."""
    for name, statement in manifest.definitions:
        if name not in done:
            try:
                with connection.transaction():
                    connection.execute(statement.encode(), prepare=True)
            except psycopg.DatabaseError as error:
                if isinstance(error, psycopg.OperationalError):
                    raise
                log.warning("Not restored (%s): %s", error.diag.message_primary, statement)


def _tell(sources: dict[str, str], live: Collection[str]) -> None:
    for target, name in sources.items():
        if target.endswith(_RAW) and not name.endswith(_RAW):
            log.warning(
                "The backup holds your table %s without its column types, so its values are in %s as bytes. "
                "To get them back, create the table as it was with `gridnight sql --write`, and restore again.",
                name,
                target,
            )
        elif target not in live or split_name(target)[0] == USERS_SCHEMA:
            log.info("Restored your table %s.", ".".join(split_name(target)))
