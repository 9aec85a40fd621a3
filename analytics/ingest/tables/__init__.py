"""Tables as people save them: CSV, TSV, Excel and Parquet, plain or in gzip or zip."""

from collections.abc import Iterator
from pathlib import Path

from analytics.ingest.tables.containers import Member, members
from analytics.ingest.tables.delimited import read_delimited
from analytics.ingest.tables.parquet import is_parquet, read_parquet
from analytics.ingest.tables.table import Rows, Table
from analytics.ingest.tables.workbook import is_workbook, read_workbook

__all__ = ["Member", "Rows", "Table", "members", "read_tables", "tables_in"]


def read_tables(path: Path) -> Iterator[Table]:
    """Every table in a file: one for each sheet, and for each file of an archive."""
    for member in members(path):
        yield from tables_in(member)


def tables_in(member: Member) -> list[Table]:
    if is_parquet(member):
        return [read_parquet(member)]
    return read_workbook(member) if is_workbook(member) else [read_delimited(member)]
