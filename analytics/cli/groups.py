"""The command groups that the modules in `commands` add to."""

from typing import Annotated

import typer

from analytics import __version__

app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
)
db = typer.Typer(help="Start, stop, upgrade, back up and restore the database.", no_args_is_help=True)
ingest = typer.Typer(help="Load files. Each loads whole or not at all.", no_args_is_help=True)
app.add_typer(db, name="db")
app.add_typer(ingest, name="ingest")


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"gridnight {__version__}")
        raise typer.Exit


@app.callback()
def _gridnight(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Nightly analytics for power utilities. Start with `gridnight demo`."""
