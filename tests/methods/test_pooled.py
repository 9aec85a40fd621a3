"""The pooled model, on a simulated fleet."""

import numpy as np
import pytest

from analytics.errors import NotEnoughDataError
from analytics.methods.pooled.features import Member, cases_of
from analytics.methods.pooled.model import Pooled, fit_pooled

DAYS, FITTED_ON = 130, 100


@pytest.fixture(scope="module")
def fleet():
    """Skewed loads of many sizes, which rise with the cold and fall on days off."""
    random = np.random.default_rng(1)
    weekdays = np.arange(DAYS) % 7
    off = ((weekdays >= 5) | (np.arange(DAYS) % 11 == 0)).astype(float)
    members = []
    for size in np.geomspace(0.5, 500, 12):
        air = random.normal(5, 5, (DAYS, 1)) + np.zeros(24)
        shape = 1 + 0.4 * np.sin(np.arange(24) / 24 * 2 * np.pi + random.uniform(0, 6))
        usual = size * shape * (1 - 0.4 * off[:, None]) * (1.3 - 0.04 * air)
        members.append(Member(usual * random.lognormal(0, 0.1, usual.shape), air, weekdays, off))
    return members


@pytest.fixture(scope="module")
def pooled(fleet):
    return Pooled.of(fit_pooled([own._replace(values=own.values[:FITTED_ON]) for own in fleet], 2))


def tried(pooled, members, levels=(0.1, 0.9)):
    rows = np.arange(FITTED_ON, DAYS)
    issues = [
        pooled.predict(cases_of(own, rows - 1, np.ones((len(rows), 1), int)), levels) for own in members
    ]
    values, quantiles = map(np.array, zip(*issues, strict=True))
    return (
        values[:, :, 0],
        quantiles.swapaxes(0, 1)[:, :, :, 0],
        np.array([own.values[rows] for own in members]),
    )


def error(pooled, members):
    values, _, actual = tried(pooled, members)
    return np.nanmean(np.abs(values / actual - 1))


def test_it_uses_weather_and_days_off_and_comes_near_the_noise(fleet, pooled):
    assert error(pooled, fleet) < 0.11  # the noise alone gives 0.08
    assert error(pooled, [own._replace(temperature=None) for own in fleet]) > 0.15
    assert error(pooled, [own._replace(days_off=(own.weekdays >= 5) * 1.0) for own in fleet]) > 1.1 * error(
        pooled, fleet
    )


def test_quantiles_hold_their_levels_and_never_cross(fleet, pooled):
    levels = (0.02, 0.1, 0.5, 0.9, 0.98)
    _, quantiles, actual = tried(pooled, fleet, levels)
    assert (np.diff(quantiles, axis=0) >= 0).all()
    assert (actual < quantiles).mean(axis=(1, 2, 3)) == pytest.approx(levels, abs=0.05)


def test_a_forecast_sees_nothing_after_its_origin_and_scales_with_its_series(fleet, pooled):
    member, rows, leads = fleet[0], np.array([108]), np.array([[1, 2]])
    value, _ = pooled.predict(cases_of(member, rows, leads), [0.5])
    altered = member.values * 1024
    altered[109:] = 0
    assert pooled.predict(cases_of(member._replace(values=altered), rows, leads), [0.5])[0] == pytest.approx(
        value * 1024
    )


def test_a_new_meter_is_forecast_from_its_first_week(fleet, pooled):
    young = [
        own._replace(values=np.where(np.arange(DAYS)[:, None] < 93, np.nan, own.values)) for own in fleet
    ]
    values, _, actual = tried(pooled, young)
    assert np.mean(np.abs(values / actual - 1)[:, :3]) < 0.14


def test_too_little_is_refused(fleet):
    with pytest.raises(NotEnoughDataError):
        fit_pooled([fleet[0]._replace(values=fleet[0].values[:2])], 2)
