import warnings
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.nonparametric.smoothers_lowess import lowess

from analytics.days import days_between
from analytics.methods.wavelets import transform
from analytics.methods.wavelets.day import study_day
from analytics.methods.wavelets.smoothers import local_regression
from tests import real_data
from tests.site import simulated_load

DAY = simulated_load("2023-05-01", 1, minutes=5)


@given(length=st.integers(1, 300), level=st.integers(1, 8))
def test_smoothing_is_a_multilevel_reconstruction_without_details(length, level):
    values = np.random.default_rng(length).normal(size=length)
    with warnings.catch_warnings(action="ignore"):
        approximation, *details = pywt.wavedec(values, "db4", "symmetric", level)
    expected = pywt.waverec([approximation, *map(np.zeros_like, details)], "db4")[:length]
    np.testing.assert_allclose(transform.smoothed(values, level), expected, atol=1e-12)


def test_a_swing_shows_at_the_level_of_its_time_scale():
    swing = 200 * np.sin(2 * np.pi * np.arange(288) / 11)
    levels = study_day(replace(DAY, values=1000 + swing)).levels
    strongest = max(levels, key=lambda level: level.detail_energy)
    assert (strongest.level, strongest.time_scale) == (3, timedelta(minutes=40))
    assert sum(level.detail_energy for level in levels) == pytest.approx(np.sum(swing**2), rel=0.1)
    assert [transform.reserve_class(level.time_scale) for level in levels[:5]] == [
        *["fast"] * 2,
        *["medium"] * 2,
        "slow",
    ]


def test_local_regressions_match_statsmodels_and_keep_a_parabola():
    places = np.arange(288.0)
    theirs = lowess(DAY.values, places, frac=9 / 288, it=0, return_sorted=False)
    np.testing.assert_allclose(local_regression(DAY.values, 9, 1), theirs)
    np.testing.assert_allclose(local_regression(places**2, 5, 2), places**2, atol=1e-6)


def test_a_change_of_resolution_does_not_move_a_curve_in_time():
    def wave(intervals):
        return np.sin(2 * np.pi * (np.arange(intervals) + 0.5) / intervals)

    for double in (transform.doubled, transform.interpolated):
        np.testing.assert_allclose(double(wave(96))[8:-8], wave(192)[8:-8], atol=1e-3)
    np.testing.assert_allclose(transform.halved(wave(96))[4:-4], wave(48)[4:-4], atol=1e-3)


def test_bpa_2014_gives_the_published_errors():
    load, _ = real_data.bpa()
    days = [load.days(day, day).values for day in days_between(date(2014, 1, 1), date(2014, 12, 31))]
    days = np.array([day for day in days if len(day) == 288 and not np.isnan(day).any()])
    mape = [100 * np.abs(transform.smoothed(days, level) / days - 1).mean() for level in range(1, 6)]
    np.testing.assert_allclose(mape, [0.22, 0.30, 0.37, 0.47, 0.94], rtol=0.03)
