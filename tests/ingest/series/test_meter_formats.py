"""NEM12 and Green Button, on simulated files."""

import pandas as pd
import pytest

from analytics.errors import FileError
from tests.series_files import as_series, plans, write


def nem12_day(day, value, count=48, quality="A"):
    return f"300,{day},{','.join([str(value)] * count)},{quality},,,20240201000000,"


NEM12 = [
    "100,NEM12,202402010000,SENDER,RECEIVER",
    "200,TEST000001,E1,E1,E1,N1,SERIAL,kWh,30,",
    nem12_day(20240112, 0.5),
    nem12_day(20240113, 0, quality="N"),
    "200,TEST000001,E1,E1,E1,N1,SERIAL,kWh,5,",
    nem12_day(20240114, 0.25, 288, "V"),
    "400,1,288,S14,0,",
    "900",
]


def green_button(readings, multiplier=0):
    intervals = "".join(
        f"<IntervalReading><timePeriod><duration>900</duration><start>{start}</start></timePeriod>"
        f"<value>{value}</value></IntervalReading>"
        for start, value in readings
    )
    entries = [
        "<LocalTimeParameters><dstOffset>3600</dstOffset><tzOffset>-28800</tzOffset></LocalTimeParameters>",
        f"<ReadingType><powerOfTenMultiplier>{multiplier}</powerOfTenMultiplier><uom>72</uom></ReadingType>",
        f"<IntervalBlock>{intervals}</IntervalBlock>",
    ]
    return [
        '<?xml version="1.0"?>',
        "<feed>",
        *(f"<entry><content>{e}</content></entry>" for e in entries),
        "</feed>",
    ]


@pytest.mark.parametrize("lines", [NEM12, ["sep=,", *(line.replace(",", ", ") for line in NEM12)]])
def test_nem12_with_a_null_day_and_a_new_interval_length(tmp_path, lines):
    (plan,) = plans(write(tmp_path, lines)).values()
    power = as_series(plan).tz_convert("Etc/GMT-10")
    assert (plan.name, plan.unit) == ("TEST000001_E1", "kW")
    assert power.groupby(power.index.day).agg(["size", "mean"]).to_numpy().tolist() == [[48, 1], [288, 3]]


@pytest.mark.parametrize(
    ("line", "record", "problem"),
    [
        (3, nem12_day(20240112, 0.5, 47), "line 3: .*48 values"),
        (3, nem12_day(20240112, "0..5"), "line 3: .*not a number"),
        (3, nem12_day(20241312, 0.5), "line 3: "),
        (2, "200,TEST000001,E1,E1,E1,N1,SERIAL,kWh,7,", "line [23]: "),
        (8, "", "cut short"),
    ],
)
def test_a_damaged_nem12_record_is_not_passed_over(tmp_path, line, record, problem):
    with pytest.raises(FileError, match=problem):
        plans(write(tmp_path, [*NEM12[: line - 1], record, *NEM12[line:]]))


def test_green_button_applies_its_multiplier_and_zone(tmp_path):
    (plan,) = plans(
        write(tmp_path, green_button([(1705017600, 250_000), (1705018500, 500_000)], -3))
    ).values()
    assert (plan.timezone, plan.unit) == ("America/Los_Angeles", "W")
    assert as_series(plan).to_dict() == {
        pd.Timestamp("2024-01-12T00:00Z"): 1000,
        pd.Timestamp("2024-01-12T00:15Z"): 2000,
    }


@pytest.mark.parametrize(
    ("lines", "problem"),
    [
        (green_button([(1705017600, 1)])[:-1], "damaged or incomplete"),
        (green_button([("soon", 1)]), "cannot be read"),
        (['<?xml version="1.0"?><!DOCTYPE feed [<!ENTITY a "b">]><feed>&a;</feed>'], "entities"),
        (['<?xml version="1.0"?><invoice/>'], "no Green Button"),
    ],
)
def test_other_xml_is_refused(tmp_path, lines, problem):
    with pytest.raises(FileError, match=problem):
        plans(write(tmp_path, lines))
