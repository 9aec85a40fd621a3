"""Binary COPY from NumPy columns."""

import math
import struct
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from psycopg import pq, sql
from psycopg.adapt import Dumper
from psycopg.postgres import types

from analytics.store.database import Connection

Columns = Mapping[str, Any]
"""Column name to values. A list, array or Series has one a row; anything else is repeated on every row.
None, NaN and NaT become NULL. datetime64 values are UTC."""

POSTGRES_EPOCH = np.datetime64("2000-01-01T00:00:00", "us")
_HEADER = b"PGCOPY\n\xff\r\n\0" + bytes(8)
_TRAILER = b"\xff\xff"
_NULL = b"\xff\xff\xff\xff"
_ROWS_AT_ONCE = 100_000
_WIRE_TYPES = {
    "bool": "?",
    "int2": ">i2",
    "int4": ">i4",
    "int8": ">i8",
    "float4": ">f4",
    "float8": ">f8",
    "date": ">i4",
    "timestamp": ">i8",
    "timestamptz": ">i8",
}
_column_types: dict[tuple[str, tuple[str, ...]], list[int]] = {}


def copy_columns(connection: Connection, table: str, blocks: Iterable[Columns]) -> None:
    """Append the blocks' rows to `table`. Columns that a block does not name get their defaults."""
    by_layout: dict[tuple[str, ...], list[Columns]] = {}
    for block in blocks:
        by_layout.setdefault(tuple(block), []).append(block)
    for names, alike in by_layout.items():
        oids = _oids(connection, table, names)
        dumpers = [_dumper(connection, oid) for oid in oids]
        copy_encoded(
            connection, table, names, (rows for block in alike for rows in _encode(dumpers, oids, block))
        )


def copy_encoded(connection: Connection, table: str, names: Sequence[str], rows: Iterable[Any]) -> None:
    """Append buffers of rows that are already in PostgreSQL's binary COPY format."""
    statement = sql.SQL("COPY {} ({}) FROM STDIN (FORMAT binary)").format(
        sql.Identifier(table), _listed(names)
    )
    with connection.cursor().copy(statement) as copy:
        copy.write(_HEADER)
        for buffer in rows:
            copy.write(buffer)
        copy.write(_TRAILER)


class _Encoded:
    def __init__(self, data: bytes) -> None:
        self.data = data


class _EncodedDumper(Dumper):
    format = pq.Format.BINARY

    def dump(self, obj: _Encoded) -> bytes:
        return obj.data


def binary_array(connection: Connection, values: np.ndarray, type_name: str) -> object:
    """An array without NULLs as a query parameter, to be written `%b::TYPE[]`."""
    connection.adapters.register_dumper(_Encoded, _EncodedDumper)
    return _Encoded(_array_bytes(values, type_name))


def _array_bytes(values: np.ndarray, type_name: str) -> bytes:
    wire, _ = _wire_values(values, type_name)
    elements = np.empty(len(wire), [("length", ">i4"), ("value", wire.dtype)])
    elements["length"], elements["value"] = wire.itemsize, wire
    return struct.pack(">5i", 1, 0, types[type_name].oid, len(wire), 1) + elements.tobytes()


def _listed(names: Sequence[str]) -> sql.Composable:
    return sql.SQL(", ").join(map(sql.Identifier, names))


def _oids(connection: Connection, table: str, names: tuple[str, ...]) -> list[int]:
    if (table, names) not in _column_types:
        cursor = connection.execute(
            sql.SQL("SELECT {} FROM {} LIMIT 0").format(_listed(names), sql.Identifier(table))
        )
        _column_types[table, names] = [column.type_code for column in cursor.description or ()]
    return _column_types[table, names]


def _encode(dumpers: list[Callable[[Any], bytes]], oids: list[int], block: Columns) -> Iterator[Any]:
    columns = [_as_column(values) for values in block.values()]
    lengths = {len(column) for column in columns if _has_rows(column)} or {1}
    if len(lengths) > 1:
        raise ValueError(f"The columns {list(block)} differ in length: {sorted(lengths)}")
    if all(_is_packable(column, oid) for column, oid in zip(columns, oids, strict=True) if _has_rows(column)):
        yield from _pack(columns, oids, dumpers, *lengths)
        return
    (count,) = lengths
    cells = [
        [dump(value) for value in column] if _has_rows(column) else [dump(column)] * count
        for column, dump in zip(columns, dumpers, strict=True)
    ]
    width = struct.pack(">h", len(columns))
    yield b"".join(width + b"".join(row) for row in zip(*cells, strict=True))


