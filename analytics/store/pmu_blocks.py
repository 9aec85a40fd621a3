"""PMU samples in blocks: a row for each signal and minute, holding a `real[]` on the frame grid."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import reduce

import numpy as np

from analytics.arrays import Ints
from analytics.errors import GridnightError
from analytics.frames import MINUTE_NS, FrameGrid, Samples, Trace, from_ns, to_ns
from analytics.store.batches import Batch
from analytics.store.bulk import copy_encoded
from analytics.store.database import Connection
from analytics.subjects import Subject

MAX_RATE = 1200

_COLUMNS = ("minute", "first_frame", "offset_ns", "frames", "seconds", "signal_id", "batch_id", "samples")
_POSTGRES_EPOCH_MINUTE = 946_684_800 // 60
_FLOAT4_OID = 700
# A binary COPY row up to its first sample: the field count, seven sized fields, and the array's size and head.
_ROW_HEAD = struct.Struct(">h iq iq iq ii ii ii ii i iiiii")
_ARRAY_HEAD_BYTES = 20
# On the wire each element follows its length.
_ELEMENT = np.dtype([("length", ">i4"), ("value", ">f4")])

Key = tuple[int, int]
"""A block's signal id, and its minute counted from 1970."""


class GridClashError(GridnightError):
    """One signal has samples on frame grids that no usable grid can hold together."""


@dataclass(frozen=True)
class StoredTrace:
    """A trace, and the grid of its blocks from each time (ns) at which that changes."""

    trace: Trace
    grids: list[tuple[int, FrameGrid]]

    def frames_expected(self, start_ns: int, end_ns: int) -> int:
        edges = np.clip([start_ns, *(since for since, _ in self.grids[1:]), end_ns], start_ns, end_ns)
        spans = (grid.first_from(edges[index : index + 2]) for index, (_, grid) in enumerate(self.grids))
        return sum(int(end - first) for first, end in spans)


def shared_grid(grids: Iterable[FrameGrid]) -> FrameGrid:
    distinct = list(dict.fromkeys(grids))
    shared = reduce(FrameGrid.shared_with, distinct)
    if shared.rate > min(MAX_RATE, 60 * max(grid.rate for grid in distinct)):
        raise GridClashError(f"frames at {distinct[0]} and at {distinct[-1]} do not line up")
    return shared


def write_frames(
    batch: Batch, signal_ids: Sequence[int], grid: FrameGrid, frames: Ints, values: Samples
) -> tuple[int, int] | None:
    """Merge ascending frames into the signals' blocks. `values` has shape (signals, frames).

    NaN never replaces a sample. Returns the span (ns) of the minutes that changed, if any did.
    """
    blocks = dict(_cut(signal_ids, grid, frames, values))
    minutes = [from_ns(minute * MINUTE_NS) for minute in sorted({minute for _, minute in blocks})]
    if not minutes:
        return None
    stored = {
        key: block
        for key, block in _select(batch.connection, signal_ids, minutes[0], minutes[-1], only=minutes)
        if key in blocks
    }
    replaced: dict[Key, Trace] = {}
    batch.added += sum(_count(block.values) for key, block in blocks.items() if key not in stored)
    for key, old in stored.items():
        merged, old_values = _merge(batch, old, blocks.pop(key))
        if merged is not None:
            blocks[key] = merged
        if old_values is not None:
            replaced[key] = old_values
    _set_aside(batch, [key for key in stored if key in blocks])
    copy_encoded(batch.connection, "pmu_blocks", _COLUMNS, _encode(blocks, batch.id))
    if replaced:
        copy_encoded(batch.connection, "pmu_replaced_blocks", _COLUMNS, _encode(replaced, batch.id))
    changed = [minute for _, minute in blocks]
    return (min(changed) * MINUTE_NS, (max(changed) + 1) * MINUTE_NS) if changed else None


def _count(values: Samples) -> int:
    return len(values) - int(np.count_nonzero(np.isnan(values)))


def _cut(
    signal_ids: Sequence[int], grid: FrameGrid, frames: Ints, values: Samples
) -> Iterator[tuple[Key, Trace]]:
    minutes = grid.time_ns(frames) // MINUTE_NS
    starts = np.flatnonzero(np.diff(minutes, prepend=-1)).tolist()
    for start, end in zip(starts, [*starts[1:], len(frames)], strict=True):
        first, block = int(frames[start]), values[:, start:end]
        if (length := frames[end - 1] - first + 1) > end - start:
            block = np.full((len(values), length), np.nan, np.float32)
            block[:, frames[start:end] - first] = values[:, start:end]
        for index in np.flatnonzero(~np.isnan(block).all(axis=1)).tolist():
            yield (signal_ids[index], int(minutes[start])), Trace(grid, first, block[index])


def _merge(batch: Batch, old: Trace, new: Trace) -> tuple[Trace | None, Trace | None]:
    """Count the new block's samples. Returns the merged block and the samples it replaces, if any."""
    grid = shared_grid([old.grid, new.grid])
    old, new = old.on(grid), new.on(grid)
    first = min(old.first, new.first)
    both = np.full((2, max(old.first + len(old), new.first + len(new)) - first), np.nan, np.float32)
    for row, block in zip(both, (old, new), strict=True):
        row[block.first - first :][: len(block)] = block.values
    had, has = ~np.isnan(both)
    differs = had & has & (both[0] != both[1])
    added, corrected = int(np.count_nonzero(has & ~had)), int(np.count_nonzero(differs))
    batch.added += added
    batch.corrected += corrected
    batch.unchanged += int(np.count_nonzero(had & has)) - corrected
    return (
        Trace(grid, first, np.where(has, both[1], both[0])) if added or corrected else None,
        Trace(grid, first, np.where(differs, both[0], np.float32(np.nan))) if corrected else None,
    )


