from datetime import timedelta

import numpy as np
import pytest

from analytics.methods.changes import last_days
from analytics.methods.segments import LABELS, find_segments, shape_of
from analytics.methods.segments.shapes import label_of
from tests.simulated_homes import FIRST, HOURS, bump, simulated_homes

OPEN = (HOURS > 8) & (HOURS < 18)
SHAPES = {
    "flat": np.ones(24),
    "evening peak": 0.3 + 0.2 * bump(8, 2) + bump(19, 3),
    "morning peak": 0.3 + bump(7, 2),
    "morning and evening peaks": 0.3 + bump(7, 2) + bump(19, 2),
    "daytime": 0.2 + OPEN,
    "working hours": 0.2 + OPEN,
    "afternoon peak": 0.3 + bump(15.5, 3),
    "night": 0.02 + ((HOURS < 6) | (HOURS > 19)),
    "midday dip": 0.4 + 0.6 * bump(19, 3) - 1.2 * bump(12, 3),
    "weekend": 0.3 + bump(19, 3),
    "no load": np.zeros(24),
}


def shapes_of(label, count):
    is_weekend = np.repeat((np.arange(28) + FIRST.weekday()) % 7 >= 5, 24)
    for home in simulated_homes(count, 28, shape=SHAPES[label], weather=0):
        home.values[is_weekend] *= {"working hours": 0.3, "weekend": 3}.get(label, 1)
        yield shape_of(last_days(home, FIRST + timedelta(27), 28))


@pytest.fixture(scope="module")
def segments():
    return find_segments(np.array([shape for label in LABELS for shape in shapes_of(label, 5)]))


@pytest.mark.parametrize("label", LABELS)
def test_each_kind_of_customer_gets_its_label(segments, label):
    assert {LABELS[segments.number_of(shape) - 1] for shape in shapes_of(label, 8)} == {label}


def test_a_shape_that_the_sample_missed_is_named_by_itself():
    segments = find_segments(np.array(list(shapes_of("flat", 20))))
    assert LABELS[segments.number_of(next(shapes_of("night", 1))) - 1] == "night"


def test_like_customers_on_the_border_of_two_labels_are_one_segment():
    homes = simulated_homes(40, 28, shape=0.3 + 0.44 * bump(8, 2) + bump(19, 3), weather=0)
    shapes = np.array([shape_of(last_days(home, FIRST + timedelta(27), 28)) for home in homes])
    assert len(set(map(label_of, shapes))) == 2
    assert len(set(map(find_segments(shapes).number_of, shapes))) == 1
