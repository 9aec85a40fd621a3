"""The room that results take and the time of the views over them, beside release 0.1.0.

Each release runs the default jobs on a few simulated series. SQL then copies those series, and their four weeks,
into a larger site. The views are timed on one such site, before and after its upgrade, and must show the same.
"""

import argparse
import math
import subprocess
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import psutil
from psycopg import errors, sql

from analytics.store.database import Database
from benchmarks.fleet.data import FIRST_NIGHT, load_fleet
from benchmarks.scratch import Scratch, scratch_server
from tests.releases.record import columns_of_views, summarise
from tests.site import ROOT, Site

RELEASE = "66fefe1"
JOBS = ("quality", "load-patterns", "anomalies", "forecast")
SEEDS, NIGHTS, COPIES_FOR_ROOM = 5, 28, 60
PATIENCE_SECONDS = 1000
LAST_NIGHT = FIRST_NIGHT + timedelta(NIGHTS - 1)
VIEWS = (
    "latest_forecasts",
    "best_forecasts",
    "forecast_accuracy",
    "forecast_leaderboard",
    "latest_outlooks",
    "latest_irregular_days",
    "latest_load_profiles",
    "latest_fleet",
    "latest_series_quality",
)
_NOT_RESULTS = ("series", "fitted_models", "changes", "refused_rows")
_COLUMNS = """
    SELECT table_name, array_agg(ARRAY[column_name, data_type]::text[] ORDER BY ordinal_position)
    FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
    WHERE table_schema = 'gridnight' AND table_type = 'BASE TABLE'
    GROUP BY table_name HAVING bool_or(column_name = 'subject_id')
"""
_TRIGGERS = (
    "SELECT tgname FROM pg_trigger WHERE tgrelid = %s::regclass AND NOT tgisinternal AND tgname !~ '^ts_'"
)


@dataclass
class ReleasedSite(Site):
    """Its commands are those of another checkout."""

    checkout: Path

    @property
    def environment(self):
        return super().environment | {"PYTHONPATH": str(self.checkout)}

    def set(self, subject, *pairs):
        self.cli("set", subject, *pairs)


def released_site(scratch: Scratch) -> ReleasedSite:
    checkout = scratch.folder / "release"
    checkout.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    subprocess.run(["tar", "-x"], input=archive, cwd=checkout, check=True)
    scratch.server.create_database("released", template="template0")
    site = ReleasedSite(Database(scratch.server.url("released")), scratch.folder, checkout)
    site.cli("db", "upgrade")
    return site


def run_seeds(scratch: Scratch, site: Site) -> Site:
    """Returns a copy of the site as it was after its first night."""
    load_fleet(scratch, site, SEEDS, years=2)
    options = ("--only=feeder_" + str(number) for number in range(SEEDS))
    command = ("backfill", *JOBS, "--workers=1", *options, f"--from={FIRST_NIGHT}")
    site.cli(*command, f"--to={FIRST_NIGHT}")
    first = scratch.site(like=site)
    site.cli(*command, f"--to={LAST_NIGHT}")
    return first


def result_tables(site: Site) -> dict[str, list[list[str]]]:
    return {table: columns for table, columns in site.rows(_COLUMNS) if table not in _NOT_RESULTS}


def multiply(site: Site, copies: int, laps: int = 1, *, with_readings: bool = False) -> None:
    """Make `copies` of each feeder, each with its nights `laps` times over, stored in the order of the nights."""
    step, tables = site.value("SELECT max(id) FROM subjects"), result_tables(site)
    site.rows(f"""
        CREATE TABLE public.seeds AS SELECT id FROM subjects WHERE starts_with(name, 'feeder');
        INSERT INTO subjects (id, kind, name, timezone) OVERRIDING SYSTEM VALUE
        SELECT id + {step} * copy, kind, name || '_' || copy, timezone
        FROM subjects JOIN seeds USING (id), generate_series(1, {copies - 1}) copy;
        INSERT INTO series (subject_id, kind, unit, last_time) SELECT subject_id + {step} * copy, kind, unit, last_time
        FROM series JOIN seeds ON id = subject_id, generate_series(1, {copies - 1}) copy
    """)
    if with_readings:
        site.rows(f"DELETE FROM readings WHERE time::date - 1 NOT BETWEEN '{FIRST_NIGHT}' AND '{LAST_NIGHT}'")
        query = """
            SELECT column_name, data_type FROM information_schema.columns
            WHERE (table_schema, table_name) = ('gridnight', 'readings') ORDER BY ordinal_position
        """
        tables["readings"] = site.rows(query)
    for table, columns in tables.items():
        names = [name for name, _ in columns]
        owner = "series_id" if table == "readings" else "subject_id"
        night = next(
            (name for name in ("as_of", "day", "time::date") if name.split(":")[0] in names), "seed.ctid"
        )
        moved = {
            "date": f" - {NIGHTS} * lap",
            "timestamp with time zone": f" - interval '{NIGHTS} days' * lap",
        }
        values = [
            f"seed.{name} + {step} * copy" if name == owner else f'seed."{name}"{moved.get(kind, "")}'
            for name, kind in columns
        ]
        if not site.value(f"SELECT EXISTS (SELECT FROM {table})"):
            continue
        # The copies are whole already, so nothing is to be derived from them.
        for (trigger,) in site.rows(_TRIGGERS, table):
            site.rows(f"ALTER TABLE {table} DISABLE TRIGGER {trigger}")
        site.rows(
            f"CREATE TABLE public.seed AS SELECT own.* FROM {table} own JOIN seeds ON seeds.id = {owner}"
        )
        site.rows(f"TRUNCATE {table} CASCADE")
        for lap in reversed(range(laps)):
            site.rows(f"""
                INSERT INTO {table} SELECT {", ".join(values)}
                FROM seed, generate_series(0, {copies - 1}) copy, (VALUES ({lap})) laps (lap)
                ORDER BY {night}, copy, seed.ctid
            """)
        site.rows("DROP TABLE seed")
    site.rows("DROP TABLE seeds")
    site.rows("VACUUM ANALYZE")


