"""What the patterns offer: windows for demand response, and the size of storage for peak shaving."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from analytics.arrays import Floats, Mask
from analytics.methods.patterns.profiles import DailyProfiles
from analytics.methods.runs import run_lengths

WINDOW_KINDS = ("morning_peak", "evening_peak", "valley")
WINDOW_DEPTH = 0.15  # a window holds the intervals within this share of the profile's range from its extreme


@dataclass(frozen=True)
class Window:
    """Slots of the day. The window is [start, end); a valley over midnight has `end` before `start`."""

    kind: str
    start: int
    extreme: int
    end: int
    value: float


@dataclass(frozen=True)
class Storage:
    """`power` is in the series' unit, and `energy` in that unit times hours."""

    critical_day: date
    power: float
    energy: float
    hours: float


def demand_windows(profile: Floats) -> list[Window]:
    """The highest local peak before noon and after it, where there is one, and the lowest point."""
    slots, depth = len(profile), WINDOW_DEPTH * np.ptp(profile)
    if depth == 0:
        return []
    ring = np.concatenate([profile[-1:], profile, profile[:1]])
    summits = (profile >= ring[:-2]) & (profile >= ring[2:]) & (profile > profile.min() + depth)
    morning = np.arange(slots) < slots / 2
    windows = []
    for kind, half in (("morning_peak", morning), ("evening_peak", ~morning)):
        if (summits & half).any():
            top = int(np.where(summits & half, profile, -np.inf).argmax())
            near = (profile >= profile[top] - depth) & (profile <= profile[top])
            windows.append(_window(kind, profile, top, near))
    return [*windows, _window("valley", profile, int(profile.argmin()), profile <= profile.min() + depth)]


def _window(kind: str, profile: Floats, extreme: int, near: Mask) -> Window:
    ahead = np.concatenate([near[extreme:], near[:extreme]])
    after, before = int(ahead.argmin()), int(ahead[::-1].argmin())
    slots = len(profile)
    return Window(
        kind, (extreme - before) % slots, extreme, (extreme + after) % slots, float(profile[extreme])
    )


def size_storage(profiles: DailyProfiles, reference: float, trusted: Mask) -> Storage | None:
    """From the trusted day that stays longest above the reference demand; None if none exceeds it."""
    excess = np.maximum(profiles.values - reference, 0) * trusted[:, None]
    rows = np.flatnonzero(excess.any(axis=1))
    if not len(rows):
        return None
    breadth = run_lengths(excess[rows] > 0).max(axis=1)
    row = rows[np.lexsort((excess[rows].sum(axis=1), breadth))[-1]]
    return Storage(
        profiles.days[row].item(),
        power=float(excess[row].max()),
        energy=float(excess[row].sum() * profiles.slot_hours),
        hours=float(breadth.max() * profiles.slot_hours),
    )
