"""Simulated temperatures, and a load that follows them."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from tests.site import simulated_load


def simulated_temperature(like, *, seed=0):
    """°C on the grid of `like`: a yearly and a daily cycle, and spells that last a few days."""
    days = like.times.astype("datetime64[s]").astype(float) / 86400
    knots = np.arange(np.floor(days[0]), days[-1] + 2)
    spells = np.interp(
        days, knots, lfilter([1], [1, -0.6], np.random.default_rng(seed).normal(0, 3, len(knots)))
    )
    cycles = -9 * np.cos(2 * np.pi * (days - 20) / 365.25) - 3 * np.cos(2 * np.pi * (days - 0.15))
    return replace(like, values=12 + cycles + spells)


def heated_load(first, days, **options):
    """A load that rises 2 % for each °C away from 16, and its temperature."""
    load = simulated_load(first, days, **options)
    temperature = simulated_temperature(load)
    return replace(load, values=load.values * (1 + 0.02 * np.abs(temperature.values - 16))), temperature
