"""Empty tables and fill them from a backup."""

import logging
import zipfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import psycopg
from psycopg import sql

from analytics.store.backup import catalog
from analytics.store.backup.manifest import PIECE_BYTES, Manifest, column_list, identifier
from analytics.store.database import Connection

log = logging.getLogger(__name__)

# Each with the statement that takes it away, and the one that puts it back.
_KEYS_AND_TRIGGERS = """
    WITH chosen AS (SELECT unnest(%s::regclass[]) AS oid), plain AS (
        SELECT oid FROM pg_class WHERE relkind IN ('r', 'p') AND NOT relispartition
            AND relnamespace::regnamespace::text NOT LIKE '\\_timescaledb%%'
            AND (relnamespace::regnamespace::text, relname) NOT IN (
                SELECT quote_ident(hypertable_schema), hypertable_name FROM timescaledb_information.hypertables)
    )
    SELECT format('ALTER TABLE %%s DROP CONSTRAINT %%I', conrelid::regclass, conname),
        format('ALTER TABLE %%s ADD CONSTRAINT %%I %%s', conrelid::regclass, conname, pg_get_constraintdef(oid)),
        conrelid IN (TABLE chosen) AND confrelid IN (TABLE chosen)
    FROM pg_constraint
    WHERE contype = 'f' AND conrelid IN (TABLE plain) AND (conrelid IN (TABLE chosen) OR confrelid IN (TABLE chosen))
    UNION ALL
    SELECT format('ALTER TABLE %%s DISABLE TRIGGER %%I', tgrelid::regclass, tgname),
        format('ALTER TABLE %%s ENABLE TRIGGER %%I', tgrelid::regclass, tgname), true
    FROM pg_trigger
    WHERE NOT tgisinternal AND tgenabled = 'O' AND tgrelid IN (TABLE plain) AND tgrelid IN (TABLE chosen)
"""


@dataclass(frozen=True)
class Backup:
    archive: zipfile.ZipFile
    manifest: Manifest

    def types(self, connection: Connection, table: str) -> dict[str, str]:
        """The types to make a table's columns with. Format 1 has none, and bytea takes any binary value."""
        columns = self.manifest.tables[table]
        if table not in self.manifest.types:
            return dict.fromkeys(columns, "bytea")
        types = dict(zip(columns, self.manifest.types[table], strict=True))
        for column, name in types.items():
            if not catalog.is_type(connection, name):
                log.warning(
                    "This database has no type %s, so %s.%s is restored as text.", name, table, column
                )
                types[column] = "text"
        return types

    def copy(self, connection: Connection, table: str, target: str) -> None:
        statement = sql.SQL("COPY {} ({}) FROM STDIN {}").format(
            identifier(target), column_list(self.manifest.tables[table]), self.manifest.copy_format(table)
        )
        with self.archive.open(f"{table}.copy") as member, connection.cursor().copy(statement) as copy:
            while piece := member.read(PIECE_BYTES):
                copy.write(piece)


def set_sequences(connection: Connection, values: dict[str, int]) -> None:
    for name, value in values.items():
        connection.execute("SELECT setval(to_regclass(%s), %s)", [identifier(name).as_string(), value])


def add_columns(connection: Connection, table: str, types: dict[str, str]) -> None:
    for column, name in types.items():
        statement = sql.SQL("ALTER TABLE {} ADD {} {}")
        connection.execute(statement.format(identifier(table), sql.Identifier(column), sql.SQL(name)))


@contextmanager
def refilled(connection: Connection, tables: Collection[str]) -> Iterator[list[str]]:
    """Empty these tables, and give them in an order that the block can fill them in.

    Foreign keys and triggers are lifted meanwhile, so no other table is touched. Hypertables keep theirs, which
    compression may not allow to be lifted, and so come last.
    """
    names = [identifier(table) for table in tables]
    lifted = connection.execute(_KEYS_AND_TRIGGERS, [[name.as_string() for name in names]]).fetchall()
    for take_away, _, _ in lifted:
        connection.execute(take_away)
    connection.execute(sql.SQL("TRUNCATE {} RESTART IDENTITY").format(sql.SQL(", ").join(names)))
    yield sorted(tables, key=catalog.hypertables(connection).__contains__)
    for _, put_back, is_within in lifted:
        try:
            with connection.transaction():
                connection.execute(put_back)
        except psycopg.errors.ForeignKeyViolation as error:
            if is_within:
                raise
            connection.execute(f"{put_back} NOT VALID")
            log.warning(
                "Your table %s keeps rows that refer to what the backup lacks.", error.diag.table_name
            )
