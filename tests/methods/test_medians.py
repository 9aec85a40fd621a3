import warnings

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy.ndimage import median_filter

from analytics.methods.medians import known_median, running_median

NUMBERS = st.integers(-5, 5).map(float)


@given(arrays(float, array_shapes(max_dims=3, max_side=6), elements=NUMBERS | st.just(np.nan)))
def test_the_median_of_what_is_known_is_numpys(values):
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(known_median(values), np.nanmedian(values, axis=0))


@given(arrays(float, st.integers(9, 40), elements=NUMBERS, fill=st.nothing()), st.integers(1, 4))
def test_the_running_median_is_scipys(values, reach):
    expected = median_filter(values, 2 * reach + 1, mode="mirror")
    np.testing.assert_array_equal(running_median(values, reach), expected)
