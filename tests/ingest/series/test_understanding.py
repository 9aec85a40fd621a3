"""Each kind of fault in real exports, on simulated tables."""

import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError
from analytics.ingest.series.naming import Namer
from analytics.ingest.series.raw import Label
from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED
from tests.series_files import as_series, assert_same, lines_of, plans, read_one, simulated, write

CLEAN = simulated()
HOUR = pd.Timedelta("1h")


def table(folder, header, row, series=CLEAN, above=(), **options):
    """`row` is a format of the stamp `t`, the value `v` and the row number `i`, or a function of them."""
    fill = row if callable(row) else row.format
    rows = [fill(t=t.tz_localize(None), v=v, i=i) for i, (t, v) in enumerate(series.items())]
    return plans(write(folder, [*above, header, *rows]), **{"tz": "UTC", "name": "s"} | options)


def only(found):
    (plan,) = found.values()
    return as_series(plan)


def meanings(found):
    return {name: (plan.meaning.kind, plan.unit) for name, plan in found.items()}


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Punkt", "871234567890123456"), ("Geraet", "55012345"), ("Anlage", "000417"), ("Meter Serial", "417"),
        ("READ_TYPE", "{i}"), ("RECORD", "{i}"), ("Multiplier", "40"), ("Zählernummer", "77"), ("QN_9", "3"),
        ("Latitude", "52.1"), ("run", "1"), ("Invoice", "9001"), ("#", "{i}"),
    ],
)  # fmt: skip
def test_ids_and_bookkeeping_are_no_series(tmp_path, heading, cell):
    assert_same(only(table(tmp_path, f"{heading},time,value", cell + ",{t},{v}")), CLEAN)


@pytest.mark.parametrize("heading", ["Group 2", "Feeder No 7", "vacant", "Day-ahead forecast"])
def test_a_measurement_is_not_taken_for_bookkeeping(tmp_path, heading):
    row = "{t},{v},0" if heading == "vacant" else "{t},{v},4{v:.0f}"
    assert len(table(tmp_path, f"time,north (kW),{heading}", row)) == 2


def test_long_codes_tell_meters_apart_whatever_their_heading(tmp_path):
    found = table(tmp_path, "Punkt,time,kW", "8712345678901231,{t},{v}\n8712345678901232,{t},1")
    assert list(found) == ["s_8712345678901231", "s_8712345678901232"]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("stand,date,time,kW", "2024-02-01 09:10:11,{t:%F},{t:%R},{v}"),
        ("REVISED,day,hour,kW", lambda t, v, i: f"{t + 41 * HOUR},{t:%F},{t.hour},{v}"),
        ("sent,when,kW", lambda t, v, i: f"{t + pd.Timedelta(seconds=4000 + i * 7 % 50)},{t},{v}"),
        ("Datum,kW", "{t:%Y%m%d%H},{v}"),
        ("zeitpunkt,kW", "{t:%Y%m%d%H%M},{v}"),
        ("time,kW", "{t:%Y%m%d:%H%M},{v}"),
        ("time,kW", "{t:%Y%m%d_%H%M%S},{v}"),
        ("time,kW", "{t:%Y%m%d-%H%M},{v}"),
        ("time,kW", "{t:%Y-%m-%d %H%M},{v}"),
        ("YYYYMMDD,HH,kW", lambda t, v, i: f"{t:%Y%m%d},{t.hour + 1},{v}"),
        ("time,kW", lambda t, v, i: f"{t:%Y%m%d}{t.hour + 1:02},{v}"),
        ("Date/Time,Year,Month,Day,Time,kW", "{t:%F %R,%Y,%m,%d,%R},{v}"),
        ("Date et heure,kW", "{t},{v}"),
        ("time,kW", lambda t, v, i: f"{t:%F %R}-{t + HOUR:%R},{v}"),
    ],
)
def test_the_right_time_in_any_compact_spelling(tmp_path, header, row):
    assert_same(only(table(tmp_path, header, row)), CLEAN)


