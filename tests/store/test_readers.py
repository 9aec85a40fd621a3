import psycopg
import pytest
from psycopg.conninfo import make_conninfo

from analytics.errors import UsageError
from analytics.store.database import Database
from analytics.store.embedded.server import ADMIN
from analytics.store.readers import create_reader, remove_reader
from analytics.store.schema import upgrade
from tests.site import simulated_load


def details(done):
    return dict(line.replace(" ", "").split(":", 1) for line in done.stdout.splitlines())


def test_one_command_gives_a_login_that_reads_every_bi_view_and_nothing_else(site):
    site.add_series("feeder", simulated_load("2021-01-01", 2))
    login = details(site.cli("db", "reader", "power_bi"))
    assert {"Host", "Port", "Database", "Schema", "User", "Password"} < set(login)
    with psycopg.connect(login["URL"], autocommit=True) as reader:
        assert reader.execute("SELECT count(*) FROM readings").fetchone() == (48,)
        for (view,) in site.rows("SELECT viewname FROM pg_views WHERE schemaname = 'bi'"):
            reader.execute(f"SELECT * FROM bi.{view}")
        reader.execute("SET default_transaction_read_only = off")
        for statement in (
            "SELECT * FROM gridnight.readings",
            "DELETE FROM bi.batches",
            "CREATE TABLE bi.mine ()",
            "CREATE TEMPORARY TABLE mine ()",
            "SELECT lo_create(0)",
            "SELECT lo_creat(-1)",
            "SELECT lo_from_bytea(0, 'x')",
        ):
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                reader.execute(statement)


def test_a_password_changes_only_when_asked_and_a_given_one_is_not_shown(site):
    first = create_reader(site.database, "excel")
    assert "--new-password" in site.cli("db", "reader", "excel", status=1).stderr
    psycopg.connect(first.url).close()
    secret = "p@ss/'word %s"
    given = site.cli("db", "reader", "excel", env={"GRIDNIGHT_READER_PASSWORD": secret})
    assert secret not in given.stdout + given.stderr
    psycopg.connect(first.url, password=secret).close()
    site.cli("db", "reader", "excel", "--remove")
    assert not site.rows("SELECT 1 FROM pg_roles WHERE rolname = 'excel'")


@pytest.mark.parametrize(
    "name", ["gridnight", "gridnight_reader", "pg_monitor", "public", 'a"; --', "x" * 64]
)
def test_another_role_or_an_odd_name_is_refused(site, name):
    with pytest.raises(UsageError, match="reader"):
        create_reader(site.database, name, replace=True)


@pytest.mark.parametrize("address", ["db:5432", "[::1]:5433"])
def test_the_url_can_name_the_server_as_another_machine_knows_it(site, address):
    assert f"@{address}/" in create_reader(site.database, "far", replace=True, address=address).url
    with pytest.raises(UsageError, match="HOST:PORT"):
        create_reader(site.database, "far", replace=True, address=f"postgresql://{address}")


def test_a_second_owner_on_the_server_makes_readers_that_see_only_its_site(site, server, caplog):
    with Database(server.url("postgres", ADMIN)).connect() as admin:
        admin.execute("CREATE ROLE neighbour LOGIN CREATEROLE PASSWORD 'for tests'")
        admin.execute("CREATE DATABASE next_door OWNER neighbour")
    with Database(server.url("next_door", ADMIN)).connect() as admin:
        admin.execute("CREATE EXTENSION timescaledb")
    database = Database(make_conninfo(server.url("next_door"), user="neighbour", password="for tests"))
    upgrade(database)
    login = create_reader(database, "their_reader")
    assert 'REVOKE TEMPORARY ON DATABASE "next_door"' in caplog.text
    with database.connect() as owner:
        owner.execute("CREATE VIEW bi.of_a_later_release AS SELECT 1")
    with psycopg.connect(login.url) as reader:
        reader.execute("SELECT * FROM readings, of_a_later_release")
    ours = make_conninfo(site.database.url, user=login.user, password=login.password)
    with psycopg.connect(ours) as reader, pytest.raises(psycopg.errors.InsufficientPrivilege):
        reader.execute("SELECT * FROM bi.readings")
    remove_reader(database, "their_reader")
