"""Backfill the forecast and outlook jobs over each test period, and read their errors from the views.

GRIDNIGHT_TEST_DATA=FOLDER python -m benchmarks.forecast_accuracy [--models A,B] [--weather W] [--outlook] [CASE...]
"""

import argparse
import time

from analytics.days import DAY
from benchmarks.forecast_cases import CASES, Case, cases, print_row
from benchmarks.scratch import scratch_server
from tests.site import Site

FORECAST_SCORES = """
    SELECT model, days_ahead, count(DISTINCT local_date), avg(abs(error)),
        CASE WHEN min(actual) > 0 THEN 100 * avg(abs(error / nullif(actual, 0))) END,
        100 * avg((actual BETWEEN p10 AND p90)::integer::float)
    FROM bi.forecasts WHERE series = %s AND local_date BETWEEN %s AND %s AND actual IS NOT NULL
    GROUP BY 1, 2 ORDER BY 2, 4
"""
OUTLOOK_SCORES = """
    SELECT * FROM (
        SELECT model, 100 * avg(abs(value / actual - 1)), 100 * avg((actual BETWEEN p10 AND p90)::integer::float)
        FROM bi.outlooks WHERE series = %s GROUP BY 1
    ) hours JOIN (
        SELECT model, 100 * avg(abs(mean / actual_mean - 1)), 100 * avg(abs(peak / actual_peak - 1)),
            sum((actual_mean BETWEEN mean_p10 AND mean_p90)::integer),
            sum((actual_peak BETWEEN peak_p10 AND peak_p90)::integer)
        FROM bi.outlook_months WHERE series = %s GROUP BY 1
    ) months USING (model)
"""


def load(site: Site, case: Case) -> None:
    site.add_series(case.name, case.readings, kind=case.kind)
    for name, station in case.stations.items():
        site.add_series(name, station, kind="temperature")
    for kind, readings in case.other_weather.items():
        site.add_series(kind, readings, kind=kind)
    weather = ",".join([*case.stations, *case.other_weather])
    site.set(case.name, f"weather={weather}", f"calendar={case.calendar or ''}")


def forecasts(site: Site, case: Case, observed_weather: bool) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    period = {"first": case.first - 2 * DAY, "last": case.last - DAY}
    site.backfill("forecast", **period, only=[case.name], observed_weather=observed_weather)
    seconds = f"{time.perf_counter() - wall:.0f} ({time.process_time() - cpu:.0f})"
    for row in site.rows(FORECAST_SCORES, case.name, case.first, case.last):
        print_row(case.name, "observed" if observed_weather else "estimated", *row, seconds)


def outlooks(site: Site, case: Case) -> None:
    site.backfill("outlook", first=case.first - DAY, last=case.last - DAY, only=[case.name])
    for row in site.rows(OUTLOOK_SCORES, case.name, case.name):
        print_row(case.name, *row)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--models", default="")
    parser.add_argument("--outlook", action="store_true")
    parser.add_argument("--weather", choices=["observed", "estimated"])
    asked = parser.parse_args()
    if asked.outlook:
        print(
            "| Series | Model | Hourly MAPE | In band | Energy MAPE | Peak MAPE | Means in band | Peaks in band |"
        )
    else:
        print("| Series | Weather | Model | Days ahead | Days | MAE | MAPE | In band | Backfill, s (CPU) |")
    with scratch_server() as scratch:
        site = scratch.site()
        for case in cases(asked.cases):
            load(site, case)
            site.set(case.name, f"{'outlook' if asked.outlook else 'forecast'}.models={asked.models}")
            if asked.outlook:
                outlooks(site, case)
                continue
            if case.stations and asked.weather != "estimated":
                forecasts(site, case, observed_weather=True)
            if not (case.stations and asked.weather == "observed"):
                forecasts(site, case, observed_weather=False)


if __name__ == "__main__":
    main()
