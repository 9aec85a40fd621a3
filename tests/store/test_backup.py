import json
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
from pypower.case9 import case9

from analytics.errors import FileError, UsageError
from analytics.ingest.network.load import load_network
from analytics.operations.maintenance import rotate_backups
from analytics.settings import Maintenance, Settings
from analytics.store.backup import restore_backup, write_backup
from analytics.store.database import Database
from tests.operating import wait_for
from tests.pmu import DAY, load, simulated
from tests.site import ROOT, Site, simulated_load


def content(site):
    views = site.rows("SELECT viewname FROM pg_views WHERE schemaname = 'bi'")
    tables = [f"bi.{name}" for (name,) in views] + ["pmu_blocks", "fitted_models", "job_runs", "changes"]
    with site.database.connect() as connection:
        return {
            name: connection.execute(f"SELECT t::text FROM {name} t ORDER BY 1").fetchall() for name in tables
        }


@pytest.fixture(scope="module")
def source(new_site):
    site = new_site()
    site.add_series("feeder", simulated_load("2025-01-20", 45))
    load(site, simulated(5))
    load_network(site.database, "grid", case9(), source="PYPOWER case9")
    site.set("feeder", "forecast.models=baseline")
    site.set("grid", "load=feeder")
    site.run(day=DAY)
    site.cli("db", "backup", "site.backup")
    site.backup = site.home / "site.backup"
    return site


def edited(backup, target, **changes):
    with zipfile.ZipFile(backup) as old, zipfile.ZipFile(target, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            new.writestr(name, json.dumps(json.loads(data) | changes) if name == "manifest.json" else data)
    return target


def test_a_round_trip_into_an_empty_database_gives_every_view_back(source, server, tmp_path):
    server.create_database("restored")
    target = Site(Database(server.url("restored")), tmp_path)
    target.cli("db", "restore", source.backup)
    assert content(target) == content(source)
    assert source.backup.stat().st_mode & 0o077 == 0
    assert target.backfill(first=DAY, last=DAY).counts.keys() <= {"done", "issued"}
    assert target.add_series("new", simulated_load(DAY, 1)).id == 4


def test_data_is_overwritten_only_on_request_and_users_views_stay(source, site):
    site.add_series("other", simulated_load("2020-01-01", 1))
    site.rows("CREATE VIEW public.mine AS SELECT series FROM bi.series")
    with pytest.raises(UsageError, match="--replace"):
        restore_backup(site.database, source.backup)
    restore_backup(site.database, source.backup, replace=True)
    assert site.rows("TABLE mine") == [("feeder",)]
    assert site.value("SELECT count(*) FROM readings") == 45 * 24


def test_a_damaged_or_newer_backup_changes_nothing(source, site, tmp_path):
    site.add_series("other", simulated_load(DAY, 1))
    whole = source.backup.read_bytes()
    with zipfile.ZipFile(source.backup) as archive:
        at = archive.getinfo("readings.copy").header_offset + 5000
    (tmp_path / "flipped").write_bytes(whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :])
    (tmp_path / "cut").write_bytes(whole[:-500])
    edited(source.backup, tmp_path / "newer", revision="9999")
    for name, message in (("flipped", "damaged"), ("cut", "damaged"), ("newer", "Upgrade Gridnight")):
        with pytest.raises(FileError, match=message):
            restore_backup(site.database, tmp_path / name, replace=True)
    assert site.rows("SELECT series, count(*) FROM bi.readings GROUP BY 1") == [("other", 24)]


def test_a_backup_of_an_older_schema_is_carried_forward_and_users_views_stay(site):
    site.rows("CREATE VIEW public.mine AS SELECT series FROM bi.series")
    restore_backup(site.database, ROOT / "tests/releases/0.1.0.backup")
    assert ("simulated_load",) in site.rows("TABLE mine")
    assert not site.rows("SELECT 1 FROM pg_namespace WHERE nspname LIKE 'gridnight_%%'")
    latest = site.value("SELECT max(id) FROM batches")
    assert site.add_series("new", simulated_load(DAY, 1)).id > latest


def test_a_database_that_dies_in_a_restore_gives_a_message_and_keeps_its_data(source, site):
    site.add_series("other", simulated_load(DAY, 1))
    site.rows("""
        CREATE FUNCTION public.die() RETURNS boolean LANGUAGE sql AS 'SELECT pg_terminate_backend(pg_backend_pid())';
        ALTER TABLE job_runs ADD CHECK (die())
    """)
    failed = site.cli("db", "restore", source.backup, "--replace", status=1)
    assert "run the command again" in failed.stderr
    assert site.rows("SELECT series FROM bi.series") == [("other",)]


def test_a_backup_that_meets_a_restore_holds_the_data_from_after_it(site, tmp_path):
    with site.database.connect() as restore, ThreadPoolExecutor() as pool:
        with restore.transaction():
            restore.execute("LOCK alembic_version; TRUNCATE alerts")
            restore.execute("INSERT INTO alerts (key, kind, message) VALUES ('restored', 'test', 'test')")
            written = pool.submit(write_backup, site.database, tmp_path / "backup")
            wait_for(lambda: site.rows("SELECT 1 FROM pg_locks WHERE NOT granted"), 20)
        written.result()
    assert b"restored" in zipfile.ZipFile(tmp_path / "backup").read("alerts.copy")


def test_rotation_keeps_the_latest_backups_and_other_files(site, tmp_path):
    for name in (
        "gridnight-20200101T000000Z.backup",
        "gridnight-20210101T000000Z.backup",
        "gridnight-mine.backup",
    ):
        (tmp_path / name).touch()
    rotate_backups(site.database, Settings(maintenance=Maintenance(backup_folder=tmp_path, backups_kept=2)))
    oldest, _, mine = sorted(path.name for path in tmp_path.iterdir())
    assert (oldest, mine) == ("gridnight-20210101T000000Z.backup", "gridnight-mine.backup")
