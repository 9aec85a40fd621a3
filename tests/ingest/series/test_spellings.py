"""However a file is saved, it gives the readings of the clean one."""

import gzip
import random
import zipfile
from datetime import timedelta

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.errors import FileError
from tests.series_files import assert_same, lines_of, plans, read_one, simulated, write

CLEAN = simulated()
HOUR = timedelta(hours=1)
TIME_SPELLINGS = [
    "%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M", "%d/%m/%Y %H:%M",
    "%m/%d/%y %H:%M", "%-m/%-d/%Y %-I:%M:%S %p", "%d-%b-%Y %H:%M", "%d %B %Y %H:%M", "%b %d %Y %I:%M %p",
    "%a %d %b %Y %H:%M", "%Y%m%d%H%M", "%Y%m%d%H", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M", "%d%b%Y:%H:%M:%S",
    "%Y-%m-%d %H", "%m/%d/%Y %-I %p", "%Y年%m月%d日 %H:%M", "%Y-%m-%d %H.%M.%S",
]  # fmt: skip
NUMBER_SPELLINGS = {
    "plain": str,
    "thousands": lambda value: f"{value:,.2f}",
    "decimal comma": lambda value: f"{value:.2f}".replace(".", ","),
    "German": lambda value: f"{value:,.2f}".translate(str.maketrans(",.", ".,")),
    "French": lambda value: f"{value:,.2f}".replace(",", "\u202f").replace(".", ","),
    "Swiss": lambda value: f"{value:,.2f}".replace(",", "'"),
    "scientific": lambda value: f"{value:.6E}",
    "padded": lambda value: f" +{value} ",
}


@pytest.mark.parametrize("spelling", TIME_SPELLINGS)
def test_times_in_any_spelling(tmp_path, spelling):
    assert_same(read_one(write(tmp_path, lines_of(CLEAN, time=spelling)), tz="UTC"), CLEAN)


@given(
    separator=st.sampled_from(",;\t|"),
    time=st.sampled_from(TIME_SPELLINGS[:11]),
    number=st.sampled_from(sorted(NUMBER_SPELLINGS)),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    titled=st.booleans(),
    padded=st.booleans(),
    shuffled=st.booleans(),
)
def test_any_mix_of_habits(tmp_path, separator, time, number, encoding, line_end, titled, padded, shuffled):
    body = [[stamp.strftime(time), NUMBER_SPELLINGS[number](value)] for stamp, value in CLEAN.items()]
    if shuffled:
        random.Random(0).shuffle(body)
    rows = [["Zeit", "LOAD [KW]"], *body]
    if padded:
        rows = [["", *row, "", ""] for row in [*rows[:9], ["", ""], *rows[9:]]]
    if titled:
        rows = [["Lastgang Süd"], ["Exported", "2024-02-01"], [], *rows]
    quoted = [[f'"{cell}"' if separator in cell else cell for cell in row] for row in rows]
    path = tmp_path / "export.txt"
    path.write_bytes(line_end.join(map(separator.join, quoted)).encode(encoding))
    assert_same(read_one(path, tz="UTC"), CLEAN)


@pytest.mark.parametrize(
    "stamps",
    [
        CLEAN.index.as_unit("s").asi8,
        CLEAN.index.as_unit("ms").asi8,
        [stamp.isoformat() for stamp in CLEAN.index.tz_convert("Asia/Tokyo")],
        CLEAN.index.strftime("%Y-%m-%dT%H:%MZ"),
    ],
    ids=["seconds", "milliseconds", "offset", "Z"],
)
def test_absolute_times_need_no_zone(tmp_path, stamps):
    rows = [f"{stamp},{value}" for stamp, value in zip(stamps, CLEAN, strict=True)]
    assert_same(read_one(write(tmp_path, ["timestamp,kW", *rows])), CLEAN)


