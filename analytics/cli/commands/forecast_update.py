"""`gridnight forecast-update`."""

from datetime import UTC, datetime

import typer

from analytics.cli.common import Only, Where, open_site, parse_pairs
from analytics.cli.groups import app
from analytics.cli.output import say


@app.command("forecast-update")
def forecast_update(only: Only = None, where: Where = None) -> None:
    """Issue today's forecast updates whose time in forecast.update_at has come."""
    from analytics.cli.progress import say_summary
    from analytics.engine.runner import Runner

    settings, database = open_site()
    runner = Runner(database, settings.subject_defaults, settings.workers)
    summary = runner.run_live(
        ["forecast-update"], until=datetime.now(UTC), only=only or (), where=parse_pairs(where)
    )
    if summary.counts:
        say_summary(summary)
    else:
        say("No series asks for updates. Run: gridnight set SERIES forecast.update_at=08:00")
    if summary.failed:
        raise typer.Exit(1)
