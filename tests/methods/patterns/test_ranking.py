import re
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.errors import NotEnoughDataError
from analytics.methods.patterns import PatternOptions, find_patterns
from tests import real_data
from tests.simulated_load import feeder, grid, hours_of, solar


def zone_in_2007(zone, **options):
    year = real_data.gefcom_load(zone).days(date(2007, 1, 1), date(2007, 12, 31))
    return find_patterns(year, PatternOptions(**options), unit="kW")


@pytest.mark.parametrize(
    ("zone", "radius", "min_points", "sparse"),
    [(1, 15_000, 20, 48), (4, 550, 20, 11), (3, 100_000, 25, 38), (9, 90_000, 25, 79)],
)
def test_the_papers_parameters_give_its_sparse_days(zone, radius, min_points, sparse):
    assert len(zone_in_2007(zone, radius=radius, min_points=min_points).ranked) == sparse


def test_the_papers_parameters_give_its_ranking():
    first = list(zone_in_2007(1, radius=15_000, min_points=20).ranked[:6] + 1)
    assert first[0] == 221
    assert {37, 220, 36} <= set(first)
    assert list(zone_in_2007(4, radius=550, min_points=20).ranked[:6] + 1) == [152, 153, 103, 350, 26, 351]


def test_untuned_the_papers_days_still_lead():
    assert zone_in_2007(1).ranked[0] + 1 == 221
    found = zone_in_2007(4)
    assert list(found.ranked[:3] + 1) == [152, 153, 103]
    assert found.explain(0) == ("near_zero", "fell 393 kW at 18:00, then near zero for 2 h")


def spoil_outage(day):
    day[14:20] = 0


def spoil_spike(day):
    day[3] = 1500


def spoil_theft(day):
    day *= 0.75  # just like a weekend, so LOF sees nothing


def spoil_shift(day):
    day[:] = np.roll(day, 4)


def spoil_stuck(day):
    day[1:6] = day[0] = 400


@pytest.mark.parametrize(
    ("spoil", "cause", "sentence"),
    [
        (spoil_outage, "near_zero", r"fell 39\d kW at 14:00, then near zero for 6 h, then rose"),
        (spoil_spike, "spike", r"spiked from \d+ kW to 1,500 kW at 03:00"),
        (spoil_theft, "level", r"irregular by level: [23]\d % below the days around it"),
        (spoil_shift, "shifted_hours", "irregular by shape: the usual profile, 4 h late"),
        (spoil_stuck, "flat_line", "stuck at 400 kW for 6 h from 00:00"),
    ],
)
@pytest.mark.parametrize("row", [58, 199])
def test_a_fault_ranks_in_the_top_three_and_is_put_in_words(spoil, cause, sentence, row):
    load = feeder(200)
    spoil(load.values.reshape(-1, 24)[row])
    found = find_patterns(load, unit="kW")
    assert found.irregular[row]
    named, said = found.explain(list(found.ranked[:3]).index(row))
    assert named == cause
    assert re.match(sentence, said)
    assert found.irregular_streak == (row == 199)


def test_a_lasting_theft_stays_irregular_after_it_has_neighbours_of_its_own():
    load = feeder(200)
    load.values[-20 * 24 :] *= 0.5
    assert find_patterns(load).irregular_streak == 20


def test_a_dead_meter_is_a_finding_with_a_finite_lof():
    load = feeder(200)
    load.values[-60 * 24 :] = 0
    found = find_patterns(load)
    assert found.irregular_streak == 60
    assert found.lof.max() < 100
    assert found.explain(list(found.ranked).index(199)) == ("near_zero", "near zero for 24 h")


def test_habits_are_not_irregular():
    shop = feeder()
    shop.values[~np.is_busday(shop.day_and_slot()[0])] = 0
    assert find_patterns(shop).irregular.sum() <= 6
    found = find_patterns(solar())
    assert not found.features.sizes[:, -1].any()


