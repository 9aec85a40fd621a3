"""JSON and JSON Lines: lists of records, or a list for each column, at any depth."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from analytics.errors import FileError
from analytics.ingest.tables.containers import Member
from analytics.ingest.tables.decoding import encoding_of
from analytics.ingest.tables.table import Table, check_width, no_rows, rows_from_cells

Record = dict[Any, Any]

# What differs between the places of one weather request, and names none of them.
_NO_ID = r"generationtime|elevation"


def is_json(member: Member) -> bool:
    return bool(re.match(rb'[\s\x80-\xff]*(\{\s*"|\[\s*[\[{])', member.head.replace(b"\0", b"")))


def read_json(member: Member, encoding: str | None) -> list[Table]:
    """A table for each list, named by its keys. A row's line is its number in that table."""
    encoding = encoding or encoding_of(member)
    decoder, documents, position = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str), [], 0
    try:
        text = member.whole().read().decode(encoding).lstrip("\ufeff")
        while start := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, start.start())
            documents.append(document)
        parts: dict[str, list[tuple[Record, Record]]] = {}
        for part, record, around in _records(documents, "", {}):
            parts.setdefault(part, []).append((record, around))
    except (ValueError, TypeError, RecursionError) as error:
        problem = f"the JSON is damaged or incomplete ({error}). Fetch it again, or pass its --encoding."
        raise FileError(member.place, problem) from None
    if not parts:
        raise no_rows(member.place)
    return [_table(member, part, rows, encoding) for part, rows in parts.items()]


def _records(node: Any, part: str, around: Record) -> Iterator[tuple[str, Record, Record]]:
    """Each innermost record, with its table's name and the plain fields of the objects around it."""
    if isinstance(node, list) and not any(isinstance(item, list | dict) for item in node):
        yield from [(part, dict(enumerate(node)), around)] if len(node) > 1 else []
    elif isinstance(node, list):
        for item in node:
            yield from _records(item, part, around)
    elif isinstance(node, dict) and (rows := _column_wise(node)):
        units = {key.rpartition(".")[2]: unit for key, unit in around.items() if f"{part}_units." in key}
        plain = around | _plain_fields(node)
        for row in rows:
            yield part, {f"{key} [{units[key]}]" if key in units else key: row[key] for key in row}, plain
    elif isinstance(node, dict):
        plain = _plain_fields(node)
        nested = {key: value for key, value in node.items() if _holds_rows(value)}
        yield from [] if nested else [(part, plain, around)]
        for key, value in nested.items():
            yield from _records(value, key, around | plain)


def _column_wise(node: Record) -> list[Record]:
    """The rows of {"time": [...], "load": [...]}, and of the forms that pandas writes."""
    if isinstance(node.get("columns"), list) and isinstance(node.get("data"), list):
        rows = [dict(zip(map(str, node["columns"]), row, strict=True)) for row in node["data"]]
        return (
            [{"": i} | row for i, row in zip(node["index"], rows, strict=True)] if "index" in node else rows
        )
    if len(node) > 1 and all(
        key[:4].isdigit() and isinstance(cell, str | None) for key, cell in node.items()
    ):
        return [{"": index, "value": cell} for index, cell in node.items()]
    if all(isinstance(cells, dict) and all(key[:1].isdigit() for key in cells) for cells in node.values()):
        indexes = dict.fromkeys(index for cells in node.values() for index in cells)
        return [{"": index} | {key: cells.get(index) for key, cells in node.items()} for index in indexes]
    lists = {key: cells for key, cells in node.items() if isinstance(cells, list) and not _holds_rows(cells)}
    longest = max(map(len, lists.values()), default=0)
    columns = {key: cells for key, cells in lists.items() if len(cells) == longest}
    cells = zip(*columns.values(), strict=True) if len(columns) > 1 else ()
    return [dict(zip(columns, row, strict=True)) for row in cells]


def _holds_rows(value: Any) -> bool:
    if isinstance(value, dict):
        return bool(_column_wise(value)) or any(map(_holds_rows, value.values()))
    return isinstance(value, list) and any(isinstance(item, list | dict) for item in value)


def _plain_fields(node: Record, prefix: str = "") -> Record:
    fields: Record = {}
    for key, value in node.items():
        if isinstance(value, dict):
            fields |= _plain_fields(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            fields[prefix + key] = value
    return fields


def _table(member: Member, part: str, rows: list[tuple[Record, Record]], encoding: str) -> Table:
    """A field around the records is a column where it varies, as a meter's id does, else a fact."""
    first = rows[0][1]
    varying = dict.fromkeys(
        key for _, around in rows if around != first for key in around if around[key] != first.get(key)
    )
    own = dict.fromkeys(key for record, _ in rows for key in record)
    names = [*own, *(key for key in varying if key not in own and not re.search(_NO_ID, key))]
    check_width(member.place, len(names))
    cells = [[_text(record.get(key, around.get(key))) for key in names] for record, around in rows]
    batch = rows_from_cells(cells, range(1, len(cells) + 1), len(names))
    facts = [[key.rpartition(".")[2], _text(value)] for key, value in first.items() if key not in varying]
    place = f"{member.place}, {part}" if part else member.place
    headings = [name if isinstance(name, str) else "" for name in names]
    return Table(place, part or member.stem, headings, partial(iter, [batch]), facts, encoding=encoding)


def _text(value: Any) -> str:
    return "" if value is None else str(value).strip()
