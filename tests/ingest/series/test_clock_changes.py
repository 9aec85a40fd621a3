from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.errors import FileError
from analytics.ingest.time.wall_clock import first_pass, offsets_at
from tests.series_files import as_series, assert_same, lines_of, plans, read_one, simulated, write

NEW_YORK = "America/New_York"
CHANGES = [
    (NEW_YORK, "2024-03-09"),
    (NEW_YORK, "2024-11-02"),
    ("Europe/Berlin", "2024-03-30"),
    ("Europe/Berlin", "2024-10-26"),
    ("Australia/Adelaide", "2024-04-06"),
    ("America/Santiago", "2024-09-07"),
]
around_a_change = pytest.mark.parametrize(("zone", "first"), CHANGES)


def is_second_pass(series):
    return series.index.tz_localize(None).duplicated()


@given(st.sampled_from([zone for zone, _ in CHANGES] + ["Australia/Lord_Howe"]), st.integers(1975, 2036))
def test_offsets_agree_with_pandas(zone, year):
    moments = pd.date_range(f"{year}-01-01", periods=17_000, freq="30min", tz="UTC", unit="s")
    wall = moments.tz_convert(zone).tz_localize(None)
    assert (moments.asi8 + offsets_at(zone, moments.asi8) == wall.asi8).all()
    first = ~wall.duplicated()
    assert (first_pass(zone, wall.asi8)[first] == moments.asi8[first]).all()


@around_a_change
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("order", ["oldest first", "newest first", "by wall clock"])
def test_the_repeated_hour_is_placed_by_order(tmp_path, zone, first, minutes, order):
    clean = simulated(first, zone=zone, minutes=minutes)
    header, *rows = lines_of(clean)
    ordered = {
        "oldest first": rows,
        "newest first": rows[::-1],
        "by wall clock": sorted(rows, key=lambda r: r[:16]),
    }
    assert_same(read_one(write(tmp_path, [header, *ordered[order]]), tz=zone), clean)


@around_a_change
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("written_as", ["start plus length", "the clock at the end"])
def test_both_ways_to_write_an_end(tmp_path, zone, first, minutes, written_as):
    clean, length = simulated(first, zone=zone, minutes=minutes), timedelta(minutes=minutes)
    ends = clean.set_axis(clean.index + length)
    lines = lines_of(clean, shift=length) if written_as == "start plus length" else lines_of(ends)
    assert_same(read_one(write(tmp_path, lines), tz=zone, stamps="end"), clean)


def test_a_gap_in_the_first_pass_does_not_pull_the_second_forward(tmp_path):
    clean = simulated("2024-11-02", zone=NEW_YORK, minutes=15)
    gappy = clean.drop(pd.Timestamp("2024-11-03 01:15-04:00"))
    assert_same(read_one(write(tmp_path, lines_of(gappy)), tz=NEW_YORK), gappy)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("DSTFlag", lambda stamp, second: "NY"[second]),
        ("is_dst", lambda stamp, second: bool(stamp.dst())),
        ("Time Zone", lambda stamp, second: stamp.tzname()),
    ],
)
def test_a_flag_places_the_repeated_hour_in_any_order(tmp_path, heading, cell):
    clean = simulated("2024-11-02", zone=NEW_YORK)
    rows = [
        f"{stamp:%Y-%m-%d %H:%M},{cell(stamp, int(second))},{value}"
        for (stamp, value), second in zip(clean.items(), is_second_pass(clean), strict=True)
    ]
    rows[25], rows[26] = rows[26], rows[25]
    assert_same(read_one(write(tmp_path, [f"time,{heading},kW", *rows]), tz=NEW_YORK), clean)


