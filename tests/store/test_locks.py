import json
import subprocess

import psycopg
import pytest

from analytics.store.backup import write_backup
from analytics.store.readers import create_reader
from tests.operating import start

BRIEFLY = {"GRIDNIGHT_LOCK_WAIT_SECONDS": "2"}


@pytest.fixture
def bi_tool(site):
    """A reader that has left its transaction open."""
    url = create_reader(site.database, "left_open", replace=True).url
    with psycopg.connect(url, application_name="Power BI") as connection:
        connection.execute("SELECT * FROM series, job_runs")
        yield connection


def test_an_upgrade_names_who_is_in_its_way_and_gives_up(site, bi_tool):
    site.rows("UPDATE applied_sql SET checksum = 'older'")
    told = site.cli("db", "upgrade", status=1, env=BRIEFLY).stderr
    assert f"locked by session {bi_tool.info.backend_pid} (user left_open, program Power BI" in told


def test_status_answers_while_a_restore_waits_and_the_restore_then_goes_on(site, bi_tool):
    write_backup(site.database, site.home / "backup")
    with start(site, "db", "restore", "backup", stderr=subprocess.PIPE, text=True) as restore:
        assert f"Waiting for session {bi_tool.info.backend_pid} " in restore.stderr.readline()
        assert site.cli("status").stdout.startswith("OK")
        assert restore.poll() is None
        bi_tool.rollback()
        assert restore.wait(60) == 0


@pytest.mark.parametrize("table", ["alembic_version", "job_runs"])
def test_status_names_whoever_locks_the_site(site, table):
    with site.database.connect() as other, other.transaction():
        other.execute(f"LOCK {table}")
        answer = json.loads(site.cli("status", "--json", status=1, env=BRIEFLY).stdout)
        assert f"locked by session {other.info.backend_pid} " in answer["problems"][0]
