"""Which samples can be trusted. Bad data is a quality finding and never a grid event."""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Ints, Mask
from analytics.frames import ANGLES, Samples, Signal
from analytics.methods.runs import true_runs

LATCHED_SECONDS = 4
# Slower than a frame a second, a few repeats say nothing; slower than SLOWEST_LATCHING_RATE, no number does.
SLOW_LATCHED_FRAMES, SLOWEST_LATCHING_RATE = 30, 0.1
CAN_LATCH = ("voltage", "current", "frequency")
FREQUENCY_RANGE_HZ = 5.0
MAX_VOLTAGE_PU = 3.0
LARGEST = 1e9

# Bits of the C37.118 STAT word.
STAT_DO_NOT_USE = 0xC000
STAT_FINDINGS = {
    "stat_error": STAT_DO_NOT_USE,
    "sync_lost": 0x2000,
    "sorted_by_arrival": 0x1000,
    "modified": 0x0200,
}
# Lost sync, a stamp given on arrival, or a clock that admits to over 10 µs (0.2°) in bits 8 to 6.
STAT_UNSYNCHRONISED = 0x2000 | 0x1000 | 0x0100
# The time quality codes that admit to as much.
UNSYNCHRONISED_CODES = (6, 15)


@dataclass(frozen=True)
class SignalQuality:
    """Counts of one signal's samples. Each received sample has at most one of the five faults."""

    received: int
    stat_error: int
    dropout: int
    unreasonable: int
    latched: int
    unsynchronised: int = 0


def completeness_grade(completeness_pct: float) -> str:
    """The grades of openPDC's completeness report."""
    if completeness_pct >= 99:
        return "good"
    if completeness_pct >= 90:
        return "fair"
    return "poor" if completeness_pct > 0 else "offline"


def usability_grade(usable: int, received: int, expected: int) -> str:
    """The same grades, by the frames that can be used. A PMU that sends only bad ones is poor, not offline."""
    return completeness_grade(100 * usable / expected) if usable or not received else "poor"


def reasonable_range(signal: Signal) -> tuple[float, float]:
    """What a working PMU can report, on the worst day of the grid."""
    if signal.quantity == "frequency":
        lowest, highest = (signal.nominal,) * 2 if signal.nominal else (50.0, 60.0)
        return lowest - FREQUENCY_RANGE_HZ, highest + FREQUENCY_RANGE_HZ
    if signal.quantity == "voltage" and signal.nominal:
        return 0.0, MAX_VOLTAGE_PU * signal.nominal
    if signal.quantity in ANGLES:
        # Unwrapped angles grow without bound.
        return -LARGEST, LARGEST
    return (-100.0, 100.0) if signal.quantity == "rocof" else (0.0, LARGEST)


def stat_words(status: Samples) -> Ints:
    """STAT words as integers, clean where there is none."""
    return np.nan_to_num(status, nan=0, posinf=0, neginf=0).clip(0, 2**31).astype(np.int64)


def latched_runs(signal: Signal, values: Samples, rate: float) -> tuple[Ints, Ints]:
    """Start and end of each run of one repeated value that lasts over four seconds.

    A current of zero is an open breaker.
    """
    none = np.empty(0, np.int64)
    if signal.quantity not in CAN_LATCH or rate < SLOWEST_LATCHING_RATE:
        return none, none
    repeats = values[1:] == values[:-1]
    least = int(LATCHED_SECONDS * rate) if rate >= 1 else SLOW_LATCHED_FRAMES
    # Any run that long covers a whole aligned stretch of half its length, which is quick to rule out.
    half = least // 2
    if not repeats[: len(repeats) // half * half].reshape(-1, half).all(axis=1).any():
        return none, none
    starts, ends = true_runs(repeats)
    latched = (ends - starts >= least) & (values[starts] != 0)
    return starts[latched], ends[latched] + 1


def blank_unusable(
    signal: Signal, values: Samples, *, flagged: Mask | None, dead: Mask | None, count_from: int = 0
) -> tuple[int, int, int, int]:
    """Set unusable samples to NaN, in place.

    `flagged` marks frames whose STAT word forbids their use, and `dead` those in which the PMU measured
    nothing. Returns how many samples from `count_from` on were received, flagged, dropouts and unreasonable.
    """

    def blank(mask: Mask | None) -> int:
        if mask is None:
            return 0
        count = np.count_nonzero(mask[count_from:] & ~np.isnan(values[count_from:]))
        values[mask] = np.nan
        return int(count)

    received = len(values) - count_from - int(np.count_nonzero(np.isnan(values[count_from:])))
    stat_errors = blank(flagged)
    lowest, highest = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    zero_is_dropout = signal.quantity in ("voltage", "frequency") and lowest <= 0 and not signal.is_unbalance
    dropouts = blank(values == 0 if zero_is_dropout else None)
    low, high = reasonable_range(signal)
    unreasonable = blank((values < low) | (values > high) if lowest < low or highest > high else None)
    return received, stat_errors, dropouts + blank(dead), unreasonable
