"""What has been issued within a day."""

from datetime import date, datetime
from typing import Any

from psycopg.rows import dict_row

from analytics.days import local_day
from analytics.store.database import Connection
from analytics.subjects import Subject


def read_live_updates(
    connection: Connection, series: Subject, start: datetime, _: datetime
) -> list[dict[str, Any]]:
    """The rows issued live on the day that begins at `start`, as blocks to store again."""
    query = "SELECT * FROM forecast_updates WHERE subject_id = %s AND as_of = %s AND is_live"
    cursor = connection.cursor(row_factory=dict_row)
    return [
        {name: [value] if isinstance(value, list) else value for name, value in row.items()}
        for row in cursor.execute(query, [series.id, local_day(start, series.timezone)], binary=True)
    ]


def last_updates(connection: Connection, since: date) -> dict[tuple[int, date], datetime]:
    """By series and day, when forecast-update last ran without failing."""
    query = """
        SELECT subject_id, day, started_at FROM job_runs
        WHERE job = 'forecast-update' AND day >= %s AND status <> 'failed'
    """
    return {(subject_id, day): started for subject_id, day, started in connection.execute(query, [since])}
