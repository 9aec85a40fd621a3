"""The accuracy and the cost of pmu-dynamics. `contest` needs GRIDNIGHT_TEST_DATA.

python -m benchmarks.pmu_dynamics [contest] [ringdowns] [week] [cost]
"""

import sys
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from analytics.methods.dynamics.simulate import add_generator_trip, add_oscillation
from analytics.methods.phasors.simulate import Episode
from benchmarks.pmu import EPISODES, HOUR, START, ingest, ratio, timed
from benchmarks.scratch import Scratch, scratch_server
from tests import pmu
from tests.pmu_dynamics import ambient, analysed
from tests.real_data import data_path

SECOND = timedelta(seconds=1)
CONTEST_HZ = {1: 0.82, 3: 0.379, 6: 1.27, 9: 0.762, 11: 0.614}


def _variants(table: pd.DataFrame, seed: int) -> Iterator[tuple[str, pd.DataFrame]]:
    """A recording as it is, and as a worse set of PMUs would have made it."""
    random, noisy, holed = np.random.default_rng(seed), table.copy(), table.copy()
    for name in table.columns[1:]:
        noise = 0.001 * random.standard_normal(len(table))
        noisy[name] += np.degrees(noise) if "ang" in name else noise * table[name]
        holed[name] = table[name].mask(random.random(len(table)) < 0.05)
    yield "as it is", table
    yield "0.1 % noise", noisy
    yield "5 % blank", holed
    yield "10 frames/s", table[::3]
    yield "the last 50 s", table[-1500:]


def contest(bench: Scratch) -> None:
    for case, hertz in CONTEST_HZ.items():
        table = pd.read_parquet(data_path(f"pmu/oscillations/contest_case_{case}.parquet"))
        for label, variant in _variants(table, case):
            pmu.load(site := bench.site(), variant)
            site.run("pmu-dynamics", day=f"2021-06-{case:02}")
            found = site.rows(
                """SELECT kind, round(frequency_hz::numeric, 3)::text, source_signal FROM bi.oscillations
                WHERE kind <> 'ringdown' ORDER BY frequency_hz"""
            )
            print(f"case {case}, {hertz} Hz, {label}: {found}", flush=True)


def ringdowns(_: Scratch) -> None:
    """Random modes after a fault, over ambient ones. Size 1 starts at 20 mHz and 0.3 % of the voltage."""
    random, onset = np.random.default_rng(2025), pmu.START + 100 * SECOND
    for size in (0.5, 1, 2, 4):
        errors = []
        for seed in random.integers(1000, 10**6, 100).tolist():
            hertz, damping, phase = 0.2 * 10 ** random.random(), random.uniform(1, 15), random.uniform(0, 360)
            table = ambient(400, seed, episodes=[Episode("fault", onset - 0.1 * SECOND, 0.1 * SECOND)])
            add_oscillation(
                table, onset, 300 * SECOND, hertz, size=size, damping_pct=damping, phase_deg=phase
            )
            swings = [found.swing for found in analysed(table).oscillations]
            errors += [
                abs(swing.damping_pct - damping)
                for swing in swings
                if abs(swing.frequency_hz / hertz - 1) < 0.1
            ][:1]
        print(
            f"size {size}: {len(errors)} of 100 found, {np.count_nonzero(np.array(errors) <= 1.5)} within 1.5 "
            f"points; median error {np.median(errors):.2f}, largest {max(errors):.2f}",
            flush=True,
        )


def week(_: Scratch) -> None:
    kinds, steps = Counter[str](), 0
    for day in range(7):
        found = analysed(ambient(86_400, 100 + day, start=START + 24 * day * HOUR))
        kinds.update(own.swing.kind for own in found.oscillations)
        steps += len(found.steps)
    print(
        f"an ambient week: {kinds.total()} oscillations {dict(kinds)}, {steps} frequency events", flush=True
    )
    # These have no day to compare with.
    found_in = sum(bool(analysed(ambient(50 + seed % 250, 5000 + seed)).oscillations) for seed in range(250))
    print(f"250 ambient recordings of 50 to 300 s: an oscillation in {found_in}", flush=True)


def cost(bench: Scratch) -> None:
    table, site, day = ambient(86_400, start=START, episodes=EPISODES), bench.site(), str(START.date())
    add_oscillation(table, START + 8 * HOUR, HOUR / 2, 0.7, is_source=True)
    add_oscillation(table, START + 12 * HOUR, HOUR / 20, 0.4, size=3, damping_pct=4)
    add_generator_trip(table, START + 15 * HOUR)
    table.to_parquet(file := bench.folder / "dynamic.parquet", index=False, row_group_size=108_000)
    del table
    ingest(site, file)
    clusters, dynamics = (
        timed(bench, job, partial(site.run, job, day=day), 5) for job in ("pmu-clusters", "pmu-dynamics")
    )
    ratio("times pmu-clusters", dynamics / clusters)
    print(
        "  found:",
        site.rows("SELECT kind FROM bi.oscillations UNION ALL SELECT kind FROM bi.frequency_events"),
    )
    peak = bench.run(site, "run", "pmu-dynamics", "--day", day, "--force", "--workers", "1").peak_mb
    print(f"  peak memory: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (contest, ringdowns, week, cost)}
    with scratch_server() as bench:
        for name in sys.argv[1:] or parts:
            parts[name](bench)
