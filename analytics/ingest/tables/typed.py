"""Parquet files and DataFrames, whose columns keep their types."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from analytics.errors import FileError
from analytics.ingest.tables.containers import Member
from analytics.ingest.tables.table import Rows, Table

FRAME = "DataFrame"
_CELLS_AT_ONCE = 2_000_000


def read_parquet(member: Member) -> Table:
    from pyarrow.parquet import ParquetFile

    def batches(size: int) -> Iterator[pa.RecordBatch]:
        try:
            with ParquetFile(member.path or member.whole(), pre_buffer=False) as file:
                yield from file.iter_batches(size, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            problem = f"the Parquet file is damaged or incomplete ({error}). Export it again."
            raise FileError(member.place, problem) from None

    names: list[str] = next((batch.schema.names for batch in batches(1)), [])
    names = ["" if name.startswith("__index_level_") else name for name in names]
    return Table(member.place, member.stem, names, partial(_rows, batches, len(names)))


def read_frame(frame: pd.DataFrame | pd.Series) -> Table:
    """The index is read too, unless it only numbers the rows."""
    frame = pd.DataFrame(frame.rename(frame.name or "") if isinstance(frame, pd.Series) else frame)
    is_numbering = frame.index.name is None and pd.api.types.is_integer_dtype(frame.index)
    levels = [] if is_numbering else [frame.index.get_level_values(i) for i in range(frame.index.nlevels)]
    columns = [*levels, *(column for _, column in frame.items())]
    names = ["" if column.name is None else str(column.name) for column in columns]
    arrays = [pa.array(c.astype("str") if c.dtype == object else c, from_pandas=True) for c in columns]
    batches = pa.table(arrays, names=names).combine_chunks().to_batches
    return Table(FRAME, "", names, partial(_rows, batches, len(names)))


def _rows(batches: Callable[[int], Iterable[pa.RecordBatch]], width: int) -> Iterator[Rows]:
    row = 1
    for batch in batches(max(1000, _CELLS_AT_ONCE // max(1, width))):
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
