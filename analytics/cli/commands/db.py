"""`gridnight db ...`."""

import typer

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
    from analytics.settings import load_settings
    from analytics.store.database import locate_database
    from analytics.store.embedded.server import EmbeddedServer
    from analytics.store.schema import schema_state

    settings = load_settings()
    if not settings.database_url and not EmbeddedServer(settings).pid():
        show(f"stopped (embedded, in {settings.home})")
        raise typer.Exit(1)
    database = locate_database(settings)
    with database.connect() as connection:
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
