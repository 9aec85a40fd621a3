"""Read stored weather forecasts: the coming days, and past days as they were once forecast."""

from datetime import datetime, time, timedelta

from analytics.store.database import Connection
from analytics.store.readings import Intervals, fetch_intervals

SHELF_LIFE = timedelta(days=10)
"""A forecast that is older than this is no longer used."""

STANDING_NOW = "replaced_by IS NULL"
"""Which rows count. `analytics.store.arrivals` has the condition for an earlier moment."""

_LATEST = """(
    SELECT DISTINCT ON (time) time, value, seconds, 0::smallint AS quality FROM weather_forecasts
    WHERE series_id = %s AND time >= %s AND time < %s AND {} AND issued_at BETWEEN {}
    ORDER BY time, issued_at DESC
) latest"""


def read_coming(
    connection: Connection, series_id: int, start: datetime, end: datetime, *, standing: str = STANDING_NOW
) -> Intervals:
    """For each interval in [start, end), the latest forecast that was known at `start`."""
    parameters = [series_id, start, end, start - SHELF_LIFE, start]
    return fetch_intervals(connection, _LATEST.format(standing, "%s AND %s"), parameters)


def read_as_forecast(
    connection: Connection,
    series_id: int,
    start: datetime,
    end: datetime,
    *,
    zone: str,
    days_ahead: int,
    clock: time = time(),
    standing: str = STANDING_NOW,
) -> Intervals:
    """For each interval in [start, end), the latest forecast known `days_ahead` nights before its day in `zone`.

    That is at midnight, or at the time of day `clock` after it.
    From these a model learns how far to trust a weather forecast. An interval's value does not depend on the
    period asked for, so periods can be joined.
    """
    known = "time - %s AND ((time AT TIME ZONE %s)::date - %s::integer + %s::time) AT TIME ZONE %s"
    parameters = [series_id, start, end, SHELF_LIFE, zone, days_ahead - 1, clock, zone]
    return fetch_intervals(connection, _LATEST.format(standing, known), parameters)
