"""`gridnight status`."""

from dataclasses import astuple

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import show, show_table


@app.command()
def status() -> None:
    """Show what is loaded and how the jobs stand."""
    from analytics.store.status import count_subjects, failed_units, job_statuses

    _, database = open_site()
    with database.connect() as connection:
        subjects, jobs, failed = (
            count_subjects(connection),
            job_statuses(connection),
            failed_units(connection, 20),
        )
    show(f"Subjects: {', '.join(f'{count} {kind}' for kind, count in subjects.items()) or 'none'}")
    if jobs:
        show_table(["job", "last day", "ok", "skipped", "failed", "stale"], map(astuple, jobs), title="Units")
    if failed:
        show_table(["job", "subject", "day", "message"], map(astuple, failed), title="Latest failures")
