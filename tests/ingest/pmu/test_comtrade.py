import zipfile

import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError
from analytics.ingest.pmu.formats import read_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Rows
from tests.pmu import DAY, START, load, samples

COUNT = 90
RAMP = np.arange(COUNT)
# Name, phase code, unit, multiplier, offset, and the whole numbers in the data file.
PHASORS = [
    ("OAK:Bus", "Pm", "kV", 0.01, 0, 13_000 + RAMP),
    ("OAK:Bus", "Pa", "Rads", 1e-4, 0, 5000 - RAMP),
    ("OAK:Tie", "Pm", "A", 0.1, 0, 4000 + RAMP),
    ("OAK:Tie", "Pa", "Rads", 1e-4, 0, 2000 - RAMP),
    ("OAK:Frequency", "F", "Hz", 0.001, 60, RAMP % 7),
]
TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
ABSENT = {"BINARY": -(2**15), "BINARY32": -(2**31), "FLOAT32": np.finfo("f4").min}


def record(folder, channels=PHASORS, kind="ASCII", year=2013, *, rate=30, stated=True, **more):
    """A simulated record. `words` maps a PMU's name, or TQ, to its 16-bit word in each frame."""
    words, frames = more.get("words", {}), more.get("frames", RAMP)
    lines = [f"Elm Süd,7,{year}".removesuffix(",1991")]
    lines.append(f"{len(channels) + 16 * len(words)},{len(channels)}A,{16 * len(words)}D")
    for number, (name, code, unit, scale, offset, _) in enumerate(channels, 1):
        ratio = "" if year == 1991 else f",{more.get('ratio', '1,1,P')}"
        lines.append(f"{number},{name},{code},,{unit},{scale},{offset},0,-32767,32767{ratio}")
    for name in words:
        lines += [f"1,TQ_CNT{n},T{n},,0" if name == "TQ" else f"1,{name}_{n},S{n:X},,0" for n in range(16)]
    start = more.get("start", "03/04/25,10:00:00.000000" if year == 1991 else "04/03/2025,10:00:00.000000")
    lines += ["60", str(int(stated)), f"{rate * stated},{COUNT}", start, start, kind]
    lines += ["1"] * (year > 1991) + [more.get("code", "0,0"), "0,0"] * (year == 2013)
    (folder / "r.cfg").write_bytes("\r\n".join([*lines, ""]).encode(more.get("encoding", "utf-8")))
    rows, ticks = [], np.rint(frames * 1e6 / rate).astype(np.int64)
    for at in RAMP:
        values, bits = [channel[-1][at] for channel in channels], [word[at] for word in words.values()]
        if kind == "ASCII":
            cells = [
                ("" if year != 1999 else " 99999") if np.isnan(value) else int(value) for value in values
            ]
            cells += [word >> place & 1 for word in bits for place in range(16)]
            rows.append(",".join(map(str, [at + 1, ticks[at], *cells])).encode() + b"\r\n")
        else:
            parts = (
                ([at + 1, ticks[at] % 2**32], "<u4"),
                (np.nan_to_num(values, nan=ABSENT[kind]), TYPES[kind]),
            )
            rows += [np.array(*part).tobytes() for part in (*parts, (bits, "<u2"))]
    (folder / "r.dat").write_bytes(b"".join(rows))
    return folder / "r.cfg"


def read(path, **options):
    return {rows.pmu: rows for rows in read_file(path, PmuOptions(**options)) if isinstance(rows, Rows)}


def meanings(rows):
    return [(signal.name, signal.quantity, signal.phase) for signal in rows.signals]


def seconds(rows):
    return (rows.stamps_ns - pd.Timestamp(START).value) / 1e9


@pytest.mark.parametrize(
    ("kind", "year"), [("ASCII", 1991), ("ASCII", 1999), ("ASCII", 2013), *((kind, 2013) for kind in TYPES)]
)
@pytest.mark.parametrize("stated", [True, False])
def test_every_edition_and_format_gives_the_same_phasors(tmp_path, kind, year, stated):
    channels = [(*channel[:-1], np.where(RAMP == 5, np.nan, channel[-1])) for channel in PHASORS]
    rows = read(record(tmp_path, channels, kind, year, stated=stated))["OAK"]
    assert meanings(rows) == [
        ("Bus_mag", "voltage", "positive"),
        ("Bus_ang", "voltage_angle", "positive"),
        ("Tie_mag", "current", "positive"),
        ("Tie_ang", "current_angle", "positive"),
        ("Frequency", "frequency", None),
    ]
    np.testing.assert_allclose(rows.values, [a * raw + b for *_, a, b, raw in channels], rtol=1e-6)
    np.testing.assert_allclose(seconds(rows), RAMP / 30, atol=1e-6)


@pytest.mark.parametrize("kind", ["ASCII", "FLOAT32"])
def test_any_of_its_files_or_one_that_holds_them_all_loads_the_record(tmp_path, kind):
    config, data = record(tmp_path, kind=kind), tmp_path / "r.dat"
    expected = read(config)["OAK"].values
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        archive.write(data, "day/R.DAT")
        archive.write(config, "day/R.CFG")
    heads = [f"--- file type: {name} ---\r\n".encode() for name in ("CFG", "INF", f"DAT {kind}: 9")]
    (tmp_path / "r.cff").write_bytes(heads[0] + config.read_bytes() + heads[1] + heads[2] + data.read_bytes())
    for name in ("r.dat", "r.zip", "r.cff"):
        np.testing.assert_array_equal(read(tmp_path / name)["OAK"].values, expected)


