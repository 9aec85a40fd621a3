from datetime import date

import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError, NotEnoughDataError, UsageError
from analytics.jobs.pseudo_pmu.export import Export, export_phasors
from tests.grid_cases import add_network, ieee_fields, phasors
from tests.site import simulated_load

FIRST, LAST = date(2021, 6, 1), date(2021, 6, 2)


@pytest.fixture(scope="module")
def solved(new_site):
    site = new_site()
    load = simulated_load(FIRST, 2, zone="Asia/Tokyo", level=800)
    add_network(site, ieee_fields("case14"), load, "grid.outages=14")
    site.backfill("pseudo-pmu", first=FIRST, last=LAST)
    return site


def exported(site, first=FIRST, last=LAST, **options):
    path = site.home / "out.parquet"
    export_phasors(site.database, Export("net", first, last, **options), path)
    return pd.read_parquet(path).set_index("time")


def test_the_file_holds_exactly_what_the_views_show(solved):
    table = exported(solved)
    voltages = solved.frame("SELECT * FROM bi.pseudo_pmu_voltages WHERE scenario = 'actual'")
    currents = solved.frame("SELECT * FROM bi.pseudo_pmu_currents WHERE scenario = 'actual'")
    assert table.size == 2 * (len(voltages) + len(currents))
    for row in voltages.itertuples():
        assert table.loc[row.time, f"bus_{row.bus}_voltage_pu"] == row.vm_pu
    for row in currents.itertuples():
        assert table.loc[row.time, f"bus_{row.bus}_branch_{row.branch}_current_angle_deg"] == row.i_deg


def test_noise_has_the_size_asked_for_and_depends_on_seed_and_frame_alone(solved):
    clean, noisy = exported(solved), exported(solved, noise_pct=1, seed=5)
    true, seen = (phasors(table.iloc[:, ::2], table.iloc[:, 1::2]) for table in (clean, noisy))
    assert np.sqrt(np.mean(np.abs(seen / true - 1) ** 2)) == pytest.approx(0.01, rel=0.06)
    assert exported(solved, LAST, noise_pct=1, seed=5).equals(noisy.iloc[24:])
    assert not exported(solved, noise_pct=1, seed=6).equals(noisy)


def test_an_islanded_bus_and_an_open_branch_are_empty_and_not_zero(solved):
    table = exported(solved, scenario="actual_outage_14", all_buses=True)
    assert {name.rpartition("_pu")[0] for name in table if table[name].isna().any()} - {""} == {
        "bus_8_voltage",
        "bus_7_branch_14_current",
    }
    assert table.filter(like="voltage_pu").shape == (48, 14)


def test_a_wrong_request_says_what_there_is_and_writes_nothing(solved):
    with pytest.raises(
        NotEnoughDataError, match="It has actual from 2021-06-01 to 2021-06-02; actual_outage_14"
    ):
        exported(solved, scenario="forecast")
    with pytest.raises(UsageError, match="before --from"):
        exported(solved, LAST, FIRST)
    with pytest.raises(UsageError, match="noise-pct"):
        exported(solved, noise_pct=float("nan"))
    with pytest.raises(UsageError, match="which format"):
        export_phasors(solved.database, Export("net", FIRST, LAST), solved.home / "out.txt")
    with pytest.raises(FileError, match="cannot be written"):
        export_phasors(solved.database, Export("net", FIRST, LAST), solved.home / "absent" / "out.csv")
    assert {path.name for path in solved.home.iterdir()} <= {"out.parquet", "back.csv", "back.parquet"}


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_ingest_pmu_reads_an_export_back(solved, suffix):
    solved.cli("export", "net", "--from", FIRST, "--to", LAST, "--out", f"back.{suffix}")
    solved.cli("ingest", "pmu", f"back.{suffix}", "--name", suffix)
    query = "SELECT quantity, unit, count(*) FROM bi.pmu_signals WHERE pmu = %s GROUP BY 1, 2 ORDER BY 1"
    assert solved.rows(query, suffix) == [
        ("current", "pu", 15),
        ("current_angle", "deg", 15),
        ("voltage", "pu", 4),
        ("voltage_angle", "deg", 4),
    ]
    table = exported(solved)
    for signal in ("bus_9_voltage_pu", "bus_9_voltage_angle_deg", "bus_2_branch_1_current_pu"):
        samples = solved.frame(
            "SELECT * FROM bi.pmu_samples(%s, %s, '2021-01-01', '2022-01-01')", suffix, signal
        )
        assert list(samples.time) == list(table.index)
        assert samples.value.to_numpy() == pytest.approx(table[signal].to_numpy(), rel=1e-6)
