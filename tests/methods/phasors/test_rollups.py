import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import circmean

from analytics.frames import FrameGrid, Trace
from analytics.methods.phasors.rollups import minute_rollups


@given(
    st.sampled_from([FrameGrid(30), FrameGrid(1, 7), FrameGrid(1, 900)]), st.integers(0, 999), st.booleans()
)
def test_minutes_equal_a_pandas_groupby(grid, seed, gaps):
    random = np.random.default_rng(seed)
    values = random.normal(200_000, 100, 5000).astype(np.float32)
    if gaps:
        values[random.random(5000) < 0.1] = values[1000:3000] = np.nan
    trace = Trace(grid, 10**6 + seed, values)
    series = pd.Series(values, pd.to_datetime(trace.time_ns(np.arange(5000))), float).dropna()
    expected = series.groupby(series.index.floor("min")).agg(["count", "min", "mean", "max"])

    found = minute_rollups(trace)
    assert pd.to_datetime(found.start_ns).tolist() == expected.index.tolist()
    np.testing.assert_allclose(np.c_[found.samples, found.min, found.mean, found.max], expected, rtol=2e-7)


def test_angles_that_wrap_are_averaged_on_the_circle():
    turning = np.linspace(170, 200, 60)
    found = minute_rollups(Trace(FrameGrid(1), 600, np.float32((turning + 180) % 360 - 180)), circular=True)
    assert found.mean[0] == pytest.approx(circmean(turning, 180, -180), abs=1e-3)
    assert [found.min[0], found.max[0], found.at_start[0]] == pytest.approx([-190, -160, 170], abs=1e-3)