def test_one_odd_day_among_identical_days_is_the_only_irregular_one():
    load = grid(100)
    load.values[:] = 100 + hours_of(load)
    load.values[40 * 24 + 5] = 150
    assert list(np.flatnonzero(find_patterns(load).irregular)) == [40]


def test_short_gaps_are_filled_and_days_with_long_ones_left_out():
    load = feeder(120, zone="Europe/Berlin")
    load.values[30:32] = load.values[100:105] = np.nan
    profiles = find_patterns(load).profiles
    assert (profiles.values.shape, profiles.filled.sum()) == ((119, 24), 2)
    assert profiles.left_out.tolist() == [date(2023, 1, 6)]


def test_weather_explains_a_hot_day_but_not_the_same_load_on_a_mild_one():
    load, temperature = feeder(200), grid(200)
    degrees = 20 + 8 * np.sin(np.arange(200) / 9)
    degrees[150] = 38
    temperature.values[:] = np.repeat(degrees, 24)
    degrees[56] = 38
    load.values[:] *= np.repeat(1 + 0.04 * np.maximum(degrees - 22, 0), 24) ** np.tile(np.hanning(24), 200)
    found = find_patterns(load, temperatures=[temperature])
    assert found.irregular[[56, 150]].all()
    assert list(found.weather_explains[[56, 150]]) == [False, True]


@pytest.mark.parametrize(
    ("readings", "options", "reason"),
    [
        (feeder(10), {}, "need 14 complete days"),
        (grid(30), {}, "meter is dead"),
        (replace(grid(30), values=np.full(720, 3.0)), {}, "meter is stuck"),
        (feeder(), {"radius": 0.001}, "Raise patterns.radius above"),
    ],
)
def test_a_series_without_a_pattern_gets_a_reason(readings, options, reason):
    with pytest.raises(NotEnoughDataError, match=reason):
        find_patterns(readings, PatternOptions(**options))


def assert_unit_does_not_matter(readings):
    one, other = (find_patterns(replace(readings, values=readings.values * k)) for k in (1, 1000))
    assert list(one.ranked) == list(other.ranked)
    assert np.isfinite(one.score).all()
    assert one.score == pytest.approx(other.score)
    assert one.features.fif == pytest.approx(other.features.fif)
    assert (one.clusterings["density"].labels == other.clusterings["density"].labels).all()
    assert (other.radius, other.theta) == pytest.approx((1000 * one.radius, 1000 * one.theta))
    places = range(len(one.ranked))
    assert [one.explain(place)[0] for place in places] == [other.explain(place)[0] for place in places]


def test_the_unit_does_not_matter_for_real_homes_or_a_substation_that_exports():
    for home in real_data.homes().values():
        assert_unit_does_not_matter(home.days(date(2013, 1, 1), date(2013, 12, 31)))
    assert_unit_does_not_matter(real_data.substation()[0])


@settings(derandomize=True, max_examples=120, deadline=None)
@given(
    days=st.integers(14, 60),
    minutes=st.sampled_from([15, 60, 720, 1440]),
    offset=st.sampled_from([0, -500, -5000]),
    digits=st.sampled_from([3, -2, -3]),
    stretches=st.lists(
        st.tuples(st.floats(0, 1), st.floats(0, 1), st.sampled_from([0, 7, np.nan, 1e9])), max_size=3
    ),
)
def test_any_series_gets_a_result_or_a_reason(days, minutes, offset, digits, stretches):
    load = feeder(days, minutes=minutes)
    load.values[:] = (load.values + offset).round(digits)
    for start, length, value in stretches:
        load.values[int(start * len(load)) :][: int(length * len(load))] = value
    try:
        found = find_patterns(load)
    except NotEnoughDataError:
        whole_days = np.isfinite(load.by_day().values).all(axis=1)
        assert whole_days.sum() < 14 or np.ptp(load.by_day().values[whole_days]) == 0
        return
    assert np.isfinite(found.score).all()
    assert all(found.explain(place)[1] for place in range(len(found.ranked)))
    assert ((found.clusterings["density"].labels < 0) == found.irregular).all()
