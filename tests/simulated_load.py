"""Simulated series for the tests of load patterns, quality and anomalies."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np

from analytics.days import DAY, day_start
from analytics.readings import Readings, to_datetime64

FIRST_DAY = date(2023, 1, 2)


def grid(days, minutes=60, zone="UTC", first=FIRST_DAY):
    step = np.timedelta64(60 * minutes, "s")
    start, end = (to_datetime64(day_start(day, zone)) for day in (first, first + days * DAY))
    times = np.arange(start, end, step)
    return Readings(times, np.zeros(len(times)), timedelta(minutes=minutes), zone)


def hours_of(readings):
    return readings.day_and_slot()[1] * 24 / readings.per_day


def feeder(days=120, seed=0, **options):
    """About 500 kW, with peaks at 08:00 and 19:00, lighter weekends and weather that drifts."""
    readings, random = grid(days, **options), np.random.default_rng(seed)
    local_days, hours = readings.day_and_slot()[0], hours_of(readings)
    shape = 400 + 150 * np.exp(-((hours - 8) ** 2) / 6) + 250 * np.exp(-((hours - 19) ** 2) / 8)
    weather = 1 + np.convolve(random.normal(0, 0.015, days + 2), np.ones(3), "valid")
    level = weather[(local_days - local_days[0]).astype(int)] * np.where(np.is_busday(local_days), 1, 0.75)
    return replace(readings, values=shape * level + random.normal(0, 6, len(hours)))


def solar(days=120, seed=0, **options):
    """Up to 100 kW, clipped by its inverter, under passing clouds."""
    readings, random = grid(days, **options), np.random.default_rng(seed)
    sun = np.maximum(0, 130 * np.sin((hours_of(readings) - 6) * np.pi / 12)).round(6)
    clouds = np.where(random.random(len(sun)) < 0.15, random.uniform(0.2, 1, len(sun)), 1)
    return replace(readings, values=np.minimum(100, sun * clouds))