@pytest.mark.parametrize(
    ("year", "code", "zone", "hours"),
    [(2013, "+5h30,+5h30", "Europe/Oslo", -5.5), (2013, "-4,x", None, 4), (1999, "", "Europe/Oslo", -1)],
)
def test_the_records_own_offset_wins_over_the_zone(tmp_path, year, code, zone, hours):
    assert seconds(read(record(tmp_path, year=year, code=code), tz=zone)["OAK"])[0] == 3600 * hours


@pytest.mark.parametrize("stated", [True, False])
def test_left_out_frames_and_stamps_that_run_over_keep_their_time(tmp_path, stated):
    frames = RAMP + 45_000 * (RAMP // 20)
    rows = read(record(tmp_path, kind="BINARY", frames=frames, stated=stated))["OAK"]
    np.testing.assert_allclose(seconds(rows), frames / 30, atol=1e-6)


@pytest.mark.parametrize("labels", [[("Bus", "Ar"), ("Bus", "Ai")], [("Bus Real", "A"), ("Bus Imag", "A")]])
def test_rectangular_secondary_values_become_primary_polar_ones(tmp_path, labels):
    channels = [
        (*label, "V", 1, 0, np.full(COUNT, raw)) for label, raw in zip(labels, (-40, 30), strict=True)
    ]
    rows = read(record(tmp_path, channels, ratio="2000,1,S", encoding="cp1252"))["Elm Süd"]
    assert meanings(rows) == [("Bus_mag", "voltage", "A"), ("Bus_ang", "voltage_angle", "A")]
    assert rows.values[:, 0] == pytest.approx([100_000, 143.1301])


def test_each_pmu_gets_its_own_channels_and_stat_word(tmp_path):
    channels = PHASORS + [(name.replace("OAK", "ASH"), *rest) for name, *rest in PHASORS]
    words = {"TQ": RAMP * 0 + 15, "OAK": RAMP * 0, "ASH": RAMP * 0 + 0x2000}
    pmus = read(record(tmp_path, channels, "BINARY", words=words))
    assert meanings(pmus["OAK"]) == meanings(pmus["ASH"])
    assert {name: rows.values[5:, 0].tolist() for name, rows in pmus.items()} == {"OAK": [0], "ASH": [0x2000]}


def test_a_record_is_stored_and_gives_power_where_its_clock_holds(site, tmp_path):
    load(site, record(tmp_path, words={"TQ": 15 * (RAMP >= 60), "OAK": RAMP * 0}), None)
    np.testing.assert_allclose(samples(site, "Bus_ang", "OAK"), np.degrees(0.5 - RAMP / 1e4), rtol=1e-6)
    site.run("pmu-dynamics", day=DAY)
    megawatts = 3 * 130.295 * 0.40295 * np.cos(0.3)
    assert site.rows("SELECT samples, mean FROM bi.pmu_minutes WHERE unit = 'MW'") == [
        (60, pytest.approx(megawatts, rel=1e-4))
    ]


@pytest.mark.parametrize(("rate", "stated"), [(240, True), (960, True), (4800, True), (4800, False)])
def test_waveforms_are_refused_as_such(tmp_path, rate, stated):
    wave = [("VA", "A", "kV", 0.01, 0, 18_000 * np.sin(2 * np.pi * 60 * RAMP / rate + 1))]
    with pytest.raises(FileError, match="raw waveforms"):
        read(record(tmp_path, wave, rate=rate, stated=stated))
    assert len(read(record(tmp_path, rate=240, stated=stated))["OAK"]) == COUNT


@pytest.mark.parametrize(
    ("kind", "suffix", "change", "message"),
    [
        ("BINARY", ".dat", lambda data: data[:-1], "holds 89 samples, and its configuration says 90"),
        ("ASCII", ".dat", lambda data: data * 2, "holds 180 samples"),
        ("ASCII", ".dat", lambda data: data.replace(b"13002,", b""), "line 3.*has 6 values, not 7"),
        ("ASCII", ".dat", lambda data: data.replace(b"13002", b"bad"), "not a sound COMTRADE.*bad"),
        ("ASCII", ".cfg", lambda data: data[:200], "not a sound COMTRADE"),
        ("ASCII", ".cfg", lambda data: data.replace(b"04/03/2025", b""), "no start date"),
        ("ASCII", ".cfg", lambda data: data.replace(b"30,90", b"30,999999999"), "over the limit"),
        ("ASCII", ".cfg", lambda data: b"# A remark\n" + data, "no count of COMTRADE channels"),
        ("ASCII", ".dat", None, "Put r.dat beside it"),
    ],
)
def test_a_damaged_record_is_refused_with_its_cause(tmp_path, kind, suffix, change, message):
    file = record(tmp_path, kind=kind).with_suffix(suffix)
    file.write_bytes(change(file.read_bytes())) if change else file.unlink()
    with pytest.raises(FileError, match=message):
        read(tmp_path / "r.cfg")