@pytest.mark.parametrize(("zone", "first"), CHANGES[:4])
@pytest.mark.parametrize("across", [False, True])
def test_days_numbered_to_23_or_25(tmp_path, zone, first, across):
    clean = simulated(first, zone=zone)
    days = clean.groupby(clean.index.date)
    if across:
        header = ",".join(["date", *(f"H{hour}" for hour in range(1, 26))])
        lines = [header, *(",".join(map(str, [day, *values])) for day, values in days)]
    else:
        lines = ["date,hour,kW", *(f"{day},{i},{v}" for day, values in days for i, v in enumerate(values, 1))]
    assert_same(read_one(write(tmp_path, lines), tz=zone), clean)


@pytest.mark.parametrize("label", ["25", "2X", "02*", "2"])
def test_the_repeated_hour_under_a_number_of_its_own(tmp_path, label):
    clean = simulated("2024-11-02", zone=NEW_YORK)
    hours = np.where(is_second_pass(clean), label, (clean.index.hour + 1).astype(str))
    rows = [
        f"{stamp:%Y-%m-%d},{hour},{value}" for (stamp, value), hour in zip(clean.items(), hours, strict=True)
    ]
    assert_same(read_one(write(tmp_path, ["date,HE,kW", *rows]), tz=NEW_YORK), clean)


def test_24_rows_every_day_leave_a_gap_in_autumn_and_a_refused_row_in_spring(tmp_path):
    flat = pd.concat([simulated("2024-03-10", 1), simulated("2024-11-03", 1)])
    (plan,) = plans(write(tmp_path, lines_of(flat)), tz=NEW_YORK).values()
    expected = flat.tz_localize(None).tz_localize(NEW_YORK, ambiguous=np.ones(48, bool), nonexistent="NaT")
    assert_same(as_series(plan), expected[expected.index.notna()])
    (refusal,) = plan.refusals
    assert (refusal.lines, refusal.contents) == ([4], [f"2024-03-10 02:00, {flat.iloc[2]}"])


def test_a_clock_change_shows_that_stamps_are_ends(tmp_path):
    clean = simulated("2024-03-09", zone=NEW_YORK)[3:-3]
    assert_same(read_one(write(tmp_path, lines_of(clean, shift=timedelta(hours=1))), tz=NEW_YORK), clean)


def test_what_one_series_shows_of_its_stamps_holds_for_the_whole_file(tmp_path):
    meters = {"long": simulated("2024-03-09", zone=NEW_YORK)[3:-3], "short": simulated(zone=NEW_YORK)[3:20]}
    rows = [
        f"{key},{row}" for key, one in meters.items() for row in lines_of(one, shift=timedelta(hours=1))[1:]
    ]
    assert_same(
        as_series(plans(write(tmp_path, ["meter,time,kW", *rows]), tz=NEW_YORK)["short"]), meters["short"]
    )


def test_local_time_taken_for_utc_is_caught_at_the_repeated_hour(tmp_path):
    with pytest.raises(FileError, match=r"line 28: 2024-11-03 01:00 .* line 27.*--tz"):
        plans(write(tmp_path, lines_of(simulated("2024-11-02", zone=NEW_YORK))), tz="UTC")


@around_a_change
def test_daily_energy_is_spread_over_the_true_day(tmp_path, zone, first):
    hourly = simulated(first, zone=zone)
    hours = hourly.groupby(hourly.index.date).size()
    (plan,) = plans(
        write(tmp_path, ["date,kWh", *(f"{day},{n * 10}" for day, n in hours.items())]), tz=zone
    ).values()
    assert plan.issues[None].values == pytest.approx(10)
    assert list(plan.issues[None].seconds) == list(hours * 3600)


def test_offsets_give_a_new_series_its_zone(tmp_path):
    clean = simulated("2024-10-26", zone="Europe/Berlin")
    (plan,) = plans(
        write(tmp_path, ["time,kW", *(f"{t.isoformat()},{v}" for t, v in clean.items())])
    ).values()
    assert plan.timezone == "Europe/Berlin"
    assert_same(as_series(plan), clean)
