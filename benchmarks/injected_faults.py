"""Simulated faults, put into whole days of real load."""

from dataclasses import replace

import numpy as np

KINDS = ("outage", "spike", "theft", "shift", "stuck")


def spoil(day, kind, random, subtle):
    """One day's values with a fault. The subtle faults are shorter and smaller."""
    day, per_hour = day.copy(), len(day) // 24

    def stretch(shortest_hours, longest_hours):
        length = random.integers(shortest_hours, longest_hours + 1) * per_hour
        start = random.integers(0, len(day) - length + 1)
        return slice(start, start + length)

    if kind == "outage":
        day[stretch(1, 2) if subtle else stretch(2, 8)] = 0
    elif kind == "spike":
        place = random.integers(len(day))
        day[place] += day.max() * (random.uniform(0.2, 0.5) if subtle else random.uniform(0.5, 2))
    elif kind == "theft":
        day *= random.uniform(0.7, 0.85) if subtle else random.uniform(0.3, 0.7)
    elif kind == "shift":
        hours = random.integers(1, 3) if subtle else random.integers(3, 9)
        day = np.roll(day, random.choice([-1, 1]) * hours * per_hour)
    else:
        frozen = stretch(4, 6) if subtle else stretch(6, 18)
        day[frozen] = day[frozen.start]
    return day


def inject(readings, seed, *, kinds=KINDS * 2, subtle=False):
    """The readings with one faulty day for each of `kinds`, and the kind by day."""
    random, values = np.random.default_rng(seed), readings.values.copy()
    days = readings.day_and_slot()[0]
    names, counts = np.unique(days, return_counts=True)
    whole = np.setdiff1d(names[counts == readings.per_day], days[np.isnan(values)])
    faults = dict(zip(random.choice(whole, len(kinds), replace=False), kinds, strict=True))
    for day, kind in faults.items():
        values[days == day] = spoil(values[days == day], kind, random, subtle)
    return replace(readings, values=values), faults
