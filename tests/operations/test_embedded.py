import threading
from contextlib import suppress

import psutil
import psycopg
import pytest

from analytics.settings import Settings
from analytics.store.database import Database, fetch_value
from analytics.store.embedded.server import EmbeddedServer
from tests.operating import wait_for

ENDLESS = "DO $$ BEGIN LOOP END LOOP; END $$"


@pytest.fixture
def own_server(tmp_path):
    server = EmbeddedServer(Settings(home=tmp_path))
    server.start()
    yield server
    server.stop()


def keep_busy(connection):
    with suppress(psycopg.OperationalError):
        connection.execute(ENDLESS)


def test_a_busy_worker_of_a_killed_server_does_not_block_the_restart(own_server, server):
    database = Database(own_server.url())
    with database.open() as busy, database.open() as other:
        other.execute("CREATE TABLE kept AS SELECT 1")
        worker = psutil.Process(busy.info.backend_pid)
        threading.Thread(target=keep_busy, args=[busy], daemon=True).start()
        wait_for(lambda: fetch_value(other, "SELECT 1 FROM pg_stat_activity WHERE query = %s", [ENDLESS]), 20)
        try:
            psutil.Process(own_server.pid()).kill()
            wait_for(lambda: not own_server.pid(), 20)
            own_server.start()
        finally:
            with suppress(psutil.NoSuchProcess):
                worker.kill()
    with Database(own_server.url()).connect() as connection:
        assert fetch_value(connection, "TABLE kept") == 1
    assert server.pid()
