"""Record this release for the upgrade tests: a backup of a small simulated site, and what its views showed.

Run `python -m tests.releases.record` once for each release. The files of earlier releases never change.
"""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

from psycopg import sql
from pypower.case9 import case9

from analytics import __version__
from analytics.ingest.network.load import load_network
from analytics.methods.phasors.simulate import Episode, simulate_pmu
from benchmarks.scratch import scratch_server
from tests.series_files import lines_of, simulated, write

FOLDER = Path(__file__).parent
NIGHT = "2024-03-31"
_NUMBERS = ("smallint", "integer", "bigint", "real", "double precision", "numeric")


def fill(site):
    load = simulated("2024-02-01", 63, zone="Europe/Oslo", minutes=30)
    load["2024-03-31 09:00":"2024-03-31 12:00"] = 0
    air = (load / 100).round(1)
    noon = datetime(2024, 3, 31, 12, tzinfo=UTC)
    fault = Episode("fault", noon + timedelta(seconds=10), timedelta(milliseconds=200))
    simulate_pmu(noon, timedelta(seconds=20), [fault], frames_per_second=10).to_parquet(
        site.home / "simulated.parquet"
    )
    site.cli("ingest", "pmu", "simulated.parquet", "--name", "simulated_pmu")
    for name, lines, *options in (
        ("simulated_load", [*lines_of(load), "Total,1"]),
        ("simulated_load", lines_of(load[:2] + 1)),
        ("simulated_air", lines_of(air, "time,temp_c")),
        ("simulated_air", lines_of(air["2024-04-01":], "time,temp_c"), "--issued-at", f"{NIGHT} 18:00"),
    ):
        site.cli(
            "ingest", "series", write(site.home, lines, f"{name}.csv").name, "--tz=Europe/Oslo", *options
        )
    load_network(site.database, "case9", case9(), source="PYPOWER case9")
    site.set(
        "simulated_load", "weather=auto", "calendar=NO", "wavelets.enabled=true", "intraday.enabled=true"
    )
    (site.home / "register.csv").write_text("series,feeder,rating\nsimulated_load,A,1200\n")
    site.cli("ingest", "register", "register.csv")
    site.cli("group", "feeder", "--by", "feeder")
    site.cli("exclude", "simulated_load", "--from", "2024-02-10", "--to", "2024-02-10", "--reason", "outage")
    site.set("simulated_load", "forecast.quantiles=0.05,0.95", "forecast.update_at=08:00")
    site.set("feeder_A", "forecast.models=profile")
    site.set("case9", "load=simulated_load", "grid.contingencies=true")
    site.run(day=NIGHT)


def summarise(site, view, columns):
    """For each column, how many values it has, and their sum or a checksum."""
    summaries = [
        sql.SQL(
            "count({0}), sum({0})::float8"
            if kind in _NUMBERS
            else "count({0}), sum(hashtext({0}::text))::text"
        ).format(sql.Identifier(name))
        for name, kind in columns.items()
    ]
    query = sql.SQL("SELECT {} FROM bi.{}").format(sql.SQL(", ").join(summaries), sql.Identifier(view))
    return list(site.rows(query)[0])


def columns_of_views(site):
    views = {}
    for view, column, kind in site.rows("""
        SELECT table_name, column_name, data_type FROM information_schema.columns
        WHERE table_schema = 'bi' ORDER BY table_name, ordinal_position
    """):
        views.setdefault(view, {})[column] = kind
    return views


if __name__ == "__main__":
    with scratch_server() as scratch:
        site = scratch.site()
        fill(site)
        site.cli("db", "backup", FOLDER.absolute() / f"{__version__}.backup")
        lines = [
            json.dumps({"view": view, "columns": columns, "summary": summarise(site, view, columns)})
            for view, columns in columns_of_views(site).items()
        ]
        (FOLDER / f"{__version__}.jsonl").write_text("\n".join(lines) + "\n")
