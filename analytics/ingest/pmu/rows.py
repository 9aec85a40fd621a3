"""What every PMU reader yields."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from analytics.arrays import Ints
from analytics.frames import Samples, Signal

MAX_SIGNALS = 20_000


@dataclass(frozen=True)
class Rows:
    """Frames of one PMU in file order, not yet on a grid.

    `values` has shape (signals, rows). `lines` are line numbers, or frame numbers in a binary file.
    `rate` is in frames a second, where the file states it.
    """

    pmu: str
    signals: tuple[Signal, ...]
    stamps_ns: Ints
    values: Samples
    lines: Ints
    rate: Fraction | None = None

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def take(self, which: np.ndarray | slice) -> "Rows":
        return replace(
            self, stamps_ns=self.stamps_ns[which], values=self.values[:, which], lines=self.lines[which]
        )

    @staticmethod
    def join(parts: list["Rows"]) -> "Rows":
        if len(parts) == 1:
            return parts[0]
        return replace(
            parts[0],
            stamps_ns=np.concatenate([part.stamps_ns for part in parts]),
            values=np.concatenate([part.values for part in parts], axis=1),
            lines=np.concatenate([part.lines for part in parts]),
        )


@dataclass(frozen=True)
class Refusal:
    """A row or frame that is kept aside, with its content as text."""

    line: int
    reason: str
    content: str


@dataclass(frozen=True)
class Note:
    """Something that was inferred or left out, for the user to see."""

    text: str


Item = Rows | Refusal | Note


def pmu_name(given: str | None, in_file: str, *, several: bool) -> str:
    """`--name` names a file's one PMU, and is a prefix where the file holds several."""
    if not given:
        return in_file
    return f"{given}_{in_file}" if several else given
