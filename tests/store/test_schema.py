import psycopg
import pytest

from analytics.errors import DatabaseError
from analytics.settings import Settings
from analytics.store.backup import restore_backup
from analytics.store.database import Database
from analytics.store.embedded.server import ADMIN
from analytics.store.readers import create_reader
from analytics.store.schema import open_database, upgrade
from tests.site import ROOT, Site


def test_every_bi_view_and_column_has_a_comment(site):
    assert not site.rows("""
        SELECT relname, attname FROM pg_class JOIN pg_attribute ON attrelid = pg_class.oid AND attnum > 0
        WHERE relnamespace = 'bi'::regnamespace
            AND (obj_description(pg_class.oid) IS NULL OR col_description(attrelid, attnum) IS NULL)
    """)


def test_bi_columns_have_plain_types(site):
    assert not site.rows("""
        SELECT table_name, column_name, data_type FROM information_schema.columns
        WHERE table_schema = 'bi' AND data_type IN ('ARRAY', 'json', 'jsonb', 'USER-DEFINED', 'bytea', 'tstzrange')
    """)


def test_a_shared_server_waits_for_an_explicit_upgrade_which_keeps_users_views(site):
    settings = Settings(database_url=site.database.url)
    site.rows("CREATE VIEW public.mine AS SELECT series FROM bi.series")
    site.rows("UPDATE applied_sql SET checksum = 'older'")
    with pytest.raises(DatabaseError, match="db upgrade"):
        open_database(settings)
    upgrade(site.database)
    assert open_database(settings) == site.database
    assert site.rows("SELECT * FROM public.mine") == []


@pytest.mark.parametrize(
    "change", ["alembic_version SET version_num = '9999'", "applied_sql SET release = '99.0'"]
)
def test_a_newer_schema_is_refused(site, change):
    site.rows(f"UPDATE {change}")
    for command in (["status"], ["db", "upgrade"]):
        assert "Upgrade Gridnight" in site.cli(*command, status=1).stderr


def test_timescaledb_may_be_in_a_schema_of_its_own(server, tmp_path):
    with Database(server.url("postgres", ADMIN)).connect() as admin:
        admin.execute("CREATE DATABASE elsewhere OWNER gridnight")
    site = Site(Database(server.url("elsewhere")), tmp_path)
    with Database(server.url("elsewhere", ADMIN)).connect() as admin:
        admin.execute('CREATE SCHEMA "Time Scale"; CREATE EXTENSION timescaledb SCHEMA "Time Scale"')
        with pytest.raises(DatabaseError, match='GRANT USAGE ON SCHEMA "Time Scale"'):
            upgrade(site.database)
        admin.execute('GRANT USAGE ON SCHEMA "Time Scale" TO PUBLIC')
    restore_backup(site.database, ROOT / "tests/releases/0.1.0.backup")
    assert site.run("quality", "pmu-clusters", day="2024-04-01").counts["ok"]
    assert "2024" in site.cli("sql", "SELECT max(time_bucket('1 day', time)) FROM readings").stdout
    with psycopg.connect(create_reader(site.database, "elsewhere").url) as reader:
        for (view,) in site.rows("SELECT viewname FROM pg_views WHERE schemaname = 'bi'"):
            reader.execute(f"SELECT * FROM bi.{view} LIMIT 1")
    assert not site.rows("""
        SELECT proname FROM pg_proc, unnest(proconfig) setting
        WHERE setting LIKE 'search_path=gridnight%' AND setting NOT LIKE '%Time Scale%'
    """)
