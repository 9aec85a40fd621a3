"""A simulated PMU-day of 12 signals: loading, size, clustering, the whole job and memory.

python -m benchmarks.pmu [load] [clustering] [job] [memory]
"""

import sys
import time
from collections.abc import Callable, Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet
from sklearn.cluster import DBSCAN, KMeans

from analytics.ingest.pmu.load import load_pmu_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.methods.phasors.clustering import SortedWindow, dbscan, multi_tier, sparse_samples
from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE, Episode, simulate_pmu
from analytics.methods.phasors.windows import Tiers
from analytics.store.bulk import copy_columns
from analytics.store.pmu_blocks import read_trace
from benchmarks.scratch import Scratch, scratch_server
from tests.site import Site

START, HOUR = datetime(2025, 3, 4, tzinfo=UTC), timedelta(hours=1)
EPISODES = [
    Episode("light_load", START + 3 * HOUR, HOUR),
    Episode("fault", START + 10.1 * HOUR, timedelta(milliseconds=200)),
    Episode("heavy_load", START + 18 * HOUR, HOUR),
]
SAMPLES = 12 * 30 * 86_400


def hours(count: int) -> Iterator[pa.Table]:
    for hour in range(count):
        yield pa.Table.from_pandas(simulate_pmu(START + hour * HOUR, HOUR, EPISODES), preserve_index=False)


def write(path: Path, days: int = 1) -> Path:
    if not path.exists():
        make = (
            csv.CSVWriter if path.suffix == ".csv" else partial(parquet.ParquetWriter, use_dictionary=False)
        )
        with make(path, next(hours(1)).schema) as writer:
            for table in hours(24 * days):
                writer.write_table(table)
    return path


def timed(bench: Scratch, label: str, work: Callable[[], object], repeats: int = 1) -> np.ndarray:
    """The least wall time, and the least CPU time of this process and the server together."""
    runs = []
    for _ in range(repeats):
        with bench.measured() as cost:
            work()
        runs.append((cost.wall, cost.all_cpu))
    wall, cpu = best = np.min(runs, axis=0)
    print(f"{label}: {wall:.2f} s, {cpu:.2f} s of CPU", flush=True)
    return best


def ratio(label: str, times: np.ndarray) -> None:
    print(f"  {label}: {times[0]:.1f} by wall time, {times[1]:.1f} by CPU", flush=True)


def ingest(site: Site, path: Path) -> None:
    with site.database.connect() as connection:
        loaded = load_pmu_file(connection, path, PmuOptions(name="pmu", nominal_voltage=NOMINAL_VOLTAGE))
    assert loaded.batch.added == SAMPLES


def copy_rows(site: Site, path: Path) -> None:
    with site.database.connect() as connection, connection.transaction():
        connection.execute("""
            CREATE TABLE samples (time timestamptz, signal_id integer, value real, PRIMARY KEY (signal_id, time));
            SELECT create_hypertable('samples', 'time', create_default_indexes => false)
        """)
        blocks = (
            {"time": batch["time"].to_numpy(), "signal_id": signal, "value": batch[signal].to_numpy()}
            for batch in parquet.ParquetFile(path).iter_batches(108_000)
            for signal in range(1, 13)
        )
        copy_columns(connection, "samples", blocks)


def load(bench: Scratch) -> None:
    site, day = bench.site(), write(bench.folder / "day.parquet")
    rows = timed(bench, "Parquet to a row a sample", partial(copy_rows, site, day))
    print(f"  {site.value('SELECT hypertable_size(%s)', 'samples') / SAMPLES:.1f} bytes a sample")
    site.rows("DROP TABLE samples")
    for kind in ("parquet", "csv"):
        site, path = bench.site(), write(bench.folder / f"day.{kind}")
        ratio("times as fast", rows / timed(bench, f"{kind} to blocks", partial(ingest, site, path)))
        print(f"  {site.value('SELECT hypertable_size(%s)', 'pmu_blocks') / SAMPLES:.2f} bytes a sample")


def least_cpu(work: Callable[[], object], repeats: int) -> float:
    def once() -> float:
        started = time.process_time()
        work()
        return time.process_time() - started

    return min(once() for _ in range(repeats))


def clustering(_: Scratch) -> None:
    for label, hour in (("normal", 1), ("light load", 3), ("fault", 10), ("heavy load", 18)):
        voltage = simulate_pmu(START + hour * HOUR, HOUR / 4, EPISODES)["VA_mag [V]"].to_numpy()
        compare_clustering(label, voltage)


def compare_clustering(label: str, voltage: np.ndarray) -> None:
    """Our times include the sort."""
    band, column = Tiers().band("voltage", NOMINAL_VOLTAGE), voltage.astype(float)[:, None]
    radius, points = (band.high - band.low) / 2 * Tiers.radius_pct / 100, Tiers.min_points
    peer = DBSCAN(eps=radius, min_samples=points)
    their_dbscan = least_cpu(lambda: peer.fit(column), 1)
    our_dbscan = least_cpu(lambda: dbscan(SortedWindow(voltage), radius=radius, min_points=points), 20)
    window = SortedWindow(voltage)
    border, noise = sparse_samples(window, radius=radius, min_points=points)
    core = np.delete(window.values, np.r_[border, noise])
    assert np.array_equal(core, np.sort(voltage[peer.core_sample_indices_]))
    assert np.array_equal(window.values[noise], np.sort(voltage[peer.labels_ < 0]))
    their_kmeans = least_cpu(lambda: KMeans(3, init=np.array(band)[:, None], n_init=1).fit(column), 5)
    our_tiers = least_cpu(lambda: multi_tier(SortedWindow(voltage), band), 20)
    print(
        f"{label}: DBSCAN {1e3 * our_dbscan:.2f} ms against {1e3 * their_dbscan:.0f} ({their_dbscan / our_dbscan:.0f} "
        f"times), same core and {len(noise)} noise; multi-tier {1e3 * our_tiers:.2f} ms against "
        f"{1e3 * their_kmeans:.1f} ({their_kmeans / our_tiers:.0f} times)",
        flush=True,
    )


def job(bench: Scratch) -> None:
    site = bench.site()
    ingest(site, write(bench.folder / "day.parquet"))

    def read() -> None:
        with site.database.connect() as connection:
            for (signal_id,) in connection.execute("SELECT id FROM pmu_signals").fetchall():
                read_trace(connection, signal_id, START, START + 24 * HOUR)

    reading = timed(bench, "reading the day's blocks", read, 5)
    whole = timed(bench, "the whole job", lambda: site.run("pmu-clusters", day=START.date()), 5)
    ratio("times the reading", whole / reading)


def memory(bench: Scratch) -> None:
    for file, days in (("day.csv", 1), ("day.parquet", 1), ("ten.parquet", 10)):
        site, path = bench.site(), write(bench.folder / file, days)
        period = ("--from", str(START.date()), "--to", str(START.date() + timedelta(days - 1)))
        for arguments in (
            ("ingest", "pmu", str(path)),
            ("backfill", "pmu-clusters", *period, "--workers", "1"),
        ):
            print(f"{file}, {arguments[0]}: peak {bench.run(site, *arguments).peak_mb:.0f} MB", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (load, clustering, job, memory)}
    with scratch_server() as bench:
        for name in sys.argv[1:] or parts:
            parts[name](bench)
