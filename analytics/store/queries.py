"""Run a user's SQL."""

from collections.abc import Iterator
from dataclasses import dataclass

import psycopg
from psycopg.postgres import types

from analytics.errors import GridnightError, UsageError
from analytics.store.database import Connection

_NUMBERS = {types[name].oid for name in ("int2", "int4", "int8", "float4", "float8", "numeric")}
_BOOLEAN = types["bool"].oid


@dataclass(frozen=True)
class Answer:
    """Values are text as PostgreSQL prints them, or None. `tag` says what the statement did."""

    columns: list[str]
    is_number: list[bool]
    rows: Iterator[list[str | None]]
    tag: str


def run_query(connection: Connection, query: str, *, write: bool = False) -> Answer:
    """Run one statement, read-only unless `write`."""
    try:
        with connection.transaction():
            if not write:
                connection.execute("SET TRANSACTION READ ONLY; SET LOCAL search_path = bi, gridnight, public")
            # A prepared statement cannot hold a second one, such as COMMIT followed by a write.
            cursor = connection.execute(query.encode(), prepare=True)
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
    result = cursor.pgresult
    if result is None or cursor.statusmessage is None:
        raise UsageError('The query is empty. Try: gridnight sql "SELECT * FROM bi.series"')
    oids = [column.type_code for column in cursor.description or ()]
    rows = (
        [_text(result.get_value(row, column), oid) for column, oid in enumerate(oids)]
        for row in range(result.ntuples)
    )
    names = [column.name for column in cursor.description or ()]
    return Answer(names, [oid in _NUMBERS for oid in oids], rows, cursor.statusmessage)


def _text(value: bytes | None, oid: int) -> str | None:
    if value is None:
        return None
    return str(value == b"t").lower() if oid == _BOOLEAN else value.decode()
