"""A series as its file wrote it, before zones and units are applied. Every format's reader gives these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from analytics.arrays import Floats, Mask
from analytics.errors import FileError
from analytics.ingest.series.shelf import Shelf, put_back
from analytics.ingest.time.columns import Stamping
from analytics.ingest.time.spelling import NO_OFFSET
from analytics.ingest.time.wall_clock import Seconds
from analytics.ingest.time.zones import NamedZone

if TYPE_CHECKING:
    from analytics.ingest.series.tabular.layout import Layout

Fields = dict[Any, np.ndarray]
"""RawRows' fields by name. A table has ("values", N) for column N, and under N the codes of its texts or units."""


@dataclass(frozen=True)
class RawRows:
    """One entry a reading, in the file's order. Times are seconds since 1970 on the file's clock.

    values: NaN where the file has none.
    offsets: seconds east of UTC, or NO_OFFSET.
    repeated: flagged in the file as a pass through the hour that the clock repeats.
    past_24: numbered past the 24th hour of their day.
    lengths: each interval's seconds, where the format states them.
    issued: when a forecast was made, with `issued_offsets` as for `offsets`.
    sources: index into the series' `places`.
    quality: ACTUAL, ESTIMATED or SUBSTITUTED.
    """

    wall: Seconds
    values: Floats
    lines: NDArray[np.int32]
    offsets: NDArray[np.int32] | None = None
    repeated: Mask | None = None
    past_24: Mask | None = None
    lengths: Seconds | None = None
    issued: Seconds | None = None
    issued_offsets: NDArray[np.int32] | None = None
    sources: NDArray[np.int32] | None = None
    quality: NDArray[np.int16] | None = None

    def __len__(self) -> int:
        return len(self.wall)

    def __getitem__(self, rows: slice | np.ndarray) -> "RawRows":
        return RawRows(**{name: array[rows] for name, array in vars(self).items() if array is not None})


def join_columns(blocks: Sequence[Fields], shelf: Shelf, order: Any = slice(None)) -> Fields:
    """Join blocks of RawRows' fields, one field at a time to spare memory."""
    joined = {}
    for name in dict.fromkeys(name for block in blocks for name in block if block[name] is not None):
        filler = np.int32(NO_OFFSET) if name in ("offsets", "issued_offsets") else False
        parts = [np.full(len(b["wall"]), filler) if b.get(name) is None else b[name] for b in blocks]
        joined[name] = shelf.keep(np.concatenate(parts)[order])
        put_back()
    return joined


@dataclass(frozen=True)
class Clock:
    """What a file shows of its times.

    stamps: what the stamps mark; `stamps_are_sure` where no option can change that.
    step: the seconds of each, where the times are hour or period numbers.
    days_zone: a zone that it names, though not as the clock of these stamps.
    columns: where the times are from, for messages.
    """

    zone: NamedZone | None = None
    stamps: Stamping | None = None
    stamps_are_sure: bool = False
    step: int | None = None
    days_zone: str | None = None
    columns: str = ""


@dataclass(frozen=True)
class Label:
    """What tells a series from the others in its file: sheet, id and column. Each may be empty."""

    key: str = ""
    key_heading: str = ""
    heading: str = ""
    part: str = ""


@dataclass(frozen=True)
class RawSeries:
    """A series of a file.

    answers: to remember for the next file, such as the order of dates.
    stated: the kind and unit, where the user gave them for this column.
    about: what the file's other columns or fields say of the series, by heading.
    """

    places: Sequence[str]
    label: Label
    rows: RawRows
    clock: Clock
    unit: str | None = None
    cumulative: bool | None = None
    answers: Mapping[str, Any] = field(default_factory=dict)
    stated: Mapping[str, str] = field(default_factory=dict)
    about: Mapping[str, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.rows)

    def time_error(self, problem: str, row: int | None = None) -> FileError:
        """The cause may be that the times are from the wrong column."""
        chosen = f" The times are from {self.clock.columns}; --time-column chooses another column."
        return self.error(problem + chosen * bool(self.clock.columns), row)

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
    """`layouts` say how each table was understood, and `notes` whatever else was found."""

    series: list[RawSeries] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    layouts: list["Layout"] = field(default_factory=list)


def join_series(pieces: Sequence[RawSeries], shelf: Shelf) -> RawSeries:
    first = pieces[0]
    if len(pieces) == 1:
        return first
    clock = next((piece.clock for piece in pieces if piece.clock.stamps), first.clock)
    for piece in pieces:
        is_same_unit = (piece.unit or "").lower() == (first.unit or "").lower()
        if not is_same_unit or piece.clock.stamps not in (None, clock.stamps):
            raise piece.error(
                f"its unit or stamps differ from those of {first.places[0]}. Load the two apart."
            )
    blocks = [vars(p.rows) | {"sources": np.full(len(p), i, np.int32)} for i, p in enumerate(pieces)]
    places = [piece.places[0] for piece in pieces]
    return replace(first, places=places, rows=RawRows(**join_columns(blocks, shelf)), clock=clock)


def refuse_rows(rows: RawRows, which: np.ndarray, reason: str) -> list[Refusal]:
    """Those of the chosen rows that hold a value."""
    if not (which.any() if which.dtype == bool else len(which)):
        return []
    chosen = rows[which]
    chosen = chosen[~np.isnan(chosen.values)]
    contents = list(map("{}, {!r}".format, map(written, chosen.wall), chosen.values.tolist()))
    return [Refusal(reason, chosen.lines.tolist(), contents)] if contents else []


def written(seconds: Any) -> str:
    return str(np.datetime64(int(seconds), "s")).replace("T", " ").removesuffix(":00")
