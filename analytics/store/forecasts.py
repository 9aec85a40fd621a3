"""What forecasts and backtests read besides readings."""

from datetime import datetime

from analytics.store.database import Connection
from analytics.store.readings import _PACKED, Intervals, _unpack
from analytics.subjects import Subject


def read_as_forecast(
    connection: Connection, station: Subject, start: datetime, end: datetime, *, zone: str, days_ahead: int
) -> Intervals:
    """For each interval in [start, end), the latest forecast known `days_ahead` nights before its day in `zone`.

    From these a model learns how far to trust a weather forecast.
    """
    query = f"""
        SELECT {_PACKED} FROM (
            SELECT DISTINCT ON (time) time, value, seconds FROM weather_forecasts
            WHERE series_id = %s AND time >= %s AND time < %s AND issued_at > %s AND replaced_by IS NULL
                AND issued_at <= (((time AT TIME ZONE %s)::date - %s::integer)::timestamp AT TIME ZONE %s)
            ORDER BY time, issued_at DESC
        ) latest
    """
    return _unpack(connection, query, [station.id, start, end, start, zone, days_ahead - 1, zone])


def reading_span(connection: Connection, series: Subject) -> tuple[datetime, datetime] | None:
    """The starts of a series' first and last readings."""
    query = "SELECT first_time, last_time FROM series WHERE subject_id = %s AND first_time IS NOT NULL"
    return connection.execute(query, [series.id]).fetchone()
