import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError
from tests.pmu import load, samples
from tests.real_data import data_path

JOB = "pmu-clusters"


def load_and_run(site, file, name, **options):
    loaded = load(site, data_path(f"pmu/{file}"), name, **options)
    signals = list(loaded.signals.values())
    site.run(JOB, day=pd.Timestamp(signals[0].first_ns).date(), only=sorted({found.pmu for found in signals}))
    return loaded


def test_each_lbnl_recording_that_dips_gives_a_sag_of_its_depth(site):
    expected = pd.read_csv(data_path("pmu/lbnl_sags_expected.csv"), index_col="file")
    for file in expected.index:
        load_and_run(site, f"lbnl_sags/{file}", file)
    found = site.frame(
        """SELECT DISTINCT ON (pmu) pmu, signal, extreme, extreme_time, count(*) OVER (PARTITION BY pmu, signal)
        FROM bi.pmu_events WHERE kind = 'sag' ORDER BY pmu, extreme"""
    ).set_index("pmu")
    dips = expected[expected.frames_below_0p9 > 0]
    assert len(dips) == 53
    assert sorted(found.index) == sorted(dips.index)
    found = found.loc[dips.index]
    np.testing.assert_allclose(found.extreme, dips.min_V, atol=0.006)
    assert (found.signal.str[:2] == dips.phase).all()
    assert (found["count"] == 1).all()
    assert abs(found.extreme_time - pd.to_datetime(dips.min_at_utc, utc=True)).max() < pd.Timedelta("1ms")


def test_a_recording_has_its_known_tiers_in_the_views(site):
    load_and_run(site, "lbnl_sags/2019-01-21T093453_B90.csv", "b90", nominal_voltage=285)
    tiers = site.rows(
        "SELECT cluster, samples FROM bi.pmu_clusters WHERE signal = 'L2-Mag' AND method = 'multi_tier'"
    )
    assert dict(tiers) == {"low_noise": 20, "low_border": 3, "good": 141}


def test_the_frequency_recording_has_one_excursion(site):
    load_and_run(site, "frequency_event/Sample Format A.csv", "pmu")
    ((kind, start, extreme),) = site.rows("SELECT kind, start_time, extreme FROM bi.pmu_events")
    assert (kind, round(extreme, 3)) == ("under_frequency", 59.930)
    assert str(pd.Timestamp(start).round("ms").time()) == "05:27:53.567000"
    assert site.value("SELECT frames_received FROM bi.pmu_quality") == 11_173


@pytest.mark.parametrize(("day", "rows", "nominal"), [("2012-12-07", 576, 50), ("2012-12-12", 56_058, 60)])
def test_an_ambient_recording_loses_no_row_and_has_no_voltage_event(site, day, rows, nominal):
    load_and_run(site, f"openpmu/{day}_$KT-H01.csv", "kth")
    # Where the clock runs a frame ahead for good, there are more rows than frames.
    aside = site.value("SELECT count(*) FROM bi.refused_rows")
    assert len(samples(site, "V1xx0_mag", "kth")) + aside == rows
    assert aside < rows / 1000
    assert site.value("SELECT nominal FROM bi.pmu_signals WHERE quantity = 'frequency'") == nominal
    assert site.value("SELECT count(*) FROM bi.pmu_events WHERE quantity = 'voltage'") == 0


@pytest.mark.parametrize(
    ("file", "capture"),
    [
        *((f"C37.118_{name}.pcap", name) for name in ("1PMU_TCP", "1PMU_UDP", "4in1PMU_TCP")),
        ("stream.bin", "4in1PMU_TCP"),
    ],
)
def test_captures_match_tsharks_decoding(site, file, capture):
    load(site, data_path(f"pmu/c37118/{file}"), None)
    expected = pd.read_csv(data_path(f"pmu/c37118/expected/C37.118_{capture}.all.csv.gz"))
    expected["stat"] = expected.stat.map(lambda word: int(word, 16))
    for (station, phasor), rows in expected.groupby(["station", "phasor"]):
        columns = {f"{phasor}_mag": "magnitude", f"{phasor}_ang": "angle_deg"}
        if phasor == expected.phasor[expected.station == station].iloc[0]:
            columns |= {"frequency": "freq_hz", "rocof": "rocof", "stat": "stat"}
        for signal, column in columns.items():
            found = samples(site, signal, station)
            np.testing.assert_allclose(found, rows[column], rtol=1e-7, atol=6e-4)
            assert (found.index.as_unit("ms").asi8 == 1000 * rows.soc + rows.fracsec_ms).all()


