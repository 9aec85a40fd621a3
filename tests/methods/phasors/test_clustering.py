import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.cluster import DBSCAN, KMeans

from analytics.methods.phasors.clustering import (
    Band,
    Cluster,
    SortedWindow,
    dbscan,
    dunn_index,
    kmeans,
    multi_tier,
    sparse_samples,
)
from tests.real_data import data_path

seeds = st.integers(0, 10_000)


def lumps(seed, size=400):
    random = np.random.default_rng(seed)
    centres = random.choice(random.uniform(70, 130, 4), size)
    return (centres + random.standard_t(3, size)).astype(np.float32)


def sizes(clusters):
    return {cluster.name: cluster.samples for cluster in clusters}


@pytest.mark.parametrize(
    ("file", "column", "band", "expected"),
    [
        ("lbnl_sags/2019-01-21T093453_B90.csv", "L2-Mag [Vrms]", (285, 14.25), (20, 3, 141)),
        ("lbnl_sags/2017-06-13T133000_B90.csv", "L3-Mag [Vrms]", (285, 14.25), (48, 12, 140)),
        ("frequency_event/Sample Format A.csv", "Frequency", (60, 0.05), (0, 1605, 9568)),
    ],
)
def test_real_recordings_fall_into_the_known_tiers(file, column, band, expected):
    samples = pd.read_csv(data_path(f"pmu/{file}"))[column].to_numpy(np.float32)
    found = sizes(multi_tier(SortedWindow(samples), Band.around(*band)))
    assert tuple(found.get(tier, 0) for tier in ("low_noise", "low_border", "good")) == expected


def test_a_cluster_that_crosses_an_edge_is_border_and_one_beyond_it_is_noise():
    samples = np.float32([40, 41, 94.5, 99, 100, 100, 101, 104, 105, 106])
    tiers = multi_tier(SortedWindow(samples), Band.around(100, 5))
    assert sizes(tiers) == {"low_noise": 2, "low_border": 1, "good": 6, "high_border": 1}
    assert tiers[0] == Cluster("low_noise", 2, 40, 40.5, 41)


def test_a_sample_on_the_edge_is_good():
    samples = np.float32([59.95, 60.0, 60.05])
    assert sizes(multi_tier(SortedWindow(samples), Band.around(60, 0.05))) == {"good": 3}


@given(seeds)
def test_tiers_follow_scikit_learns_clusters_from_the_same_start(seed):
    random = np.random.default_rng(seed)
    samples = np.concatenate([random.normal(centre, 3, 80) for centre in random.normal([92, 100, 108], 2)])
    labels = KMeans(3, init=[[95], [100], [105]], n_init=1, tol=0).fit_predict(samples[:, None])
    expected = {"good": ((samples >= 95) & (samples <= 105)).sum()}
    for members in (samples[labels == label] for label in range(3)):
        for side, outside in (("low", members < 95), ("high", members > 105)):
            tier = f"{side}_noise" if outside.all() else f"{side}_border"
            expected[tier] = expected.get(tier, 0) + outside.sum()
    found = sizes(multi_tier(SortedWindow(samples), Band.around(100, 5)))
    assert found == {tier: count for tier, count in expected.items() if count}


@given(seeds)
def test_kmeans_ends_where_scikit_learn_would_stay(seed):
    samples = lumps(seed).astype(float)
    clusters = kmeans(SortedWindow(samples))
    start = [[cluster.mean] for cluster in clusters]
    theirs = KMeans(len(start), init=start, n_init=1, tol=0).fit(samples[:, None])
    assert np.bincount(theirs.labels_).tolist() == [cluster.samples for cluster in clusters]
    np.testing.assert_allclose(theirs.cluster_centers_, start)


def test_kmeans_gives_a_brief_fault_its_own_cluster():
    samples = np.r_[np.random.default_rng(0).normal(100, 0.05, 27_000), [45] * 6]
    assert kmeans(SortedWindow(samples))[0][:2] == ("low", 6)


@given(seeds, st.sampled_from([0.0, 0.05, 0.25, 1.0]), st.integers(1, 40), st.booleans())
def test_dbscan_finds_scikit_learns_core_border_and_noise(seed, radius, min_points, quantised):
    samples = lumps(seed)
    window = SortedWindow(np.round(samples * 4) / 4 if quantised else samples)
    values = window.values.astype(float)
    theirs = DBSCAN(eps=radius or 1e-12, min_samples=min_points, algorithm="kd_tree").fit(values[:, None])
    is_core = np.isin(np.arange(len(values)), theirs.core_sample_indices_)
    groups = {"core": is_core, "border": ~is_core & (theirs.labels_ >= 0), "noise": theirs.labels_ < 0}

    border, noise = sparse_samples(window, radius=radius, min_points=min_points)
    assert border.tolist() == np.flatnonzero(groups["border"]).tolist()
    assert noise.tolist() == np.flatnonzero(groups["noise"]).tolist()
    found = {cluster.name: cluster[1:] for cluster in dbscan(window, radius=radius, min_points=min_points)}
    assert found == {
        name: pytest.approx((len(members), members.min(), members.mean(), members.max()))
        for name, mask in groups.items()
        if len(members := values[mask])
    }


@pytest.mark.parametrize("samples", [[7], [7, 7, 7], [np.nan, 7, 8, np.nan], [np.nan]])
def test_every_method_accounts_for_each_sample_of_a_tiny_window(samples):
    window = SortedWindow(np.float32(samples))
    for clusters in (
        multi_tier(window, Band.around(7, 0.5)),
        kmeans(window),
        dbscan(window, radius=1, min_points=2),
    ):
        assert sum(sizes(clusters).values()) == np.isfinite(samples).sum()


def test_dunns_index_is_the_nearest_centroids_over_the_widest_cluster():
    clusters = [Cluster("a", 2, 0, 1, 2), Cluster("b", 2, 20, 22, 24), Cluster("c", 2, 6, 7, 8)]
    assert dunn_index(clusters) == 6 / 4
    assert dunn_index(clusters[:1]) is None
