"""A series as its file wrote it, before zones and units are applied. Every format's reader gives these."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Ints, Mask
from analytics.errors import FileError
from analytics.ingest.series.options import Stamping
from analytics.ingest.tables.times import NO_OFFSET

Seconds = Ints

_FILLERS = {"offsets": np.int32(NO_OFFSET), "repeated": False, "spilt": False, "lengths": 0, "issued": 0}


@dataclass(frozen=True)
class RawRows:
    """One entry a reading, in the file's order. Times are seconds since 1970 on the file's clock.

    values: NaN where the file has none.
    offsets: seconds east of UTC, or NO_OFFSET.
    repeated: flagged in the file as a pass through the hour that the clock repeats.
    spilt: numbered past the 24th hour of their day.
    lengths: each interval's seconds, where the format states them.
    issued: when a forecast was made, with `issued_offsets` as for `offsets`.
    sources: index into the series' `places`.
    """

    wall: Seconds
    values: Floats
    lines: NDArray[np.int32]
    offsets: NDArray[np.int32] | None = None
    repeated: Mask | None = None
    spilt: Mask | None = None
    lengths: Seconds | None = None
    issued: Seconds | None = None
    issued_offsets: NDArray[np.int32] | None = None
    sources: NDArray[np.int16] | None = None

    def __len__(self) -> int:
        return len(self.wall)

    def __getitem__(self, rows: slice | np.ndarray) -> "RawRows":
        return RawRows(**{name: array[rows] for name, array in vars(self).items() if array is not None})


def join_columns(blocks: Iterable[dict[str, Any]]) -> dict[str, np.ndarray]:
    """Join blocks of RawRows' fields. The columns grow in place, so that a large file is not held twice."""
    joined: dict[str, np.ndarray] = {}
    size = 0
    for block in blocks:
        parts = {name: part for name, part in block.items() if part is not None}
        start, size = size, size + len(parts["wall"])
        for name in joined | parts:
            filler = _FILLERS.get(name.removeprefix("issued_"), 0)
            part = parts.get(name, filler)
            column = joined[name] if name in joined else np.full(start, filler, part.dtype)
            column = joined[name] = column.astype(np.result_type(column, part), copy=False)
            column.resize(size, refcheck=False)
            column[start:] = part
    return joined


@dataclass(frozen=True)
class Clock:
    """What a file shows of its times.

    zone: the zone it names. Stamps with no offset are read in it only if `zone_is_sure`: "EST" can mean
        New York's clock, or UTC-5 all year.
    stamps: what the stamps mark; `stamps_are_sure` where no option can change that.
    numbered: the times are hour or period numbers, `step` seconds each.
    """

    zone: str | None = None
    zone_is_sure: bool = False
    stamps: Stamping | None = None
    stamps_are_sure: bool = False
    numbered: bool = False
    step: int | None = None


@dataclass(frozen=True)
class Label:
    """What tells a series from the others in its file: sheet, id and column. Each may be empty."""

    key: str = ""
    key_heading: str = ""
    heading: str = ""
    part: str = ""


@dataclass(frozen=True)
class RawSeries:
    """`spelling` holds the date order and decimal mark that the file was read with."""

    places: Sequence[str]
    label: Label
    rows: RawRows
    clock: Clock
    unit: str | None = None
    cumulative: bool | None = None
    spelling: dict[str, str] = field(default_factory=dict)

    def error(self, problem: str, row: int | None = None) -> FileError:
        if row is None:
            return FileError(self.places[0], problem)
        source = 0 if self.rows.sources is None else self.rows.sources[row]
        return FileError(self.places[source], problem, line=int(self.rows.lines[row]))


@dataclass(frozen=True)
class Refusal:
    """Rows set aside for one reason."""

    reason: str
    lines: list[int]
    contents: list[str]


@dataclass
class FileContent:
    """`notes` say how the file was understood."""

    series: list[RawSeries] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def refuse_rows(rows: RawRows, which: np.ndarray, reason: str) -> list[Refusal]:
    """Those of the chosen rows that hold a value."""
    chosen = rows[which]
    chosen = chosen[~np.isnan(chosen.values)]
    contents = [
        f"{written(wall)}, {value!r}" for wall, value in zip(chosen.wall, chosen.values.tolist(), strict=True)
    ]
    return [Refusal(reason, chosen.lines.tolist(), contents)] if contents else []


def written(seconds: Any) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")
