from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError, UsageError
from analytics.ingest.pmu import load as loading
from analytics.ingest.tables import decoding
from analytics.store.undo import undo_batch
from tests.pmu import DAY, START, assert_stored, load, samples, simulated

VOLTAGE = "VA_mag [V]"
TABLE = simulated(150, frames_per_second=10)[["time", VOLTAGE, "VA_ang [deg]", "frequency [Hz]"]]


def everything(site):
    blocks = site.rows("SELECT md5(pmu_blocks::text) FROM pmu_blocks ORDER BY signal_id, minute")
    return (
        blocks,
        site.rows("SELECT * FROM bi.pmu_signals ORDER BY signal"),
        site.rows("TABLE bi.pmu_corrections"),
    )


def undo(site, loaded):
    with site.database.connect() as connection:
        undo_batch(connection, loaded.batch.id)


def test_loading_twice_changes_nothing(site):
    load(site, TABLE)
    before, again = everything(site), load(site, TABLE).batch
    assert (again.kept, again.added, again.unchanged) == (False, 0, 4500)
    assert everything(site) == before


def test_overlapping_files_merge_inside_a_block(site):
    for part in (TABLE[700:], TABLE[:800:2], TABLE[:900].drop(range(0, 900, 4))):
        load(site, part)
    assert_stored(site, TABLE, VOLTAGE)
    assert site.value("SELECT count(*) FROM pmu_blocks") == 3 * 3


def test_a_correction_keeps_the_old_value_and_a_blank_erases_nothing(site):
    load(site, TABLE)
    fixed = TABLE.copy()
    fixed.loc[[3, 4], VOLTAGE] = np.float32([130_000, np.nan])
    assert load(site, fixed).batch.corrected == 1
    assert samples(site, "VA_mag").iloc[3:5].tolist() == [130_000, TABLE[VOLTAGE][4]]
    assert site.rows("SELECT time, old_value FROM bi.pmu_corrections") == [
        (TABLE.time[3], pytest.approx(TABLE[VOLTAGE][3], rel=1e-7))
    ]


def test_wild_clocks_are_kept_aside_and_create_no_chunks(site):
    table = TABLE.copy()
    wild = {0: "1970-01-01", 500: "2036-02-07", 501: "2036-02-07", 900: "2019-04-06"}
    table.loc[list(wild), "time"] = pd.to_datetime(list(wild.values()), utc=True)
    load(site, table)
    assert_stored(site, TABLE.drop(list(wild)), VOLTAGE)
    assert site.value("SELECT count(*) FROM bi.refused_rows WHERE reason LIKE 'wild clock%%'") == 4
    assert site.value("SELECT count(*) FROM show_chunks('pmu_blocks')") == 1


def test_a_clock_that_slips_and_catches_up_loses_no_row(site):
    table = TABLE.copy()
    table.loc[[100, 101, 102, 105, 300], "time"] -= timedelta(seconds=0.1)
    table.loc[[400, 402, 403], "time"] += timedelta(seconds=0.1)
    assert load(site, table).batch.refused == 0
    assert_stored(site, TABLE, VOLTAGE)


@pytest.mark.parametrize("resolution", ["1ms", "1s"])
def test_the_size_of_the_pieces_changes_nothing(site, monkeypatch, resolution):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 7000)
    monkeypatch.setattr(loading, "SAMPLES_IN_MEMORY", 1500)
    TABLE.assign(time=TABLE.time.dt.floor(resolution)).to_csv(site.home / "pmu.csv", index=False)
    assert load(site, site.home / "pmu.csv").batch.added == 4500
    assert_stored(site, TABLE, VOLTAGE)


def test_a_fault_late_in_a_file_leaves_none_of_it(site, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 7000)
    monkeypatch.setattr(loading, "SAMPLES_IN_MEMORY", 1500)
    (site.home / "pmu.csv").write_text(TABLE.to_csv(index=False) + "2025-03-04 10:03:00,what,1,60\n")
    with pytest.raises(FileError, match="line 1502"):
        load(site, site.home / "pmu.csv")
    assert everything(site) == ([], [], [])


def test_later_files_are_converted_to_the_first_unit(site):
    load(site, TABLE[:600])
    later = {
        "time": TABLE.time,
        "VA_mag [kV]": TABLE[VOLTAGE] / 1000,
        "VA_ang [rad]": np.radians(TABLE["VA_ang [deg]"]),
    }
    load(site, pd.DataFrame(later)[600:])
    np.testing.assert_allclose(samples(site, "VA_mag"), TABLE[VOLTAGE], rtol=1e-6)
    np.testing.assert_allclose(samples(site, "VA_ang"), TABLE["VA_ang [deg]"], atol=1e-4)


def test_pseudo_pmu_exports_load_at_a_frame_an_hour(site):
    times = pd.date_range(DAY, periods=24, freq="h", tz="UTC")
    table = pd.DataFrame({"time": times, "bus_2_voltage_pu": 1.04, "bus_2_voltage_angle_deg": -5.0})
    load(site, table.assign(bus_2_branch_3_current_pu=0.7))
    site.run("pmu-clusters", day=DAY)
    assert site.rows("SELECT quantity, unit, nominal FROM bi.pmu_signals ORDER BY 1") == [
        ("current", "pu", None),
        ("voltage", "pu", 1),
        ("voltage_angle", "deg", None),
    ]
    assert site.rows("SELECT grade, frames_expected FROM bi.pmu_quality") == [("good", 24)]


@pytest.mark.parametrize(
    "later",
    [
        TABLE[700:],
        TABLE[:100],
        TABLE.assign(**{VOLTAGE: 1e5, "IA_mag": 3.0}),
        simulated(30, start=START + timedelta(seconds=85), frames_per_second=25),
    ],
    ids=["extends", "precedes", "corrects", "another rate"],
)
def test_an_undo_puts_every_block_back(site, later):
    load(site, TABLE[50:800].drop(300))
    before = everything(site)
    loaded = load(site, later)
    site.run("pmu-clusters", day=DAY)
    undo(site, loaded)
    assert everything(site) == before
    assert site.value("SELECT status FROM bi.job_runs") == "stale"


def test_loads_that_share_a_minute_are_undone_latest_first(site):
    first, second = load(site, TABLE[:700]), load(site, TABLE[700:])
    assert site.rows("SELECT count(*), count(samples) FROM pmu_earlier_blocks") == [(3, 0)]
    with pytest.raises(UsageError, match=f"Undo {second.batch.id} first"):
        undo(site, first)
    undo(site, second)
    undo(site, first)
    assert everything(site) == ([], [], [])


def test_the_command_shows_a_dry_run_and_goes_on_after_a_bad_file(site):
    TABLE.to_csv(site.home / "oak.csv", index=False)
    shown = site.cli("ingest", "pmu", "oak.csv", "--nominal-voltage", "230kV", "--dry-run").stdout
    row = next(line for line in shown.splitlines() if "VA_mag" in line).split()
    assert row == ["oak", "VA_mag", "voltage", "V", "A", "132,790.56", "10", "frames/s", "1500"]
    assert site.value("SELECT count(*) FROM subjects") == 0
    assert "absent.csv" in site.cli("ingest", "pmu", "absent.csv", "oak.csv", status=1).stderr
    assert_stored(site, TABLE, VOLTAGE, pmu="oak")