@pytest.mark.parametrize("pattern", ["%y%m%d%H%M", "%Y%j%H", "%d%m%Y%H%M"])
def test_digits_of_a_date_are_not_seconds_since_1970(tmp_path, pattern):
    with pytest.raises(FileError, match=f"--time-format .*{pattern}"):
        table(tmp_path, "time,kW", f"{{t:{pattern}}},{{v}}")
    assert_same(only(table(tmp_path, "time,kW", f"{{t:{pattern}}},{{v}}", time_format=pattern)), CLEAN)


def test_two_plausible_time_columns_get_a_question(tmp_path):
    def row(t, v, i):
        return f"{t + 72 * HOUR},{t},{v}"

    with pytest.raises(FileError, match=r'"a" and "b" could each be the time.*--time-column'):
        table(tmp_path, "a,b,kW", row)
    assert_same(only(table(tmp_path, "a,b,kW", row, time_column="b")), CLEAN)


def test_an_error_about_times_names_their_column(tmp_path):
    with pytest.raises(FileError, match='from "sent"; --time-column'):
        table(tmp_path, "sent,time,kW", "2024-02-01 09:00,{t},{v}", time_column="sent")


@pytest.mark.parametrize("spelling", ["%FT%T%z", "%d/%m/%Y %H:%M %z"])
def test_any_number_of_offsets_is_kept(tmp_path, spelling):
    rows = [f"{t.tz_convert(f'Etc/GMT+{i % 9}'):{spelling}},{v}" for i, (t, v) in enumerate(CLEAN.items())]
    assert_same(read_one(write(tmp_path, ["time,kW", *rows]), tz="UTC", stamps="start"), CLEAN)


@pytest.mark.parametrize("written_in", ["America/Chicago", "UTC"])
def test_whole_days_of_ends_are_questioned_though_they_have_offsets(tmp_path, written_in):
    clean = simulated(zone="America/Chicago")
    rows = [f"{(t + HOUR).tz_convert(written_in).isoformat()},{v}" for t, v in clean.items()]
    with pytest.raises(FileError, match="--stamps end"):
        plans(write(tmp_path, ["time,kW", *rows]), tz="America/Chicago")


@pytest.mark.parametrize("minutes", [15, 60])
def test_a_repeated_hour_that_starts_at_the_old_clock_s_time(tmp_path, minutes):
    clean = simulated("2024-11-02", zone="America/Chicago", minutes=minutes)
    lines = lines_of(clean, "start,kW")
    row = 1 + 26 * 60 // minutes
    lines[row] = lines[row].replace("01:00", "02:00")
    assert_same(read_one(write(tmp_path, lines), tz="America/Chicago"), clean)


@pytest.mark.parametrize("value", [-999, -9999.0, 99999, 4294967295, -32768, 3.4e38, 8e7])
def test_a_placeholder_is_kept_aside(tmp_path, value):
    spoilt = CLEAN.mask(CLEAN.index.isin(CLEAN.index[[5, 9]]), value)
    (plan,) = table(tmp_path, "time,kW", "{t},{v}", spoilt).values()
    assert_same(as_series(plan), CLEAN.drop(CLEAN.index[[5, 9]]))
    assert plan.refusals[0].lines == [7, 11]
    assert_same(only(table(tmp_path, "time,kW", "{t},{v}", spoilt, accept_scale=True)), spoilt)


@pytest.mark.parametrize("value", [-99, 999.99, 1e10])
def test_an_outage_that_fills_a_third_of_a_small_load(tmp_path, value):
    small, is_out = (CLEAN / 500).round(3), CLEAN.index.day == 13
    assert_same(only(table(tmp_path, "time,kW", "{t},{v}", small.mask(is_out, value))), small[~is_out])


