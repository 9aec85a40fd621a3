"""Simulated homes that share their weather, and lasting changes in them."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from analytics.readings import Readings

FIRST = date(2025, 1, 1)
HOURS = np.arange(24) + 0.5


def bump(hour, width):
    return np.exp(-((((HOURS - hour + 12) % 24 - 12) / width) ** 2))


def simulated_homes(count, days, *, weather=0.06, shape=None, seed=0):
    random = np.random.default_rng(seed)
    times = np.datetime64(FIRST, "s") + np.arange(24 * days) * np.timedelta64(1, "h")
    shape = 0.3 + 0.2 * bump(8, 2) + 0.8 * bump(19, 3) if shape is None else shape
    common = np.cumsum(random.normal(0, weather, days)) / 2 + random.normal(0, weather, days)
    homes = []
    for _ in range(count):
        levels = np.exp(common + random.normal(0, 0.06, days)) * random.uniform(0.8, 1.5)
        values = np.outer(levels, shape) * random.lognormal(0, 0.15, (days, 24))
        homes.append(Readings(times, values.ravel(), timedelta(hours=1)))
    return homes


def changed(readings, change, start):
    """With the change from the day numbered `start` on."""
    table = readings.values.reshape(-1, 24).copy()
    later = table[start:]
    charging = np.outer(np.arange(len(later)) % 2 == 0, (HOURS > 20) & (HOURS < 23))
    later[:] = {
        "halved": later / 2,
        "doubled": later * 2,
        "dead": 0,
        "silent": np.nan,
        "stuck": 0.42,
        "repeated": later[0],
        "solar": later - 2 * bump(12, 3),
        "hidden solar": np.maximum(later - 2 * bump(12, 3), 0),
        "charger": later + 7 * charging,
        "night shift": np.roll(later, 8, axis=1),
    }[change]
    return replace(readings, values=table.ravel())