def room(scratch: Scratch, first: Site, last: Site) -> dict[str, float]:
    """By table, the bytes that a series' night adds, with indexes."""
    sizes = []
    for site in (scratch.site(like=first), scratch.site(like=last)):
        multiply(site, COPIES_FOR_ROOM)
        query = "SELECT coalesce(hypertable_size(%s::regclass), pg_total_relation_size(%s::regclass))"
        sizes.append({table: site.value(query, table, table) for table in result_tables(site)})
    nights = SEEDS * COPIES_FOR_ROOM * (NIGHTS - 1)
    return {
        table: (size - sizes[0][table]) / nights for table, size in sizes[1].items() if size > sizes[0][table]
    }


def seconds_of(site: Site, view: str, *, memoize: bool = True) -> tuple[float, int | None]:
    """The server's CPU time for all rows and columns, without sending them, and the number of rows.

    A quick query is repeated. One that outlasts our patience gives its time so far, and no number.
    """
    with site.database.connect() as connection:
        connection.execute(f"SET statement_timeout = '{PATIENCE_SECONDS} s'")
        connection.execute("SET max_parallel_workers_per_gather = 0")
        connection.execute(f"SET enable_memoize = {memoize}")
        backend = psutil.Process(connection.info.backend_pid)
        query = sql.SQL("EXPLAIN (ANALYZE, TIMING OFF, FORMAT json) SELECT * FROM bi.{}").format(
            sql.Identifier(view)
        )
        connection.execute(sql.SQL("SELECT * FROM bi.{} LIMIT 0").format(sql.Identifier(view)))
        start, runs, spent = sum(backend.cpu_times()[:2]), 0, 0.0
        while spent < 1:
            try:
                ((plan,),) = connection.execute(query, prepare=False)
            except errors.QueryCanceled:
                return sum(backend.cpu_times()[:2]) - start, None
            runs, spent = runs + 1, sum(backend.cpu_times()[:2]) - start
    return spent / runs, int(plan[0]["Plan"]["Actual Rows"])


def print_upkeep(scratch: Scratch, site: Site) -> None:
    """What the triggers do for a day's readings, and for a night's forecasts in a backfill."""
    ids = site.value("SELECT ARRAY(SELECT DISTINCT subject_id FROM forecast_choices)")
    days = [LAST_NIGHT + timedelta(1)] * len(ids)
    for what, period, nights in (
        ("a day's readings", days, False),
        ("a backfilled night", [LAST_NIGHT] * len(ids), True),
    ):
        repeats = math.ceil(5000 / len(ids))
        with scratch.measured() as cost, site.database.connect() as connection:
            for _ in range(repeats):
                connection.execute("CALL rescore(%s::integer[], %s, %s, %s)", [ids, period, period, nights])
        print(f"Scores and choices for {what}: {1e3 * cost.server_cpu / repeats / len(ids):.2f} ms a series")


def compare_views(scratch: Scratch, seeds: Site, series: int, laps: int, *, check: bool) -> None:
    site = scratch.site(like=seeds)
    multiply(site, math.ceil(series / SEEDS), laps, with_readings=True)
    columns = columns_of_views(site)
    before = {view: seconds_of(site, view) for view in VIEWS}
    shown = {view: summarise(site, view, columns[view]) for view in VIEWS if check}
    upgrade = scratch.run(site, "db", "upgrade")
    site.rows("VACUUM ANALYZE")
    print(f"\n{series:,} series, {laps * NIGHTS} nights. The upgrade took {upgrade.all_cpu:.0f} s of CPU.")
    print(f"{'view':24}{'rows':>12}{'0.1.0, s':>10}{'now, s':>10}{'ratio':>8}", flush=True)
    for view, (old, old_rows) in before.items():
        # The copies are alike, and this release is not to gain from that.
        new, rows = seconds_of(site, view, memoize=False)
        assert old_rows in (rows, None), view
        remark = "  or less: 0.1.0 was stopped" if old_rows is None else ""
        print(f"{view:24}{rows:12,}{old:10.3f}{new:10.3f}{new / old:8.3f}{remark}", flush=True)
    print_upkeep(scratch, site)
    for view, summary in shown.items():
        for old, new in zip(summary, summarise(site, view, columns[view]), strict=True):
            assert math.isclose(old, new, rel_tol=1e-5) if isinstance(old, float) else old == new, (
                view,
                old,
                new,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sizes", nargs="*", type=int, default=[10, 40], help="series; each takes about 5 s of CPU"
    )
    parser.add_argument("--laps", type=int, default=13, help="of four weeks each")
    options = parser.parse_args()
    with scratch_server() as scratch:
        released, current = released_site(scratch), scratch.site()
        for name, site in (("0.1.0", released), ("now", current)):
            added = room(scratch, run_seeds(scratch, site), site)
            print(f"\n{name}: {sum(added.values()):,.0f} bytes a series and night")
            for table, size in sorted(added.items(), key=lambda item: -item[1]):
                print(f"    {table:20}{size:8,.0f}", flush=True)
        released.cli("run", "outlook", "--workers=1", f"--day={LAST_NIGHT}")
        for size in options.sizes:
            compare_views(scratch, released, size, options.laps, check=size == min(options.sizes))


if __name__ == "__main__":
    main()
