"""Tell whether a connection pooler, such as PgBouncer, keeps our sessions apart."""

from select import select

from analytics.store.database import Database, fetch_value

_ANSWER_SECONDS = 2


def shared_sessions_problem(database: Database) -> str | None:
    """A pooler in transaction mode gives two idle clients the same server process. They then lose their settings."""
    with database.connect() as first:
        pid = fetch_value(first, "SELECT pg_backend_pid()")
        if pid == first.info.backend_pid:  # a pooler reports a made-up one
            return None
        second = type(first.pgconn).connect(database.url.encode())
        try:
            # Not awaited for long: a full pool in session mode makes the second client wait for the first.
            second.send_query(b"SELECT pg_backend_pid()")
            answer = second.get_result() if select([second.socket], [], [], _ANSWER_SECONDS)[0] else None
            if not (answer and answer.ntuples and answer.get_value(0, 0) == str(pid).encode()):
                return None
        finally:
            second.finish()
    return (
        f"The pooler at {database.address} shares sessions between its clients, and Gridnight needs its own. "
        "Set pool_mode=session for this database, or connect to the server directly."
    )