def test_a_whole_day_with_a_mistyped_year(tmp_path):
    lines = [line.replace("2024-01-13", "2004-01-13") for line in lines_of(CLEAN)]
    assert_same(read_one(write(tmp_path, lines), tz="UTC"), CLEAN[CLEAN.index.day != 13])


def test_a_placeholder_does_not_turn_celsius_into_fahrenheit(tmp_path):
    degrees = (CLEAN / 100).round(1)
    found = table(tmp_path, "time,temp", "{t},{v}", degrees.mask(CLEAN.index.hour == 3, 999.9))
    assert_same(only(found), degrees[CLEAN.index.hour != 3])


@pytest.mark.parametrize(
    ("heading", "level", "value"), [("kW", 6, 9999), ("kW", -0.6, -999), ("price", 0.03, -999)]
)
def test_a_reading_that_only_looks_like_a_placeholder_stays(tmp_path, heading, level, value):
    values = (CLEAN * level).round(2).mask(CLEAN.index == CLEAN.index[5], value)
    assert_same(only(table(tmp_path, f"time,{heading}", "{t},{v}", values)), values)


@pytest.mark.parametrize("year", ["2042", "2014", "2025"])
def test_a_mistyped_year_is_kept_aside(tmp_path, year):
    lines = lines_of(CLEAN)
    lines[30] = lines[30].replace("2024", year, 1)
    assert_same(read_one(write(tmp_path, lines), tz="UTC"), CLEAN.drop(CLEAN.index[29]))


@pytest.mark.parametrize(
    ("rows", "change", "lost"), [(slice(40, None), 4e6, [39]), (slice(40, 42), -3e5, [39, 41])]
)
def test_a_register_that_jumps_is_not_consumption(tmp_path, rows, change, lost):
    totals = (400_000 + CLEAN.cumsum() - CLEAN).round(2)
    totals.iloc[rows] += change
    found = only(table(tmp_path, "time,register (kWh)", "{t},{v:.2f}", totals))
    assert_same(found.round(2), CLEAN.drop(CLEAN.index[[*lost, -1]]))


