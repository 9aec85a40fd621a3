from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.methods.quality import Fault, find_faults, latest_level_shift, level_shifts, suspect_mask
from tests import real_data
from tests.simulated_load import feeder, grid, hours_of, solar


def flagged(readings, kind="load"):
    faults = find_faults(readings, kind=kind)
    return {int(place): Fault(faults[place]) for place in np.flatnonzero(faults)}


@pytest.mark.parametrize("minutes", [5, 15, 60])
def test_a_sound_load_has_no_faults(minutes):
    assert flagged(feeder(minutes=minutes, zone="Europe/Berlin")) == {}


def test_each_fault_is_found_where_it_is_and_named():
    load = feeder()
    load.values[100] *= 3
    load.values[500:503] = 0
    load.values[900:906] = load.values[899]
    load.values[1200:1210] = np.nan
    load.values[1500:1512] *= 1000
    assert flagged(load) == {
        **dict.fromkeys([100, *range(1500, 1512)], Fault.SPIKE),
        **dict.fromkeys(range(500, 503), Fault.ZERO),
        **dict.fromkeys(range(900, 906), Fault.FLAT),
    }


def test_a_spike_in_the_last_reading_is_found():
    load = feeder()
    load.values[-1] *= 3
    assert flagged(load) == {len(load) - 1: Fault.SPIKE}


def test_a_meter_dead_for_half_its_history_is_not_taken_for_a_habit():
    load = feeder()
    load.values[1440:] = 0
    assert flagged(load) == dict.fromkeys(range(1440, len(load)), Fault.ZERO)


@pytest.mark.parametrize("kind", ["solar", "load"])
@pytest.mark.parametrize("minutes", [15, 60])
def test_solar_at_night_and_at_its_inverter_limit_is_sound(kind, minutes):
    assert flagged(solar(minutes=minutes), kind) == {}


def test_solar_that_gives_nothing_at_noon_is_a_dropout():
    plant = solar()
    plant.values[50 * 24 : 52 * 24] = 0
    assert {place % 24 for place in flagged(plant, "solar")} == set(range(7, 18))


def test_net_load_that_crosses_zero_is_sound():
    net = replace(feeder(), values=(feeder().values - 5 * solar().values).round(-1))
    assert (net.values < 0).any()
    assert (net.values == 0).any()
    assert flagged(net) == {}


def test_street_lights_are_sound():
    lights = grid(60)
    lights.values[(hours_of(lights) < 6) | (hours_of(lights) >= 18)] = 40
    assert flagged(lights) == {}


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.sampled_from([0.0, 1.0, -3.0, 7.5, 1e6, np.nan]), max_size=400),
    st.sampled_from(["load", "solar", "wind", "price", "temperature"]),
    st.sampled_from([30, 60, 1440]),
)
def test_any_values_give_a_mask_that_spares_gaps_and_ignores_the_unit(values, kind, minutes):
    empty = grid(400, minutes)
    readings = replace(empty, times=empty.times[: len(values)], values=np.array(values))
    mask = suspect_mask(readings, kind=kind)
    assert not mask[np.isnan(readings.values)].any()
    assert (mask == suspect_mask(replace(readings, values=readings.values * 1024), kind=kind)).all()
    assert level_shifts(readings, kind=kind) is not None


def test_a_step_is_dated_and_confirmed_after_a_week():
    load = feeder()
    load.values[100 * 24 :] *= 0.4
    shift = latest_level_shift(load, kind="load")
    assert (shift.day, shift.ratio) == (date(2023, 4, 12), pytest.approx(0.4, rel=0.1))
    first_night = load.days(date(2023, 1, 2), shift.day)
    assert [(found.day, found.confirmed) for found in level_shifts(first_night, kind="load")] == [
        (shift.day, False)
    ]
    assert latest_level_shift(first_night, kind="load") is None


def test_the_doubled_autumn_hours_are_all_that_is_wrong_in_new_england():
    load = real_data.isone()[0]
    faults = find_faults(load, kind="load")
    assert list(faults[faults > 0]) == [Fault.DOUBLED] * 12
    assert [time.item().year for time in load.times[faults > 0]] == list(range(2003, 2015))


def test_zone_10_steps_up_in_2008_and_its_neighbours_do_not():
    assert [shift.day for shift in level_shifts(real_data.gefcom_load(10), kind="load")] == [date(2008, 1, 2)]
    for zone in (1, 5, 11, 16):
        assert level_shifts(real_data.gefcom_load(zone), kind="load") == []


def test_a_real_substation_that_exports_is_sound():
    assert flagged(real_data.substation()[0]) == {}


@pytest.mark.parametrize(("lag_days", "hours"), [(1, 24), (7, 10), (7, 24 * 21), (28, 24)])
def test_a_copy_is_flagged_from_end_to_end(lag_days, hours):
    load, start = feeder(), 24 * 60 + 5
    for place in range(start, start + hours):
        load.values[place] = load.values[place - 24 * lag_days]
    assert flagged(load) == dict.fromkeys(range(start, start + hours), Fault.COPIED)


def test_a_series_that_has_always_repeated_itself_is_no_copy():
    load = feeder(days=70)
    assert flagged(replace(load, values=np.tile(load.values[: 24 * 7], 10))) == {}
