"""What is loaded, and how the jobs stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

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


def failed_units(connection: Connection) -> list[FailedUnit]:
    query = """
        SELECT job, subject, day, message FROM bi.job_runs WHERE status = 'failed' ORDER BY day DESC, 1, 2
    """
    return [FailedUnit(*row) for row in connection.execute(query)]


def recent_days(
    connection: Connection, subject_ids: Sequence[int], since: date
) -> dict[tuple[str, int], tuple[list[date], list[date]]]:
    """For each job and subject, the days from `since` on that have run, in order, and those that failed."""
    rows = connection.execute(
        """
        SELECT job, subject_id, array_agg(day ORDER BY day),
            coalesce(array_agg(day ORDER BY day) FILTER (WHERE status = 'failed'), '{}')
        FROM job_runs WHERE subject_id = ANY (%s) AND day >= %s GROUP BY job, subject_id
        """,
        [list(subject_ids), since],
        binary=True,
    )
    return {(job, subject_id): (days, failed) for job, subject_id, days, failed in rows}


def input_ends(connection: Connection) -> dict[int, datetime]:
    """Where each series' and each PMU's data ends."""
    return dict(
        connection.execute("""
            SELECT subject_id, last_time + coalesce(resolution, '0') FROM series WHERE last_time IS NOT NULL
            UNION ALL
            SELECT subject_id, max(last_time) FROM pmu_signals WHERE last_time IS NOT NULL GROUP BY subject_id
        """)
    )
