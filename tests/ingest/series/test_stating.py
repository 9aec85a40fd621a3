"""Whatever is understood of a table can be stated, and is then remembered."""

import json

import pandas as pd
import pytest

from analytics.cli.series_summary import describe
from analytics.errors import FileError
from analytics.ingest.drop_folder import load_drop_folder
from analytics.ingest.options import FileOptions
from analytics.ingest.series.formats import read_file
from analytics.ingest.series.options import SeriesOptions
from analytics.ingest.tables import decoding, read_cells
from analytics.settings import Settings
from tests.series_files import (
    as_series,
    assert_same,
    lines_of,
    load,
    plans,
    read_one,
    simulated,
    stored,
    write,
)

CLEAN = simulated()
FRAME = pd.DataFrame({"time": CLEAN.index, "kW": CLEAN.to_numpy()})
ODD = {
    "encoding": "cp1250", "separator": "~", "header_row": 2, "time_column": ["rok", "den", "h"],
    "time_format": "%y %j %H", "missing": ["chybí", "-1"], "id_column": "místo", "column": "P=wind:0.1 MW",
}  # fmt: skip


def odd_file(folder, part, name="odd.csv"):
    values = ["chybí", "-1.0", *(part * 10).round(1)[2:]]
    rows = [f"Plzeň~{t:%y~%j~%H}~{v}~7" for t, v in zip(part.index, values, strict=True)]
    return write(folder, ["1~2~3~4~5~6", "místo~rok~den~h~P~Q", *rows], name, "cp1250")


@pytest.mark.parametrize("name", [None, "farm"])
def test_any_table_loads_as_stated_and_the_next_one_with_no_option(site, tmp_path, name):
    load(site, odd_file(tmp_path, CLEAN[:24]), tz="UTC", name=name, **ODD)
    loaded = load(site, odd_file(tmp_path, CLEAN[24:48], "next.csv"), name=name)
    assert set(loaded.recalled) == set(ODD)
    # What was said of one layout is not forced on another.
    load(site, write(tmp_path, lines_of(CLEAN[48:], "time,MW")), name=name or "Plzeň")
    assert_same(stored(site, name or "Plzeň").round(2), CLEAN.drop(CLEAN.index[[0, 1, 24, 25]]))
    assert site.rows("SELECT kind, unit FROM bi.series") == [("wind", "MW")]


def test_the_drop_folder_takes_the_same_options(site, tmp_path):
    odd_file(tmp_path, CLEAN)
    drop = {"folder": tmp_path, "settle_seconds": 0, "files": {"odd.*": ODD | {"tz": "UTC"}}}
    (dropped,) = load_drop_folder(site.database, Settings(home=site.home, drop=drop))
    assert dropped.error is None
    assert_same(stored(site, "Plzeň").round(2), CLEAN[2:])


def test_one_series_options_do_not_reach_another(site, tmp_path):
    load(site, write(tmp_path, lines_of(CLEAN), "a.csv"), tz="UTC", unit="MW")
    load(site, write(tmp_path, lines_of(CLEAN), "b.csv"), tz="UTC")
    assert site.rows("SELECT unit FROM bi.series ORDER BY series") == [("MW",), ("kW",)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Titel\n\nZeit;Zähler;Bezug [kWh];Temp", "{t:%d.%m.%Y %H:%M};A;{v:.0f},5;3,5"),
        ("date,HE,meter,kW,kW", "{t:%m/%d/%Y},{he},7,{v},1"),
        ("Year,Month,Day,Hour,Minute,GHI", "{t:%Y,%m,%d,%H},0,{v}"),
        ("date\tstart\tend\tMW", "{t:%F}\t{t:%R}\t{he}:00\t{v}"),
        ("time,kW", "{t:%FT%T%z},{v}"),
        ("", "{t:%F %R}|{v}"),
    ],
)
def test_the_options_shown_give_the_same_reading(tmp_path, header, row):
    path = write(tmp_path, [header, *(row.format(t=t, v=v, he=t.hour + 1) for t, v in CLEAN.items())])
    found = plans(path, tz="UTC")
    (layout,) = read_file(path, SeriesOptions(tz="UTC")).layouts
    options = {}
    for part in describe(layout, list(found.values())):
        for option, value in part.options:
            is_list = option.endswith("column")
            options[option] = [*options.get(option, []), value] if is_list else value
    assert {"encoding", "separator", "header-row", "time-column", "stamps", "column"} <= options.keys()
    again = plans(path, **{option.replace("-", "_"): value for option, value in options.items()})
    assert [(p.name, p.meaning.kind, p.unit) for p in again.values()] == [
        (p.name, p.meaning.kind, p.unit) for p in found.values()
    ]
    for name, plan in found.items():
        assert_same(as_series(again[name]), as_series(plan))


