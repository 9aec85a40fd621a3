"""`gridnight set`."""

from typing import Annotated

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app
from analytics.cli.output import show
from analytics.errors import UsageError


@app.command("set")
def set_settings(
    subject: Annotated[str, typer.Argument(help="A series, PMU or network.")],
    pairs: Annotated[
        list[str] | None, typer.Argument(metavar="[KEY=VALUE]...", help="KEY= removes a key.")
    ] = None,
) -> None:
    """Store a subject's settings, and print all that it has."""
    from analytics.engine.subject_settings import set_subject

    changes = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise UsageError(f'"{pair}" has no value. Write KEY=VALUE, such as calendar=US.')
        changes[key.strip()] = value.strip()
    settings, database = open_site()
    for key, value in sorted(set_subject(database, subject, changes, settings.subject_defaults).items()):
        show(f"{key}={value}")
