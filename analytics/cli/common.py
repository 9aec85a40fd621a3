"""Options and steps that several commands share."""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analytics.cli.output import say
from analytics.errors import FileError

if TYPE_CHECKING:
    from analytics.settings import Settings
    from analytics.store.database import Database


def _parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise typer.BadParameter(f'"{text}" is not a day. Write it as YYYY-MM-DD.') from None


def day_option(*flags: str, help: str) -> Any:
    return typer.Option(*flags, parser=_parse_day, metavar="YYYY-MM-DD", help=help)


Only = Annotated[
    list[str] | None, typer.Option("--only", metavar="SUBJECT", help="Just this subject. Repeatable.")
]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what was understood, and store nothing.")]


def open_site() -> tuple["Settings", "Database"]:
    """The settings, and their database: started, migrated and ready."""
    from analytics.settings import load_settings
    from analytics.store.schema import open_database

    settings = load_settings()
    return settings, open_database(settings)


def for_each_file(files: Iterable[Path], load: Callable[[Path], None]) -> None:
    """Load the files in turn. A bad one stops no other, and makes the exit status 1."""
    failed = False
    for file in files:
        try:
            load(file)
        except FileError as error:
            say(str(error), style="red")
            failed = True
        except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
            say(f"{file}: {error.strerror}. Check the path.", style="red")
            failed = True
    if failed:
        raise typer.Exit(1)
