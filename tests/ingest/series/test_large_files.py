"""A file of many pieces, most of them on disk, loads as a small one does."""

import tempfile
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from analytics.errors import UsageError
from analytics.ingest.series import shelf
from analytics.ingest.tables import decoding
from tests.series_files import as_series, assert_same, counts, load, plans, simulated, stored, write

CLEAN = simulated("2024-10-26", zone="Europe/Oslo")
METERS = {f"m{i}": CLEAN + i for i in range(12)}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 1500)
    monkeypatch.setattr(shelf, "PIECE_READINGS", 200)
    monkeypatch.setattr(shelf, "IN_MEMORY_BYTES", 500)


def long_lines(order):
    rows = [(t, key, v) for key, series in METERS.items() for t, v in series.items()]
    rows = {"by meter": rows, "by time": sorted(rows), "backwards": sorted(rows, reverse=True)}[order]
    return ["time,meter,kW,flag", *(f"{t:%F %R},{key},{v},{'AE'[t.hour == 5]}" for t, key, v in rows)]


@pytest.mark.parametrize(
    "lines",
    [
        *map(long_lines, ("by meter", "by time", "backwards")),
        [
            ",".join(["time", *METERS]),
            *(f"{t:%F %R}," + ",".join(str(v + i) for i in range(12)) for t, v in CLEAN.items()),
        ],
        [
            line
            for key, series in METERS.items()
            for line in (key, "time,kW", *(f"{t:%F %R},{v}" for t, v in series.items()))
        ],
    ],
    ids=["by meter", "by time", "backwards", "wide", "stacked"],
)
def test_each_series_is_gathered_from_all_pieces(tmp_path, lines):
    found = plans(write(tmp_path, lines), tz="Europe/Oslo")
    assert found.keys() == METERS.keys()
    for name, series in METERS.items():
        assert_same(as_series(found[name]), series)


def test_the_pieces_make_one_batch(site, tmp_path):
    path = write(tmp_path, long_lines("by time"))
    assert counts(load(site, path, tz="Europe/Oslo")) == (12 * len(CLEAN), 0, 0, 0)
    assert counts(load(site, path)) == (0, 12 * len(CLEAN), 0, 0)
    assert_same(stored(site, "m11"), METERS["m11"])
    assert site.value("SELECT count(*) FROM bi.readings WHERE quality = 'estimated'") == 12 * 3
    assert site.value("SELECT count(*) FROM bi.batches") == 1


def test_memory_does_not_grow_with_the_readings(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 200_000)
    monkeypatch.setattr(shelf, "PIECE_READINGS", 10_000)

    def peak(hours):
        times = pd.date_range("2020-01-01", periods=hours, freq="h").astype(str)
        table = {
            "time": times.repeat(40),
            "meter": np.tile(range(40), hours),
            "kW": np.arange(40 * hours) % 97,
        }
        pd.DataFrame(table).to_csv(tmp_path / "meters.csv", index=False)
        tracemalloc.start()
        try:
            assert (
                sum(plan.readings for plan in plans(tmp_path / "meters.csv", tz="UTC").values()) == 40 * hours
            )
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    # A reading's time and value alone take 16 bytes.
    assert peak(9600) - peak(2400) < 4 * 40 * 7200


def test_no_room_for_the_pieces_gets_a_message(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(UsageError, match="TMPDIR"):
        plans(write(tmp_path, long_lines("by time")), tz="Europe/Oslo")