@pytest.mark.parametrize(
    ("heading", "cells", "expected"),
    [
        ("Quality", ["A", "E52", "S14", "N"], [ACTUAL, ESTIMATED, SUBSTITUTED]),
        ("Status", ["No error", "Estimated", "Interpolated", "Bad"], [ACTUAL, ESTIMATED, SUBSTITUTED]),
        ("Estado", ["Real", "Estimada", "Real", "Inválido"], [ACTUAL, ESTIMATED, ACTUAL]),
        ("NOTES", ["", "* This data was estimated", "", "invalid"], [ACTUAL, ESTIMATED, ACTUAL]),
        ("is_estimated", ["0", "1", "0"], [ACTUAL, ESTIMATED, ACTUAL]),
        ("Read Type", ["A", "E", "S"], [ACTUAL, ESTIMATED, SUBSTITUTED]),
        ("Code de consommation", ["R", "E", "R"], [ACTUAL, ESTIMATED, ACTUAL]),
        ("Quality", ["192", "68", "216", "24"], [ACTUAL, ESTIMATED, ACTUAL]),
        ("Quality", ["Good", "Suspect", "Good", "Comm Fail"], [ACTUAL, ESTIMATED, ACTUAL]),
        ("Substituted", ["False", "True", "False"], [ACTUAL, SUBSTITUTED, ACTUAL]),
        ("valid", ["true", "true", "true", "false"], [ACTUAL] * 3),
    ],
)
def test_a_flag_gives_each_reading_its_quality(tmp_path, heading, cells, expected):
    (plan,) = table(
        tmp_path, f"time,kW,{heading}", lambda t, v, i: f"{t},{v},{cells[i % len(cells)]}"
    ).values()
    assert_same(as_series(plan), CLEAN[np.arange(72) % len(cells) < 3])
    assert plan.issues[None].codes.tolist() == expected * (72 // len(cells))


def test_a_flag_speaks_for_its_own_column_alone(tmp_path):
    found = table(tmp_path, "time,north,flag,south,flag", "{t},{v},A,{v},E")
    assert [set(plan.issues[None].codes) for plan in found.values()] == [{ACTUAL}, {ESTIMATED}]


@pytest.mark.parametrize(
    ("above", "header", "row", "unit", "factor"),
    [
        ([], "time,Usage in kilowatt hours", "{t},{v}", "kW", 4),
        ([], "time,Verbrauch (Kilowattstunden)", "{t},{v}", "kW", 4),
        ([], "time,K Wh", "{t},{v}", "kW", 4),
        ([], "time,Energy kW-h", "{t},{v}", "kW", 4),
        ([], "time,Load (MWh/h)", "{t},{v}", "MW", 1),
        ([], "time,Load (0.1 kW)", "{t},{v}", "kW", 0.1),
        ([], "time,Energy in 1000 kWh", "{t},{v}", "kW", 4000),
        ([], "time,Load (kW x 10)", "{t},{v}", "kW", 10),
        ([], "time,需要(万kW)", "{t},{v}", "kW", 10_000),
        ([], "time,Energy ('000 kWh)", "{t},{v}", "kW", 4000),
        ([], "time,Last in Tsd. kW", "{t},{v}", "kW", 1000),
        ([], "time,电量(万千瓦时)", "{t},{v}", "kW", 40_000),
        ([], "time,Энергия МВт·ч", "{t},{v}", "MW", 4),
        ([], "time,value", "{t},{v} Wh", "W", 4),
        ([], "time,value", lambda t, v, i: f"{t},{v * 1000}W" if i % 2 else f"{t},{v} kW", "kW", 1),
        ([], "time,value,unit", lambda t, v, i: f"{t},{v},{'-' if i % 2 else 'kWh'}", "kW", 4),
        ([], "time,value,state", lambda t, v, i: f"{t},{v},{'CF'[i % 2]}", None, 1),
        ([], "time,value,channel type,what", "{t},{v},x,Active import (kWh)", "kW", 4),
        (["Unit: MWh"], "time,value", "{t},{v}", "MW", 4),
        (["Contracted power (kVA),6.9"], "time,value", "{t},{v}", None, 1),
        (["Output of the 5 MW plant"], "time,value", "{t},{v}", None, 1),
        (["P = power (in 0.1 kW)"], "time,P", "{t},{v}", "kW", 0.1),
    ],
)
def test_the_unit_comes_from_the_right_place(tmp_path, above, header, row, unit, factor):
    clean = simulated(days=1, minutes=15)
    found = table(tmp_path, header, row, clean, above)
    assert meanings(found) == {"s": ("load", unit)}
    assert_same(only(found), clean * factor)


@pytest.mark.parametrize("header", ["time,north \uff08kW\uff09,south", "time,north (kW),south\n,kW,-"])
def test_a_unit_leaves_no_trace_in_a_name(tmp_path, header):
    assert meanings(table(tmp_path, header, "{t},{v},{v}")) == {
        "s_north": ("load", "kW"),
        "s_south": ("load", None),
    }


def test_a_series_keeps_the_name_that_it_was_given():
    labels, old = [Label(heading="north \uff08kW\uff09"), Label(heading="south")], "north_\uff08_\uff09"
    assert Namer(None, "file").names(labels, [old]) == [old, "south"]


def test_a_size_or_a_factor_gets_a_question(tmp_path):
    with pytest.raises(FileError, match='--unit kW or --unit "10 kW"'):
        table(tmp_path, "time,Inverter (10 kW)", "{t},{v}")


@pytest.mark.parametrize(
    ("above", "header"),
    [
        (["2024-01-12,2024-01-14", ""], "time,north (kW)"),
        (["From,2024-01-12", "2024-02-01 08:00,17"], "time,north (kW)"),
        (["time,north"], "yyyy-mm-dd,kW"),
        (["TIMESTAMP,north,south", "TS,kW,kW"], ",Avg,Avg"),
        ([",north,south", ",Analog,Analog"], "YYYY-MM-DD hh:mm,[kW],[kW]"),
    ],
)
def test_headers_under_dates_and_over_several_rows(tmp_path, above, header):
    found = table(tmp_path, header, "{t}" + ",{v}" * header.count(","), above=above, column="north")
    assert meanings(found) == {"s": ("load", "kW")}
    assert_same(only(found), CLEAN)


@pytest.mark.parametrize(
    ("second", "expected"),
    [
        (["Garage", *lines_of(CLEAN * 2)], {"s_House": CLEAN, "s_Garage": CLEAN * 2}),
        (lines_of(CLEAN), {"s": CLEAN}),
        (lines_of(CLEAN * 2, "time,export (MW)"), {"s_load": CLEAN, "s_export": CLEAN * 2}),
    ],
)
def test_stacked_tables(tmp_path, second, expected):
    found = plans(write(tmp_path, ["House", *lines_of(CLEAN), "", *second]), tz="UTC", name="s")
    assert list(found) == list(expected)
    for name, series in expected.items():
        assert_same(as_series(found[name]), series)


@pytest.mark.parametrize(
    ("header", "by_day", "by_night"),
    [
        ("time,Register name,kW", "{t},Import Day,{v}", "{t},Import Night,{v}"),
        ("time,Tariff code,kW", "{t},R7,{v}", "{t},R9,{v}"),
        ("time,HT (kW),NT (kW)", "{t},{v},", "{t},,{v}"),
        ("time,Peak kW,Off-peak kW", "{t},{v},0", "{t},0,{v}"),
    ],
)
def test_tariff_registers_make_one_series(tmp_path, header, by_day, by_night):
    found = table(
        tmp_path, header, lambda t, v, i: (by_day if 7 <= t.hour < 22 else by_night).format(t=t, v=v)
    )
    assert_same(only(found), CLEAN)


def test_tariff_totals_side_by_side_make_one_series(tmp_path):
    by_night = CLEAN.where(CLEAN.index.hour < 6, 0)
    low, high = (4e5 + (use.cumsum() - use).to_numpy() for use in (by_night, CLEAN - by_night))
    found = table(
        tmp_path, "time,Import T1 kWh,Import T2 kWh", lambda t, v, i: f"{t},{low[i]:.2f},{high[i]:.2f}"
    )
    assert_same(only(found).round(2), CLEAN[:-1])


@pytest.mark.parametrize("registers", [("1-1:1.29.0", "1-1:2.29.0"), ("Delivered", "Received")])
def test_a_register_of_export_is_generation(tmp_path, registers):
    found = table(tmp_path, "time,what,kWh", "\n".join(f"{{t}},{name},{{v}}" for name in registers))
    assert [plan.meaning.kind for plan in found.values()] == ["load", "generation"]


def test_transformers_are_no_tariffs(tmp_path):
    assert list(table(tmp_path, "time,T1,T2", "{t},{v},{v}")) == ["s_T1", "s_T2"]


def test_export_volts_and_gas_are_no_loads(tmp_path):
    header = "time,Import kWh,Export kWh,Voltage (V),Gas (m³),Gas Street kW,Current demand kW,Power factor"
    assert list(meanings(table(tmp_path, header, "{t}" + ",{v}" * 7)).values()) == [
        ("load", "kW"), ("generation", "kW"), ("other", "V"), ("other", "m³"), ("load", "kW"), ("load", "kW"),
        ("other", None),
    ]  # fmt: skip


def test_a_unit_over_a_number_is_kept_as_written(tmp_path):
    found = table(tmp_path, "time,Energy (kWh/1000)", "{t},{v}")
    assert [plan.unit for plan in found.values()] == ["kWh/1000"]
    assert_same(only(found), CLEAN)
