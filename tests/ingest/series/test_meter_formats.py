"""NEM12 and Green Button, on simulated files."""

import pandas as pd
import pytest

from analytics.errors import FileError
from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED
from tests.series_files import as_series, load, plans, write


def nem12_day(day, value, count=48, quality="A", updated="20240201000000"):
    return f"300,{day},{','.join([str(value)] * count)},{quality},,,{updated},"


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
        (7, "400,1,289,A,,", "line 7: .*range"),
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


def nem12(folder, *records):
    return write(folder, [*NEM12[:2], *records, "900"])


def test_nem12_flags_each_interval(tmp_path):
    events = ["400,1,10,A,,", "400,11,20,N,,", "400,21,40,E52,,", "400,41,48,F14,0,"]
    (plan,) = plans(nem12(tmp_path, nem12_day(20240112, 1, quality="V"), *events)).values()
    assert plan.issues[None].codes.tolist() == [ACTUAL] * 10 + [ESTIMATED] * 20 + [SUBSTITUTED] * 8


@pytest.mark.parametrize("step", [1, -1])
def test_a_nem12_day_sent_twice_counts_as_last_updated(tmp_path, step):
    days = [nem12_day(20240112, 1), nem12_day(20240112, 2, updated="20240301000000")]
    assert set(as_series(*plans(nem12(tmp_path, *days[::step])).values())) == {4}


def test_an_estimate_yields_to_an_actual_reading(site, tmp_path):
    load(site, nem12(tmp_path, nem12_day(20240112, 1)))
    load(site, nem12(tmp_path, nem12_day(20240112, 9, quality="E52"), nem12_day(20240113, 3, quality="E52")))
    assert site.rows("SELECT DISTINCT value, quality FROM bi.readings ORDER BY 1") == [
        (2, "actual"),
        (6, "estimated"),
    ]


def test_only_nem12_imports_are_loads(tmp_path):
    channels = [("E2", "kWh"), ("B1", "kWh"), ("V1", "V"), ("G1", "pf")]
    records = [
        [f"200,TEST000001,E1,1,{suffix},N1,M,{unit},30,", nem12_day(20240112, 1)] for suffix, unit in channels
    ]
    found = plans(nem12(tmp_path, *(record for pair in records for record in pair)))
    assert [plan.meaning.kind for plan in found.values()] == ["load", "generation", "other", "other"]


def feed(folder, *meters, point="7", rule="360E2000"):
    """Each meter is its ReadingType's fields and its interval's seconds. Only `up` links a block to its meter."""

    def entry(content, **links):
        hrefs = [(rel.rstrip("_"), href) for rel, href in links.items()]
        return (
            f"<entry>{''.join(f'<link rel={rel!r} href={href!r}/>' for rel, href in hrefs)}{content}</entry>"
        )

    lines = [
        entry(f"<dstOffset>3600</dstOffset><dstStartRule>{rule}</dstStartRule><tzOffset>-25200</tzOffset>")
    ]
    for i, (fields, seconds) in enumerate(meters):
        own, period = (
            f"/UsagePoint/{point}/MeterReading/{i}",
            f"<duration>{seconds}</duration><start>1705017600</start>",
        )
        quality = f"<ReadingQuality><quality>{8 * i}</quality></ReadingQuality>"
        reading = f"<IntervalReading>{quality}{period}<value>5</value>"
        lines += [
            entry(f"<ReadingType>{fields}</ReadingType>", self=f"/ReadingType/{i}"),
            entry("<MeterReading/>", self=own, related=f"/Blocks/{i}", related_=f"/ReadingType/{i}"),
            entry(f"{reading}</IntervalReading>", self=f"/IntervalBlock/{i}", up=f"/Blocks/{i}"),
        ]
    return write(folder, ["<feed>", *lines, "</feed>"], "GreenButton.xml")


POWER = "<uom>72</uom>", 3600


def test_green_button_tells_import_export_and_gas_apart(tmp_path):
    export, gas = "<uom>72</uom><flowDirection>19</flowDirection>", "<uom>72</uom><commodity>7</commodity>"
    found = plans(feed(tmp_path, POWER, (export, 3600), (gas, 3600), ("<uom>169</uom>", 30 * 86400))).values()
    assert [(plan.meaning.kind, *plan.issues[None].codes) for plan in found] == [
        ("load", ACTUAL), ("generation", ESTIMATED), ("other", ACTUAL),
    ]  # fmt: skip


@pytest.mark.parametrize(("rule", "zone"), [("360E2000", "America/Denver"), ("FFFFFFFF", "Etc/GMT+7")])
def test_green_button_summer_time_follows_its_rule(tmp_path, rule, zone):
    assert plans(feed(tmp_path, POWER, rule=rule))["GreenButton"].timezone == zone


def test_another_house_does_not_overwrite_the_first(site, tmp_path):
    load(site, feed(tmp_path, POWER))
    with pytest.raises(FileError, match=r"UsagePoint/8, but .* UsagePoint/7. Pass --name"):
        load(site, feed(tmp_path, POWER, point="8"))
    assert load(site, feed(tmp_path, POWER, point="8"), name="next_door").batch.added == 1
