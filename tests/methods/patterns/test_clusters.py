import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN
from sklearn.metrics import davies_bouldin_score, silhouette_score
from sklearn.neighbors import LocalOutlierFactor

from analytics.methods.patterns import PatternOptions, find_patterns
from analytics.methods.patterns.clusters import fuzzy_memberships
from analytics.methods.patterns.density import split_by_density
from analytics.methods.patterns.flexibility import demand_windows
from tests.simulated_load import feeder


@pytest.mark.parametrize("seed", range(4))
def test_core_days_and_lof_equal_those_of_scikit_learn(seed):
    points = 1 + np.random.default_rng(seed).normal(0, 0.1, (200, 24))
    split = split_by_density(points)
    peer = DBSCAN(split.radius, min_samples=split.min_points).fit(points)
    assert list(np.flatnonzero(split.core)) == list(peer.core_sample_indices_)
    assert split.lof == pytest.approx(
        -LocalOutlierFactor(split.min_points).fit(points).negative_outlier_factor_
    )
    assert split.lof[~split.core].min() > 1


def test_all_three_methods_find_weekdays_and_weekends_and_are_scored_on_the_same_days():
    found = find_patterns(feeder(200), PatternOptions(compare=True))
    regular = ~found.irregular
    assert list(found.clusterings) == ["density", "kmeans", "fuzzy"]
    for clustering in found.clusterings.values():
        assert ((clustering.labels >= 0) == regular).all()
        days, labels = found.profiles.values[regular], clustering.labels[regular]
        assert (labels == np.is_busday(found.profiles.days[regular])).all()
        assert clustering.silhouette == pytest.approx(silhouette_score(days, labels), abs=1e-5)
        assert clustering.davies_bouldin == pytest.approx(davies_bouldin_score(days, labels), abs=1e-5)


def test_a_wide_theta_merges_everything_into_one_unscored_cluster():
    clustering = find_patterns(feeder(), PatternOptions(theta=1e4)).clusterings["density"]
    assert (clustering.count, clustering.silhouette) == (1, None)


def test_fuzzy_memberships_satisfy_bezdeks_equations():
    points = np.random.default_rng(0).normal(size=(90, 4)) + np.repeat([0, 4, 9], 30)[:, None]
    memberships = fuzzy_memberships(points, 3)
    centroids = [np.average(points, axis=0, weights=column**2) for column in memberships.T]
    apart = cdist(points, centroids)
    assert memberships == pytest.approx(1 / ((apart[:, :, None] / apart[:, None]) ** 2).sum(axis=2), abs=1e-5)
    assert list(memberships.argmax(axis=1)) == list(np.repeat([0, 1, 2], 30))


def test_windows_surround_the_peaks_and_a_valley_may_span_midnight():
    profile = np.full(24, 50.0)
    profile[[7, 8, 9]], profile[[18, 19, 20]], profile[[23, 0, 1]] = [75, 80, 60], [95, 100, 90], [22, 20, 21]
    assert [tuple(vars(window).values()) for window in demand_windows(profile)] == [
        ("morning_peak", 7, 8, 9, 80),
        ("evening_peak", 18, 19, 21, 100),
        ("valley", 23, 0, 2, 20),
    ]


def test_storage_is_sized_on_the_broadest_peak_and_not_the_highest():
    load = feeder(minutes=30)
    days = load.values.reshape(-1, 48)
    days[30] *= 1.25
    days[50, 38] = 5000
    storage = find_patterns(load, PatternOptions(reference_demand=700)).storage
    excess = np.maximum(days[30] - 700, 0)
    assert storage.critical_day == load.times[30 * 48].item().date()
    assert (storage.power, storage.energy) == pytest.approx((excess.max(), excess.sum() / 2))
