"""The pseudo-pmu job on simulated load, through the command line and into a scratch database.

python -m benchmarks.pseudo_pmu FOLDER_OF_MATPOWER_CASES [CASE_FOR_OUTAGES...]
"""

import sys
from pathlib import Path

from benchmarks.scratch import Scratch, scratch_server
from tests.site import Site, simulated_load

QUERIES = {
    "a day of voltages": "SELECT * FROM bi.pseudo_pmu_voltages WHERE network = 'year' AND as_of = '2021-07-01'",
    "a day of currents, by time": """
        SELECT * FROM bi.pseudo_pmu_currents WHERE network = 'year' AND time >= '2021-07-01' AND time < '2021-07-02'
    """,
    "a year of one bus": "SELECT time, vm_pu FROM bi.bus_voltages WHERE network = 'year' AND bus = 49",
    "a year of verdicts": "SELECT * FROM bi.network_security WHERE network = 'year'",
    "the placement": "SELECT * FROM bi.pmu_placements WHERE network = 'year'",
}


def measure(scratch: Scratch, site: Site, label: str, *arguments: str) -> None:
    print(f"{label}: {scratch.run(site, *arguments)}", flush=True)


def year_of_snapshots(scratch: Scratch, site: Site, folder: Path) -> None:
    site.cli("ingest", "network", folder / "case118.m", "--name", "year")
    site.set("year", "load=demand")
    period = ("--from", "2021-01-01", "--to", "2021-12-31")
    measure(scratch, site, "case118, a year", "backfill", "pseudo-pmu", *period, "--workers", "1")
    print(*site.rows("SELECT status, count(*), max(mismatch_pu) FROM bi.power_flows GROUP BY 1"))
    size = site.value("SELECT hypertable_size('grid_snapshots') + hypertable_size('grid_violations')")
    print(f"stored: {size / 365 / 1e3:.0f} kB a day")
    measure(
        scratch, site, "its export", "export", "year", *period, "--out", "year.parquet", "--noise-pct", "0.1"
    )
    site.rows("ANALYZE")
    for label, query in QUERIES.items():
        plan = site.value(f"EXPLAIN (ANALYZE, TIMING off, FORMAT json) {query}")[0]
        print(f"{label}: {plan['Planning Time'] + plan['Execution Time']:.0f} ms")


def day_of_outages(scratch: Scratch, site: Site, path: Path) -> None:
    name = path.stem
    site.cli("ingest", "network", path)
    site.set(name, "load=demand", "grid.contingencies=true")
    measure(
        scratch,
        site,
        f"{name}, a day of outages",
        "run",
        "pseudo-pmu",
        "--day=2021-07-01",
        f"--only={name}",
        "--workers=1",
    )
    print(
        *site.rows(
            "SELECT status, count(*), sum(intervals) FROM bi.outages WHERE network = %s GROUP BY 1", name
        )
    )


def main(folder: Path, outage_cases: list[str]) -> None:
    with scratch_server() as scratch:
        site = scratch.site()
        site.add_series("demand", simulated_load("2021-01-01", 365))
        year_of_snapshots(scratch, site, folder)
        for name in outage_cases:
            day_of_outages(scratch, site, folder / f"{name}.m")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), sys.argv[2:] or ["case118"])
