"""The hand-written numerics against the libraries that they stand in for."""

import numpy as np
import pytest
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import QuantileRegressor, Ridge
from statsmodels.nonparametric.smoothers_lowess import lowess
from statsmodels.tsa.arima.model import ARIMA

from analytics.methods.forecasting import bands, response
from analytics.methods.forecasting.ridge import errors_by_penalty, pooled_median, ridge
from analytics.methods.forecasting.sarima import fit_sarima, forecast_sarima


@pytest.fixture
def draws():
    return np.random.default_rng(0)


def test_ridge_and_its_left_out_errors_match_scikit_learn(draws):
    design, weights = draws.normal(size=(40, 6)), draws.uniform(0.5, 2, 40)
    target = design @ np.arange(6) + draws.normal(size=40)

    def fitted(rows):
        return Ridge(3.0).fit(design[rows], target[rows], weights[rows])

    ours, theirs = ridge(design, target[:, None], weights, 3.0), fitted(slice(None))
    left_out = [target[i] - fitted(np.arange(40) != i).predict(design[[i]])[0] for i in range(40)]
    np.testing.assert_allclose(ours.coefficients[:, 0], [*theirs.coef_, theirs.intercept_], atol=1e-3)
    np.testing.assert_allclose(ours.errors[:, 0], left_out, atol=1e-3)
    np.testing.assert_allclose(errors_by_penalty(design, target, weights, np.array([3.0]))[0], left_out)


def test_the_pooled_fit_errs_nearly_as_little_as_a_median_regression_and_less_than_a_mean(draws):
    design = draws.normal(size=(200, 4, 2))
    targets = design @ [2.0, -1.0] + draws.exponential(size=(200, 4)) ** 2 / 4
    theirs = QuantileRegressor(alpha=0).fit(design.reshape(-1, 2), targets.ravel())
    ours = pooled_median(design, targets, np.ones_like(targets)).coefficients
    least = np.abs(targets.ravel() - theirs.predict(design.reshape(-1, 2))).mean()
    assert np.abs(targets - design @ ours[:-1] - ours[-1]).mean() < 1.05 * least
    assert np.abs(targets - design @ [2, -1] - (targets - design @ [2, -1]).mean()).mean() > 1.15 * least


def test_lowess_matches_statsmodels(draws):
    known = np.sort(draws.uniform(-5, 30, 120))
    values = np.abs(known - 15) + draws.normal(size=120)
    ours = response.lowess_weights(known, known, 0.25) @ values
    np.testing.assert_allclose(ours, lowess(values, known, frac=0.25, it=0, return_sorted=False), atol=1e-4)


def test_out_of_bag_errors_are_those_of_a_scikit_learn_forest(draws):
    features = draws.uniform(0, 10, (400, 4))
    profiles = np.abs(features[:, 3:] - 5) * [1, 2] + draws.normal(0, 0.5, (400, 2))
    theirs = RandomForestRegressor(40, max_features=2, min_samples_leaf=3, oob_score=True, random_state=0)
    expected = np.abs(theirs.fit(features, profiles).oob_prediction_ - profiles).mean()
    curve, held_out = response.forest(features, profiles)
    assert np.abs(held_out(features) - profiles).mean() == pytest.approx(expected, rel=0.06)
    assert np.abs(curve(features) - profiles).mean() < 0.85 * expected


def test_a_forest_held_to_its_first_days_shows_a_later_step(draws):
    features = np.column_stack([draws.uniform(0, 10, (400, 3)), np.arange(400)])
    profiles = 10.0 * (np.arange(400) >= 360)[:, None] + draws.normal(0, 0.5, (400, 2))
    _, held_out = response.forest(features, profiles)
    assert held_out(features)[-40:].mean() > 5
    assert held_out(features[-40:], np.full(40, 360)).mean() == pytest.approx(0, abs=0.5)


def test_a_weighted_days_errors_count_as_so_many_days(draws):
    errors, weights = draws.normal(size=(30, 24)) + np.arange(30)[:, None] / 10, np.repeat([1, 5], [25, 5])
    expected = np.quantile(np.repeat(errors, weights, axis=0), bands._places(30))
    within = (bands._places(30) > 0.01) & (bands._places(30) < 0.99)  # beyond, single draws lie far apart
    np.testing.assert_allclose(
        bands._shape(errors, np.ones(24), weights)[within], expected[within], atol=0.05
    )


def test_sarima_finds_a_seasonal_model_and_forecasts_as_statsmodels_does(draws):
    series = lfilter([1, -0.4], np.polymul([1, -0.8], [1, 0, 0, 0, 0, -0.5]), draws.normal(size=1500))
    coefficients = fit_sarima(series[:, None], 5)
    np.testing.assert_allclose(coefficients[:, 0], [0.8, 0, 0, 0, 0.5, -0.4, -0.4], atol=0.07)
    theirs = ARIMA(series[:-3], order=(6, 0, 1), trend="n").filter([*coefficients[:, 0], 1.0]).forecast(3)
    ours = forecast_sarima(coefficients, series[:, None], 3)
    np.testing.assert_allclose(ours[[0, 1, 2], [-3, -2, -1], 0], theirs, atol=1e-6)
