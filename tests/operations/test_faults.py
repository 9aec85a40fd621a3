"""Things go wrong in mid-run. Nothing is lost or doubled, and the next run completes."""

import os
import signal
import subprocess

import psutil
import pytest

from analytics.settings import Settings
from analytics.store.database import Database
from analytics.store.embedded.server import EmbeddedServer
from tests.operating import family, held_unit, kill_family, results, signal_family, start, wait_for
from tests.pmu import assert_stored, simulated
from tests.site import Site, simulated_load

BACKFILL = ("backfill", "quality", "--from", "2025-03-01", "--to", "2025-03-08")
HELD = ("quality", "a", "2025-03-05")
EMBEDDED = {"GRIDNIGHT_DATABASE_URL": ""}


def filled(site):
    for seed, name in enumerate("ab"):
        readings = simulated_load("2025-01-15", 55, seed=seed)
        readings.values[-200::17] *= 5
        site.add_series(name, readings)
    return site


@pytest.fixture(scope="module")
def undisturbed(new_site):
    site = filled(new_site())
    site.backfill("quality", first=BACKFILL[3], last=BACKFILL[5])
    assert {"quality_findings", "quality_days"} <= results(site).keys()
    return results(site)


def test_sigkill_during_a_backfill_leaves_whole_units_and_no_worker(site, undisturbed):
    with held_unit(filled(site), *HELD) as blocked:
        run = start(site, *BACKFILL, "--workers", 2)
        blocked()
        # The held unit is one worker's first, and the other worker may be slower to start.
        wait_for(lambda: site.value("SELECT count(*) FROM bi.job_runs"))
        workers = family(run)[1:]
        run.kill()
        run.wait()
        wait_for(lambda: not any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers), 30)
    assert 0 < len(results(site)["units"]) < len(undisturbed["units"])
    site.cli(*BACKFILL, "--workers", 1)
    assert results(site) == undisturbed


def test_two_runs_of_the_same_units_at_once_leave_one_result(site, undisturbed):
    with held_unit(filled(site), *HELD):
        runs = [start(site, *BACKFILL, "--workers", 1) for _ in range(2)]
        query = """
            SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'
                AND clock_timestamp() - query_start > '0.5 s'
        """
        wait_for(lambda: site.value(query) == 2)
    assert [run.wait() for run in runs] == [0, 0]
    assert results(site) == undisturbed


@pytest.mark.parametrize("kind", ["series", "pmu"])
def test_sigkill_during_a_load_leaves_none_of_it(site, kind):
    table = simulated(120, frames_per_second=1)
    if kind == "series":
        table = table[["time"]].assign(time=table.time[0] + (table.time - table.time[0]) * 3600, kW=5.0)
    table.to_csv(site.home / "north.csv", index=False)
    count = "SELECT (SELECT count(*) FROM readings) + (SELECT coalesce(sum(cardinality(samples)), 0) FROM pmu_blocks)"
    # The last step of a load, after all its rows are written, is to store its counts.
    site.rows("""
        CREATE FUNCTION hold() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN PERFORM pg_advisory_xact_lock(7); RETURN NEW; END';
        CREATE TRIGGER hold BEFORE UPDATE ON batches FOR EACH ROW EXECUTE FUNCTION hold()
    """)
    with site.database.connect() as holder, holder.transaction():
        holder.execute("SELECT pg_advisory_xact_lock(7)")
        run = start(site, "ingest", kind, "north.csv")
        wait_for(lambda: site.value("SELECT count(*) FROM pg_locks WHERE objid = 7 AND NOT granted"))
        kill_family(run)
    assert (site.value(count), site.value("SELECT count(*) FROM subjects")) == (0, 0)
    site.cli("ingest", kind, "north.csv")
    assert site.value(count) == table.size - len(table)


@pytest.fixture
def small_disk(tmp_path):
    """A file system of its own, where this user may mount one; else None."""
    command = ["mount", "-t", "tmpfs", "-o", "size=300m,mode=700", "tmpfs", tmp_path]
    is_mounted = subprocess.run(command, capture_output=True).returncode == 0
    yield tmp_path if is_mounted else None
    if is_mounted:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.fixture
def own_server(small_disk, tmp_path):
    server = EmbeddedServer(Settings(home=tmp_path))
    yield server
    server.stop()


def test_two_commands_start_one_server_and_a_run_outlives_its_crash(own_server, undisturbed):
    unstarted = Site(Database(""), own_server.home)
    starts = [
        start(unstarted, "db", "url", env=EMBEDDED, stdout=subprocess.PIPE, text=True) for _ in range(2)
    ]
    assert [started.communicate()[0].strip() for started in starts] == [own_server.url()] * 2
    site = filled(Site(Database(own_server.url()), own_server.home))
    with held_unit(site, *HELD) as blocked:
        run = start(site, *BACKFILL, "--workers", 2)
        blocked()
        server = psutil.Process(own_server.pid())
        for how in (signal.SIGSTOP, signal.SIGKILL):
            signal_family(server, how)
    site.cli("db", "start", env=EMBEDDED)
    assert run.wait() == 0
    assert results(site) == undisturbed


def test_a_full_disk_gives_a_clear_error_and_costs_nothing(
    small_disk, own_server, undisturbed, tmp_path_factory
):
    if small_disk is None:
        pytest.skip("this user may not mount a small file system")
    Site(Database(""), small_disk).cli("db", "start", env=EMBEDDED)
    site = filled(Site(Database(own_server.url()), small_disk))
    table, file = simulated(600), tmp_path_factory.mktemp("files") / "north.parquet"
    table.to_parquet(file)
    room = os.statvfs(small_disk)
    with (small_disk / "ballast").open("wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, room.f_bavail * room.f_frsize)
    for command in (("ingest", "pmu", file), (*BACKFILL, "--workers", 1), ("db", "backup", "site.backup")):
        assert "No space left on device" in site.cli(*command, status=1, env=EMBEDDED).stderr
    (small_disk / "ballast").unlink()
    assert not list(small_disk.glob("*backup*"))
    site.cli("ingest", "pmu", file, env=EMBEDDED)
    site.cli(*BACKFILL, "--workers", 1, env=EMBEDDED)
    assert_stored(site, table, "VA_mag [V]")
    assert results(site) == undisturbed
