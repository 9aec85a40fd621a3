"""Parquet files, whose columns keep their types."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np
import pyarrow as pa

from analytics.errors import FileError
from analytics.ingest.tables.containers import Member
from analytics.ingest.tables.table import Rows, Table

_CELLS_AT_ONCE = 2_000_000


def is_parquet(member: Member) -> bool:
    return member.head.startswith(b"PAR1")


def read_parquet(member: Member) -> Table:
    with _opened(member) as file:
        names = ["" if name.startswith("__index_level_") else name for name in file.schema_arrow.names]
    return Table(member.place, member.stem, names, partial(_batches, member, len(names)))


@contextmanager
def _opened(member: Member) -> Iterator["pa.parquet.ParquetFile"]:
    from pyarrow.parquet import ParquetFile

    try:
        with ParquetFile(member.path or member.whole(), pre_buffer=False) as file:
            yield file
    except (pa.ArrowException, OSError) as error:
        raise FileError(
            member.place, f"the Parquet file is damaged or incomplete ({error}). Export it again."
        ) from None


def _batches(member: Member, width: int) -> Iterator[Rows]:
    row = 1
    with _opened(member) as file:
        for batch in file.iter_batches(max(1000, _CELLS_AT_ONCE // max(1, width)), use_threads=False):
            yield Rows(list(map(_plain, batch.columns)), np.arange(row, row + len(batch), dtype=np.int32))
            row += len(batch)


def _plain(column: pa.Array) -> pa.Array:
    """Numbers and timestamps stay as they are, and all else becomes text."""
    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
        return column
    if pa.types.is_decimal(kind):
        return column.cast(pa.float64())
    if pa.types.is_nested(kind) or pa.types.is_binary(kind) or pa.types.is_duration(kind):
        return pa.nulls(len(column), pa.string())
    return column.cast(pa.string())
