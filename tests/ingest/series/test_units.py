import numpy as np
import pandas as pd
import pytest

from analytics.errors import FileError
from analytics.units import unit_in_heading
from tests.series_files import (
    as_series,
    assert_same,
    counts,
    lines_of,
    load,
    plans,
    read_one,
    simulated,
    stored,
    write,
)

CLEAN = simulated(minutes=15)


def register_of(power, start=80_000.0):
    """The running total in kWh at each interval's edge."""
    edges = power.index.append(power.index[-1:] + pd.Timedelta("15min"))
    return pd.Series(start + np.append(0, power.cumsum() / 4), edges).round(4)


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("Load (MW)", "MW"), ("PJME_MW", "MW"), ("usage kwh", "kWh"), ("Verbrauch [Wh]", "Wh"), ("loadKW", "kW"),
        ("demand_gw", "GW"), ("power_w", "W"), ("temp_f", "°F"), ("Temperature °C", "°C"),
        ("price_eur_mwh", "EUR/MWh"), ("LMP ($/MWh)", "$/MWh"), ("Feeder C", None), ("zone_w", None),
        ("Site (F)", None),
    ],
)  # fmt: skip
def test_the_unit_in_a_heading(heading, unit):
    assert unit_in_heading(heading) == unit


def test_later_files_are_converted_to_the_first_one_s_unit(site, tmp_path):
    for day, (heading, factor) in enumerate([("kWh", 0.25), ("MW", 1e-3), ("Wh", 250)]):
        part = CLEAN[day * 96 : (day + 1) * 96]
        load(site, write(tmp_path, lines_of(part * factor, f"time,{heading}")), name="m", tz="UTC")
    assert site.value("SELECT unit FROM bi.series") == "kW"
    assert_same(stored(site, "m"), CLEAN)
    assert counts(load(site, write(tmp_path, lines_of(CLEAN / 1e6, "time,GW")), name="m")) == (0, 288, 0, 0)


def test_a_unit_of_another_quantity_is_refused(site, tmp_path):
    load(site, write(tmp_path, lines_of(CLEAN)), tz="UTC")
    with pytest.raises(FileError, match=r"in °F, which cannot be turned into the series' kW"):
        load(site, write(tmp_path, lines_of(CLEAN)), unit="F")


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_file_a_thousand_times_off_is_stopped(site, tmp_path, factor):
    load(site, write(tmp_path, lines_of(CLEAN[:192])), tz="UTC")
    path = write(tmp_path, lines_of(CLEAN[192:] * factor, "time,load"))
    with pytest.raises(FileError, match=r"another unit\? .*--unit.*--accept-scale"):
        load(site, path)
    assert len(stored(site, "meter")) == 192
    assert counts(load(site, path, accept_scale=True)) == (96, 0, 0, 0)


def test_an_outage_is_not_taken_for_another_unit(site, tmp_path):
    load(site, write(tmp_path, lines_of(CLEAN[:192])), tz="UTC")
    assert counts(load(site, write(tmp_path, lines_of(CLEAN[192:] * 0)))) == (96, 0, 0, 0)


@pytest.mark.parametrize("heading", ["kWh", "Register (kWh)", "Meter reading kWh"])
def test_a_running_total_becomes_mean_power(tmp_path, heading):
    assert_same(read_one(write(tmp_path, lines_of(register_of(CLEAN), f"time,{heading}")), tz="UTC"), CLEAN)


def test_a_total_that_rolls_over_loses_nothing(tmp_path):
    dials = (register_of(CLEAN, 950_000) % 1e6).round(4)
    assert_same(read_one(write(tmp_path, lines_of(dials, "time,kWh")), tz="UTC"), CLEAN)


def test_a_swapped_meter_and_a_gap_are_refused_not_smeared(site, tmp_path):
    totals = register_of(CLEAN, 300_000)
    totals.iloc[200:] -= totals.iloc[200]
    load(site, write(tmp_path, lines_of(totals.drop(totals.index[50]), "time,kWh")), tz="UTC")
    assert_same(stored(site, "meter").round(6), CLEAN.drop(CLEAN.index[[49, 50, 199]]))
    assert site.rows("SELECT line FROM bi.refused_rows ORDER BY line") == [(52,), (201,)]


def test_running_totals_join_from_file_to_file(site, tmp_path):
    totals = register_of(CLEAN)
    for part in (totals[96:192], totals[192:193], totals[193:], totals[:96]):
        load(site, write(tmp_path, lines_of(part, "time,kWh")), tz="UTC")
    assert_same(stored(site, "meter"), CLEAN)


def test_a_total_that_stands_still_is_known_by_the_others_in_its_file(tmp_path):
    rows = [
        f"{t:%FT%RZ},{key},{v}"
        for key, f in (("busy", 1), ("vacant", 0))
        for t, v in register_of(CLEAN * f).items()
    ]
    assert_same(as_series(plans(write(tmp_path, ["time,meter,kWh", *rows]))["vacant"]), CLEAN * 0)


def test_a_cold_station_shares_the_unit_that_a_warm_one_shows(tmp_path):
    path = write(tmp_path, ["time,coast,peak", *(f"{stamp:%FT%RZ},77,41" for stamp in CLEAN.index)])
    assert plans(path, kind="temperature")["peak"].issues[None].values == pytest.approx(5)


def test_rising_power_is_no_running_total(tmp_path):
    ramp = pd.Series(np.arange(1000.0, 1288), CLEAN.index)
    assert_same(read_one(write(tmp_path, lines_of(ramp)), tz="UTC"), ramp)


@pytest.mark.parametrize("steps", [(60, 15), (15, 60), (30, 5)])
@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("files", [1, 2])
def test_a_meter_whose_resolution_changes(site, tmp_path, steps, stamps, files):
    parts = [
        simulated(first, 2, minutes=minutes)
        for first, minutes in zip(["2024-01-12", "2024-01-14"], steps, strict=True)
    ]
    first, second = (
        lines_of(part * minutes / 60, "time,kWh", shift=pd.Timedelta(minutes=minutes * (stamps == "end")))
        for part, minutes in zip(parts, steps, strict=True)
    )
    for lines in [first + second[1:]] if files == 1 else [first, second]:
        load(site, write(tmp_path, lines), tz="UTC", stamps=stamps)
    assert_same(stored(site, "meter"), pd.concat(parts))
    assert site.value("SELECT resolution_minutes FROM bi.series") == steps[1]


def test_gaps_do_not_stretch_an_interval(tmp_path):
    gappy = CLEAN.drop(CLEAN.index[101:140:2]).drop(CLEAN.index[200:230])
    assert_same(read_one(write(tmp_path, lines_of(gappy / 4, "time,kWh")), tz="UTC"), gappy)
