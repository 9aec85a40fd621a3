"""`gridnight db ...`."""

from pathlib import Path
from typing import Annotated

import typer

from analytics.cli.commands.status import impatient_settings
from analytics.cli.common import open_site
from analytics.cli.groups import db
from analytics.cli.output import say, show


@db.command()
def start() -> None:
    """Start the embedded server, or check the one that GRIDNIGHT_DATABASE_URL names."""
    _, database = open_site()
    say(f"The database is ready at {database.address}.")


@db.command()
def stop() -> None:
    """Stop the embedded server. Its data stays."""
    from analytics.settings import load_settings
    from analytics.store.embedded.server import EmbeddedServer

    was_running = EmbeddedServer(load_settings()).stop()
    say("Stopped the embedded database." if was_running else "The embedded database was not running.")


@db.command()
def status() -> None:
    """Say whether the database runs, without starting it. Exit status 1 if it does not."""
    from analytics.store.database import locate_database
    from analytics.store.embedded.server import EmbeddedServer
    from analytics.store.locks import limited_waits
    from analytics.store.schema import schema_state

    settings = impatient_settings()
    if not settings.database_url and not EmbeddedServer(settings).pid():
        show(f"stopped (embedded, in {settings.home})")
        raise typer.Exit(1)
    database = locate_database(settings)
    with database.connect() as connection, limited_waits(database, connection):
        state = schema_state(connection)
    age = (
        "current"
        if state.is_current
        else "newer than this release"
        if state.is_newer
        else "needs `db upgrade`"
    )
    show(f"running at {database.address}; schema {state.revision or 'empty'}, {age}")


@db.command()
def url() -> None:
    """Print the owner's connection URL, password included."""
    _, database = open_site()
    show(database.url)


@db.command()
def upgrade() -> None:
    """Bring the schema up to this release."""
    from analytics.settings import load_settings
    from analytics.store import schema
    from analytics.store.database import locate_database

    schema.upgrade(locate_database(load_settings()))
    say(f"The schema is at {schema.revisions()[-1]}.")


@db.command()
def compress() -> None:
    """Compress old readings now, where the server's edition can. The daily maintenance does it too."""
    from analytics.operations.maintenance import compress_old_readings

    settings, database = open_site()
    say(compress_old_readings(database, settings))


@db.command()
def backup(file: Annotated[Path, typer.Argument(help="The file to write.")]) -> None:
    """Write all data and results to one file. Loads and runs may go on meanwhile."""
    from analytics.store.backup import write_backup

    _, database = open_site()
    manifest = write_backup(database, file)
    say(f"Backed up {len(manifest.tables)} tables to {file} ({file.stat().st_size / 1e6:,.1f} MB).")


@db.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file from `gridnight db backup`.")],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite a database that holds data.")] = False,
) -> None:
    """Restore a backup, whole or not at all."""
    from analytics.settings import load_settings
    from analytics.store.backup import restore_backup
    from analytics.store.database import locate_database

    database = locate_database(load_settings())
    manifest = restore_backup(database, file, replace=replace)
    say(f"Restored the backup of {manifest.made_at} into {database.address}.")