def test_dead_pmus_give_quality_findings_and_no_event(site):
    load_and_run(site, "c37118/stream.bin", None)
    assert site.value("SELECT count(*) FROM bi.pmu_events") == 0
    dead = site.rows(
        "SELECT pmu FROM bi.pmu_quality WHERE correctness_pct = 0 AND unreasonable_samples = 1342"
    )
    assert sorted(dead) == [("PMU2",), ("PMU3",), ("PMU4",)]
    assert site.rows("SELECT DISTINCT pmu FROM bi.pmu_clusters") == [("PMU1",)]


def test_a_capture_with_no_configuration_is_refused(site):
    with pytest.raises(FileError, match="no configuration frame"):
        load(site, data_path("pmu/c37118/framecapture.PmuCapture"))


def analysed(site, file, day, **options):
    load(site, data_path(f"pmu/{file}"), "pmu", **options)
    site.run("pmu-dynamics", day=day)


@pytest.mark.parametrize(
    ("case", "hertz", "buses"),
    [(1, 0.82, ["1431"]), (3, 0.379, []), (6, 1.27, []), (9, 0.762, ["6533", "4131"]), (11, 0.614, ["4009"])],
)
def test_the_contest_cases_give_their_frequency_and_source(site, case, hertz, buses):
    analysed(site, f"oscillations/contest_case_{case}.parquet", f"2021-06-{case:02}")
    ((kind, found, second),) = site.rows(
        "SELECT kind, frequency_hz, extract(second FROM start_time) FROM bi.oscillations WHERE kind <> 'ringdown'"
    )
    assert (kind, found, float(second)) == (
        "forced",
        pytest.approx(hertz, abs=0.01),
        pytest.approx(30, abs=4),
    )
    sources = site.rows("SELECT split_part(signal, '_', 2) FROM bi.oscillation_sources ORDER BY rank")
    assert [bus for (bus,) in sources[: len(buses) or None]] == buses


def test_toledo_swings_before_the_collapse_and_has_few_events(site):
    analysed(site, "oscillations/toledo_data.csv", "2025-04-28", tz="Europe/Madrid", nominal_voltage="45kV")
    ((start, seconds),) = site.rows(
        "SELECT local_time, seconds FROM bi.oscillations WHERE abs(frequency_hz - 0.22) < 0.005 AND is_large"
    )
    assert (f"{start:%H:%M}" in ("12:18", "12:19"), 120 < seconds < 240) == (True, True)
    site.run(JOB, day="2025-04-28")
    assert site.value("SELECT count(*) FROM bi.pmu_events") < 30
    found = site.rows("SELECT kind, local_time FROM bi.pmu_disturbances WHERE family = 'voltage' ORDER BY 2")
    assert [(kind, f"{start:%H:%M}") for kind, start in found] == [
        ("swell", "12:27"),  # L2 reads 28,633 V, which is 1.102 pu
        ("swell", "12:33"),
        ("interruption", "12:33"),
    ]


@pytest.mark.parametrize("offset", [0, 0.025])
def test_the_real_trip_is_found_wherever_the_frequency_stood(site, offset):
    table = pd.read_csv(data_path("pmu/frequency_event/Sample Format A.csv"))
    load(site, table.assign(Frequency=table.Frequency + offset))
    site.run("pmu-dynamics", day="2010-10-30")
    ((start, *values),) = site.rows(
        "SELECT local_time, before_hz, extreme_hz, settled_hz FROM bi.frequency_events"
    )
    assert f"{start:%X}" == "05:27:53"
    assert values == pytest.approx(np.array([59.980, 59.930, 59.944]) + offset, abs=0.001)
