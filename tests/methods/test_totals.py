"""The numerics of totals and overloads."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.methods.overloads import assess, error_days, possible_days
from analytics.methods.totals.combination import Pair, combine
from analytics.methods.totals.grids import regrid
from analytics.methods.totals.hierarchy import GIVE, adjustments, summing_matrix

EDGES = st.sets(st.integers(1, 47)).map(lambda inner: np.array([0, *sorted(inner), 48]))


@given(EDGES, EDGES)
def test_regridding_gives_the_means_of_the_finest_grid(edges, new_edges):
    values = np.random.default_rng(0).normal(size=len(edges) - 1)
    fine = np.repeat(values, np.diff(edges))
    expected = [piece.mean() for piece in np.split(fine, new_edges[1:-1])]
    np.testing.assert_allclose(regrid(values, edges, new_edges), expected, atol=1e-12)


def test_adjustments_are_those_of_weighted_least_squares():
    random = np.random.default_rng(0)
    links = [(10, 11, 1), (10, 3, 1), (11, 1, 1), (11, 2, 1000), (12, 2, 1), (12, 3, -1)]
    summing = summing_matrix(links, [10, 11, 12], [1, 2, 3])
    assert summing.toarray().tolist() == [[1, 1000, 1], [1, 1000, 0], [0, 1, -1]]
    gaps, meters, groups = random.normal(size=(3, 1)), *random.uniform(1, 2, (2, 3, 1))
    meters[1] /= 1e6
    weights = np.vstack([GIVE * groups, meters]) ** -0.5
    design, aims = np.vstack([summing.toarray(), np.eye(3)]), np.vstack([gaps, np.zeros((3, 1))])
    expected = np.linalg.lstsq(design * weights, aims * weights)[0]
    np.testing.assert_allclose(adjustments(summing, gaps, meters, groups), expected, rtol=1e-5)


def test_a_combination_drops_the_bias_and_beats_both_with_a_true_band():
    random, band = np.random.default_rng(0), np.full(24, 3.0)
    actual = random.normal(100, 10, (200, 24))
    direct, summed = (
        actual + random.normal(0, 3, actual.shape),
        0.96 * (actual + random.normal(0, 2, actual.shape)),
    )
    pairs = [
        Pair(own, band, band, other, came) for own, other, came in zip(direct, summed, actual, strict=True)
    ]
    made = [
        combine(pairs[day - 56 : day], Pair(direct[day], band, band, summed[day], band * np.nan))
        for day in range(56, 200)
    ]
    errors = np.array([own.value for own in made]) - actual[56:]
    assert abs(errors.mean()) < 0.1
    assert errors.std() == pytest.approx((1 / 9 + 1 / 4) ** -0.5, rel=0.04)
    assert np.mean(np.abs(errors) <= [own.above for own in made]) == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("together", [0.0, 0.9])
def test_chances_are_calibrated_whether_or_not_a_days_errors_move_together(together):
    random = np.random.default_rng(0)
    noise = together**0.5 * random.normal(size=(900, 1)) + (1 - together) ** 0.5 * random.normal(
        size=(900, 24)
    )
    value, said, came = np.full(24, 10.0), [], []
    for day in range(70, 900):
        rating = random.uniform(9, 14)
        days = possible_days(value, value - 1.2816, value + 1.2816, error_days(10 + noise[day - 70 : day], 1))
        said.append(assess(days, rating).probability)
        came.append(10 + noise[day].max() > rating)
    said, came = np.array(said), np.array(came)
    for low, high in ((0, 0.2), (0.2, 0.8), (0.8, 1.01)):
        alike = (said >= low) & (said < high)
        assert said[alike].mean() == pytest.approx(came[alike].mean(), abs=0.08)


def test_a_foreseen_heat_wave_is_not_talked_down_by_the_mild_days_before():
    recent = np.random.default_rng(0).normal(100, 3, (20, 24))
    value = np.full(24, 130.0)
    assert assess(possible_days(value, value - 4, value + 4, recent[:0]), 120, recent).probability > 0.9
