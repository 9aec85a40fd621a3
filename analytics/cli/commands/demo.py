"""`gridnight demo`."""

import os
import shutil
import sys
from pathlib import Path

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import show, show_table


@app.command()
def demo() -> None:
    """Load sample data, run a week, show the results, and write the morning report."""
    from analytics.cli.progress import say_summary, shown_progress
    from analytics.demo import LAST_DAY, fill
    from analytics.demo.highlights import HIGHLIGHTS
    from analytics.report import write_report
    from analytics.store.queries import run_query

    settings, database = open_site()
    with shown_progress() as progress:
        summary = fill(database, workers=settings.workers, cache=settings.cache_dir, progress=progress)
    say_summary(summary)
    with database.connect() as connection:
        for title, query in HIGHLIGHTS.items():
            answer = run_query(connection, query)
            show_table(answer.columns, answer.rows, title=title, is_number=answer.is_number)

    command = "gridnight" if shutil.which("gridnight") else Path(sys.executable).with_name("gridnight")
    show("\nAsk more", bold=True)
    show(f'{command} sql "SELECT series, rank, reason FROM bi.latest_fleet ORDER BY rank LIMIT 5"')
    show(f"{command} db url    # for psql or a BI tool")
    show(f"{command} db stop   # when you are done")

    folder = Path.cwd() if os.access(".", os.W_OK) else settings.home
    report = write_report(database, folder / "gridnight-report.html", LAST_DAY)
    show("\nThe morning report: open it in a browser", bold=True)
    show(report.path.as_uri())
    if summary.failed:
        raise typer.Exit(1)
