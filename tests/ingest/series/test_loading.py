"""Bookkeeping: counts, corrections, remembered answers, staleness and undo."""

from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from analytics.errors import FileError
from tests.series_files import assert_same, counts, lines_of, load, simulated, stored, write

CLEAN = simulated()


def corrected(series, *rows):
    changed = series.copy()
    changed.iloc[list(rows)] += 100
    return changed


def test_loading_twice_changes_nothing(site, tmp_path):
    path = write(tmp_path, [*lines_of(CLEAN), "Total,1"])
    assert (
        "72 added, 0 unchanged, 0 corrected, 1 refused"
        in site.cli("ingest", "series", path, "--tz", "UTC").stdout
    )
    assert "0 added, 72 unchanged" in site.cli("ingest", "series", path).stdout
    assert site.rows("SELECT source, added, refused FROM bi.batches") == [(str(path), 72, 1)]
    assert site.rows("SELECT line, content FROM bi.refused_rows") == [(74, "Total,1")]


def test_a_dry_run_shows_what_was_understood_and_stores_nothing(site, tmp_path):
    path = write(tmp_path, lines_of(CLEAN, "Hour ending,Usage (kWh)", shift=timedelta(hours=1)))
    shown = site.cli("ingest", "series", path, "--tz", "Asia/Tokyo", "--dry-run").stdout
    row = " ".join(next(line for line in shown.splitlines() if line.startswith("meter")).split())
    assert row.startswith("meter load kW from kWh Asia/Tokyo end 1h 2024-01-12 00:00 2024-01-14 23:00 72 0")
    assert site.value("SELECT count(*) FROM bi.series") == 0


def test_a_bad_file_stores_nothing_and_stops_no_other(site, tmp_path):
    rows = [f"{stamp:%Y-%m-%d %H:%M},{key},1" for key in "ab" for stamp in CLEAN.index]
    bad = write(tmp_path, ["time,meter,kW", *rows, "2024-01-12 00:00,b,2"], "bad.csv")
    good = write(tmp_path, lines_of(CLEAN), "good.csv")
    errors = site.cli("ingest", "series", bad, "absent.csv", good, "--tz", "UTC", status=1).stderr
    assert "bad.csv, line 146" in errors
    assert "absent.csv: No such file" in errors
    assert site.rows("SELECT series FROM bi.series") == [("good",)]


@pytest.mark.parametrize("option", [("--tz", "Mars/Olympus"), ("--kind", "lode"), ("--resolution", "7min")])
def test_a_wrong_option_is_a_wrong_call(site, option):
    assert site.cli("ingest", "series", "any.csv", *option, status=2).stderr


def test_a_correction_keeps_the_old_value(site, tmp_path):
    load(site, write(tmp_path, lines_of(CLEAN[:48])), tz="UTC")
    assert counts(load(site, write(tmp_path, lines_of(corrected(CLEAN, 30)[24:])))) == (24, 23, 1, 0)
    assert site.rows("SELECT old_value, current_value FROM bi.corrections") == [
        (CLEAN.iloc[30], CLEAN.iloc[30] + 100)
    ]


@pytest.mark.parametrize("rows", [[5], [5, 29], list(range(5, 24 * 12, 24))])
def test_sparse_corrections_keep_the_series_resolution(site, tmp_path, rows):
    clean = simulated(days=12)
    load(site, write(tmp_path, lines_of(clean, "time,kWh")), tz="UTC")
    load(site, write(tmp_path, lines_of(corrected(clean, *rows).iloc[rows], "time,kWh")))
    assert_same(stored(site, "meter"), corrected(clean, *rows))


def test_answers_are_remembered_for_the_series(site, tmp_path):
    clean = simulated("2024-03-01", 2, zone="Europe/Madrid").round()

    def file(part):
        ends = part.index.tz_localize(None) + pd.Timedelta("1h")
        return write(
            tmp_path,
            ["t;v", *(f"{t:%d/%m/%Y %H:%M};{v / 1000:.3f}" for t, v in zip(ends, part, strict=True))],
        )

    answers = {"tz": "Europe/Madrid", "stamps": "end", "date_order": "dmy", "decimal": "point", "unit": "MW"}
    load(site, file(clean[:24]), name="m", **answers)
    load(site, file(clean[24:]), name="m")
    assert_same(stored(site, "m"), clean / 1000)


def test_a_prefix_finds_its_series_when_a_file_holds_only_one(site, tmp_path):
    def file(keys, part):
        return write(
            tmp_path, ["zone,time,kW", *(f"{k},{t:%FT%RZ},{v}" for k in keys for t, v in part.items())]
        )

    load(site, file([1, 2], CLEAN[:24]), name="zone")
    load(site, file([2], CLEAN[24:]), name="zone")
    assert site.rows("SELECT series, count(*) FROM bi.readings GROUP BY 1 ORDER BY 1") == [
        ("zone_1", 24),
        ("zone_2", 72),
    ]


def test_a_name_from_the_file_does_not_join_a_series_of_another_zone(site, tmp_path):
    path = write(tmp_path, lines_of(CLEAN), "west.csv")
    load(site, path, tz="America/New_York")
    with pytest.raises(FileError, match="--name"):
        load(site, path, tz="America/Chicago")