def _as_column(values: Any) -> Any:
    if not hasattr(values, "to_numpy") or not hasattr(values, "__len__"):
        return values
    is_aware = getattr(values.dtype, "tz", None) is not None
    return values.to_numpy("datetime64[us]") if is_aware else values.to_numpy()


def _has_rows(column: Any) -> bool:
    return isinstance(column, list | range | np.ndarray)


def _is_packable(column: Any, oid: int) -> bool:
    if not isinstance(column, np.ndarray) or column.ndim != 1:
        return False
    return column.dtype.kind in "biufM" and types[oid].oid == oid and types[oid].name in _WIRE_TYPES


def _is_packable_array(array: np.ndarray, type_name: str) -> bool:
    kinds = "iuf" if type_name.startswith("float") else "iu"
    return array.ndim == 1 and type_name in _WIRE_TYPES and array.dtype.kind in kinds


def _pack(
    columns: list[Any], oids: list[int], dumpers: list[Callable[[Any], bytes]], count: int
) -> Iterator[Any]:
    """Lay fixed-width columns and constants side by side in a byte matrix, then cut out the NULLs."""
    for first in range(0, count, _ROWS_AT_ONCE):
        rows = min(_ROWS_AT_ONCE, count - first)
        template = bytearray(struct.pack(">h", len(columns)))
        fields = []
        for column, oid, dump in zip(columns, oids, dumpers, strict=True):
            if _has_rows(column):
                values, nulls = _wire_values(column[first : first + rows], types[oid].name)
                template += struct.pack(">i", values.itemsize)
                fields.append((len(template), values, nulls))
                template += bytes(values.itemsize)
            else:
                template += dump(column)
        matrix = np.tile(np.frombuffer(template, np.uint8), (rows, 1))
        keep = np.ones(matrix.shape, bool) if any(nulls.any() for *_, nulls in fields) else None
        for offset, values, nulls in fields:
            np.ndarray(rows, values.dtype, matrix.data, offset, (len(template),))[:] = values
            if keep is not None:
                matrix[nulls, offset - 4 : offset] = 0xFF
                keep[nulls, offset : offset + values.itemsize] = False
        yield (matrix.ravel() if keep is None else matrix[keep]).data


def _wire_values(column: np.ndarray, type_name: str) -> tuple[np.ndarray, np.ndarray]:
    nulls = np.isnan(column)
    if column.dtype.kind == "M":
        unit = "datetime64[D]" if type_name == "date" else "datetime64[us]"
        column = (column.astype(unit) - POSTGRES_EPOCH.astype(unit)).view(np.int64)
    wire = np.dtype(_WIRE_TYPES[type_name])
    if wire.kind == "i":
        column = np.where(nulls, 0, column)
        if column.size and (column.min() < np.iinfo(wire).min or column.max() > np.iinfo(wire).max):
            raise OverflowError(f"A value does not fit {type_name}")
    return column.astype(wire), nulls


def _dumper(connection: Connection, oid: int) -> Callable[[Any], bytes]:
    dump = connection.adapters.get_dumper_by_oid(oid, pq.Format.BINARY)(type(None), connection).dump
    type_name = types[oid].name

    def field(value: Any) -> bytes:
        if isinstance(value, np.ndarray | list) and _is_packable_array(np.asarray(value), type_name):
            data = _array_bytes(np.asarray(value), type_name)
            return struct.pack(">i", len(data)) + data
        if isinstance(value, np.datetime64):
            value = value.astype("datetime64[D]" if type_name == "date" else "datetime64[us]")
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        if value is None or (isinstance(value, float) and math.isnan(value)):
            return _NULL
        if type_name == "timestamptz" and isinstance(value, datetime) and value.tzinfo is None:
            value = value.replace(tzinfo=UTC)
        data = bytes(dump(value) or b"")
        return struct.pack(">i", len(data)) + data

    return field
