"""Measure a site of very many simulated meters.

python -m benchmarks.meters site [--meters 100000]
python -m benchmarks.meters peer --meters 10000 --peer-python .venv-peers/bin/python
python -m benchmarks.meters growth
"""

import argparse
import sys
import time
from pathlib import Path

from analytics.days import DAY
from analytics.engine.refits import refit_day
from analytics.report.dashboards.definitions import load_dashboards
from benchmarks.fleet.by_airflow import airflow_nights
from benchmarks.meters.data import FIRST_DAY, write_meters
from benchmarks.scratch import Scratch, scratch_server
from tests.site import Site

HISTORY_DAYS = 35
NIGHT = FIRST_DAY + DAY * HISTORY_DAYS
SETTINGS = """
timezone = "UTC"
forecast.models = ["pooled"]
patterns.enabled = false
anomalies.enabled = false
changes.enabled = false
segments.enabled = false
outlook.enabled = false
"""


def say(label, cost):
    print(f"{label}: {cost}", flush=True)


def load(scratch: Scratch, site: Site, meters: int, days: range):
    return scratch.run(
        site, "ingest", "series", write_meters(scratch.folder / "meters.parquet", meters, days)
    )


def new_site(scratch: Scratch) -> Site:
    site = scratch.site()
    (site.home / "gridnight.toml").write_text(SETTINGS)
    return site


def load_history(scratch: Scratch, site: Site, meters: int, days: int) -> None:
    say(f"loading {meters:,} meters, {days} days", load(scratch, site, meters, range(days)))
    site.rows("ANALYZE")


def whole_site(scratch: Scratch, options: argparse.Namespace) -> None:
    site, meters = new_site(scratch), options.meters
    size = "SELECT pg_database_size(current_database()) - hypertable_size('readings')"
    # Airflow begins with a run for yesterday, which is over at once while the site is empty.
    with airflow_nights(site) as by_airflow:
        load_history(scratch, site, meters, HISTORY_DAYS)
        before = site.value(size)
        say("loading a day", load(scratch, site, meters, range(HISTORY_DAYS, HISTORY_DAYS + 1)))
        say("the night, by the command", scratch.run(site, "run", f"--day={NIGHT}"))
        print(site.frame("SELECT job, status, count(*), sum(seconds) FROM bi.job_runs GROUP BY 1, 2"))
        print(f"stored: {(site.value(size) - before) / meters / 1e3:.1f} kB a meter")
        say("loading the next day", load(scratch, site, meters, range(HISTORY_DAYS + 1, HISTORY_DAYS + 2)))
        say("its night, by Airflow, with the report", by_airflow(NIGHT + DAY))
    say("status", scratch.run(site, "status"))
    say("report", scratch.run(site, "report", f"--day={NIGHT + DAY}"))
    time_dashboards(site, NIGHT + DAY)


def time_dashboards(site: Site, night) -> None:
    for dashboard in load_dashboards():
        seconds, subject = {}, "'(all)'" if dashboard.key == "fleet" else "'m_1'"
        for panel in dashboard.panels:
            query = panel.query(subject=subject, night=f"date '{night}'", days="28")
            started = time.perf_counter()
            site.rows(query.encode())
            seconds[panel.title] = time.perf_counter() - started
        slowest = max(seconds, key=seconds.get)
        print(
            f"dashboard {dashboard.key}: {sum(seconds.values()):.1f} s; {slowest}: {seconds[slowest]:.1f} s",
            flush=True,
        )


def peer(scratch: Scratch, options: argparse.Namespace) -> None:
    """Each fits on a first night, which is not timed. Then they take turns at steady nights."""
    first = refit_day("load", NIGHT + 14 * DAY, 14)
    site, folder = new_site(scratch), scratch.folder / "peer"
    load_history(scratch, site, options.meters, (first - FIRST_DAY).days + 1 + options.nights)
    folder.mkdir()
    script = [str(options.peer_python), str(Path(__file__).with_name("global_script.py").absolute())]
    scratch.run(site, folder, first, command=script)
    scratch.run(site, "run", "forecast", f"--day={first}")
    for night in range(1, options.nights + 1):
        ours = scratch.run(site, "run", "forecast", f"--day={first + DAY * night}")
        theirs = scratch.run(site, folder, first + DAY * night, command=script)
        say("gridnight", ours)
        say("mlforecast", theirs)
        print(f"ratio {ours.wall / theirs.wall:.2f}, by CPU {ours.all_cpu / theirs.all_cpu:.2f}")
    print(site.frame("SELECT model_used, count(*) FROM bi.latest_forecasts WHERE series = 'm_1' GROUP BY 1"))


def growth(scratch: Scratch, _: argparse.Namespace) -> None:
    """Each step should take twice as long for twice the series."""
    for meters in (5000, 10_000, 20_000):
        site = scratch.site()
        scratch.run(site, "db", "backup", "empty.backup")
        scratch.run(site, "db", "restore", "empty.backup", "--replace")
        say(f"{meters:,} series: creating them in a restored site", load(scratch, site, meters, range(1)))
        say("  set", scratch.run(scratch.site(like=site), "set", "m_*", "rating=10"))
        say("  undo", scratch.run(site, "ingest", "undo", site.value("SELECT max(batch) FROM bi.batches")))
        assert not site.rows("TABLE bi.series")


if __name__ == "__main__":
    parts = {"site": whole_site, "peer": peer, "growth": growth}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--meters", type=int, default=100_000)
    parser.add_argument("--nights", type=int, default=2)
    parser.add_argument("--peer-python", type=lambda path: Path(path).absolute(), default=sys.executable)
    options = parser.parse_args()
    with scratch_server() as scratch:
        parts[options.part](scratch, options)
