"""What is loaded, and how the jobs stand."""

from dataclasses import dataclass
from datetime import date

from analytics.store.database import Connection


@dataclass(frozen=True)
class JobStatus:
    job: str
    last_day: date
    ok: int
    skipped: int
    failed: int
    stale: int


@dataclass(frozen=True)
class FailedUnit:
    job: str
    subject: str
    day: date
    message: str


def count_subjects(connection: Connection) -> dict[str, int]:
    return dict(connection.execute("SELECT kind, count(*) FROM subjects GROUP BY kind ORDER BY kind DESC"))


def job_statuses(connection: Connection) -> list[JobStatus]:
    rows = connection.execute("""
        SELECT job, max(day),
            count(*) FILTER (WHERE status = 'ok'), count(*) FILTER (WHERE status = 'skipped'),
            count(*) FILTER (WHERE status = 'failed'), count(*) FILTER (WHERE status = 'stale')
        FROM job_runs GROUP BY job ORDER BY job
    """)
    return [JobStatus(*row) for row in rows]


def failed_units(connection: Connection, limit: int) -> list[FailedUnit]:
    query = """
        SELECT job, subject, day, message FROM bi.job_runs WHERE status = 'failed' ORDER BY day DESC, 1, 2 LIMIT %s
    """
    return [FailedUnit(*row) for row in connection.execute(query, [limit])]