def _set_aside(batch: Batch, keys: list[Key]) -> None:
    """Remove the blocks, and keep those of earlier loads for an undo."""
    if keys:
        minutes = [from_ns(minute * MINUTE_NS) for _, minute in keys]
        batch.connection.execute(
            """
            WITH removed AS (
                DELETE FROM pmu_blocks WHERE minute BETWEEN %s AND %s
                    AND (signal_id, minute) IN (SELECT * FROM unnest(%s::integer[], %s::timestamptz[]))
                RETURNING *
            )
            INSERT INTO pmu_earlier_blocks SELECT *, cardinality(samples), %s FROM removed WHERE batch_id <> %s
            """,
            [min(minutes), max(minutes), [signal_id for signal_id, _ in keys], minutes, batch.id, batch.id],
            prepare=False,
        )


def _encode(blocks: dict[Key, Trace], batch_id: int) -> Iterator[bytearray]:
    elements = np.empty(max(map(len, blocks.values()), default=0), _ELEMENT)
    elements["length"] = 4
    buffer = bytearray()
    # In key order, so that a signal's minutes lie together on disk.
    for (signal_id, minute), block in sorted(blocks.items(), key=lambda item: item[0]):
        size, grid = len(block), block.grid
        buffer += _ROW_HEAD.pack(
            len(_COLUMNS),
            *(8, (minute - _POSTGRES_EPOCH_MINUTE) * 60_000_000, 8, block.first, 8, grid.offset_ns),
            *(4, grid.frames, 4, grid.seconds, 4, signal_id, 4, batch_id),
            *(_ARRAY_HEAD_BYTES + size * _ELEMENT.itemsize, 1, 0, _FLOAT4_OID, size, 1),
        )
        elements["value"][:size] = block.values
        buffer += elements[:size].data
        if len(buffer) > 100_000:
            yield buffer
            buffer = bytearray()
    yield buffer


def _select(
    connection: Connection,
    signal_ids: Sequence[int],
    first: datetime,
    last: datetime,
    only: list[datetime] | None = None,
) -> Iterator[tuple[Key, Trace]]:
    """The blocks of the minutes from `first` to `last`. Their values are big-endian views of the reply."""
    rows = connection.execute(
        """
        SELECT signal_id, (extract(epoch FROM minute) / 60)::bigint, first_frame, frames, seconds, offset_ns,
            array_send(samples)
        FROM pmu_blocks
        WHERE signal_id = ANY (%(ids)s::integer[]) AND minute BETWEEN %(first)s AND %(last)s
            AND (%(only)s::timestamptz[] IS NULL OR minute = ANY (%(only)s::timestamptz[]))
        """,
        {"ids": list(signal_ids), "first": first, "last": last, "only": only},
        binary=True,
        prepare=False,
    )
    for signal_id, minute, first_frame, *grid, array in rows:
        values = np.frombuffer(array, _ELEMENT, offset=_ARRAY_HEAD_BYTES)["value"]
        yield (signal_id, minute), Trace(FrameGrid(*grid), first_frame, values)


def stored_minutes(
    connection: Connection, pmu: Subject, start: datetime, end: datetime
) -> tuple[datetime, datetime] | None:
    """The first and the last minute in [start, end) that has any of the PMU's samples."""
    row = connection.execute(
        """
        SELECT min(minute), max(minute) FROM pmu_blocks
        WHERE signal_id = ANY (ARRAY(SELECT id FROM pmu_signals WHERE subject_id = %s))
            AND minute >= %s AND minute < %s
        """,
        [pmu.id, start, end],
        prepare=False,
    ).fetchone()
    return (row[0], row[1]) if row and row[0] else None


def read_trace(connection: Connection, signal_id: int, start: datetime, end: datetime) -> StoredTrace | None:
    """Every frame of a signal in [start, end), or None if it has no block there."""
    start_ns, end_ns = to_ns(start), to_ns(end)
    first_minute, last_minute = (from_ns(ns // MINUTE_NS * MINUTE_NS) for ns in (start_ns, end_ns - 1))
    blocks = sorted(_select(connection, [signal_id], first_minute, last_minute), key=lambda item: item[0])
    if not blocks:
        return None
    grids: list[tuple[int, FrameGrid]] = []
    for (_, minute), block in blocks:
        if not grids or grids[-1][1] != block.grid:
            grids.append((minute * MINUTE_NS, block.grid))
    grid = shared_grid(grid for _, grid in grids)
    first, after = grid.first_from([to_ns(first_minute), to_ns(last_minute) + MINUTE_NS]).tolist()
    values = np.full(after - first, np.nan, np.float32)
    for _, block in blocks:
        placed = block.on(grid) if len(grids) > 1 else block
        values[placed.first - first :][: len(placed)] = placed.values
    return StoredTrace(Trace(grid, first, values).between(start_ns, end_ns), grids)
