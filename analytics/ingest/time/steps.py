"""Find the length of a series' intervals from its stamps. It may change along the way."""

import itertools
from dataclasses import dataclass

import numpy as np

from analytics.ingest.time.wall_clock import DAY_SECONDS, Seconds

# Fewer equal steps than this can come from gaps in finer data.
_PROVING_STEPS = 8


@dataclass(frozen=True)
class Steps:
    """`lengths[i]` is in force from `changes[i - 1]` on."""

    lengths: list[int]
    changes: list[int]

    def at(self, times: Seconds, *, are_ends: bool = False) -> Seconds:
        if not self.changes:
            return np.broadcast_to(np.int64(self.lengths[0]), times.shape)
        return np.array(self.lengths)[np.searchsorted(self.changes, times, "left" if are_ends else "right")]


def find_steps(times: Seconds, usual: int | None) -> Steps | None:
    """None if the stamps show no step that divides a day. `usual` serves a file too short to prove one."""
    step = int(times[1] - times[0]) if len(times) > _PROVING_STEPS else 0
    if 0 < step < DAY_SECONDS and DAY_SECONDS % step == 0 and (np.diff(times) == step).all():
        return Steps([step], [])
    stamps = _distinct(times)
    gaps = np.diff(stamps)
    gaps[np.abs(gaps - DAY_SECONDS) == 3600] = DAY_SECONDS
    runs = _proving_runs(stamps, gaps)
    # Corrections of one hour on several days are not daily readings.
    is_sparse = usual and {length for length, *_ in runs} == {DAY_SECONDS} and (stamps % DAY_SECONDS).all()
    if not runs or is_sparse:
        length = usual if usual and not (gaps % usual).any() else _commonest(gaps)
        return Steps([length], []) if length else None
    steps = Steps([runs[0][0]], [])
    for (before, _, last), (after, first, _) in itertools.pairwise(runs):
        if after != before:
            steps.lengths.append(after)
            steps.changes.append(int(stamps[last + _change_within(gaps[last:first], before, after)]))
    return steps


def _distinct(times: Seconds) -> Seconds:
    """In order, and rounded enough to hide a logger's jitter."""
    stamps = times if (times[1:] > times[:-1]).all() else np.unique(times)
    typical = np.median(np.diff(stamps[:10_000])) if len(stamps) > 1 else 0
    grain = 300 if typical >= 1700 else 60 if typical >= 280 else 10 if typical >= 55 else 1
    if grain == 1 or not (stamps % grain).any():
        return stamps
    return np.unique((stamps + grain // 2) // grain * grain)


def _proving_runs(stamps: Seconds, gaps: Seconds) -> list[tuple[int, int, int]]:
    """Each long run of one step: its length, and the indices of its first and last stamps."""
    edges = np.concatenate([[0], np.flatnonzero(gaps[1:] != gaps[:-1]) + 1, [len(gaps)]])
    long = np.flatnonzero(np.diff(edges) >= _PROVING_STEPS)
    runs = [(int(gaps[edges[i]]), int(edges[i]), int(edges[i + 1])) for i in long]
    runs = [run for run in runs if DAY_SECONDS % run[0] == 0]
    if not runs:
        return []
    # Every other reading lost for some hours is no new resolution.
    finest, commonest = min(length for length, *_ in runs), _commonest(gaps[:100_000])
    if commonest and commonest < finest and (gaps == commonest).sum() > (gaps == finest).sum():
        return []
    return [
        (length, first, last)
        for length, first, last in runs
        if length == finest or stamps[last] - stamps[first] >= 20 * 3600 or first == 0 or last == len(gaps)
    ]


def _change_within(gaps: Seconds, before: int, after: int) -> int:
    """Where, among the ragged stamps between two runs, the new step takes over."""
    (fine,) = np.nonzero(gaps % max(before, after))
    if after < before:
        return int(fine[0]) if len(fine) else len(gaps)
    return int(fine[-1]) + 1 if len(fine) else min(1, len(gaps))


def _commonest(gaps: Seconds) -> int | None:
    """The step that most gaps are a multiple of."""
    lengths, counts = np.unique(gaps, return_counts=True)
    possible = lengths[(lengths > 0) & (DAY_SECONDS % np.maximum(lengths, 1) == 0)]
    frequent = [length for length in possible if counts[lengths == length][0] >= counts.max() / 4]
    fitting = [int(length) for length in frequent if counts[lengths % length == 0].sum() >= 0.8 * len(gaps)]
    return min(fitting, default=None)
