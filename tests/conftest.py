"""Every test that needs a database gets its own, on one real TimescaleDB server."""

import itertools
import os

import psycopg
import pytest
from hypothesis import HealthCheck
from hypothesis import settings as hypothesis_settings

from analytics.settings import Settings
from analytics.store.database import Database
from analytics.store.embedded.server import ADMIN, EmbeddedServer
from analytics.store.schema import upgrade
from tests.site import Site

hypothesis_settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
hypothesis_settings.load_profile("seeded")

# Started first, so that the other tests fill their waits.
_LONGEST_GROUPS = ("test_airflow", "demo", "test_faults")

# The developer's own site must not reach the tests.
for _name in [name for name in os.environ if name.startswith("GRIDNIGHT_")]:
    if _name not in ("GRIDNIGHT_TEST_DATA", "GRIDNIGHT_CACHE_DIR", "GRIDNIGHT_DEBIAN_MIRROR"):
        del os.environ[_name]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    server = EmbeddedServer(Settings(home=tmp_path_factory.mktemp("server")))
    server.start()
    try:
        with psycopg.connect(server.url("postgres", ADMIN), autocommit=True) as admin:
            admin.execute("ALTER SYSTEM SET fsync = off")
            admin.execute("SELECT pg_reload_conf()")
        upgrade(Database(server.url()))
        yield server
    finally:
        server.stop()


@pytest.fixture(scope="session")
def new_site(server, tmp_path_factory):
    """Makes a migrated, empty site. For fixtures of any scope, and tests that need two."""
    numbers = itertools.count()

    def make():
        name = f"test_{next(numbers)}"
        server.create_database(name, template="gridnight")
        return Site(Database(server.url(name)), tmp_path_factory.mktemp(name))

    return make


@pytest.fixture(scope="session")
def demo_site(new_site):
    """After `gridnight demo`, whose output is its `demo_output`. Shared, so tests only read it."""
    site = new_site()
    site.demo_output = site.cli("demo")
    return site


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A module stays on one worker, and so do all tests of the demo: each costly fixture is built once."""

    def group(item):
        return "demo" if "demo_site" in item.fixturenames else item.module.__name__

    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
    items.sort(key=lambda item: not group(item).endswith(_LONGEST_GROUPS))


@pytest.fixture
def site(new_site, server):
    site = new_site()
    yield site
    with psycopg.connect(server.url("postgres", ADMIN), autocommit=True) as admin:
        admin.execute(f"DROP DATABASE {site.database.url.rpartition('/')[2]} WITH (FORCE)")
