"""The pooled model, on a simulated fleet."""

import numpy as np
import pytest

from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.tables import with_slots
from analytics.methods.pooled.features import Member, cases_of
from analytics.methods.pooled.model import Pooled, fit_pooled
from analytics.methods.pooled.network import apply_network, fit_network

DAYS, FITTED_ON = 130, 100
WEEKENDS = np.arange(DAYS) % 7 >= 5


@pytest.fixture(scope="module")
def fleet():
    """Skewed loads of many sizes, which rise with the cold and fall on days off."""
    random = np.random.default_rng(1)
    off = (WEEKENDS | (np.arange(DAYS) % 11 == 0)).astype(float)
    members = []
    for size in np.geomspace(0.5, 500, 12):
        air = random.normal(5, 5, (DAYS, 1)) + np.zeros(24)
        shape = 1 + 0.4 * np.sin(np.arange(24) / 24 * 2 * np.pi + random.uniform(0, 6))
        usual = size * shape * (1 - 0.4 * off[:, None]) * (1.3 - 0.04 * air)
        members.append(Member(usual * random.lognormal(0, 0.1, usual.shape), air, off))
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
    assert error(pooled, [own._replace(days_off=WEEKENDS * 1.0) for own in fleet]) > 1.1 * error(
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


def test_the_net_finds_the_median_or_the_mean_of_skewed_noise():
    random = np.random.default_rng(0)
    rows = random.normal(size=(200_000, 3))
    targets = np.abs(rows[:, 0]) + random.exponential(size=len(rows))
    for median, noise in ((True, np.log(2)), (False, 1)):
        net = fit_network(rows, targets, np.ones(len(rows)), hidden=(16,), batches=3000, median=median)
        assert np.mean(np.abs(apply_network(net, rows) - np.abs(rows[:, 0]) - noise)) < 0.08


def test_it_follows_a_rise_such_as_it_has_never_seen(fleet, pooled):
    risen = [
        own._replace(values=own.values * np.where(np.arange(DAYS) >= 97, 1.6, 1)[:, None]) for own in fleet
    ]
    values, _, actual = tried(pooled, risen)
    assert values[:, :7].sum() / actual[:, :7].sum() == pytest.approx(1, abs=0.1)


AWKWARD = {
    "zero": lambda values: 0 * values,
    "constant": lambda values: 0 * values + 3,
    "exporting": lambda values: values - values.mean(),
    "with an absurd reading": lambda values: np.where(values == values[105].max(), 1e12, values),
    "never read at night": lambda values: np.where(np.arange(24) < 6, np.nan, values),
    "in gigawatts": lambda values: values * 1e-9,
}


@pytest.mark.parametrize("change", AWKWARD.values(), ids=AWKWARD)
def test_an_awkward_series_gets_a_forecast_of_its_own_size(fleet, pooled, change):
    member = fleet[3]._replace(values=change(fleet[3].values))
    values, quantiles, actual = tried(pooled, [member])
    assert np.isfinite(quantiles).all()
    assert (quantiles[0] <= values).all()
    assert (values <= quantiles[1]).all()
    assert np.abs(values).max() <= 3 * np.nanmax(np.abs(actual))


@pytest.mark.parametrize("slots", [1, 4, 96])
def test_days_of_any_number_of_slots(fleet, slots):
    members = [
        own._replace(values=with_slots(own.values, slots), temperature=with_slots(own.temperature, slots))
        for own in fleet
    ]
    fitted = Pooled.of(fit_pooled([own._replace(values=own.values[:FITTED_ON]) for own in members], 2))
    assert error(fitted, members) < 0.1
