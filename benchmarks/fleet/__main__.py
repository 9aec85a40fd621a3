"""Measure a simulated fleet's nights. `make bench` runs every part; name some to run just those."""

import argparse
import json
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from datetime import date
from pathlib import Path

from analytics.days import DAY, days_between
from analytics.engine.refits import refit_day
from analytics.jobs.forecast import ForecastSettings
from analytics.store.database import Database
from benchmarks.dashboard_sites import repeat_night
from benchmarks.fleet.by_airflow import airflow_nights
from benchmarks.fleet.data import FIRST_NIGHT, load_fleet, load_grid, load_next_day, series_name, station_of
from benchmarks.ingest import unpack
from benchmarks.scratch import Cost, Scratch, scratch_server
from tests.site import Site

Night = Callable[[date], Cost]

RELEASE = "66fefe1"
CORE_JOBS = ("load-patterns", "forecast")
REFIT_DAYS = ForecastSettings().refit_days
# The first is the forecast benchmark's peer. The second is far less accurate, and the cheapest likely choice.
PEER_TREES = {
    "600 trees": {"n_estimators": 600, "learning_rate": 0.05, "num_leaves": 63},
    "LightGBM's default 100 trees": {},
}


class Fleet:
    """A site whose first night has run. Each part goes on from a copy of it."""

    def __init__(self, scratch: Scratch, size: int, years: int) -> None:
        self.scratch, self.size, self._site = scratch, size, scratch.site()
        self.nights = max(2, 700 // size)  # of a comparison: short nights are noisy, so they get more
        print(f"\n{size:,} series, {years} years of history", flush=True)
        self.report("ingest", load_fleet(scratch, self._site, size, years))
        readings = self._site.value("SELECT hypertable_size('readings') / count(*)::float8 FROM readings")
        print(f"    stored: {readings:.0f} bytes a reading")
        self.report("first night", self.night(self._site, FIRST_NIGHT), self._site, FIRST_NIGHT)
        models = self._site.value("SELECT pg_total_relation_size('fitted_models')")
        print(f"    stored: {models / size / 1e3:.0f} kB of fitted models a series")

    def nightly(self, *arguments: str, past_nights: int = 0) -> Night:
        """Runs nights on a copy of its own."""
        site = self.copy()
        if past_nights:
            repeat_night(site, past_nights)
        return lambda day: self.night(site, day, *arguments)

    def copy(self) -> Site:
        return self.scratch.site(like=self._site)

    def night(self, site: Site, day: date, *arguments: str) -> Cost:
        return self.scratch.run(site, "run", *arguments, f"--day={day}")

    def report(self, label: str, cost: Cost, site: Site | None = None, since: date | None = None) -> None:
        print(
            f"  {label}: {cost}; the server's share of CPU {cost.server_cpu / cost.all_cpu:.0%}", flush=True
        )
        if site:
            query = "SELECT job, sum(seconds) FROM bi.job_runs WHERE day >= %s GROUP BY job ORDER BY 2 DESC"
            print(
                "    worker seconds:", ", ".join(f"{job} {sum:.1f}" for job, sum in site.rows(query, since))
            )


def size_of(site: Site) -> int:
    site.rows("VACUUM")
    return site.value("SELECT pg_database_size(current_database())")


def steady(fleet: Fleet, _: argparse.Namespace) -> None:
    site, day = fleet.copy(), FIRST_NIGHT + DAY
    fleet.report("ingest of a day", load_next_day(fleet.scratch, site))
    fleet.report("steady night", fleet.night(site, day), site, day)
    refits = Counter(refit_day(series_name(number), day, REFIT_DAYS) for number in range(fleet.size))
    print(
        f"    refits a night: {refits[day]} tonight, {min(refits.values())} to {max(refits.values())} in the cycle"
    )


def in_turns(nights: int, *contenders: Night) -> list[Cost]:
    """Each one's total. They take turns, night by night, so that a slow spell of the machine hits all."""
    days = days_between(FIRST_NIGHT + DAY, FIRST_NIGHT + DAY * nights)
    rounds = [[night(day) for night in contenders] for day in days]
    return [sum(costs, Cost()) for costs in zip(*rounds, strict=True)]


def workers(fleet: Fleet, _: argparse.Namespace) -> None:
    one, two = in_turns(fleet.nights, fleet.nightly("--workers=1"), fleet.nightly("--workers=2"))
    print(f"  one worker, {fleet.nights} nights: {one}\n  two workers: {two}")
    print(f"    speed-up {one.wall / two.wall:.2f}", flush=True)


def peer(fleet: Fleet, options: argparse.Namespace) -> None:
    scripts = [_peer(fleet, trees, options.peer_python) for trees in PEER_TREES.values()]
    ours, *others = in_turns(fleet.nights, fleet.nightly(*CORE_JOBS), *scripts)
    print(f"  {' and '.join(CORE_JOBS)}, {fleet.nights} nights: {ours}")
    for label, theirs in zip(PEER_TREES, others, strict=True):
        print(f"  the obvious script, {label}: {theirs}")
        print(
            f"    ratio {ours.wall / theirs.wall:.2f}, by CPU {ours.all_cpu / theirs.all_cpu:.2f}", flush=True
        )


def _peer(fleet: Fleet, trees: dict, python: Path) -> Night:
    """The obvious script, which refits the same series on the same nights."""
    site, folder = fleet.copy(), Path(tempfile.mkdtemp(dir=fleet.scratch.folder))
    command = [str(python), str(Path(__file__).with_name("obvious_script.py"))]
    names = [series_name(number) for number in range(fleet.size)]

    def night(day: date, count: int = fleet.size) -> Cost:
        series = [
            (name, station_of(number), day in (FIRST_NIGHT, refit_day(name, day, REFIT_DAYS)))
            for number, name in enumerate(names[:count])
        ]
        plan = {"day": str(day), "workers": fleet.scratch.workers, "trees": trees, "series": series}
        (folder / "plan.json").write_text(json.dumps(plan))
        return fleet.scratch.run(site, folder, command=command)

    # Its first night is not timed, so one series' fit stands for all. Any such fit costs the same to use.
    night(FIRST_NIGHT, 1)
    for name in names[1:]:
        shutil.copytree(folder / names[0], folder / name)
    return night


def release(fleet: Fleet, options: argparse.Namespace) -> None:
    """The four default jobs of release 0.1.0, in that release and now, each on a site of its own."""
    scratch = fleet.scratch
    command = unpack(RELEASE, Path(tempfile.mkdtemp(dir=scratch.folder)) / "release")
    scratch.server.create_database(name := f"release_{fleet.size}")
    site = Site(Database(scratch.server.url(name)), scratch.folder)
    load_fleet(scratch, site, fleet.size, 2, command)
    scratch.run(site, "run", f"--day={FIRST_NIGHT}", command=command)
    jobs = ("quality", "load-patterns", "anomalies", "forecast")
    ours, earlier = in_turns(
        fleet.nights,
        fleet.nightly(*jobs),
        lambda day: scratch.run(site, "run", *jobs, f"--day={day}", command=command),
    )
    print(f"  {fleet.nights} nights: {ours}\n  release 0.1.0: {earlier}")
    print(
        f"    ratio {ours.wall / earlier.wall:.2f}, by CPU {ours.all_cpu / earlier.all_cpu:.2f}", flush=True
    )


def backfill(fleet: Fleet, _: argparse.Namespace) -> None:
    site, first = fleet.copy(), FIRST_NIGHT + DAY
    before = size_of(site)
    cost = fleet.scratch.run(site, "backfill", f"--from={first}", f"--to={first + 29 * DAY}")
    fleet.report("30-day backfill", cost, site, first)
    print(f"    stored: {(size_of(site) - before) / 30 / fleet.size / 1e3:.1f} kB a series and night")


def grid(fleet: Fleet, _: argparse.Namespace) -> None:
    site, day = fleet.copy(), FIRST_NIGHT + DAY
    before = size_of(site)
    fleet.report("ingest of ten PMU-days", load_grid(fleet.scratch, site, day))
    loaded = size_of(site)
    fleet.report("steady night with the PMUs and case118", fleet.night(site, day), site, day)
    print(
        f"    stored: {(loaded - before) / 1e6:.0f} MB of samples, {(size_of(site) - loaded) / 1e6:.1f} MB of results"
    )


def airflow(fleet: Fleet, _: argparse.Namespace) -> None:
    """Only Airflow's night also looks into the drop folder, writes the report and raises alerts."""
    nights = max(6, fleet.nights)  # the difference is small beside the noise
    with airflow_nights(fleet.copy()) as by_airflow:
        scheduled, direct = in_turns(nights, by_airflow, fleet.nightly())
    print(f"  {nights} nights by command: {direct.wall:.1f} s; by Airflow: {scheduled.wall:.1f} s")
    print(f"    Airflow adds {scheduled.wall / direct.wall - 1:.0%}", flush=True)


def history(scratch: Scratch) -> None:
    """Both sites hold readings and results for all their years. They take turns through a cycle of nights."""
    fleets = {years: Fleet(scratch, 2 * REFIT_DAYS, years) for years in (3, 10)}
    three, ten = in_turns(
        REFIT_DAYS, *(fleet.nightly(past_nights=364 * years) for years, fleet in fleets.items())
    )
    print(f"\n{REFIT_DAYS} nights with three years stored: {three}\nWith ten: {ten}")
    print(f"  ratio {ten.wall / three.wall:.2f}, by CPU {ten.all_cpu / three.all_cpu:.2f}")


def main() -> None:
    parts = {part.__name__: part for part in (steady, workers, airflow, peer, release, backfill, grid)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=[*parts, "history"], default=[*parts, "history"])
    parser.add_argument("--sizes", nargs="+", type=int, default=[100, 1000])
    parser.add_argument("--peer-python", type=lambda path: Path(path).absolute(), default=sys.executable)
    options = parser.parse_args()
    chosen = [part for name, part in parts.items() if name in options.parts]
    with scratch_server() as scratch:
        for size in options.sizes if chosen else ():
            fleet = Fleet(scratch, size, years=2)
            for part in chosen:
                part(fleet, options)
        if "history" in options.parts:
            history(scratch)


if __name__ == "__main__":
    main()