def test_excel_serial_days(tmp_path):
    days = (CLEAN.index.tz_localize(None) - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
    rows = [f"{day:.5f},{value}" for day, value in zip(days, CLEAN, strict=True)]
    assert_same(read_one(write(tmp_path, ["Date,kW", *rows]), tz="UTC"), CLEAN)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,kW", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
        ("time,kW", lambda t: f"{t:%Y-%m-%d} {(t.hour + 1) % 24:02}:00"),
        ("time,kW", lambda t: f"{t:%Y-%m-%d %H}:59:59"),
        ("Interval End,kW", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M}"),
        ("time,kW", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
        ("date,time,kW", lambda t: f"{t:%Y-%m-%d},{t:%H:%M}-{t + HOUR:%H:%M}"),
        ("date,time,kW", lambda t: f"{t:%m/%d/%Y},{t:%I:%M %p}"),
        ("date,time,kW", lambda t: f"{t:%Y%m%d},{t.hour + 1:02}00"),
        ("date,time,kW", lambda t: f"{f'{t:%Y-%m-%d}' if t.hour == 0 else ''},{t:%H:%M}"),
        ("end,start,kW", lambda t: f"{t + HOUR:%Y-%m-%d %H:%M},{t:%Y-%m-%d %H:%M}"),
        ("time,updated_at,kW", lambda t: f"{t:%Y-%m-%d %H:%M},{t + 30 * HOUR:%Y-%m-%d %H:%M}"),
        ("time,time_end,kW", lambda t: f"{t:%Y-%m-%d %H:%M},{t + HOUR:%Y-%m-%d %H:%M}"),
        ("date,time,kW", lambda t: f"{t:%Y-%m-%d},{t:%Y-%m-%d %H:%M}"),
        ("Date,HE,kW", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Date,Hour,kW", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"),
        ("Date,Hour,kW", lambda t: f"{t:%Y-%m-%d},{t.hour}"),
        ("Year,Month,Day,Hour,Minute,kW", lambda t: f"{t.year},{t.month},{t.day},{t.hour},0"),
        (",time,weekday,kW", lambda t: f"{t.day * 24 + t.hour},{t:%Y-%m-%d %H:%M},{t:%A}"),
        ("id,time,kW", lambda t: f"{t.day * 24 + t.hour},{t:%Y-%m-%d %H:%M}"),
        ("", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    ],
)
def test_ways_to_lay_out_the_time(tmp_path, header, row):
    path = write(tmp_path, [header, *(f"{row(stamp)},{value}" for stamp, value in CLEAN.items())])
    assert_same(read_one(path, tz="UTC"), CLEAN)


@pytest.mark.parametrize(
    ("minutes", "header", "row"),
    [
        (
            30,
            "Settlement Date,Settlement Period",
            lambda t: f"{t:%Y-%m-%d},{t.hour * 2 + t.minute // 30 + 1}",
        ),
        (
            15,
            "DeliveryDate,DeliveryHour,DeliveryInterval",
            lambda t: f"{t:%x},{t.hour + 1},{t.minute // 15 + 1}",
        ),
    ],
)
def test_numbered_periods(tmp_path, minutes, header, row):
    clean = simulated(minutes=minutes)
    path = write(tmp_path, [f"{header},MW", *(f"{row(stamp)},{value}" for stamp, value in clean.items())])
    assert_same(read_one(path, tz="UTC"), clean)


@pytest.mark.parametrize(
    ("minutes", "heading"),
    [
        (60, lambda i: f"h{i + 1}"),
        (60, lambda i: f"HE{i + 1:02}"),
        (60, lambda i: str(i)),
        (60, lambda i: f"{i:02}:00"),
        (60, lambda i: f"{i + 1:02}:00"),
        (60, lambda i: f"{i:02}:00-{i + 1:02}:00"),
        (30, lambda i: f"{(i + 1) // 2 % 24}:{(i + 1) % 2 * 30:02}"),
        (15, lambda i: str(i + 1)),
    ],
)
def test_day_by_hour(tmp_path, minutes, heading):
    clean = simulated(minutes=minutes)
    header = ",".join(["date", *map(heading, range(1440 // minutes)), "Total"])
    days = [
        ",".join(map(str, [day, *values, values.sum()])) for day, values in clean.groupby(clean.index.date)
    ]
    assert_same(read_one(write(tmp_path, [header, *days]), tz="UTC"), clean)


@pytest.mark.parametrize("word", ["", "NA", "n/a", "NULL", "-", "#N/A", "nan", "MISSING"])
def test_words_for_a_missing_value_leave_a_gap(tmp_path, word):
    lines = lines_of(CLEAN)
    lines[6] = f"{lines[6].split(',')[0]},{word}"
    assert_same(read_one(write(tmp_path, lines), tz="UTC"), CLEAN.drop(CLEAN.index[5]))


def test_containers_are_told_by_content(tmp_path):
    frame = pd.DataFrame({"time": CLEAN.index.tz_localize(None), "load (kW)": CLEAN.to_numpy()})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"About": ["Exported nightly"]}).to_excel(book, sheet_name="Notes")
        frame[:30].to_excel(book, sheet_name="First", startrow=3, startcol=1, index=False)
        frame[30:].to_excel(book, sheet_name="Second", index=False)
    frame.to_parquet(tmp_path / "table.parquet")
    (tmp_path / "packed").write_bytes(gzip.compress(frame.to_csv(index=False).encode()))
    with zipfile.ZipFile(tmp_path / "archive", "w") as archive:
        archive.writestr("README.txt", "Two parts.")
        archive.writestr("b.csv", frame[30:].to_csv(index=False))
        archive.writestr("a.csv", frame[:31].to_csv(index=False))
    for path in list(tmp_path.iterdir()):
        assert_same(read_one(path.rename(tmp_path / "misnamed.csv"), tz="UTC"), CLEAN)


def test_sheets_over_the_same_times_are_different_series(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        for sheet, factor in (("North", 1), ("South", 2)):
            (CLEAN.tz_localize(None) * factor).rename("kW").rename_axis("time").to_excel(
                book, sheet_name=sheet
            )
    assert list(plans(tmp_path / "book.xlsx", tz="UTC", name="site")) == ["site_North", "site_South"]
    assert_same(read_one(tmp_path / "book.xlsx", tz="UTC", sheet="south"), CLEAN * 2)


@pytest.mark.parametrize(
    ("header", "ids", "names"),
    [
        ("meter_id", ["7", "012"], ["meter_7", "meter_012"]),
        ("Umspannwerk", ["Nord", "Süd Ost"], ["Nord", "Süd_Ost"]),
        ("k", ["1", "2"], ["k_1", "k_2"]),
    ],
)
@pytest.mark.parametrize("by_time", [True, False])
def test_long_tables(tmp_path, header, ids, names, by_time):
    rows = [
        (stamp, f"{stamp:%Y-%m-%d %H:%M},{key},{value * factor},{'AE'[stamp.hour % 2]}")
        for factor, key in enumerate(ids, 1)
        for stamp, value in CLEAN.items()
    ]
    lines = [line for _, line in (sorted(rows, key=lambda row: row[0]) if by_time else rows)]
    found = plans(write(tmp_path, [f"time,{header},kW,origin", *lines], encoding="cp1252"), tz="UTC")
    assert list(found) == names
    assert found[names[1]].issues[None].values.tolist() == (CLEAN * 2).tolist()


def test_headings_in_any_case_give_names_kinds_and_units(tmp_path):
    rows = [f"{stamp:%Y-%m-%d %H:%M},{value},{value},50,31.5" for stamp, value in CLEAN.items()]
    path = write(tmp_path, ["TIME,FEEDER C,north_MWH,Temp (°F),Price [EUR/MWh]", *rows])
    found = plans(path, tz="UTC", name="s")
    assert {name: (plan.meaning.kind, plan.unit) for name, plan in found.items()} == {
        "s_FEEDER_C": ("load", None),
        "s_north": ("load", "MW"),
        "s_Temp": ("temperature", "°C"),
        "s_Price": ("price", "EUR/MWh"),
    }
    assert found["s_Temp"].issues[None].values == pytest.approx(10)


def test_totals_and_notes_are_set_aside_and_repeated_headers_ignored(tmp_path):
    lines = lines_of(CLEAN)
    path = write(tmp_path, [*lines[:30], lines[0], *lines[30:], "Total,99999", "", "End of report"])
    assert_same(read_one(path, tz="UTC"), CLEAN)


def test_a_total_under_a_column_of_ids_does_not_hide_them(tmp_path):
    days = [f"{zone}.0,2024-01-{day}{',5' * 23}" for zone in (1, 2) for day in (12, 13)]
    header = "zone,date," + ",".join(f"h{hour}" for hour in range(1, 24))
    found = plans(write(tmp_path, [header, *days, f"Total,{',20' * 23}"]), tz="UTC")
    assert {name: len(plan.issues[None]) for name, plan in found.items()} == {"zone_1": 46, "zone_2": 46}


def test_jittered_stamps_go_back_on_their_grid(tmp_path):
    jitter = pd.to_timedelta([random.Random(i).randint(-4, 9) for i in range(len(CLEAN))], unit="s")
    path = write(tmp_path, lines_of(CLEAN.set_axis(CLEAN.index + jitter), time="%Y-%m-%d %H:%M:%S"))
    assert_same(read_one(path, tz="UTC"), CLEAN)


@pytest.mark.parametrize(
    ("lines", "options", "cure"),
    [
        (lines_of(CLEAN), {}, r"line 2: .*--tz"),
        (lines_of(CLEAN, "Time (EST),kW"), {}, "--tz"),
        (lines_of(CLEAN[:24], time="%d/%m/%Y %H:%M"), {"tz": "UTC"}, r"line 2: .*--date-order"),
        (lines_of(CLEAN, shift=HOUR), {"tz": "UTC"}, "--stamps end"),
        (["date,hour,kW", "2024-01-12,5,1", "2024-01-12,6,2"], {"tz": "UTC"}, "--stamps end"),
        (
            ["time;kW", "2024-01-12 00:00;1.234", "2024-01-12 01:00;1.250"],
            {"tz": "UTC"},
            r"line 2: .*--decimal",
        ),
        (lines_of(CLEAN[:1]), {"tz": "UTC"}, "--resolution"),
        (["a,b", "1,2"], {}, "--time-column"),
        (lines_of(CLEAN), {"tz": "UTC", "column": "power"}, r'Name one of: "load \(kW\)"'),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, lines, options, cure):
    with pytest.raises(FileError, match=cure):
        plans(write(tmp_path, lines), **options)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("2024-01-12 09:00,12..5", "is not a number"),
        ("2024-01-12 09:00,inf", "is not a number"),
        ("2024-02-30 09:00,12", "is not a date"),
        ("2024-01-12 25:00,12", "is not a date"),
        (",12", "is not a date"),
        ("2024-01-12 08:00,12", "has the value 12 here"),
    ],
)
def test_a_bad_row_is_an_error_with_its_line_unless_skipped(tmp_path, row, problem):
    lines = lines_of(CLEAN)
    lines[10] = row
    with pytest.raises(FileError, match=f"line 11: .*{problem}.*--skip-bad-rows"):
        plans(write(tmp_path, lines), tz="UTC")
    assert_same(read_one(write(tmp_path, lines), tz="UTC", skip_bad_rows=True), CLEAN.drop(CLEAN.index[9]))


@given(st.data())
def test_damage_gives_readings_or_a_file_error(tmp_path, data):
    content = bytearray("\n".join(lines_of(CLEAN[:30])).encode())
    for _ in range(data.draw(st.integers(1, 6))):
        at = data.draw(st.integers(0, len(content)))
        content[at : at + data.draw(st.integers(0, 40))] = data.draw(st.binary(max_size=5))
    (tmp_path / "damaged.csv").write_bytes(content)
    try:
        found = plans(tmp_path / "damaged.csv", tz="Europe/Oslo")
    except FileError as error:
        message = str(error)
    else:
        message = None
        assert all(
            (part.ends[:-1] <= part.times[1:]).all() for p in found.values() for part in p.issues.values()
        )
    assert message is None or "damaged.csv" in message
