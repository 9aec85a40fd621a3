"""`gridnight ingest register`."""

from datetime import date
from pathlib import Path
from typing import Annotated, Literal

import typer

from analytics.cli.common import DryRun, day_option, open_site
from analytics.cli.groups import ingest
from analytics.cli.output import say, show

_SHOWN_NAMES = 10


@ingest.command()
def register(
    file: Annotated[Path, typer.Argument(help="A table with a row for each series.")],
    first: Annotated[
        date | None,
        day_option("--from", help="The start of rows with no valid_from. Default: the beginning."),
    ] = None,
    id_column: Annotated[str | None, typer.Option(help="The column that names the series.")] = None,
    date_order: Annotated[
        Literal["dmy", "mdy"] | None, typer.Option(help="For dates such as 03/04/2025.")
    ] = None,
    decimal: Annotated[Literal[".", ","] | None, typer.Option(help="The ratings' decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as windows-1252.")] = None,
    separator: Annotated[str | None, typer.Option(help="The character between cells.")] = None,
    header_row: Annotated[int | None, typer.Option(min=1, help="The line of the headings.")] = None,
    dry_run: DryRun = False,
) -> None:
    """Load attributes, such as each meter's feeder. A column named for a setting, such as rating, sets it."""
    from analytics.fleet.register import load_register
    from analytics.fleet.register_table import RegisterOptions
    from analytics.ingest.options import FileOptions

    spelling = FileOptions.checked(
        "", {"encoding": encoding, "separator": separator, "header_row": header_row}
    )
    options = RegisterOptions(id_column, first, date_order, decimal)
    settings, database = open_site()
    loaded = load_register(database, file, options, spelling, settings.subject_defaults, dry_run=dry_run)
    show(f"{file.name}: {loaded.series:,} series{'' if dry_run else f'; values: {loaded.batch.summary()}'}.")
    for label, names in (
        ("Attributes", loaded.attributes),
        ("Settings", loaded.settings),
        ("New groups", loaded.new_groups),
    ):
        if names:
            show(f"{label}: {', '.join(names)}")
    if loaded.batch.corrected and not loaded.is_dated:
        say(
            "The changed values hold for the past too. For a change from a day on, undo this and pass --from."
        )
    if unknown := loaded.unknown:
        names = [name or "(blank)" for name in unknown[:_SHOWN_NAMES]] + ["..."] * (
            len(unknown) > _SHOWN_NAMES
        )
        say(
            f"{len(unknown):,} unknown series, left out: {', '.join(names)}. Load their readings, and this file again.",
            style="yellow",
        )
