"""Write a backup."""

import io
import json
import zipfile
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path

from psycopg import sql

from analytics import __version__
from analytics.errors import FileError
from analytics.files import written_whole
from analytics.store.backup import catalog
from analytics.store.backup.manifest import (
    FORMAT,
    MANIFEST,
    PIECE_BYTES,
    Manifest,
    column_list,
    identifier,
    split_name,
)
from analytics.store.database import Connection, Database
from analytics.store.locks import limited_waits
from analytics.store.schema import USERS_SCHEMA, schema_state

# A restore empties tables even for an older snapshot, so the lock that keeps one away must come first.
_BEGIN = """
    SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY;
    LOCK TABLE gridnight.alembic_version IN ACCESS SHARE MODE;
    SET LOCAL DateStyle = ISO; SET LOCAL IntervalStyle = postgres; SET LOCAL extra_float_digits = 3
"""


def write_backup(database: Database, path: Path) -> Manifest:
    """One consistent moment, while loads and runs go on. The file appears whole or not at all."""
    try:
        with (
            written_whole(path, private=True) as file,
            database.connect() as connection,
            limited_waits(database, connection),
            connection.transaction(),
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        ):
            connection.execute(_BEGIN)
            manifest = _describe(connection)
            archive.writestr(MANIFEST, json.dumps(asdict(manifest), indent=1))
            for table in manifest.tables:
                _copy_out(connection, archive, manifest, table)
    except OSError as error:
        raise FileError(path, f"cannot be written: {error.strerror}. Choose another place.") from None
    return manifest


def _describe(connection: Connection) -> Manifest:
    revision = str(schema_state(connection).revision)
    connection.execute("SET LOCAL search_path = ''")
    tables = catalog.tables(connection)
    return Manifest(
        FORMAT,
        __version__,
        revision,
        made_at=datetime.now(UTC).isoformat(" ", "seconds"),
        tables={name: list(table.types) for name, table in tables.items()},
        sequences=catalog.sequences(connection),
        types={name: list(table.types.values()) for name, table in tables.items()},
        # Text still loads after a user has widened a column.
        as_text=[
            name
            for name, table in tables.items()
            if table.has_own_types or split_name(name)[0] == USERS_SCHEMA
        ],
        definitions=catalog.definitions(connection),
    )


def _copy_out(connection: Connection, archive: zipfile.ZipFile, manifest: Manifest, table: str) -> None:
    statement = sql.SQL("COPY (SELECT {} FROM {}) TO STDOUT {}").format(
        column_list(manifest.tables[table]), identifier(table), manifest.copy_format(table)
    )
    with (
        io.BufferedWriter(archive.open(f"{table}.copy", "w", force_zip64=True), PIECE_BYTES) as member,
        connection.cursor().copy(statement) as copy,
    ):
        member.writelines(copy)
