import pytest

from analytics.errors import DatabaseError
from analytics.settings import Settings
from analytics.store.schema import open_database, upgrade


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
