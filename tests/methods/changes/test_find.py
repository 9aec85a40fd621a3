from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.methods.changes import Meter, find_change, last_days, learn_peers
from analytics.methods.changes.steps import Model, _own_covariance
from tests.simulated_homes import FIRST, changed, simulated_homes
from tests.simulated_load import feeder

DAYS, START = 130, 100
LAST = FIRST + timedelta(DAYS - 1)
HOMES = simulated_homes(12, DAYS)
KINDS = {
    "halved": "drop",
    "doubled": "rise",
    "dead": "dead",
    "silent": "silent",
    "stuck": "stuck",
    "solar": "new_solar",
    "hidden solar": "new_solar",
    "charger": "new_charger",
    "night shift": "schedule",
}


def findings(homes, **options):
    fleet = [last_days(home, LAST) for home in homes]
    peers = learn_peers(enumerate(fleet))
    return [find_change(Meter(days, peers, own, **options)) for own, days in enumerate(fleet)]


def cases(homes, **options):
    return {
        own: found for own, found in enumerate(findings(homes, **options)) if found and found.evidence >= 1
    }


@pytest.mark.parametrize(("change", "kind"), KINDS.items())
def test_each_kind_is_found_with_its_day_and_its_energy(change, kind):
    home = changed(HOMES[0], change, START)
    found = cases([home, *HOMES[1:]])
    assert list(found) == [0]
    assert (found[0].kind, found[0].since) == (kind, FIRST + timedelta(START))
    assert "theft" not in found[0].reason
    if kind not in ("schedule", "stuck"):
        assert found[0].energy == pytest.approx(
            (np.nan_to_num(home.values) - HOMES[0].values).sum(), rel=0.25
        )


def test_a_day_that_repeats_is_stuck():
    assert cases([changed(HOMES[0], "repeated", START)])[0].kind == "stuck"


@pytest.mark.parametrize("change", ["halved", "doubled", "silent", "night shift"])
def test_what_the_whole_fleet_does_is_no_case(change):
    assert not cases([changed(home, change, START) for home in HOMES])


def test_a_few_that_fall_together_do_not_explain_each_other():
    assert list(cases([changed(home, "halved", START) for home in HOMES[:3]] + HOMES[3:])) == [0, 1, 2]


def test_a_holiday_that_is_over_is_neither_a_drop_nor_a_rise():
    home = changed(changed(HOMES[0], "halved", 85), "doubled", 105)
    assert not cases([home, *HOMES[1:]])


def test_a_drop_counts_after_a_rise_that_had_lasted():
    home = changed(changed(HOMES[0], "doubled", 45), "halved", START)
    assert cases([home, *HOMES[1:]])[0].kind == "drop"


def test_what_happened_last_year_too_is_the_season():
    (home,), (before,) = (simulated_homes(1, DAYS, weather=0, seed=seed) for seed in (1, 2))
    before = replace(before, values=before.values * home.values.mean() / before.values.mean())
    home = changed(home, "halved", START)
    assert cases([home], year_before=lambda: last_days(before, LAST))
    assert not cases([home], year_before=lambda: last_days(changed(before, "halved", START - 3), LAST))


def test_a_meter_that_is_now_read_hourly_has_not_changed():
    table = HOMES[0].values.reshape(-1, 24).copy()
    table[:START] = table[:START].mean(axis=1, keepdims=True)
    assert not cases([replace(HOMES[0], values=table.ravel()), *HOMES[1:]])


def test_a_plant_that_often_stands_still_is_not_dead():
    running = np.repeat(np.arange(DAYS)[::-1] % 14 >= 7, 24)
    assert not cases([replace(HOMES[0], values=HOMES[0].values * running)])


def test_of_two_certain_drops_the_larger_comes_first():
    small = changed(changed(HOMES[0], "halved", START), "halved", START)
    large = changed(changed(replace(HOMES[1], values=HOMES[1].values * 50), "halved", START), "halved", START)
    found = cases([small, large, *HOMES[2:]])
    assert found[1].priority > found[0].priority


@pytest.mark.parametrize("minutes", [15, 60])
def test_days_follow_the_wall_clock(minutes):
    load = feeder(zone="Europe/Berlin", minutes=minutes)
    table, days = load.by_day(), last_days(load, date(2023, 5, 1), 100)
    hours = table.values[-100:].reshape(100, 24, -1).mean(axis=2)
    assert np.count_nonzero(~np.isclose(days.hours, hours)) == 1  # the hour that spring skips


def test_a_step_s_size_is_that_of_statsmodels():
    values = np.cumsum(np.random.default_rng(0).normal(0, 0.1, 126))
    step = (np.arange(126) >= 90).astype(float)
    fitted = sm.GLS(values - values.mean(), step, sigma=_own_covariance(126)).fit()
    size, error = Model(values, np.ones(126, bool), np.empty((0, 126))).size_at(90)
    assert (size, error) == (pytest.approx(fitted.params[0]), pytest.approx(fitted.bse[0], rel=0.05))


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 24 * DAYS), st.sampled_from([0, np.nan, -1, 1, 1e9, 1e-9, 0.3]), st.booleans()
        ),
        max_size=4,
    ),
    st.sampled_from([1, 24]),
)
def test_any_readings_give_a_finite_finding_or_none(stretches, hours):
    home = HOMES[0]
    values = home.values.copy()
    for start, factor, is_flat in sorted(stretches, key=lambda own: own[0]):
        values[start:] = factor * (1 if is_flat else home.values[start:])
    home = replace(home, times=home.times[::hours], values=values[::hours], resolution=timedelta(hours=hours))
    with np.errstate(all="raise", under="ignore"):
        for found in filter(None, findings([home, *HOMES[1:4]])):
            assert np.isfinite([found.energy, found.evidence, found.priority, *found.daily_expected]).all()
            assert "nan" not in found.reason
