import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from analytics.store.models import pack, unpack

PLAIN_TYPES = st.sampled_from(["?", "u1", "i8", "f4", "f8", "M8[D]", "U3"])


@given(arrays.arrays(PLAIN_TYPES, arrays.array_shapes(min_dims=0, min_side=0)), st.text())
def test_a_model_comes_back_as_it_was_stored(array, text):
    state = unpack(pack({"array": array.T, "text": text, "number": 0.1}))
    np.testing.assert_array_equal(state["array"], array.T, strict=True)
    assert (state["text"], state["number"]) == (text, 0.1)


def test_objects_are_refused():
    with pytest.raises(ValueError, match="plain arrays"):
        pack({"model": object()})
