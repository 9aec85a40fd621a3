"""Replay a test year with the intraday job, and read its errors from the views; then time a live step.

GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.intraday_accuracy [--models A,B] [--hours H] [--weather] [CASE...]
"""

import argparse
import time
from dataclasses import replace
from datetime import date, timedelta

from analytics.days import DAY, day_start
from analytics.engine.runner import Runner
from analytics.readings import Readings
from benchmarks.forecast_cases import print_row
from benchmarks.scratch import scratch_server
from tests import real_data
from tests.site import Site

STORED = "SELECT hypertable_size('intraday_forecasts')"
SCORES = """
    SELECT model, mape, mae, mae_capacity_pct FROM bi.intraday_leaderboard
    WHERE series = %s AND steps_ahead = %s ORDER BY rank
"""


def quarter_hours(readings: Readings) -> Readings:
    means = readings.values.reshape(-1, 3).mean(axis=1)
    return replace(readings, times=readings.times[::3], values=means, resolution=timedelta(minutes=15))


# Readings, kind, calendar, test year, and the steps ahead that are scored.
CASES = {
    "nsw": (lambda: real_data.nsw()[0], "load", "AU-NSW", 2010, 1),
    "bpa_5": (lambda: real_data.bpa()[0], "load", "US", 2014, 12),
    "bpa_15": (lambda: quarter_hours(real_data.bpa()[0]), "load", "US", 2014, 1),
    "wind": (lambda: real_data.bpa()[1], "wind", "", 2014, 12),
}


def live_step(site: Site, name: str, day: date, zone: str) -> float:
    """CPU seconds of the day's last step, with the fit in the database and not in memory."""
    started = time.process_time()
    until = day_start(day + DAY, zone) - timedelta(minutes=1)
    assert Runner(site.database).run_live(["intraday"], until=until, only=[name]).counts["ok"] == 1
    return time.process_time() - started


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--models", default="")
    parser.add_argument("--hours", default="")
    parser.add_argument("--weather", action="store_true", help="give nsw its observed temperature")
    asked = parser.parse_args()
    print("| Series | Model | MAPE | MAE | MAE, % of capacity |")
    with scratch_server() as scratch:
        site = scratch.site()
        for name in asked.cases:
            read, kind, calendar, year, steps = CASES[name]
            readings, last = read(), date(year, 12, 31)
            site.add_series(name, readings, kind=kind)
            settings = (
                f"intraday.models={asked.models}",
                f"intraday.hours={asked.hours}",
                f"calendar={calendar}",
            )
            if asked.weather and name == "nsw":
                site.add_series("air", real_data.nsw()[1], kind="temperature")
                site.set(name, "weather=air")
            site.set(name, "intraday.enabled=true", *settings)
            stored, wall, cpu = site.value(STORED), time.perf_counter(), time.process_time()
            site.backfill("intraday", first=date(year, 1, 1), last=last, only=[name])
            wall, cpu, asked_at = time.perf_counter() - wall, time.process_time() - cpu, time.perf_counter()
            for row in site.rows(SCORES, name, steps):
                print_row(name, *row)
            print(
                f"{name}: replay {wall:.0f} s, {cpu:.0f} s of CPU; query {time.perf_counter() - asked_at:.1f} s;",
                f"live step {live_step(site, name, last, readings.zone):.2f} s of CPU;",
                f"{(site.value(STORED) - stored) / 365e3:.0f} kB a day",
                flush=True,
            )


if __name__ == "__main__":
    main()
