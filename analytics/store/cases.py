"""Cases of lasting changes, and people's verdicts on them."""

import psycopg
from psycopg.rows import namedtuple_row

from analytics.errors import UsageError
from analytics.store.database import Connection, fetch_value
from analytics.store.report import Row


def set_status(connection: Connection, case_id: int, status: str, note: str | None) -> int:
    """Returns the number that the case has from now on."""
    try:
        return fetch_value(
            connection, "SELECT bi.set_case_status(%s::bigint, %s, %s)", [case_id, status, note]
        )
    except psycopg.errors.RaiseException as error:
        raise UsageError(error.diag.message_primary or str(error)) from None


def list_cases(connection: Connection, case_id: int | None = None) -> list[Row]:
    """One case, or all that are not closed: the latest first, then by energy."""
    query = """
        SELECT * FROM bi.cases WHERE coalesce(case_id = %s::bigint, NOT is_closed)
        ORDER BY last_seen DESC, abs(energy) DESC NULLS LAST, series
    """
    return connection.cursor(row_factory=namedtuple_row).execute(query, [case_id]).fetchall()


def case_history(connection: Connection, case_id: int) -> list[Row]:
    query = "SELECT * FROM bi.case_history WHERE case_id = %s ORDER BY set_at"
    return connection.cursor(row_factory=namedtuple_row).execute(query, [case_id]).fetchall()