def test_names_stay_text(site, tmp_path):
    name = "x'); DROP TABLE readings; -- <b>%s"
    load(site, write(tmp_path, lines_of(CLEAN)), tz="UTC", name=name)
    assert_same(stored(site, name), CLEAN)


def test_late_and_corrected_data_is_mended_by_the_next_run(site, tmp_path):
    clean = simulated(days=40)

    def statuses():
        return dict(site.rows("SELECT extract(day FROM day)::int, status FROM bi.job_runs"))

    load(site, write(tmp_path, lines_of(clean[: 38 * 24])), tz="UTC")
    site.backfill("load-patterns", first="2024-02-17", last="2024-02-19")
    load(site, write(tmp_path, lines_of(corrected(clean, 37 * 24 + 3))))
    assert statuses() == {17: "ok", 18: "stale", 19: "stale"}
    site.run("load-patterns", day="2024-02-20")
    assert set(statuses().values()) == {"ok"}


def test_an_issued_forecast_stays_and_only_its_score_changes(site, tmp_path):
    clean = simulated(days=30)
    load(site, write(tmp_path, lines_of(clean)), tz="UTC")
    site.set("meter", "forecast.models=baseline")
    site.run("forecast", day="2024-02-08")
    issued = "SELECT time, value FROM bi.forecasts WHERE as_of = '2024-02-08' ORDER BY model, time"
    score = "SELECT mae FROM bi.forecast_accuracy WHERE day = '2024-02-09' AND days_ahead = 1"
    before, first_score = site.rows(issued), site.value(score)
    load(site, write(tmp_path, lines_of(clean + 300)))
    site.run("forecast", day="2024-02-09")
    assert site.rows(issued) == before != []
    assert site.value(score) > first_score + 200


def test_undo_restores_what_was_there(site, tmp_path):
    load(site, write(tmp_path, lines_of(CLEAN[:48])), tz="UTC")
    site.run("quality", day="2024-01-13")
    finer = simulated("2024-01-13", 2, minutes=15, seed=1)
    batch = load(site, write(tmp_path, lines_of(finer))).batch.id
    site.run("quality", day="2024-01-13")
    site.cli("ingest", "undo", batch)
    assert_same(stored(site, "meter"), CLEAN[:48])
    assert site.rows("SELECT resolution_minutes, last_time FROM bi.series") == [(60, CLEAN.index[47])]
    assert site.value("SELECT status FROM bi.job_runs") == "stale"
    assert site.value("SELECT count(*) FROM bi.corrections") == 0
    assert "was undone" in site.cli("ingest", "undo", batch, status=2).stderr


def test_undo_waits_for_the_later_batch_that_replaced_its_rows(site, tmp_path):
    first = load(site, write(tmp_path, lines_of(CLEAN)), tz="UTC").batch.id
    second = load(site, write(tmp_path, lines_of(corrected(CLEAN, 3)))).batch.id
    assert f"First undo batch {second}" in site.cli("ingest", "undo", first, status=2).stderr
    site.cli("ingest", "undo", second)
    site.cli("ingest", "undo", first)
    assert site.value("SELECT count(*) FROM bi.series") == 0


@pytest.mark.parametrize("times", ["issued_at,valid_time", "issued,time", "reference_time,time"])
def test_weather_forecasts_are_kept_by_issue(site, tmp_path, times):
    rows = [
        f"2024-01-{day}T06:00Z,{stamp:%FT%RZ},{day + 20}" for day in (11, 12) for stamp in CLEAN.index[6:54]
    ]
    path = write(tmp_path, [f"{times},temperature (°F)", *rows], "airport.csv")
    assert counts(load(site, path)) == (96, 0, 0, 0)
    again = write(tmp_path, lines_of(CLEAN[6:8] * 0 + 5, "time,temp_c"), "airport.csv")
    batch = load(site, again, tz="UTC", issued_at="2024-01-12 06:00").batch
    assert batch.corrected == 2
    site.cli("ingest", "undo", batch.id)
    latest = "SELECT DISTINCT value FROM bi.weather_forecasts WHERE issued_at = %s"
    assert site.value(latest, datetime(2024, 1, 12, 6, tzinfo=UTC)) == 0
    assert site.value("SELECT count(*) FROM bi.readings") == 0


@pytest.mark.parametrize("kind", ["generation", "wind", "solar"])
def test_a_plant_s_schedule_is_kept_by_issue(site, tmp_path, kind):
    path, issued = write(tmp_path, lines_of(CLEAN, "time,MW")), {"tz": "UTC", "issued_at": "2024-01-11 12:00"}
    assert load(site, path, kind=kind, **issued).batch.added == 72
    assert site.value("SELECT count(*) FROM bi.weather_forecasts") == 72
    assert site.value("SELECT count(*) FROM bi.readings") == 0
    with pytest.raises(FileError, match="--issued-at is for"):
        load(site, path, name="feeder", **issued)


def test_undo_of_a_network_brings_back_the_version_before(site):
    from pypower.case9 import case9
    from pypower.case14 import case14

    from analytics.ingest.network.load import load_network

    load_network(site.database, "grid", case9(), source="first")
    load_network(site.database, "grid", case14(), source="second", valid_from=date(2024, 1, 1))
    site.cli("ingest", "undo", site.value("SELECT max(batch) FROM bi.batches"))
    assert site.value("SELECT count(*) FROM bi.network_buses WHERE is_latest") == 9
