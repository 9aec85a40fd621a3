import os
import time
from datetime import UTC, datetime, timedelta

import pytest

from analytics.errors import DatabaseError, UsageError
from analytics.ingest.drop_folder import load_drop_folder
from analytics.methods.phasors.simulate import simulate_pmu
from analytics.settings import Settings
from analytics.store.database import Database
from tests.ingest.pmu.test_comtrade import record
from tests.series_files import assert_same, lines_of, simulated, stored, write

CLEAN = simulated()


@pytest.fixture
def folder(site):
    (site.home / "drop").mkdir()
    return site.home / "drop"


def aged(path, minutes=10):
    os.utime(path, (time.time() - minutes * 60,) * 2)
    return path


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("[!.]*") if path.is_file())


def test_each_file_is_loaded_by_its_pattern_or_set_aside_with_its_reason(site, folder):
    (site.home / "gridnight.toml").write_text(
        '[drop.files."North_*.csv"]\nname = "north"\ntz = "UTC"\nunit = "kW"\n'
    )
    (folder / "pmu").mkdir()
    simulate_pmu(datetime(2024, 1, 12, tzinfo=UTC), timedelta(seconds=5)).to_parquet(
        folder / "pmu/bay.parquet"
    )
    aged(folder / "pmu/bay.parquet")
    aged(write(folder, lines_of(CLEAN + 1, "time,v"), "north_b.CSV"), 20)
    aged(write(folder, lines_of(CLEAN, "time,v"), "north_a.csv"))
    aged(write(folder, lines_of(CLEAN), "zoneless.csv"))
    site.cli("ingest", "drop", status=1)
    assert_same(stored(site, "north"), CLEAN)
    assert site.value("SELECT count(*) FROM bi.pmu_signals WHERE pmu = 'bay'") == 12
    assert files_in(folder) == [
        "failed/zoneless.csv",
        "failed/zoneless.csv.reason.txt",
        "loaded/north_a.csv",
        "loaded/north_b.CSV",
        "loaded/pmu/bay.parquet",
    ]
    assert "--tz" in (folder / "failed/zoneless.csv.reason.txt").read_text()
    site.cli("ingest", "drop")


def test_a_pmu_pattern_takes_the_options_of_the_command(site, folder):
    aged(write(folder, ["time;ch1", "2024-01-12 10:00:00;132,8"], "bay7.csv"))
    options = {"type": "pmu", "signal": "ch1=voltage:kV", "rate": 30, "nominal-voltage": "230kV"}
    (outcome,) = load_drop_folder(site.database, Settings(home=site.home, drop={"files": {"bay*": options}}))
    assert outcome.error is None
    signals = site.rows("SELECT quantity, unit, nominal, frames_per_second FROM bi.pmu_signals")
    assert signals == [("voltage", "kV", pytest.approx(230 / 3**0.5), 30)]


@pytest.mark.parametrize("option", [{"rate": 5000}, {"nominal_voltage": "high"}, {"nominal_frequency": 0}])
def test_a_wrong_pmu_option_is_named(site, option):
    settings = Settings(home=site.home, drop={"files": {"bay*": {"type": "pmu"} | option}})
    with pytest.raises(UsageError, match=rf'drop.files."bay\*".{next(iter(option))}: '):
        load_drop_folder(site.database, settings)


def test_half_written_files_are_left_alone(site, folder):
    write(folder, lines_of(CLEAN), "fresh.csv")
    aged(write(folder, lines_of(CLEAN), "upload.csv.part"))
    with aged(write(folder, lines_of(CLEAN), "stalled.csv")).open("a"):
        assert load_drop_folder(site.database, Settings(home=site.home, timezone="UTC")) == []
    (outcome,) = load_drop_folder(site.database, Settings(home=site.home, timezone="UTC"))
    assert (outcome.file.name, outcome.error) == ("stalled.csv", None)


def test_a_file_of_the_same_name_does_not_replace_the_earlier_one(site, folder):
    for part in (CLEAN[:24], CLEAN[24:]):
        aged(write(folder, lines_of(part)))
        load_drop_folder(site.database, Settings(home=site.home, timezone="UTC"))
    assert files_in(folder) == ["loaded/meter.2.csv", "loaded/meter.csv"]


def test_files_stay_when_the_fault_is_not_theirs(site, folder):
    aged(write(folder, lines_of(CLEAN)))
    with pytest.raises(UsageError, match=r'drop.files."\*.csv".zone'):
        load_drop_folder(site.database, Settings(home=site.home, drop={"files": {"*.csv": {"zone": "UTC"}}}))
    with pytest.raises(DatabaseError):
        load_drop_folder(Database(f"{site.database.url}_absent"), Settings(home=site.home))
    assert files_in(folder) == ["meter.csv"]


def test_a_comtrade_record_is_loaded_once_both_files_are_there(site, folder):
    (folder / "pmu").mkdir()
    config = aged(record(folder / "pmu"))
    site.cli("ingest", "drop")
    assert files_in(folder) == ["pmu/r.cfg", "pmu/r.dat"]
    aged(config.with_suffix(".dat"), 20)
    site.cli("ingest", "drop")
    assert files_in(folder) == ["loaded/pmu/r.cfg", "loaded/pmu/r.dat"]
    assert site.value("SELECT count(*) FROM bi.batches") == 1
