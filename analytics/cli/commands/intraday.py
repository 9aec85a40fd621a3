"""`gridnight intraday`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from analytics.cli.common import Only, Where, open_site, parse_pairs
from analytics.cli.groups import app
from analytics.cli.output import say


def _parse_moment(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None:
        raise typer.BadParameter(
            f'"{text}" is not a time with its offset. Write it as 2025-06-01T14:30+02:00.'
        )
    if not datetime(1900, 1, 1, tzinfo=UTC) <= moment <= datetime.now(UTC):
        raise typer.BadParameter(f"{text} is not between 1900 and now. Leave --at out to run as of now.")
    return moment.astimezone(UTC)


@app.command()
def intraday(
    only: Only = None,
    where: Where = None,
    at: Annotated[
        datetime | None,
        typer.Option(parser=_parse_moment, metavar="TIME", help="Run as of this moment. Default: now."),
    ] = None,
) -> None:
    """Forecast the next hours from the latest readings, for the series with intraday.enabled=true."""
    from analytics.cli.progress import say_summary
    from analytics.engine.runner import Runner

    settings, database = open_site()
    runner = Runner(database, settings.subject_defaults)
    summary = runner.run_live(
        ["intraday"], until=at or datetime.now(UTC), only=only or (), where=parse_pairs(where)
    )
    if summary.counts:
        say_summary(summary)
    else:
        say("No series asks for intraday forecasts. Run: gridnight set SERIES intraday.enabled=true")
    if summary.failed:
        raise typer.Exit(1)
