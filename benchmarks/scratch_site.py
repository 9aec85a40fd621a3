"""A site on an embedded server of its own, for benchmarks that go through the database."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from analytics.settings import Settings
from analytics.store.database import Database
from analytics.store.embedded.server import EmbeddedServer
from analytics.store.schema import upgrade
from tests.site import Site


@contextmanager
def scratch_site() -> Iterator[Site]:
    with tempfile.TemporaryDirectory() as home:
        server = EmbeddedServer(Settings(home=Path(home)))
        server.start()
        try:
            site = Site(Database(server.url()), Path(home))
            upgrade(site.database)
            yield site
        finally:
            server.stop()


def print_row(*cells: object) -> None:
    """One line of a Markdown table."""
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)
