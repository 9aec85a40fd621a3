"""Evidence that LOF cannot see.

A day at half its true size, or with six hours frozen, often lies among ordinary days of another season.
It shows against the days next to it in time, and against the way that hours usually move together.
Each check gives a day's surprise, in robust standard deviations of the window's own days.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.medians import known_median, middle
from analytics.methods.patterns.profiles import DailyProfiles
from analytics.methods.quality.faults import DEAD_DAYS, NEAR_ZERO_SHARE
from analytics.methods.runs import cover, run_lengths, true_runs

CERTAIN = 12.0  # the surprise of something that never happens by chance
NOTABLE = 3.5  # on sound load, about as rare as a LOF over its limit
LONGEST_STEP_DAYS = 28


@dataclass(frozen=True)
class Context:
    """One value a day in each array."""

    shape: Floats
    spike: Floats
    level: Floats
    flat: Floats
    zero: Floats
    level_ratio: Floats  # the day's mean over that of the days around it; NaN where those net out or export
    level_change: Floats  # the same, signed, in robust standard deviations

    @cached_property
    def within_day(self) -> Floats:
        return np.max([self.shape, self.spike, self.flat, self.zero], axis=0)

    @cached_property
    def surprise(self) -> Floats:
        return np.maximum(self.within_day, self.level)


def in_context(profiles: DailyProfiles) -> Context:
    # Like a logarithm, so that scaling a day shifts it; but defined at and below zero.
    logs = np.arcsinh(5 * profiles.points)
    level, offset = _level(profiles, logs)
    points = profiles.points
    usual_size = np.abs(np.sinh(logs - offset[:, None])).mean(axis=1) / 5
    ratio = np.where(offset == 0, 1, np.abs(points).mean(axis=1) / np.maximum(usual_size, 1e-9))
    if (points < 0).any():
        ratio = _net_ratio(points, ratio)
    change = offset / _spread(offset, least=0.02)
    repeats = np.diff(profiles.values, axis=1) == 0
    zero = np.abs(points) <= NEAR_ZERO_SHARE
    if (points < -2 * NEAR_ZERO_SHARE).mean() > 0.002:
        zero = points == 0
    flat = _runs(repeats & ~zero[:, 1:], profiles, fewest=2)
    return Context(_shape(logs), _spike(logs), level, flat, _runs(zero, profiles, fewest=1), ratio, change)


def _net_ratio(points: Floats, ratio: Floats) -> Floats:
    """Sizes without sign mislead on and around days with exports, so there it takes signed means."""
    means, sizes = points.mean(axis=1), np.abs(points).mean(axis=1)
    usual, usual_size = _running_median(means, 7), _running_median(sizes, 7)
    signed = means / np.where(usual > 0.5 * usual_size, usual, np.nan)
    return np.where((means < 0.98 * sizes) | (usual < 0.98 * usual_size), signed, ratio)


def _spread(offsets: Floats, *, least: float) -> float:
    """A robust standard deviation about zero."""
    return max(1.4826 * middle(np.abs(offsets)), least) if len(offsets) else np.inf


def _standardise(sizes: Floats) -> Floats:
    """Positive sizes as robust standard scores of their logarithms."""
    logs = np.log(sizes + 1e-9)
    logs -= middle(logs)
    return logs / _spread(logs, least=0.25)


def _shape(logs: Floats) -> Floats:
    """Mahalanobis distance of the hourly shape, with each day judged by a covariance that excludes it."""
    days, slots = logs.shape
    if slots < 4:
        return np.zeros(days)
    starts = np.unique(np.arange(24) * slots // 24)
    hourly = np.add.reduceat(logs, starts, axis=1) / np.diff(starts, append=slots)
    shapes = hourly - hourly.mean(axis=1, keepdims=True)
    trusted = np.ones(days, bool)
    for _ in range(3):
        centred = shapes - shapes[trusted].mean(axis=0)
        count = trusted.sum()
        scatter = centred[trusted].T @ centred[trusted]
        # The ridge matters only while there are few days for each hour.
        ridge = known_median(scatter.diagonal()) * (len(starts) / count) ** 3 + 1e-6 * count
        leverage = np.einsum(
            "ij,ij->i", centred @ np.linalg.inv(scatter + ridge * np.eye(len(starts))), centred
        )
        surprise = _standardise(
            np.sqrt(np.where(trusted, leverage / np.maximum(1 - leverage, 1e-9), leverage))
        )
        trusted = surprise < 2
    return surprise


def _spike(logs: Floats) -> Floats:
    """The sharpest bend of the day, less the bend that is usual at that time."""
    if logs.shape[1] < 4:
        return np.zeros(len(logs))
    bends = np.diff(logs, 2, axis=1)
    bends -= np.sort(bends, axis=0)[len(bends) // 2]
    bends = np.abs(bends)
    usual = np.sort(bends, axis=0)[len(bends) * 3 // 4]
    return _standardise((bends / (usual + usual.mean() + 1e-3)).max(axis=1) + 0.1)


def _level(profiles: DailyProfiles, logs: Floats) -> tuple[Floats, Floats]:
    """A day that differs in size from those around it, and was entered or left by a step of that size."""
    level = logs.mean(axis=1)
    level -= _weekday_effect(level, profiles.weekdays)
    offset = level - _running_median(level, 7)
    step = _midnight_steps(profiles, logs)
    spread = _spread(step[profiles.follows], least=0.02)
    sign = np.sign(offset)
    entered, left = step * sign, -np.append(step[1:], 0) * sign
    stepped = np.minimum(np.maximum(entered, left), np.abs(offset)) / spread
    alone = np.abs(offset) / _spread(offset, least=0.03)
    surprise = np.maximum(3 * np.log2(np.maximum(stepped, 1) / 2.5), 3 * np.log2(np.maximum(alone, 1) / 3))
    for start in np.flatnonzero(np.abs(step) > max(8 * spread, 0.2)):
        shifted = level[start : start + LONGEST_STEP_DAYS] - middle(level[max(0, start - 21) : start])
        undone = step[start : start + LONGEST_STEP_DAYS] / step[start] < -0.5
        held = np.flatnonzero(np.logical_and.accumulate((shifted / step[start] > 0.5) & ~undone))
        surprise[start + held] = np.maximum(
            surprise[start + held], 3 * np.log2(abs(step[start]) / spread / 2.5)
        )
        offset[start + held] = shifted[held]
    return surprise, offset


def _running_median(values: Floats, reach: int) -> Floats:
    """The median of the days within `reach`; at either end, of as many days from that end."""
    width = min(2 * reach + 1, (len(values) - 1) | 1)
    medians = np.sort(sliding_window_view(values, width), axis=1)[:, width // 2]
    return medians[np.clip(np.arange(len(values)) - width // 2, 0, len(medians) - 1)]


def _weekday_effect(values: Floats, weekdays: Ints) -> Floats:
    offsets = values - _running_median(values, 3)
    effect = np.zeros(len(values))
    for weekday in range(7):
        if (chosen := weekdays == weekday).sum() >= 2:
            # Of two middle values the smaller, so that in a short window one odd day makes no habit.
            own = np.sort(offsets[chosen])
            effect[chosen] = min(own[(len(own) - 1) // 2], own[len(own) // 2], key=abs)
    return effect


def _midnight_steps(profiles: DailyProfiles, logs: Floats) -> Floats:
    """The step into each day, less what the slopes on either side and the weekday explain."""
    step = np.append(0, logs[1:, 0] - logs[:-1, -1])
    if logs.shape[1] >= 4:
        slopes = np.append(0, logs[1:, 1] - logs[1:, 0] + logs[:-1, -1] - logs[:-1, -2]) / 2
        usual = middle(slopes)
        limit = 4 * middle(np.abs(slopes - usual))
        step -= np.clip(slopes - usual, -limit, limit)
    step -= middle(step)
    step -= _weekday_effect(step, profiles.weekdays)
    return np.where(profiles.follows, step, 0)


def _runs(marked: Mask, profiles: DailyProfiles, *, fewest: int) -> Floats:
    """How far the day's longest marked run outlasts those of the same weekday, and of most days."""
    days = len(marked)
    if not marked.any():
        return np.zeros(days)
    longest = run_lengths(marked).max(axis=1)
    starts, ends = true_runs(longest == marked.shape[1])
    lasting = ends - starts >= DEAD_DAYS
    dead = cover(starts[lasting], ends[lasting], days)
    surprise = np.full(days, CERTAIN)
    if dead.all():
        return surprise
    usual = np.full(days, np.sort(longest[~dead])[int(0.9 * (days - dead.sum() - 1))])
    for weekday in np.unique(profiles.weekdays[~dead]):
        chosen = (profiles.weekdays == weekday) & ~dead
        usual[chosen] = np.maximum(usual[chosen], np.sort(longest[chosen])[(chosen.sum() - 1) // 2])
    chance = max(fewest - 1, 0.5) + 1.5 * usual
    surprise[~dead] = np.clip(6 * np.log2(np.maximum(longest, 0.1) / chance), 0, CERTAIN)[~dead]
    return surprise
