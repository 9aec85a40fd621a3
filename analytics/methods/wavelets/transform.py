"""The db4 transform with symmetric padding: smoothing, detail by level, and changes of resolution."""

from datetime import timedelta

import numpy as np
import pywt

from analytics.arrays import Floats

WAVELET = pywt.Wavelet("db4")
WANN_LEVELS = range(1, 9)
"""The levels that `wann` can be given, as in Sharma (2016)."""
FAST_UP_TO = timedelta(minutes=20)
SLOW_FROM = timedelta(minutes=160)


def smoothed(values: Floats, level: int) -> Floats:
    """The last axis with its details up to `level` zeroed: what is slower than 2^level intervals."""
    if level == 0:
        return values
    approximation = pywt.dwt(values, WAVELET, mode="symmetric")[0]
    return pywt.idwt(smoothed(approximation, level - 1), None, WAVELET)[..., : values.shape[-1]]


def reserve_class(time_scale: timedelta) -> str:
    """The kind of reserve that follows swings of this length."""
    return "fast" if time_scale <= FAST_UP_TO else "medium" if time_scale < SLOW_FROM else "slow"


def pair_means(values: Floats) -> Floats:
    """Plain halving. An odd last value is left out."""
    return values[: len(values) // 2 * 2].reshape(-1, 2).mean(axis=1)


def halved(values: Floats) -> Floats:
    """Half the resolution, from the first approximation, so that faster swings do not alias into it."""
    return pair_means(smoothed(values, 1))


def interpolated(values: Floats) -> Floats:
    """Plain doubling, along straight lines between the intervals' middles."""
    return np.interp(np.arange(2 * len(values)), 2 * np.arange(len(values)) + 0.5, values)


def doubled(values: Floats) -> Floats:
    """Twice the resolution: the series whose first approximation is `values`, and which has no detail."""
    margin, taps = WAVELET.rec_len, np.array(WAVELET.rec_lo)
    fine = pywt.upcoef("a", np.sqrt(2) * np.pad(values, margin, "symmetric"), WAVELET)
    # db4 is lopsided, so the result is moved back by the filter's delay.
    delay = taps @ np.arange(len(taps)) / taps.sum()
    return np.interp(np.arange(2 * len(values)) - 0.5 + 2 * margin + delay, np.arange(len(fine)), fine)
