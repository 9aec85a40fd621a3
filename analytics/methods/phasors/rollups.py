"""Minimum, mean and maximum for each minute; on the circle for angles."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Ints
from analytics.frames import MINUTE_NS, Samples, Trace

# Few enough that the temporary arrays stay in the processor's cache.
SAMPLES_AT_ONCE = 65_536


@dataclass(frozen=True)
class Minutes:
    """One entry for each minute that has samples. `at_start` is the frame on the minute, NaN if absent."""

    start_ns: Ints
    samples: Ints
    min: Samples
    mean: Samples
    max: Samples
    at_start: Samples


def wrap_degrees(angles: Samples) -> Samples:
    """The same directions, within ±180°."""
    return angles - np.rint(angles * np.float32(1 / 360)) * np.float32(360)


def minute_rollups(trace: Trace, *, circular: bool = False) -> Minutes:
    """Roll a trace up by minute.

    For angles in degrees, the mean is the direction of the summed unit vectors, within ±180°. The minimum
    and maximum are the furthest samples on either side of it, so they may pass ±180°.
    """
    first, last = (trace.time_ns([0, len(trace) - 1]) // MINUTE_NS).tolist()
    minutes_ns = np.arange(first, last + 2) * MINUTE_NS
    edges = trace.index_from(minutes_ns)
    has_frames = edges[1:] > edges[:-1]
    minutes_ns, starts, ends = minutes_ns[:-1][has_frames], edges[:-1][has_frames], edges[1:][has_frames]
    counts = np.empty(len(starts), np.int64)
    stats = np.empty((3, len(starts)), np.float32)
    step = max(1, int(SAMPLES_AT_ONCE / (60 * trace.grid.rate)))
    for at in range(0, len(starts), step):
        part = slice(at, at + step)
        values = trace.values[starts[at] : ends[part][-1]]
        counts[part], stats[:, part] = _summarise(values, starts[part] - starts[at], circular)
    at_start = np.where(trace.time_ns(starts) == minutes_ns, trace.values[starts], np.float32(np.nan))
    if circular:
        at_start = wrap_degrees(at_start)
    kept = counts > 0
    low, mean, high = stats[:, kept]
    return Minutes(minutes_ns[kept], counts[kept], low, mean, high, at_start[kept])


def _summarise(values: Samples, starts: Ints, circular: bool) -> tuple[Ints, list[Samples]]:
    lengths = np.diff(starts, append=len(values))
    missing = np.isnan(values)
    has_gaps = missing.any()
    counts = lengths - np.add.reduceat(missing, starts) if has_gaps else lengths

    def total(terms: Samples) -> Samples:
        return np.add.reduceat(np.where(missing, np.float32(0), terms) if has_gaps else terms, starts)

    lowest, highest = (np.fmin, np.fmax) if has_gaps else (np.minimum, np.maximum)
    if circular:
        radians = values * np.float32(np.pi / 180)
        mean = np.degrees(np.arctan2(total(np.sin(radians)), total(np.cos(radians))))
        offsets = wrap_degrees(values - np.repeat(mean, lengths))
        return counts, [
            mean + lowest.reduceat(offsets, starts),
            mean,
            mean + highest.reduceat(offsets, starts),
        ]
    low = lowest.reduceat(values, starts)
    # Summing the excess over the minimum keeps float32 exact enough.
    mean = low + total(values - np.repeat(low, lengths)) / np.maximum(counts, 1)
    return counts, [low, mean, highest.reduceat(values, starts)]
