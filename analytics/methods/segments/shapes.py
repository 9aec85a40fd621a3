"""A customer's load shape, and the plain name of a shape."""

import numpy as np

from analytics.arrays import Floats
from analytics.methods.changes.days import Days

SHAPE_DAYS, FEWEST_DAYS = 28, 7
WEEKEND_WEIGHT = 3  # the weekend's level counts as much as nine of the hours

LABELS = (
    "flat",
    "evening peak",
    "morning peak",
    "morning and evening peaks",
    "daytime",
    "working hours",
    "afternoon peak",
    "night",
    "midday dip",
    "weekend",
    "no load",
)
"""A segment's number is its place here, from 1. Add new labels at the end."""


def mean_day(days: Days) -> Floats | None:
    """None without a week of hourly readings."""
    if days.hours is None or np.count_nonzero(days.known) < FEWEST_DAYS:
        return None
    return days.hours[days.known].sum(axis=0) / np.count_nonzero(days.known)


def shape_of(days: Days) -> Floats | None:
    """The mean day over its mean size, then how much higher the weekend is. All zero without load."""
    if (profile := mean_day(days)) is None:
        return None
    if not (size := np.abs(profile).mean()):
        return np.zeros(25)
    weekend, week = (days.mean[days.known & part] for part in (days.weekdays >= 5, days.weekdays < 5))
    more = (weekend.mean() - week.mean()) / size if len(weekend) and len(week) else 0
    return np.append((profile / size).clip(-6, 6), WEEKEND_WEIGHT * np.clip(more, -1.5, 1.5))


def label_of(shape: Floats) -> str:
    day, weekend = shape[:24], shape[24] / WEEKEND_WEIGHT
    smooth = (np.roll(day, 1) + 2 * day + np.roll(day, -1)) / 4
    peak, noon = int(smooth.argmax()), smooth[10:15].min()
    morning, evening, small_hours = smooth[5:10].max(), smooth[17:23].max(), smooth[1:5].mean()
    if not shape.any():
        return "no load"
    if weekend > 0.5:
        return "weekend"
    if np.ptp(smooth) < 0.25:
        return "flat"
    if noon < min(0.5 * small_hours, small_hours - 0.2) and small_hours < 1.2 * max(evening, morning):
        is_night = min(smooth[8], smooth[16]) - noon < 0.1 and noon >= 0 and small_hours > 0.8 * evening
        return "night" if is_night else "midday dip"
    if peak >= 23 or peak < 5 or small_hours > 0.9 * smooth[peak]:
        return "night"
    if 7 <= peak < 18 and weekend < -0.25:
        return "working hours"
    trough = max(smooth[10:16].min(), small_hours)
    if min(morning, evening) - trough > max(0.15, 0.4 * (smooth[peak] - trough)):
        return "morning and evening peaks"
    if peak >= 17:
        return "evening peak"
    if peak < 11 and smooth[14] - small_hours < 0.6 * (smooth[peak] - small_hours):
        return "morning peak"
    is_late = smooth[10] - small_hours < 0.6 * (smooth[peak] - small_hours)
    return "afternoon peak" if peak >= 14 and is_late else "daytime"
