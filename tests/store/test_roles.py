import psycopg
import pytest
from psycopg.conninfo import make_conninfo
from pypower.case9 import case9

from analytics.errors import GridnightError
from analytics.ingest.network.load import load_network
from analytics.store.database import Database
from analytics.store.queries import run_query
from tests.pmu import DAY, assert_stored, load, simulated
from tests.site import Site, simulated_load

NOT_EVEN_THE_OWNER = [
    "COPY (SELECT 1) TO PROGRAM 'true'",
    "SELECT pg_read_file('PG_VERSION')",
    "SELECT rolpassword FROM pg_authid",
    "CREATE ROLE boss SUPERUSER",
    "ALTER SYSTEM SET listen_addresses = '127.0.0.1'",
]
NOR_THE_LOADER = [
    "DELETE FROM gridnight.forecasts",
    "INSERT INTO gridnight.pmu_minutes SELECT * FROM gridnight.pmu_minutes",
    "SELECT * FROM gridnight.forecasts",
    "DELETE FROM gridnight.job_runs",
    "DELETE FROM gridnight.replaced_readings",
    "UPDATE gridnight.subjects SET settings = '{}'",
    "TRUNCATE gridnight.readings",
    "DROP TABLE gridnight.readings",
    "DROP VIEW bi.readings",
    "SELECT public.drop_chunks('gridnight.readings', older_than => now())",
    "CREATE TABLE gridnight.mine ()",
    "CREATE TABLE public.mine ()",
    "CREATE ROLE friend",
]
NOR_THE_READER = [
    "SELECT * FROM gridnight.readings",
    "INSERT INTO load.readings VALUES ('feeder', now(), 1)",
    "CALL load.create_series('mine', 'load', 'kW', 'UTC')",
    "DELETE FROM bi.alerts",
    "CREATE VIEW bi.mine AS SELECT 1",
]


@pytest.fixture(scope="module")
def sites(new_site):
    """One database, as each of the three roles sees it."""
    owner = new_site()
    owner.add_series("feeder", simulated_load("2025-02-20", 14))
    owner.run("quality", day=DAY)
    found = {"owner": owner}
    for role in ("loader", "reader"):
        owner.rows(f"CREATE ROLE some_{role} LOGIN PASSWORD 'for-tests' IN ROLE gridnight_{role}")
        url = make_conninfo(owner.database.url, user=f"some_{role}", password="for-tests")
        found[role] = Site(Database(url), owner.home)
    return found


@pytest.mark.parametrize(
    ("role", "statements"),
    [
        ("owner", NOT_EVEN_THE_OWNER),
        ("loader", [*NOT_EVEN_THE_OWNER, *NOR_THE_LOADER, "SELECT * FROM bi.forecasts"]),
        ("reader", [*NOT_EVEN_THE_OWNER, *NOR_THE_LOADER, *NOR_THE_READER]),
    ],
)
def test_each_role_is_refused_what_it_does_not_need(sites, role, statements):
    with sites[role].database.connect() as connection:
        for statement in statements:
            with pytest.raises(psycopg.errors.InsufficientPrivilege):
                connection.execute(statement)


def test_the_reader_reads_every_view(sites):
    for (view,) in sites["owner"].rows("SELECT viewname FROM pg_views WHERE schemaname = 'bi'"):
        query = f"SELECT count(v::text) FROM bi.{view} v"
        assert sites["reader"].value(query) == sites["owner"].value(query)


def test_the_loader_loads_and_corrects_every_kind_of_data(sites):
    loader, owner = sites["loader"], sites["owner"]
    (loader.home / "feeder.csv").write_text("time,kW\n2025-03-04T01:00Z,750\n2025-03-04T02:00Z,760\n")
    for name in ("feeder", "other"):
        loader.cli("ingest", "series", "feeder.csv", "--name", name)
    assert owner.rows("SELECT status FROM bi.job_runs") == [("stale",)]
    loader.rows("CALL load.create_series('written', 'load', 'kW', 'UTC')")
    loader.rows("INSERT INTO load.readings VALUES ('written', '2025-03-04', 7, '1 hour')")
    assert owner.value("SELECT value FROM bi.readings WHERE series = 'written'") == 7
    for seed in (0, 1):
        load(loader, simulated(2 + seed, seed=seed))
    assert_stored(owner, simulated(3, seed=1), "VA_mag [V]")
    load_network(loader.database, "grid", case9(), source="PYPOWER case9")
    assert owner.value("SELECT count(*) FROM bi.network_buses") == 9


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM gridnight.readings",
        "WITH gone AS (DELETE FROM gridnight.readings RETURNING 1) SELECT count(*) FROM gone",
        "COMMIT; DELETE FROM gridnight.readings",
        "DO $$ BEGIN COMMIT; DELETE FROM gridnight.readings; END $$",
        "DO $$ BEGIN SET TRANSACTION READ WRITE; DELETE FROM gridnight.readings; END $$",
        "SELECT drop_chunks('gridnight.readings', older_than => now())",
    ],
)
def test_sql_is_read_only_unless_asked(sites, query):
    owner = sites["owner"]
    with owner.database.connect() as connection, pytest.raises(GridnightError):
        run_query(connection, query)
    assert owner.value("SELECT count(*) FROM readings") >= 14 * 24
