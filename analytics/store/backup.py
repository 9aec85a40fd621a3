"""Back up every table to one file, and restore it.

The file is a zip of binary COPY streams. Unlike pg_dump with TimescaleDB, it needs no superuser and no client
programs, and it restores into other versions of the server and the extension.
"""

import io
import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from graphlib import TopologicalSorter
from pathlib import Path

import psycopg
import sqlalchemy
from psycopg import sql

from analytics import __version__
from analytics.errors import FileError, UsageError
from analytics.files import written_whole
from analytics.store import schema
from analytics.store.database import Connection, Database, fetch_value

FORMAT = 1
_MANIFEST = "manifest.json"
_PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Manifest:
    """`tables` lists each table's columns, with referenced tables first."""

    format: int
    release: str
    revision: str
    made_at: str
    tables: dict[str, list[str]]
    sequences: dict[str, int]


def write_backup(database: Database, path: Path) -> Manifest:
    """One consistent moment, while loads and runs go on. The file appears whole or not at all."""
    try:
        with written_whole(path, private=True) as file, database.snapshot() as connection:
            manifest = _describe(connection)
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_MANIFEST, json.dumps(asdict(manifest), indent=1))
                for table, columns in manifest.tables.items():
                    _copy_out(connection, archive, table, columns)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}. Choose another place.") from None
    return manifest


def _tables(connection: Connection) -> dict[str, list[str]]:
    rows = connection.execute("""
        SELECT relname,
            ARRAY(SELECT attname::text FROM pg_attribute
                WHERE attrelid = t.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = '' ORDER BY attnum),
            ARRAY(SELECT relname::text FROM pg_constraint JOIN pg_class ON pg_class.oid = confrelid
                WHERE conrelid = t.oid AND confrelid <> t.oid)
        FROM pg_class t WHERE relnamespace = 'gridnight'::regnamespace AND relkind = 'r'
            AND relname NOT IN ('alembic_version', 'applied_sql')
        ORDER BY relname
    """).fetchall()
    columns = {table: names for table, names, _ in rows}
    order = TopologicalSorter({table: parents for table, _, parents in rows}).static_order()
    return {table: columns[table] for table in order if table in columns}


def _describe(connection: Connection) -> Manifest:
    query = (
        "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = 'gridnight' AND last_value > 0"
    )
    revision, now = str(schema.schema_state(connection).revision), datetime.now(UTC).isoformat(" ", "seconds")
    return Manifest(FORMAT, __version__, revision, now, _tables(connection), dict(connection.execute(query)))


def _names(table: str, columns: list[str]) -> dict[str, sql.Composable]:
    return {
        "table": sql.Identifier("gridnight", table),
        "columns": sql.SQL(", ").join(map(sql.Identifier, columns)),
    }


def _copy_out(connection: Connection, archive: zipfile.ZipFile, table: str, columns: list[str]) -> None:
    statement = sql.SQL("COPY (SELECT {columns} FROM {table}) TO STDOUT (FORMAT binary)")
    with (
        io.BufferedWriter(archive.open(f"{table}.copy", "w", force_zip64=True), _PIECE_BYTES) as member,
        connection.cursor().copy(statement.format(**_names(table, columns))) as copy,
    ):
        member.writelines(copy)


def restore_backup(database: Database, path: Path, *, replace: bool = False) -> Manifest:
    """Put the backup in place of the database's content, in one transaction, and upgrade it if it is older."""
    try:
        with zipfile.ZipFile(path) as archive:
            manifest = _read_manifest(path, archive)
            schema.upgrade(database)
            with database.connect() as connection, schema.migrating(connection) as transaction:
                _claim(connection, database, replace)
                if manifest.revision != schema.revisions()[-1]:
                    _rebuild_at(manifest.revision, transaction)
                _copy_in(connection, archive, manifest)
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        psycopg.DataError,
        psycopg.IntegrityError,
    ) as error:
        problem = (
            f"it is damaged, or no Gridnight backup ({str(error).splitlines()[0]}). Nothing was changed."
        )
        raise FileError(path, problem) from None
    schema.upgrade(database)
    with database.connect() as connection:
        connection.execute(sql.SQL("ANALYZE {}").format(_listed(_tables(connection))))
    return manifest


def _read_manifest(path: Path, archive: zipfile.ZipFile) -> Manifest:
    try:
        fields = json.loads(archive.read(_MANIFEST))
        if fields["format"] != FORMAT or schema.SchemaState(fields["revision"], fields["release"]).is_newer:
            raise FileError(
                path, f"it was made by release {fields['release']}, newer than this. Upgrade Gridnight."
            )
        return Manifest(**fields)
    except (TypeError, ValueError) as error:
        raise zipfile.BadZipFile(str(error)) from None


def _listed(tables: dict[str, list[str]]) -> sql.Composable:
    return sql.SQL(", ").join(sql.Identifier("gridnight", table) for table in tables)


def _claim(connection: Connection, database: Database, replace: bool) -> None:
    connection.execute("LOCK TABLE subjects")
    if not replace and fetch_value(connection, "SELECT EXISTS (SELECT FROM subjects)"):
        raise UsageError(f"The database at {database.address} holds data. Pass --replace to overwrite it.")


def _rebuild_at(revision: str, transaction: sqlalchemy.Connection) -> None:
    """Empty tables as an older release had them, for the migrations to carry its data forward."""
    transaction.exec_driver_sql("DROP SCHEMA gridnight, load CASCADE; CREATE SCHEMA gridnight")
    schema.migrate(transaction, revision)


def _copy_in(connection: Connection, archive: zipfile.ZipFile, manifest: Manifest) -> None:
    connection.execute(sql.SQL("TRUNCATE {} RESTART IDENTITY").format(_listed(_tables(connection))))
    for table, columns in manifest.tables.items():
        statement = sql.SQL("COPY {table} ({columns}) FROM STDIN (FORMAT binary)").format(
            **_names(table, columns)
        )
        with archive.open(f"{table}.copy") as member, connection.cursor().copy(statement) as copy:
            while piece := member.read(_PIECE_BYTES):
                copy.write(piece)
    for sequence, value in manifest.sequences.items():
        connection.execute("SELECT setval(format('gridnight.%%I', %s::text), %s)", [sequence, value])
