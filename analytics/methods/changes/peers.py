"""How a sample of the fleet moved from day to day, and which of them a series resembles."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.changes.days import WINDOW_DAYS, Days
from analytics.methods.changes.steps import Model

SAMPLE = 300
NEAREST = 20
FEWEST = 3
STEPPED = 6.0  # standard errors


@dataclass(frozen=True)
class PeerDays:
    """A row for each peer: its `levels` and `steady_levels` about their weekly pattern, and its quick `moves`.

    `shape` is how their daily shapes shifted, and `reporting` how many of the `sampled` sent something each day.
    """

    ids: Ints
    levels: Floats
    steady_levels: Floats
    moves: Floats
    shape: Floats
    reporting: Ints
    sampled: int

    def nearest(self, days: Days, own_id: int) -> Ints:
        """The rows of those that move most like this series; none if they are too few. Never its own."""
        others = self.ids != own_id
        count = min(NEAREST, int(others.sum()))
        if count < FEWEST:
            return np.empty(0, np.int64)
        likeness = np.where(others, self.moves @ _moves(days.steady_level), -np.inf)
        return np.argsort(-likeness, kind="stable")[:count]


def as_drivers(levels: Floats) -> Floats:
    """Peers' mean, which a series may follow in full, and their departures from it, which it may follow a little."""
    if not len(levels):
        return levels
    common = levels.sum(axis=0) / len(levels)
    return np.concatenate([common[None], (levels - common) * (0.5 / NEAREST**0.5)])


def _moves(levels: Floats) -> Floats:
    """Changes over two days, clipped, so that a step has little say in who is alike."""
    moves = levels[2:] - levels[:-2]
    moves[np.isnan(moves)] = 0
    limit = 2 * np.abs(moves).sum() / len(moves)
    moves = moves.clip(-limit, limit)
    return moves / (np.sqrt(moves @ moves) or 1)


def learn_peers(fleet: Iterable[tuple[int, Days]]) -> PeerDays:
    """From the first SAMPLE of the fleet, given with their ids."""
    sample = dict(islice(fleet, SAMPLE))
    reporting = np.reshape([days.reported for days in sample.values()], (-1, WINDOW_DAYS)).sum(axis=0)
    enough = max(21, 0.7 * np.median([days.known.sum() for days in sample.values()] or 0))
    usable = {
        own: days
        for own, days in sample.items()
        if days.known.sum() >= enough and (days.drawn > days.knee).sum() >= 0.9 * days.known.sum()
    }
    if len(usable) < FEWEST:
        none, shape = np.empty((0, WINDOW_DAYS)), np.zeros((WINDOW_DAYS, 8))
        return PeerDays(np.empty(0, np.int64), none, none, none, shape, reporting, len(sample))
    peers = list(usable.values())
    shapes = np.array([days.shape for days in peers])
    shapes -= _median_of_known(shapes.swapaxes(0, 1))[:, None]
    return PeerDays(
        np.array(list(usable)),
        _without_own_changes([days.level for days in peers], peers),
        _without_own_changes([days.steady_level for days in peers], peers),
        np.array([_moves(days.steady_level) for days in peers]),
        _median_of_known(shapes),
        reporting,
        len(sample),
    )


def _without_own_changes(own_levels: Sequence[Floats], peers: Sequence[Days]) -> Floats:
    """Else a few meters that fall on the same day would explain each other."""
    levels = np.array([_about_its_week(*pair) for pair in zip(own_levels, peers, strict=True)])
    common = _median_of_known(levels)
    for row, days in enumerate(peers):
        level = own_levels[row].copy()
        for step in Model(own_levels[row], days.known, common[None]).steps():
            level[step.start :] -= step.size * (step.score > STEPPED)
        levels[row] = _about_its_week(level, days)
    common = _median_of_known(levels)
    apart = np.nan_to_num(levels - common)
    limit = 2.5 * apart.std(axis=1, keepdims=True)
    return common + apart.clip(-limit, limit)


def _about_its_week(level: Floats, days: Days) -> Floats:
    sums = np.bincount(days.weekdays, np.where(days.known, level, 0))
    return level - (sums / np.maximum(np.bincount(days.weekdays, days.known), 1))[days.weekdays]


def _median_of_known(values: Floats) -> Floats:
    """Along the first axis; 0 where fewer than FEWEST are known."""
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    ordered = np.sort(values, axis=0)
    low, high = (np.take_along_axis(ordered, place[None], 0)[0] for place in ((counts - 1) // 2, counts // 2))
    return np.where(counts >= FEWEST, (low + high) / 2, 0)
