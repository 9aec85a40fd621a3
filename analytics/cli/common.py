"""Options and steps that several commands share."""

from collections.abc import Callable, Iterable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from analytics.cli.output import say
from analytics.errors import FileError, UsageError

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


def parse_pairs(pairs: Iterable[str] | None) -> dict[str, str]:
    parsed: dict[str, str] = {}
    for pair in pairs or ():
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise UsageError(f'"{pair}" has no value. Write KEY=VALUE, such as calendar=US.')
        if parsed.setdefault(key, value) != value:
            raise UsageError(f"{key} is given twice, as {parsed[key]} and as {value}. Give one.")
    return parsed


Only = Annotated[
    list[str] | None,
    typer.Option(
        "--only", metavar="PATTERN", help="A subject's name, or a pattern such as 't_*'. Repeatable."
    ),
]
Where = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="KEY=VALUE", help="Just those with this attribute or setting. Repeatable."
    ),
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
