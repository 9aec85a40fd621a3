"""Each dashboard query with 100 and with 1,000 series and a year of results, and the morning report on both.

    python -m benchmarks.dashboards FOLDER

FOLDER gets a database of about 8 GB, which a second run uses again.
"""

import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import psycopg

from analytics.days import DAY
from analytics.report import write_report
from analytics.report.dashboards.definitions import DEFAULT_DAYS, load_dashboards
from analytics.report.dashboards.superset_queries import dataset_query
from analytics.settings import Settings
from analytics.store.database import Database
from analytics.store.embedded.server import ADMIN, EmbeddedServer
from analytics.store.readers import create_reader
from analytics.store.schema import upgrade
from benchmarks.dashboard_sites import NIGHT, fill
from tests.site import Site

SIZES, ROUNDS = (100, 1000), 31
SUBJECTS = {"pmus": "pmu", "grid": "network", "fleet": "(all)"}
# The best model is chosen on the three weeks before a night.
NEEDED_FROM = datetime.combine(NIGHT - 23 * DAY, datetime.min.time(), UTC)
GRAFANA_DATES = {
    "night": f"nullif('{NIGHT}', '')::date",
    "days": f"greatest(7, date '{NIGHT}' - date '{NIGHT - DEFAULT_DAYS * DAY}')",
}


def queries():
    for dashboard in load_dashboards():
        subject = f"'{SUBJECTS.get(dashboard.key, 'meter_50')}'"
        for panel in dashboard.panels:
            name = f"{dashboard.key}: {panel.title[:36]}" + (
                "" if "$subject" in panel.sql else " (all series)"
            )
            yield name, "Grafana", panel.query(subject=subject, **GRAFANA_DATES)
            chosen = f"subject IN ({subject}) AND night IN ('latest')"
            chosen += f" AND days IN ({DEFAULT_DAYS})" * dashboard.has_period
            chosen += " AND attribute IN ('(any)')" * bool(dashboard.attributes)
            yield name, "Superset", f"SELECT * FROM ({dataset_query(dashboard, panel)}) own WHERE {chosen}"


def milliseconds(connection, query):
    started = time.perf_counter()
    connection.execute(query.encode(), prepare=False).fetchall()
    return 1000 * (time.perf_counter() - started)


def touched(node):
    own = {node.get("Relation Name")} if node["Actual Loops"] else set()
    return own.union(*map(touched, node.get("Plans", [])))


def compare(sites):
    readers = [
        psycopg.connect(create_reader(site.database, "benchmark", replace=True).url, autocommit=True)
        for site in sites
    ]
    chunks = dict(sites[-1].rows("SELECT chunk_name, range_end FROM timescaledb_information.chunks"))
    print(f"| Query | Tool | 100, ms | 1,000, ms | Ratio | Chunks read, of {len(chunks)} | Needless |")
    for name, tool, query in queries():
        rounds = [[milliseconds(reader, query) for reader in readers] for _ in range(ROUNDS)]
        small, large = map(min, zip(*rounds, strict=True))
        ((plan,),) = readers[-1].execute(f"EXPLAIN (ANALYZE, FORMAT json) {query}".encode()).fetchone()
        read = touched(plan["Plan"]) & set(chunks)
        needless = sum(chunks[chunk] <= NEEDED_FROM for chunk in read)
        print(
            f"| {name} | {tool} | {small:.1f} | {large:.1f} | {large / small:.2f} | {len(read)} | {needless} |",
            flush=True,
        )


def main(home):
    server = EmbeddedServer(Settings(home=home))
    server.start()
    try:
        with psycopg.connect(server.url("postgres", ADMIN), autocommit=True) as admin:
            admin.execute("ALTER SYSTEM SET fsync = off")
            admin.execute("SELECT pg_reload_conf()")
        sites = []
        for size in SIZES:
            server.create_database(f"series_{size}")
            sites.append(site := Site(Database(server.url(f"series_{size}")), home))
            upgrade(site.database)
            if not site.rows("SELECT 1 FROM subjects"):
                fill(site, size)
        compare(sites)
        for size, site in zip(SIZES, sites, strict=True):
            started = time.perf_counter()
            page = write_report(site.database, home / f"report_{size}.html", NIGHT).path
            print(
                f"Report, {size} series: {time.perf_counter() - started:.1f} s, {page.stat().st_size / 1e6:.1f} MB"
            )
    finally:
        server.stop()


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
