"""Wavelet smoothing of a day's readings, and its comparison with other smoothers (Sharma 2016)."""
