"""`gridnight ingest drop` and `gridnight ingest undo`."""

from typing import Annotated

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import ingest
from analytics.cli.output import say, show


@ingest.command()
def drop() -> None:
    """Load the files in the drop folder, as each night does first."""
    from analytics.ingest.drop_folder import drop_folder, load_drop_folder

    settings, database = open_site()
    outcomes = load_drop_folder(database, settings)
    for outcome in outcomes:
        if outcome.error:
            say(outcome.error, style="red")
        else:
            show(f"{outcome.file}: {outcome.summary}.")
    if not outcomes:
        say(f"No finished file in {drop_folder(settings)}.")
    if any(outcome.error for outcome in outcomes):
        raise typer.Exit(1)


@ingest.command()
def undo(
    batch: Annotated[int, typer.Argument(min=1, max=2**31, help="Its number, as in bi.batches.")],
) -> None:
    """Take a load back: remove what it added, and restore what it replaced."""
    from analytics.fleet import upkeep

    source = upkeep.undo(open_site()[1], batch)
    say(
        f"Batch {batch}, from {source}, is undone. Results that read it are stale until the next run or backfill."
    )
