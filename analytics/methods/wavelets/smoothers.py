"""The smoothers that wavelets are compared with."""

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.ndimage import uniform_filter1d

from analytics.arrays import Floats


def local_regression(values: Floats, window: int, degree: int) -> Floats:
    """Cleveland's tricube-weighted fit to the nearest `window` points: LOWESS of degree 1, LOESS of degree 2."""
    places = np.arange(len(values))
    nearest = np.clip(places - window // 2, 0, len(values) - window)[:, None] + np.arange(window)
    offsets = nearest - places[:, None]
    offsets = offsets / np.abs(offsets).max(axis=1, keepdims=True)
    powers = offsets[..., None] ** np.arange(degree + 1)
    weighted = (powers * (1 - np.abs(offsets[..., None]) ** 3) ** 3).transpose(0, 2, 1)
    return np.linalg.solve(weighted @ powers, weighted @ values[nearest, None])[:, 0, 0]


def other_smoothers(values: Floats, window: int) -> dict[str, Floats]:
    """Each smoother's curve by its name. `window` is odd, at least 5, and no longer than `values`."""
    from scipy.signal import savgol_filter

    places = np.arange(len(values))
    return {
        "moving_average": uniform_filter1d(values, window, mode="reflect"),
        "savitzky_golay": savgol_filter(values, window, 2),
        "lowess": local_regression(values, window, 1),
        "loess": local_regression(values, window, 2),
        **{f"polynomial_{degree}": Chebyshev.fit(places, values, degree)(places) for degree in (8, 9)},
    }
