"""TimescaleDB's own compression of old readings, where the server's edition has it."""

from typing import NamedTuple

from analytics.store.database import Connection, fetch_value


class Compressed(NamedTuple):
    """The sizes are those of all readings."""

    chunks: int
    bytes_before: int
    bytes_after: int


def can_compress(connection: Connection) -> bool:
    return fetch_value(connection, "SELECT current_setting('timescaledb.license', true)") == "timescale"


def compress_readings(connection: Connection, older_than_days: int) -> Compressed:
    """Compress the chunks that ended so long ago, each in its own transaction. Changed ones are packed again."""
    size = "SELECT hypertable_size('readings')"
    before = fetch_value(connection, size)
    query = "SELECT show_chunks('readings', older_than => now() - make_interval(days => %s))::text"
    chunks = connection.execute(query, [older_than_days]).fetchall()
    is_set_up = """
        SELECT compression_enabled FROM timescaledb_information.hypertables
        WHERE (hypertable_schema, hypertable_name) = ('gridnight', 'readings')
    """
    if chunks and not fetch_value(connection, is_set_up):
        connection.execute("""
            ALTER TABLE readings SET (
                timescaledb.compress,
                timescaledb.compress_segmentby = 'series_id', timescaledb.compress_orderby = 'time')
        """)
    for chunk in chunks:
        connection.execute("SELECT compress_chunk(%s::regclass, if_not_compressed => true)", chunk)
    return Compressed(len(chunks), before, fetch_value(connection, size))
