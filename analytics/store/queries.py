"""Run a user's SQL."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import psycopg
from psycopg.postgres import types

from analytics.errors import GridnightError, UsageError
from analytics.store.database import Connection, fetch_value
from analytics.store.schema import USERS_SCHEMA

_NUMBERS = {types[name].oid for name in ("int2", "int4", "int8", "float4", "float8", "numeric")}
_BOOLEAN = types["bool"].oid
_TWINS = f"""
    SELECT count(*) FROM pg_class users JOIN pg_class ours USING (relname)
    WHERE users.relnamespace = to_regnamespace('{USERS_SCHEMA}') AND ours.relnamespace = to_regnamespace('gridnight')
"""


@dataclass(frozen=True)
class Answer:
    """Values are text as PostgreSQL prints them, or None. `tag` says what the statement did."""

    columns: list[str]
    is_number: list[bool]
    rows: Iterator[list[str | None]]
    tag: str


def run_query(connection: Connection, query: str, *, write: bool = False) -> Answer:
    """Run one statement, read-only unless `write`. What it creates goes to the users' schema."""
    cursor = _run(connection, _Statement(query), write)
    result = cursor.pgresult
    assert result is not None
    oids = [column.type_code for column in cursor.description or ()]
    rows = (
        [_text(result.get_value(row, column), oid) for column, oid in enumerate(oids)]
        for row in range(result.ntuples)
    )
    names = [column.name for column in cursor.description or ()]
    return Answer(names, [oid in _NUMBERS for oid in oids], rows, cursor.statusmessage or "")


def query_rows(
    connection: Connection, query: str, parameters: Any = None, *, write: bool = False
) -> tuple[list[str], list[tuple[Any, ...]]]:
    """The same, as the columns' names and rows of Python values."""
    cursor = _run(connection, _Statement(query, parameters), write)
    names = [column.name for column in cursor.description or ()]
    return names, cursor.fetchall() if names else []


class _Statement(NamedTuple):
    text: str
    parameters: Any = None


def _run(connection: Connection, query: _Statement, write: bool) -> psycopg.Cursor:
    try:
        with connection.transaction():
            if write:
                cursor = _write(connection, query)
            else:
                connection.execute("SET TRANSACTION READ ONLY")
                cursor = _execute(connection, query, f"{USERS_SCHEMA}, bi, %s")
    except psycopg.errors.ReadOnlySqlTransaction as error:
        raise GridnightError(f"{error.diag.message_primary}. Pass --write to allow changes.") from None
    except (
        psycopg.ProgrammingError,
        psycopg.DataError,
        psycopg.IntegrityError,
        psycopg.InternalError,
        psycopg.NotSupportedError,
    ) as error:
        raise GridnightError(f"The query failed: {error}") from None
    if cursor.statusmessage is None:
        raise UsageError('The query is empty. Try: gridnight sql "SELECT * FROM bi.series"')
    return cursor


def _write(connection: Connection, query: _Statement) -> psycopg.Cursor:
    twins = fetch_value(connection, _TWINS)
    with connection.transaction() as attempt:
        cursor = _execute(connection, query, f"{USERS_SCHEMA}, %s, bi")
        if fetch_value(connection, _TWINS) <= twins:
            return cursor
        raise psycopg.Rollback(attempt)
    # It made an empty twin of a table in `gridnight`, where release 0.1.0 put users' tables. That one is meant.
    return _execute(connection, query, f"%s, {USERS_SCHEMA}, bi")


def _execute(connection: Connection, query: _Statement, search_path: str) -> psycopg.Cursor:
    """In `search_path`, %s stands for the session's own."""
    connection.execute(
        "SELECT set_config('search_path', format(%s, current_setting('search_path')), true)", [search_path]
    )
    # A prepared statement cannot hold a second one, such as COMMIT followed by a write.
    return connection.execute(query.text.encode(), query.parameters, prepare=True)


def _text(value: bytes | None, oid: int) -> str | None:
    if value is None:
        return None
    return str(value == b"t").lower() if oid == _BOOLEAN else value.decode()
