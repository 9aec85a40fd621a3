"""What a backup says about its content."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path

from psycopg import sql

from analytics.errors import FileError
from analytics.store.schema import USERS_SCHEMA, SchemaState

FORMAT = 2
MANIFEST = "manifest.json"
PIECE_BYTES = 1 << 20


@dataclass(frozen=True)
class Manifest:
    """`tables` lists each table's columns. Names are those in the schema `gridnight`, or start with `workspace.`.

    The last three came with format 2, for users' tables, which no migration makes: the types of the columns,
    the tables that are copied as text, and in order, each statement that completes a table or makes a view.
    """

    format: int
    release: str
    revision: str
    made_at: str
    tables: dict[str, list[str]]
    sequences: dict[str, int]
    types: dict[str, list[str]] = field(default_factory=dict)
    as_text: list[str] = field(default_factory=list)
    definitions: list[tuple[str, str]] = field(default_factory=list)

    def copy_format(self, table: str) -> sql.SQL:
        return sql.SQL("(FORMAT text)" if table in self.as_text else "(FORMAT binary)")


def read_manifest(path: Path, archive: zipfile.ZipFile) -> Manifest:
    try:
        fields = json.loads(archive.read(MANIFEST))
        if fields["format"] > FORMAT or SchemaState(fields["revision"], fields["release"]).is_newer:
            raise FileError(
                path, f"it was made by release {fields['release']}, newer than this. Upgrade Gridnight."
            )
        return Manifest(**fields)
    except (TypeError, ValueError) as error:
        raise zipfile.BadZipFile(str(error)) from None


def split_name(name: str) -> tuple[str, str]:
    """The schema and the bare name."""
    bare = name.removeprefix(f"{USERS_SCHEMA}.")
    return ("gridnight" if bare == name else USERS_SCHEMA), bare


def identifier(name: str) -> sql.Identifier:
    return sql.Identifier(*split_name(name))


def column_list(columns: list[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, columns))
