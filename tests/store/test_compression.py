"""Compressed readings behave as the others do. All but the first test need TimescaleDB's community edition."""

from dataclasses import replace

import pytest

from analytics.fleet import upkeep
from analytics.store.backup import restore_backup, write_backup
from analytics.store.compression import can_compress, compress_readings
from tests.fleet.test_groups import group
from tests.site import simulated_load

SUMS = "SELECT series, count(*), sum(value::numeric) FROM bi.readings GROUP BY 1 ORDER BY 1"
LOAD = simulated_load("2023-01-01", 400, minutes=5)  # more readings than one change may open by default


def compress(site):
    with site.database.connect() as connection:
        return compress_readings(connection, 30)


@pytest.fixture
def packed(site):
    with site.database.connect() as connection:
        if not can_compress(connection):
            pytest.skip("needs TimescaleDB's community edition: put its pg_config on the PATH")
    site.add_series("a", replace(LOAD, values=LOAD.values.round(1)))
    site.add_series("b", simulated_load("2023-12-01", 60))
    group(site, "total", "a", "b")
    site.before, site.done = site.rows(SUMS), compress(site)
    return site


def test_the_command_says_what_the_edition_allows(site):
    site.add_series("a", simulated_load("2024-01-01", 3))
    with site.database.connect() as connection:
        expected = "are compressed: 1." if can_compress(connection) else "this is the Apache one"
    assert expected in " ".join(site.cli("db", "compress").stderr.split())
    assert site.value("SELECT count(*) FROM bi.readings") == 72


def test_they_are_smaller_and_can_be_corrected_undone_and_restored(packed, new_site):
    assert packed.done.bytes_after < packed.done.bytes_before / 4
    assert packed.rows(SUMS) == packed.before
    assert packed.run("quality", "forecast", day="2024-01-20", only=["b", "total"]).counts == {"ok": 4}

    batch = packed.add_series("a", replace(LOAD, values=LOAD.values * 2))
    assert batch.corrected == len(LOAD)
    compress(packed)
    upkeep.undo(packed.database, batch.id)
    assert packed.rows(SUMS) == packed.before

    compress(packed)
    write_backup(packed.database, packed.home / "site.backup")
    for site in (new_site(), packed):
        restore_backup(site.database, packed.home / "site.backup", replace=True)
        assert site.rows(SUMS) == packed.before


def test_a_compressed_meter_can_be_merged_and_removed(packed):
    upkeep.merge(packed.database, "a", "b")
    compress(packed)
    upkeep.remove(packed.database, "b")
    assert packed.value("SELECT count(*) FROM readings") == 0
