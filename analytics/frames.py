"""A PMU's frame grid, and samples on it: what the store hands out and the phasor methods take in."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from math import gcd, lcm

import numpy as np
from numpy.typing import ArrayLike, NDArray

from analytics.arrays import Ints, Times

Samples = NDArray[np.float32]

SECOND_NS = 1_000_000_000
MINUTE_NS = 60 * SECOND_NS
DAY_NS = 1440 * MINUTE_NS
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)

ANGLES = ("voltage_angle", "current_angle")
MEASURED = ("voltage", "current", *ANGLES, "frequency", "rocof")


def to_ns(moment: datetime) -> int:
    """An aware time as nanoseconds since 1970, which a float64 cannot hold."""
    return (moment - EPOCH) // timedelta(microseconds=1) * 1000


def from_ns(stamp_ns: int | np.integer) -> datetime:
    """The nearest microsecond, in UTC."""
    return EPOCH + timedelta(microseconds=(int(stamp_ns) + 500) // 1000)


def to_times(stamps_ns: ArrayLike) -> Times:
    """The nearest microseconds, as the database keeps them."""
    return ((np.asarray(stamps_ns, np.int64) + 500) // 1000).astype("datetime64[us]")


@dataclass(frozen=True)
class FrameGrid:
    """`frames` evenly spaced frames every `seconds` seconds. Frame 0 lies `offset_ns` after 1970 began."""

    frames: int
    seconds: int = 1
    offset_ns: int = 0

    @classmethod
    def at(cls, rate: Fraction, offset_ns: int = 0) -> "FrameGrid":
        return cls(rate.numerator, rate.denominator, offset_ns)

    @property
    def rate(self) -> float:
        """Frames a second."""
        return self.frames / self.seconds

    @property
    def period_ns(self) -> float:
        return self.seconds * SECOND_NS / self.frames

    def time_ns(self, frame: ArrayLike) -> Ints:
        cycle = self.seconds * SECOND_NS
        cycles, rest = np.divmod(np.asarray(frame, np.int64), self.frames)
        return cycles * cycle + rest * cycle // self.frames + self.offset_ns

    def first_from(self, stamp_ns: ArrayLike) -> Ints:
        """The first frame at or after each time."""
        return self._frame(stamp_ns, self.seconds * SECOND_NS - 1)

    def nearest(self, stamp_ns: ArrayLike) -> Ints:
        return self._frame(stamp_ns, self.seconds * SECOND_NS // 2)

    def _frame(self, stamp_ns: ArrayLike, round_up_by: int) -> Ints:
        # Whole cycles are split off first, because stamp * frames overflows 64 bits.
        cycle = self.seconds * SECOND_NS
        since = np.asarray(stamp_ns, np.int64) - self.offset_ns
        cycles = since // cycle
        return cycles * self.frames + ((since - cycles * cycle) * self.frames + round_up_by) // cycle

    def shared_with(self, other: "FrameGrid") -> "FrameGrid":
        """The coarsest grid that holds every frame of both."""
        if other == self:
            return self
        frames = lcm(self.frames, other.frames)
        steps = (grid.seconds * SECOND_NS * frames // grid.frames for grid in (self, other))
        step = gcd(*steps, (self.offset_ns - other.offset_ns) * frames)
        return FrameGrid.at(Fraction(frames * SECOND_NS, step), min(self.offset_ns, other.offset_ns))

    def __str__(self) -> str:
        return f"{self.rate:g} frames/s" if self.rate >= 1 else f"a frame every {1 / self.rate:g} s"


@dataclass(frozen=True)
class Trace:
    """One signal's consecutive frames from frame number `first` on, NaN where there is no sample."""

    grid: FrameGrid
    first: int
    values: Samples

    def __len__(self) -> int:
        return len(self.values)

    def time_ns(self, index: ArrayLike) -> Ints:
        return self.grid.time_ns(np.asarray(index) + self.first)

    def index_from(self, stamp_ns: ArrayLike) -> Ints:
        """Where in `values` the frames at or after each time begin."""
        return np.clip(self.grid.first_from(stamp_ns) - self.first, 0, len(self))

    def between(self, start_ns: int, end_ns: int) -> "Trace":
        """The frames in [start, end), sharing memory with this trace."""
        low, high = self.index_from([start_ns, end_ns]).tolist()
        return Trace(self.grid, self.first + low, self.values[low:high])

    def on(self, grid: FrameGrid) -> "Trace":
        """The same samples on a grid that holds this one."""
        if grid == self.grid:
            return self
        frames = grid.nearest(self.time_ns(np.arange(len(self))))
        values = np.full(frames[-1] - frames[0] + 1, np.nan, np.float32)
        values[frames - frames[0]] = self.values
        return Trace(grid, int(frames[0]), values)


@dataclass(frozen=True)
class Signal:
    """What a PMU channel measures.

    `quantity` is one of MEASURED, `status` for the STAT word, or `other`. `nominal` is in `unit`;
    `nominal_stated` is false where it was taken from the data.
    """

    name: str
    quantity: str
    unit: str | None = None
    phase: str | None = None
    nominal: float | None = None
    nominal_stated: bool = False

    @property
    def is_unbalance(self) -> bool:
        """A negative or zero sequence, which is healthy near zero. A `V2` with a nominal value is a second phase."""
        return self.phase in ("negative", "zero") and not self.nominal


TIME_QUALITY = Signal("time_quality", "other")
"""C37.118's code for the clock: 0 is locked, 1 to 11 are within 1 ns to 10 s, and 15 is a fault."""
