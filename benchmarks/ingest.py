"""`ingest series` beside a bare binary COPY of the same simulated rows into the same table.

python -m benchmarks.ingest [--against COMMIT] [MILLIONS_OF_ROWS...]

With --against, that commit's loader is a peer too.
"""

import argparse
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from analytics.store.bulk import POSTGRES_EPOCH, copy_encoded
from analytics.store.database import Database
from benchmarks.scratch import Cost, Scratch, scratch_server
from tests.site import Site

START = np.datetime64("2015-01-01T00:00:00")
# Each shape's number of meters, and its seconds between readings.
SHAPES = {"1,000 meters": (1000, 900), "one meter": (1, 10)}
COLUMNS = ("time", "value", "series_id", "seconds", "batch_id")
ROWS_AT_ONCE = 200_000


def simulated_rows(rows: int, meters: int, step: int, *, by_meter: bool) -> Iterator[tuple[np.ndarray, ...]]:
    for first in range(0, rows, ROWS_AT_ONCE):
        row = np.arange(first, min(rows, first + ROWS_AT_ONCE))
        meter, slot = divmod(row, rows // meters) if by_meter else divmod(row, meters)[::-1]
        yield meter, START + slot * step, np.round(500 + 400 * np.sin(meter + slot * 0.065), 3)


def write_csv(path: Path, rows: int, meters: int, step: int) -> None:
    """In order of time, as a meter system exports it, so that the loader has to sort."""
    schema = pa.schema([("meter_id", pa.int64()), ("time", pa.timestamp("s")), ("kwh", pa.float64())])
    with csv.CSVWriter(path, schema) as writer:
        for columns in simulated_rows(rows, meters, step, by_meter=False):
            writer.write(pa.table(columns, schema=schema))


def write_encoded(path: Path, rows: int, meters: int, step: int) -> None:
    """In order of the primary key, which suits the server best."""
    types = dict(zip(COLUMNS, (">i8", ">f8", ">i4", ">i4", ">i4"), strict=True))
    layout = [field for name, wire in types.items() for field in ((f"{name} bytes", ">i4"), (name, wire))]
    with path.open("wb") as file:
        for meter, times, values in simulated_rows(rows, meters, step, by_meter=True):
            records = np.empty(len(times), [("fields", ">i2"), *layout])
            records["fields"] = len(COLUMNS)
            for name, column in zip(
                COLUMNS, ((times - POSTGRES_EPOCH).astype(int), values, meter, step, 1), strict=True
            ):
                records[name], records[f"{name} bytes"] = column, np.dtype(types[name]).itemsize
            file.write(records.tobytes())


def bare_copy(scratch: Scratch, path: Path) -> Cost:
    site = scratch.site()
    with scratch.measured() as cost, site.database.connect() as connection, path.open("rb") as file:
        copy_encoded(connection, "readings", COLUMNS, iter(lambda: file.read(2**20), b""))
    return cost


def unpack(commit: str, folder: Path) -> list[str]:
    """The `gridnight` command of that commit, run with the libraries that are installed now."""
    folder.mkdir()
    tree = subprocess.run(["git", "archive", commit], check=True, capture_output=True).stdout
    subprocess.run(["tar", "-xC", folder], input=tree, check=True)
    subprocess.run([sys.executable, "-m", "compileall", "-q", folder / "analytics"], check=True)
    start = f"import runpy, sys; sys.path.insert(0, {str(folder)!r}); runpy.run_module('analytics', None, '__main__')"
    return [sys.executable, "-c", start]


def earlier_load(scratch: Scratch, command: list[str], text: Path, name: str) -> Cost:
    """Into a database of that commit's schema."""
    scratch.server.create_database(name)
    site = Site(Database(scratch.server.url(name)), scratch.folder)
    scratch.run(site, "db", "upgrade", command=command)
    scratch.site()  # for its checkpoint
    return scratch.run(site, "ingest", "series", text, "--tz", "Etc/GMT-1", command=command)


def compare(scratch: Scratch, rows: int, shape: str, earlier: list[str] | None) -> None:
    text, encoded = scratch.folder / "readings.csv", scratch.folder / "readings.bin"
    write_csv(text, rows, *SHAPES[shape])
    write_encoded(encoded, rows, *SHAPES[shape])
    peers = {"bare COPY": bare_copy(scratch, encoded)}
    if earlier:
        peers["earlier"] = earlier_load(scratch, earlier, text, f"earlier_{rows}_{SHAPES[shape][0]}")
    site = scratch.site()
    ours = scratch.run(site, "ingest", "series", text, "--tz", "Etc/GMT-1")
    assert site.value("SELECT added FROM bi.batches") == rows
    print(f"{rows:,} rows, {shape}\n  gridnight  {ours}")
    for name, peer in peers.items():
        ratios = f"ratio {ours.wall / peer.wall:.2f}, by CPU {ours.all_cpu / peer.all_cpu:.2f}"
        print(f"  {name:9}  {peer}; {ratios}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("millions", type=int, nargs="*", default=[1, 5, 10])
    asked = parser.parse_args()
    with scratch_server() as scratch:
        earlier = unpack(asked.against, scratch.folder / "earlier") if asked.against else None
        for millions in asked.millions:
            for shape in SHAPES:
                compare(scratch, millions * 1_000_000, shape, earlier)
