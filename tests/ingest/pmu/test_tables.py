import gzip
import zipfile
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError
from analytics.ingest.tables import decoding
from tests.pmu import assert_stored, load, samples, simulated

VOLTAGE, FREQUENCY = "VA_mag [V]", "frequency [Hz]"
TABLE = simulated(4)[["time", VOLTAGE, "VA_ang [deg]", FREQUENCY]]
VALUES, TIME = TABLE.drop(columns="time"), TABLE.time.dt.round("us")
NANOSECONDS = TABLE.time.astype("int64")
CLOCK = TIME.dt.strftime("%H:%M:%S.%f").str[:-3]


@pytest.fixture(scope="module")
def shared_site(new_site):
    return new_site()


@pytest.fixture
def name(request):
    return request.node.name[-150:]


def saved(folder, table, file="pmu.csv", **options):
    table.to_csv(folder / file, index=False, **options)
    return folder / file


def long_table(tags):
    table = TABLE.rename(columns=tags)[["time", *tags.values()]]
    return table.melt("time", var_name="tag").sort_values("time", kind="stable", ignore_index=True)


TIME_SPELLINGS = {
    "iso": ({"time": TABLE.time}, {}),
    "milliseconds": ({"Timestamp": "2025-03-04 " + CLOCK}, {}),
    "tenths": ({"Timestamp": TIME.dt.round("100ms").dt.strftime("%F %T.%f").str[:-5]}, {}),
    "whole seconds": ({"Timestamp": TIME.dt.strftime("%F %T")}, {}),
    "local": ({"time": TIME.dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)}, {"tz": "Asia/Tokyo"}),
    "heading over tz": ({"Time (UTC)": TIME.dt.tz_localize(None)}, {"tz": "Asia/Tokyo"}),
    "offset in heading": ({"Time (EST)": TIME.dt.tz_convert("Etc/GMT+5").dt.tz_localize(None)}, {}),
    "zone in heading": (
        {"Time (Asia/Tokyo)": TIME.dt.tz_convert("Asia/Tokyo").dt.tz_localize(None)},
        {"tz": "UTC"},
    ),
    "stated": (
        {"when": TIME.dt.strftime("%j/%y %H%M%S.%f")},
        {"time_column": "when", "time_format": "%j/%y %H%M%S.%f"},
    ),
    "unix seconds": ({"time": NANOSECONDS / 1e9}, {}),
    "unix milliseconds": ({"timestamp_ms": NANOSECONDS // 10**6}, {}),
    "unnamed nanoseconds": ({"": NANOSECONDS}, {}),
    "ticks": ({"Timestamp": NANOSECONDS // 100 + 621_355_968 * 10**9}, {}),
    "serial days": ({"Date": NANOSECONDS / 86_400e9 + 25_569}, {}),
    "soc and fracsec": ({"SOC": NANOSECONDS // 10**9, "FRACSEC": TIME.dt.microsecond}, {}),
    "millisecond column": ({"Time": TIME.dt.strftime("%F %T"), "ms": TIME.dt.microsecond // 1000}, {}),
    "date and time": ({"Date": "04-Mar-2025", "Time": CLOCK}, {}),
    "openpdc": ({"Time": "03/04/2025 " + CLOCK.str.replace(".", ":")}, {"date_order": "mdy"}),
    "time of day": ({"Time": CLOCK}, {"date": date(2025, 3, 4)}),
    "seconds of day": ({"t": NANOSECONDS % (86_400 * 10**9) / 1e9}, {"date": date(2025, 3, 4)}),
}


@pytest.mark.parametrize("spelling", TIME_SPELLINGS)
def test_every_spelling_of_time_gives_the_same_frames(shared_site, tmp_path, name, spelling):
    times, options = TIME_SPELLINGS[spelling]
    table = pd.concat([pd.DataFrame(times), VALUES], axis=1)
    loaded = load(shared_site, saved(tmp_path, table), name, **options)
    assert len(loaded.signals) == 3
    assert_stored(shared_site, TABLE, VOLTAGE, pmu=name)


def _excel(folder):
    TABLE.assign(time=TIME.dt.tz_localize(None)).to_excel(folder / "pmu.xlsx", index=False)
    return folder / "pmu.xlsx"


def _gzip(folder):
    (folder / "pmu.csv.gz").write_bytes(gzip.compress(TABLE.to_csv(index=False).encode()))
    return folder / "pmu.csv.gz"


def _twice_headed(folder):
    (folder / "pmu.csv").write_text(TABLE[:50].to_csv(index=False) + TABLE[50:].to_csv(index=False))
    return folder / "pmu.csv"


@pytest.mark.parametrize(
    "save",
    [
        _excel,
        _gzip,
        _twice_headed,
        lambda folder: saved(folder, TABLE, sep=";", decimal=","),
        lambda folder: saved(folder, TABLE[::-1]),
        lambda folder: saved(folder, TABLE.sample(frac=1, random_state=0)),
        lambda folder: saved(folder, long_table({VOLTAGE: VOLTAGE, FREQUENCY: FREQUENCY})),
    ],
)
def test_every_kind_of_table_gives_the_same_frames(shared_site, tmp_path, name, save):
    load(shared_site, save(tmp_path), name)
    assert_stored(shared_site, TABLE, VOLTAGE, pmu=name)
    assert_stored(shared_site, TABLE, FREQUENCY, pmu=name)


def test_historian_tags_name_their_pmus_and_quantities(site, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 2000)
    parts = [long_table({VOLTAGE: f"{pmu}-PM1:ABBV", FREQUENCY: f"{pmu}:ABBF"}) for pmu in ("OAK", "ELM")]
    load(site, saved(tmp_path, pd.concat(parts)), None)
    assert site.rows("SELECT pmu, quantity, frames_per_second FROM bi.pmu_signals ORDER BY 1, 2") == [
        (pmu, quantity, 30) for pmu in ("ELM", "OAK") for quantity in ("frequency", "voltage")
    ]
    assert_stored(site, TABLE, VOLTAGE, "ELM-PM1:ABBV", "ELM")


def test_point_numbers_need_to_be_explained(site, tmp_path):
    file = saved(tmp_path, long_table({VOLTAGE: 7, FREQUENCY: 2})[["tag", "time", "value"]], header=False)
    with pytest.raises(FileError, match='--signal "7=voltage:kV"'):
        load(site, file)
    load(site, file, signal=["7=voltage:V:A", "2=frequency"])
    assert_stored(site, TABLE, FREQUENCY, "2")
    assert site.rows("SELECT unit, phase FROM bi.pmu_signals WHERE signal = '7'") == [("V", "A")]


def test_a_historians_bad_values_are_kept_aside(site, tmp_path):
    table = long_table({VOLTAGE: "VA_mag"}).astype({"value": object}).assign(unit="kV", quality="Good")
    table.loc[5, "quality"], table.loc[9, "value"] = "Bad", "I/O Timeout"
    load(site, saved(tmp_path, table))
    assert_stored(site, TABLE.drop([5, 9]), VOLTAGE)
    assert site.rows("SELECT line FROM bi.refused_rows ORDER BY 1") == [(7,), (11,)]
    assert site.value("SELECT unit FROM bi.pmu_signals") == "kV"


@pytest.mark.parametrize("packed", [False, True])
def test_files_of_one_signal_each_make_one_pmu(site, tmp_path, packed):
    (folder := tmp_path / "oak").mkdir()
    files = [
        saved(folder, TABLE[["time", VOLTAGE]], "VA_mag_2025-03-04.csv", header=["Timestamp", "Value"]),
        saved(folder, TABLE[["time", FREQUENCY]], "frequency.csv", header=False),
    ]
    if packed:
        with zipfile.ZipFile(tmp_path / "oak.zip", "w") as archive:
            for file in files:
                archive.write(file, file.name)
    for file in [tmp_path / "oak.zip"] if packed else files:
        load(site, file, None)
    assert_stored(site, TABLE, VOLTAGE, pmu="oak")
    assert_stored(site, TABLE, FREQUENCY, pmu="oak")


def test_a_pmu_column_or_prefix_splits_the_file(site, tmp_path):
    load(site, saved(tmp_path, pd.concat([TABLE.assign(station=name) for name in "ab"])), "rows")
    wide = pd.concat([TABLE.time, VALUES.add_prefix("oak_"), VALUES.add_prefix("elm_")], axis=1)
    load(site, saved(tmp_path, wide), None)
    counts = site.rows("SELECT pmu, count(*) FROM bi.pmu_signals GROUP BY 1 ORDER BY 1")
    assert counts == [("elm", 3), ("oak", 3), ("rows_a", 3), ("rows_b", 3)]


def test_a_date_in_the_name_settles_the_order_and_is_no_part_of_the_pmu(site, tmp_path):
    table = TABLE.assign(time="03/04/2025 " + CLOCK)
    with pytest.raises(FileError, match="--date-order"):
        load(site, saved(tmp_path, table))
    load(site, saved(tmp_path, table, "north_20250304_1000.csv"), None)
    assert_stored(site, TABLE, VOLTAGE)


@pytest.mark.parametrize(
    ("clean", "bad"),
    [(0, 32768), ("0x0000", "0x8000"), ("00 00", "80 00"), ("0000", "8000"), ("Good", "Bad")],
)
def test_stat_words_are_read_however_they_are_written(shared_site, tmp_path, name, clean, bad):
    load(shared_site, saved(tmp_path, TABLE.assign(STAT=[clean] * 119 + [bad])), name)
    assert samples(shared_site, "STAT", name).tolist() == [0] * 119 + [0x8000]


@pytest.mark.parametrize("step", [1, -1])
def test_local_stamps_pass_through_the_repeated_hour(shared_site, tmp_path, name, monkeypatch, step):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 50_000)
    table = simulated(4 * 3600, start=datetime(2025, 11, 2, 4, tzinfo=UTC), frames_per_second=1)[
        ["time", VOLTAGE]
    ]
    local = table.assign(time=table.time.dt.tz_convert("America/New_York").dt.tz_localize(None))
    load(shared_site, saved(tmp_path, local[::step]), name, tz="America/New_York")
    assert_stored(shared_site, table, VOLTAGE, pmu=name)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (VALUES, "no column holds times"),
        (TABLE.assign(time=CLOCK), "--date YYYY-MM-DD"),
        (TABLE.assign(time=CLOCK.str[3:-2]), "lost its date and hour"),
        (TABLE.assign(time="2025-11-02 01" + CLOCK.str[2:]), "does not show in which pass"),
        (
            TABLE.assign(time=TIME.astype(str).mask(TABLE.index == 40, "noon")),
            'line 42: "noon" is not a time',
        ),
        (TABLE.assign(IA_mag=["1.5"] * 119 + ["1.x"]), 'line 121: "1.x" under IA_mag is not a number'),
        (TABLE.assign(IA_mag="1.5 A"), 'line 2: "1.5 A" under IA_mag is not a number'),
        (TABLE[:1], "--rate"),
        (TABLE[["time"]].assign(price=np.arange(120)), "no name says what it measures"),
    ],
)
def test_a_bad_table_gets_its_reason_and_stores_nothing(shared_site, tmp_path, name, table, message):
    with pytest.raises(FileError, match=message):
        load(shared_site, saved(tmp_path, table), name, tz="America/New_York")
    assert shared_site.value("SELECT count(*) FROM subjects WHERE name = %s", name) == 0


def test_bad_cells_can_be_kept_aside_on_request(site, tmp_path):
    load(site, saved(tmp_path, TABLE.assign(IA_mag=["1.5"] * 119 + ["1.x"])), skip_bad_rows=True)
    assert_stored(site, TABLE, VOLTAGE)
    assert site.value("SELECT content FROM bi.refused_rows").endswith(",1.x")


def test_a_zone_s_winter_name_over_summer_stamps_gets_a_question(shared_site, tmp_path, name):
    table = simulated(4, start=datetime(2025, 7, 1, 10, tzinfo=UTC))[["time", VOLTAGE]]
    local = table.assign(time=table.time.dt.tz_convert("Europe/Berlin").dt.tz_localize(None))
    file = saved(tmp_path, local.rename(columns={"time": "Time (CET)"}))
    with pytest.raises(FileError, match="--tz Europe/Berlin or --tz Etc/GMT-1"):
        load(shared_site, file, name)
    load(shared_site, file, name, tz="Europe/Berlin")
    assert_stored(shared_site, table, VOLTAGE, pmu=name)


def test_stated_words_for_no_value_leave_gaps(shared_site, tmp_path, name):
    table = TABLE.astype({VOLTAGE: object})
    table.loc[5, VOLTAGE], table.loc[9, VOLTAGE] = "ei arvoa", -1
    load(shared_site, saved(tmp_path, table), name, missing=["ei arvoa", "-1"])
    assert_stored(shared_site, TABLE.drop([5, 9]), VOLTAGE, pmu=name)


@pytest.mark.parametrize(
    "headings", [("VA_real [V]", "VA_imag [V]"), ("Re(VA)", "Im(VA)"), ("VAReal", "VAImag")]
)
def test_rectangular_phasors_give_magnitude_and_angle(shared_site, tmp_path, name, headings):
    phasors = TABLE[VOLTAGE].to_numpy() * np.exp(1j * np.radians(TABLE["VA_ang [deg]"].to_numpy()))
    table = TABLE[["time"]].assign(
        **{headings[1]: phasors.imag, headings[0]: phasors.real, "Real power": 5.0}
    )
    loaded = load(shared_site, saved(tmp_path, table), name)
    quantities = {found.signal.name: found.signal.quantity for found in loaded.signals.values()}
    assert quantities == {"VA_mag": "voltage", "VA_ang": "voltage_angle", "Real power": "other"}
    magnitudes, angles = (np.asarray(samples(shared_site, signal, name)) for signal in ("VA_mag", "VA_ang"))
    np.testing.assert_allclose(magnitudes * np.exp(1j * np.radians(angles)), phasors, rtol=1e-5)
