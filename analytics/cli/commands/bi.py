"""For BI tools: `gridnight db reader`, `gridnight db dictionary` and `gridnight dashboards ...`."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from analytics.cli.common import open_site
from analytics.cli.groups import app, db
from analytics.cli.output import say, show
from analytics.errors import FileError, UsageError

dashboards = typer.Typer(help="Put the dashboards into Superset or Grafana.", no_args_is_help=True)
app.add_typer(dashboards, name="dashboards")


@db.command()
def reader(
    name: Annotated[str, typer.Argument(help="Name of the login, such as power_bi.")],
    new_password: Annotated[
        bool, typer.Option("--new-password", help="Replace an existing reader's password.")
    ] = False,
    remove: Annotated[bool, typer.Option("--remove", help="Remove the reader.")] = False,
) -> None:
    """Create a read-only login for a BI tool, and print how to connect.

    The password is generated and shown once. If GRIDNIGHT_READER_PASSWORD is set, that is used and not shown.
    """
    from analytics.store.readers import create_reader, remove_reader

    _, database = open_site()
    if remove:
        remove_reader(database, name)
        say(f"Removed the reader {name}.")
        return
    given = os.environ.get("GRIDNIGHT_READER_PASSWORD")
    login = create_reader(database, name, given, replace=new_password or bool(given))
    details = {
        "Host": login.host,
        "Port": login.port,
        "Database": login.database,
        "Schema": "bi",
        "User": name,
    }
    for label, value in (
        details if given else details | {"Password": login.password, "URL": login.url}
    ).items():
        show(f"{label + ':':10}{value}")


@db.command()
def dictionary() -> None:
    """Print every bi view and column with its meaning, as Markdown."""
    from analytics.store.dictionary import data_dictionary

    with open_site()[1].connect() as connection:
        show(data_dictionary(connection).rstrip())


@dashboards.command("import")
def import_into_superset(
    superset: Annotated[
        str, typer.Option(metavar="URL", help="Superset's address.")
    ] = "http://127.0.0.1:8088",
    user: Annotated[str, typer.Option(help="A Superset administrator.")] = "admin",
    database_address: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The database as Superset reaches it, if that differs."),
    ] = None,
    role: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A Superset role that may see them. Repeats. Default: Gamma."),
    ] = None,
    admins_only: Annotated[bool, typer.Option("--admins-only", help="Give no role access.")] = False,
) -> None:
    """Import the dashboards into a running Superset, connected as a read-only login. Safe to repeat.

    The administrator's password is asked for, unless SUPERSET_ADMIN_PASSWORD is set.
    """
    from analytics.report.dashboards.superset_import import import_dashboards

    if role and admins_only:
        raise UsageError("--role gives access, and --admins-only gives none. Pass one of them.")
    roles = [] if admins_only else role or ["Gamma"]
    password = os.environ.get("SUPERSET_ADMIN_PASSWORD")
    if not password and not sys.stdin.isatty():
        raise UsageError(f"Superset needs the password of {user}. Set SUPERSET_ADMIN_PASSWORD.")
    password = password or typer.prompt(f"Superset password of {user}", hide_input=True, err=True)
    import_dashboards(
        open_site()[1], superset, user, password, database_address=database_address, roles=roles
    )
    seen = f" Users with the role {' or '.join(roles)} can see them, and their data." if roles else ""
    say(f"Imported the dashboards.{seen}")
    show(f"{superset.rstrip('/')}/dashboard/list/")


@dashboards.command()
def grafana(folder: Annotated[Path, typer.Argument(help="Where to write them.")]) -> None:
    """Write the dashboards as files for Grafana to provision or import."""
    from analytics.report.dashboards.grafana import write_dashboards

    try:
        for path in write_dashboards(folder):
            show(str(path))
    except OSError as error:
        raise FileError(folder, f"cannot be written: {error.strerror}. Name another folder.") from None
