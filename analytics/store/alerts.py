"""Incidents that someone should hear of: each is raised once, and sent once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from datetime import date

from analytics.store import fleet_report, pmu_alerts
from analytics.store.database import Connection


@dataclass(frozen=True)
class Alert:
    key: str
    kind: str
    subject: str | None
    day: date | None
    message: str


# Each gives key, kind, subject, day and message for the days from %(since)s on.
_SOURCES = (
    *fleet_report.ALERTS,
    *pmu_alerts.SOURCES,
    """
    SELECT concat_ws(':', 'failed_unit', job, subject, day), 'failed_unit', subject, day,
        format('%%s failed on %%s for %%s: %%s', job, subject, day, message)
    FROM bi.job_runs WHERE status = 'failed' AND (day >= %(since)s OR started_at >= %(since)s)
    """,
    """
    SELECT concat_ws(':', 'pmu_disturbance', family, start_time), 'pmu_disturbance', worst_pmu, local_date,
        format('Critical %%s at %%s, %%s: %%s pu, seen by %%s PMU(s)', replace(kind, '_', '-'), worst_pmu,
            to_char(local_time, 'YYYY-MM-DD HH24:MI:SS'), round(extreme_pu::numeric, 3), pmus)
    FROM bi.pmu_disturbances WHERE severity = 'critical' AND local_date >= %(since)s
    """,
    """
    SELECT concat_ws(':', 'irregular_load', series, irregular_since), 'irregular_load', series, as_of,
        format('%%s is irregular since %%s: %%s', series, irregular_since, reason)
    FROM bi.fleet WHERE needs_attention AND severity >= 2 AND as_of >= %(since)s ORDER BY as_of
    """,
    # A case is raised once, for the night that opened it.
    """
    SELECT concat_ws(':', 'new_case', series, opened), 'new_case', series, opened,
        format('Case %%s, %%s: %%s', case_id, series, reason)
    FROM bi.cases WHERE opened >= %(since)s AND NOT is_closed ORDER BY opened
    """,
    # A network that stays unsafe is one incident, raised on its first night.
    """
    SELECT concat_ws(':', 'unsafe_network', network, scenario, as_of), 'unsafe_network', network, local_date,
        format('%%s is outside its limits on %%s (%%s load%%s): %%s of %%s intervals', network, local_date, scenario,
            CASE weather_basis WHEN 'observed' THEN ', made with the observed weather' END,
            diverged_intervals + violated_intervals, intervals)
    FROM (
        SELECT *, lag(is_safe) OVER (PARTITION BY network, scenario ORDER BY as_of) AS was_safe
        FROM bi.network_security WHERE as_of >= %(since)s::date - 1
    ) nights
    WHERE NOT is_safe AND coalesce(was_safe, true) AND as_of >= %(since)s ORDER BY as_of
    """,
)
_INSERT = "INSERT INTO alerts (key, kind, subject, day, message)"
_ONE_SENDER = "SELECT pg_advisory_xact_lock(hashtextextended('gridnight alerts', 0))"


def raise_alerts(connection: Connection, alerts: Iterable[Alert]) -> None:
    statement = f"{_INSERT} VALUES (%s, %s, %s, %s, %s) ON CONFLICT DO NOTHING"
    connection.cursor().executemany(statement, map(astuple, alerts))


def raise_from_results(connection: Connection, since: date) -> None:
    """Raise the failed units and severe findings of the days from `since` on."""
    for source in _SOURCES:
        connection.execute(f"{_INSERT} {source} ON CONFLICT DO NOTHING", {"since": since})


@contextmanager
def sending(connection: Connection, receiver: str = "") -> Iterator[list[Alert]]:
    """The last week's alerts that this receiver lacks.

    They count as sent to it unless the block raises; no other sender gets them meanwhile.
    """
    with connection.transaction():
        connection.execute(_ONE_SENDER)
        rows = connection.execute(
            """
            UPDATE alerts SET sent_to = sent_to || %(receiver)s::text
            WHERE sent_at IS NULL AND raised_at > now() - interval '7 days' AND %(receiver)s <> ALL (sent_to)
            RETURNING key, kind, subject, day, message
            """,
            {"receiver": receiver},
        )
        yield sorted((Alert(*row) for row in rows), key=lambda alert: alert.key)


def mark_sent(connection: Connection, receivers: list[str]) -> None:
    """Close the alerts that all these receivers have had."""
    with connection.transaction():
        connection.execute(_ONE_SENDER)
        connection.execute(
            "UPDATE alerts SET sent_at = now() WHERE sent_at IS NULL AND sent_to @> %s", [receivers]
        )