def test_a_dry_run_prints_each_part_with_its_option(site, tmp_path):
    path = write(tmp_path, lines_of(CLEAN, "Zeit,Süd (kWh)", "%d.%m.%Y %H:%M"), encoding="cp1252")
    shown = site.cli("ingest", "series", path, "--tz", "UTC", "--dry-run").stdout
    for option in ("--encoding cp1252", "--time-format '%d.%m.%Y %H:%M'", "--column 'Süd (kWh)=load:kWh'"):
        assert option in shown


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *(("cp1252", word) for word in ("Süd", "Größe", "São_João", "Tromsø", "N°1", "Énergie")),
        *(("cp932", word) for word in ("東京", "関西エリア", "電力量")),
        *((encoding, "Määrä") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")),
    ],
)
def test_common_encodings_need_no_option(tmp_path, monkeypatch, encoding, word):
    monkeypatch.setattr(decoding, "PIECE_BYTES", 1000)
    rows = [f"{key},{row}" for key in ("plain", word) for row in lines_of(CLEAN)[1:]]
    assert list(plans(write(tmp_path, ["meter,time,kW", *rows], encoding=encoding), tz="UTC")) == [
        "plain",
        word,
    ]


def test_a_wrong_encoding_is_named(tmp_path):
    with pytest.raises(FileError, match=r"not utf-8 text.*--encoding"):
        plans(write(tmp_path, lines_of(CLEAN, "time,Süd"), encoding="cp1252"), encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [
        *(FRAME.to_json(orient=form, date_format="iso") for form in ("records", "split", "table", "values")),
        FRAME.set_index("time").to_json(date_format="iso"),
        CLEAN.to_json(date_format="iso"),
        FRAME.to_json(orient="records", lines=True, date_format="iso"),
        json.dumps(
            {"ok": True, "data": [{"at": {"utc": str(t)}, "kW": v} for t, v in CLEAN.items()]}, indent=1
        ),
    ],
    ids=["records", "split", "table", "values", "columns", "series", "lines", "nested"],
)
def test_json_in_its_usual_forms(tmp_path, text):
    assert_same(read_one(write(tmp_path, [text])), CLEAN)


def test_json_with_a_list_for_each_meter(tmp_path):
    meters = [
        {"meter": key, "readings": [{"time": str(t), "kW": v} for t, v in CLEAN.items()]} for key in "ab"
    ]
    assert list(plans(write(tmp_path, [json.dumps(meters)]))) == ["a", "b"]
    with pytest.raises(FileError, match="JSON is damaged"):
        plans(write(tmp_path, [json.dumps(meters)[:-9]]))


def test_open_meteo_keeps_one_offset_and_its_units_apart(tmp_path):
    hourly = {
        "time": list(CLEAN.index.strftime("%FT%R")),
        "temperature_2m": [50.0] * 71 + [None],
        "wind_speed_10m": [3.5] * 72,
    }
    units = {"time": "iso8601", "temperature_2m": "°F", "wind_speed_10m": "km/h"}
    answer = {
        "utc_offset_seconds": 7200,
        "timezone": "Europe/Berlin",
        "hourly_units": units,
        "hourly": hourly,
    }
    temperature, wind = plans(write(tmp_path, [json.dumps(answer)])).values()
    assert_same(as_series(temperature), CLEAN[:71].shift(-2, "h") * 0 + 10)
    assert (wind.meaning.kind, wind.unit, wind.timezone) == ("wind_speed", "km/h", "Europe/Berlin")


def test_dataframes_load_as_files_do(site):
    local = CLEAN.tz_convert("Europe/Oslo")
    for name, frame in {"a": local, "b": FRAME, "c": FRAME.astype(str).set_index("time")}.items():
        load(site, frame, name=name, unit="kW", stamps="start")
        assert_same(stored(site, name), CLEAN)
    assert site.value("SELECT timezone FROM bi.series WHERE series = 'a'") == "Europe/Oslo"


@pytest.mark.parametrize("save", ["csv", "excel", "parquet", "json"])
def test_a_table_of_text_gives_its_cells(tmp_path, save):
    frame = pd.DataFrame({"meter": ["m 1", "m2"], "feeder": ["Süd, A", None], "rating": [None, 2.5]})
    path = tmp_path / "register.xlsx"
    options = {"csv": {"sep": ";"}, "json": {"orient": "records"}}.get(save, {})
    getattr(frame, f"to_{save}")(path, index=False, **options)
    headings, rows = read_cells(path, FileOptions())
    assert (headings, list(rows.values())) == (list(frame), [["m 1", "Süd, A", ""], ["m2", "", "2.5"]])
