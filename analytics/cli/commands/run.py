"""`gridnight run` and `gridnight backfill`."""

from collections.abc import Callable
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from analytics.cli.common import Only, Where, day_option, open_site, parse_pairs
from analytics.cli.groups import app

if TYPE_CHECKING:
    from analytics.engine.runner import Runner, Summary

Jobs = Annotated[list[str] | None, typer.Argument(metavar="[JOB]...", help="Default: every job that is due.")]
Force = Annotated[bool, typer.Option("--force", help="Also replace finished units and issued forecasts.")]
Workers = Annotated[int | None, typer.Option(min=1, help="Worker processes. Default: one a core.")]


@app.command()
def run(
    jobs: Jobs = None,
    day: Annotated[date | None, day_option(help="Default: each subject's yesterday.")] = None,
    only: Only = None,
    where: Where = None,
    force: Force = False,
    workers: Workers = None,
) -> None:
    """Run one night, and mend the stale units of the two weeks before it."""
    _run(
        workers,
        lambda runner: runner.run(
            jobs or (), day=day, only=only or (), where=parse_pairs(where), force=force
        ),
    )


@app.command()
def backfill(
    first: Annotated[date, day_option("--from", help="The first day.")],
    last: Annotated[date, day_option("--to", help="The last day, included.")],
    jobs: Jobs = None,
    only: Only = None,
    where: Where = None,
    observed_weather: Annotated[
        bool, typer.Option("--observed-weather", help="Forecast with the weather that really came.")
    ] = False,
    force: Force = False,
    workers: Workers = None,
) -> None:
    """Run past days. It skips what is done, so it resumes."""
    _run(
        workers,
        lambda runner: runner.backfill(
            jobs or (),
            first=first,
            last=last,
            only=only or (),
            where=parse_pairs(where),
            observed_weather=observed_weather,
            force=force,
        ),
    )


def _run(workers: int | None, work: Callable[["Runner"], "Summary"]) -> None:
    from analytics.cli.progress import say_summary, shown_progress
    from analytics.engine.runner import Runner

    settings, database = open_site()
    with shown_progress() as progress:
        summary = work(Runner(database, settings.subject_defaults, workers or settings.workers, progress))
    say_summary(summary)
    if summary.failed:
        raise typer.Exit(1)
