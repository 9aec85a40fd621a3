"""What a night of `changes` costs: python -m benchmarks.changes.cost [SERIES].

Each series is a simulated mix of two real Iowa transformers, hourly.
"""

import sys
from datetime import date, timedelta

import numpy as np

from analytics.methods.changes import WINDOW_DAYS
from analytics.store.batches import open_batch
from analytics.store.readings import Intervals
from analytics.store.series import define_series, write_readings
from benchmarks.changes.planting import iowa
from benchmarks.scratch import scratch_server

NIGHT = date(2017, 10, 29)


def load(site, size):
    fleet, random = iowa(), np.random.default_rng(0)
    last = fleet.row(NIGHT) + 1
    real = fleet.hours[:, last - WINDOW_DAYS : last].reshape(len(fleet.hours), -1)
    first = np.datetime64(NIGHT - timedelta(WINDOW_DAYS - 1), "s")
    times, seconds = first + np.arange(real.shape[1]) * np.timedelta64(1, "h"), np.full(real.shape[1], 3600)
    for start in range(0, size, 500):
        with site.database.connect() as connection, open_batch(connection, "series", "simulated") as batch:
            rows = []
            for number in range(start, min(size, start + 500)):
                series = define_series(connection, f"meter_{number}", kind="load", unit="kW", timezone="UTC")
                values = random.dirichlet([1, 1]) @ real[random.choice(len(real), 2)]
                rows.append((series, Intervals(times, values, seconds)))
            write_readings(batch, rows)
    site.rows("VACUUM ANALYZE")


def main(size):
    with scratch_server() as scratch:
        site = scratch.site()
        load(site, size)
        site.run("changes", day=NIGHT - timedelta(1), only=["meter_0"])  # imports
        costs = {}
        for jobs in (["changes"], ["quality"], ["quality", "changes"], ["segments"]):
            site.rows("TRUNCATE job_runs, shared_fits, lasting_changes, quality_days, quality_findings")
            with scratch.measured() as cost:
                site.run(*jobs, day=NIGHT)
            costs[len(costs)] = 1000 * cost.all_cpu / size
            print(f"{' + '.join(jobs)}: {costs[len(costs) - 1]:.2f} ms of CPU a series; {cost}", flush=True)
            if len(jobs) == 2:
                stored = site.value("SELECT pg_total_relation_size('lasting_changes')") / size
                print(f"changes, where another job reads the series anyway: {costs[2] - costs[1]:.2f} ms")
                print(f"{stored:.0f} bytes of findings a series-night")
                for view in ("bi.latest_lasting_changes", "bi.cases"):
                    with scratch.measured() as cost:
                        rows = len(site.rows(f"SELECT * FROM {view}"))
                    print(f"{view}: {rows} rows; {cost}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000)
