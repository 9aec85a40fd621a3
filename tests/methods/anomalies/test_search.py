from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from sklearn.neighbors import LocalOutlierFactor

from analytics.errors import NotEnoughDataError
from analytics.methods.anomalies import DETECTORS, find_anomalies, flag_share
from analytics.methods.anomalies.detectors import score_points
from tests import real_data
from tests.simulated_load import FIRST_DAY, feeder, grid


def last_day(days):
    return FIRST_DAY + timedelta(days=days - 1)


def test_neighbour_scores_equal_those_of_scikit_learn():
    random = np.random.default_rng(0)
    training, new = random.normal(size=(300, 3)), 2 * random.normal(size=(20, 3))
    peer = LocalOutlierFactor(20, novelty=True).fit(training)
    scores = score_points(training, new, ("knn", "lof"))
    assert scores["lof"].new == pytest.approx(-peer.score_samples(new))
    assert scores["lof"].training == pytest.approx(-peer.negative_outlier_factor_)
    assert scores["knn"].new == pytest.approx(peer.kneighbors(new)[0][:, -1])


def test_sound_days_raise_no_alarm():
    load = feeder()
    for days in range(100, 120):
        assert len(find_anomalies(load.days(FIRST_DAY, last_day(days)), last_day(days)).places) == 0


@pytest.mark.parametrize("training", ["continuous", "vertical"])
def test_an_evening_value_at_night_is_found_in_context_by_all_three(training):
    load = feeder(400)
    place = len(load) - 21
    usual, load.values[place] = load.values[place], 600
    found = find_anomalies(load, last_day(400), training=training)
    assert list(found.places) == [place]
    assert found.expected == pytest.approx([usual], rel=0.05)
    assert all(found.scores[name] > found.thresholds[name] for name in DETECTORS)
    assert place not in find_anomalies(load, last_day(400), raw=True, share=0.0005, detectors=("knn",)).places
    assert len(find_anomalies(load, last_day(400), strictness=20).places) == 0


def test_the_unit_does_not_matter():
    load = feeder()
    load.values[-10:-7] = 0
    found = [find_anomalies(replace(load, values=load.values * k), last_day(120)) for k in (1, 1000)]
    assert list(found[0].places) == list(found[1].places) == list(range(len(load) - 10, len(load) - 7))
    assert found[0].scores["lof"] == pytest.approx(found[1].scores["lof"])


def test_too_little_training_says_what_to_do():
    with pytest.raises(NotEnoughDataError, match=r"anomalies\.training=continuous"):
        find_anomalies(feeder(), last_day(120), training="vertical")
    with pytest.raises(NotEnoughDataError, match="Load more history"):
        find_anomalies(feeder(10), last_day(10))


@pytest.mark.parametrize("level", [0, 5, -5])
def test_a_constant_series_has_no_anomaly_until_it_moves(level):
    constant = grid(60)
    constant.values[:] = level
    assert len(find_anomalies(constant, last_day(60)).places) == 0
    constant.values[-5] += 3
    assert list(find_anomalies(constant, last_day(60)).places) == [len(constant) - 5]


def test_the_papers_share_flags_44_readings_of_new_south_wales_at_its_extremes():
    values = real_data.nsw()[0].values
    flagged = values[flag_share(values, "knn", 0.0005)]
    assert len(flagged) == 44
    assert ((flagged > np.quantile(values, 0.99)) | (flagged < np.quantile(values, 0.01))).all()
