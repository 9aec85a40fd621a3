"""Totals and overloads on real fleets, through the real jobs.

python -m benchmarks.totals DATA_FOLDER [--fleets iowa nyiso] [--tuning]
"""

import argparse
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from analytics.days import DAY
from analytics.engine.subject_settings import set_subjects
from analytics.fleet.groups import Members, define_group
from analytics.fleet.register import load_register
from analytics.ingest.series.load import load_series
from analytics.ingest.series.options import SeriesOptions
from benchmarks.scratch import scratch_server

# The methods' few constants were chosen on the first period of each fleet. The second is the test.
PERIODS = {
    "iowa": ((date(2017, 4, 1), date(2017, 5, 31)), (date(2017, 6, 1), date(2017, 12, 30))),
    "nyiso": ((date(2018, 1, 1), date(2018, 12, 30)), (date(2018, 12, 31), date(2019, 12, 30))),
}
WARM_UP = 28 * DAY


def load_iowa(site, data):
    options = SeriesOptions.checked("", {"unit": "kW", "tz": "Etc/GMT+6", "stamps": "end"})
    load_series(site.database, data / "load/iowa/load_kw.csv.gz", options)
    load_register(site.database, data / "load/iowa/transformers.csv")
    define_group(site.database, "feeder", Members(), by="feeder")
    define_group(site.database, "total", Members(["feeder_*"]))


def load_nyiso(site, data):
    zones = pd.read_parquet(data / "load/nyiso/load_mw.parquet").drop(columns="NYISO")
    load_series(site.database, zones, SeriesOptions.checked("", {"unit": "MW", "tz": "America/New_York"}))
    define_group(site.database, "total", Members(["*"]))


def forecast(site, first, last, workers):
    set_subjects(site.database, ["*"], {}, {"calendar": "US", "forecast.models": "blend"})
    site.backfill("forecast", "sums", "coherent", first=first - WARM_UP, last=last, workers=workers)


def totals(site, first, last):
    def rows_of(group):
        own = site.frame(
            """
            SELECT series, as_of, time, value AS coherent, p10, p90, actual FROM bi.coherent_forecasts
            WHERE series = %s AND days_ahead = 1 ORDER BY time
            """,
            group,
        )
        query = "SELECT time, value AS direct FROM bi.forecasts WHERE (series, model, days_ahead) = (%s, 'blend', 1)"
        own = own.merge(site.frame(query, group)).assign(
            place=lambda rows: rows.groupby("as_of").cumcount() + 1
        )
        query = """
            SELECT as_of, plain, place FROM summed_forecasts JOIN subjects ON id = subject_id,
                unnest(value) WITH ORDINALITY own (plain, place)
            WHERE (name, days_ahead) = (%s, 1)
        """
        own = own.merge(site.frame(query, group))
        return own[own.as_of.between(first, last)].dropna()

    rows = pd.concat(rows_of(name) for (name,) in site.rows("SELECT series FROM bi.series WHERE is_group"))

    def scores(own):
        errors = own[["coherent", "direct", "plain"]].sub(own.actual, axis=0) * 100 / own.actual.mean()
        coverage = 100 * own.actual.between(own.p10, own.p90).mean()
        parts = [errors.abs().mean().add_prefix("nMAE "), errors.mean().add_prefix("bias ")]
        return pd.concat([*parts, pd.Series({"coverage": coverage})])

    return rows.groupby("series").apply(scores).round(3)


def overloads(site, first, last, workers):
    """No real rating is reached, so each becomes the size that one day in five passed before the period."""
    peaks = site.frame("SELECT series, local_date, max(abs(value)) AS peak FROM bi.readings GROUP BY 1, 2")
    ratings = peaks[peaks.local_date <= first].groupby("series").peak.quantile(0.8)
    ratings[ratings > 0].rename("rating").to_csv(site.home / "ratings.csv", float_format="%.6f")
    load_register(site.database, site.home / "ratings.csv")
    site.backfill("overloads", first=first, last=last, workers=workers)
    query = """
        SELECT series, local_date, rating, probability FROM bi.overloads
        WHERE days_ahead = 1 AND as_of BETWEEN %s AND %s
    """
    days = site.frame(query, first, last).merge(peaks)
    days["came"] = days.peak > days.rating
    bins = pd.cut(days.probability, [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 1], include_lowest=True)
    table = days.groupby(bins).agg(days=("came", "size"), said=("probability", "mean"), came=("came", "mean"))
    known_rate = days.groupby("series").came.transform("mean")
    brier = [np.mean((chance - days.came) ** 2) for chance in (days.probability, known_rate)]
    return f"{table.round(3)}\nBrier score {brier[0]:.4f}; {brier[1]:.4f} for each series' true rate in the period"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--fleets", nargs="+", default=list(PERIODS), choices=PERIODS)
    parser.add_argument("--tuning", action="store_true", help="score the tuning period")
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    with scratch_server() as scratch:
        for fleet in arguments.fleets:
            site, (first, last) = scratch.site(), PERIODS[fleet][not arguments.tuning]
            {"iowa": load_iowa, "nyiso": load_nyiso}[fleet](site, arguments.data)
            forecast(site, first, last, arguments.workers)
            print(
                f"{fleet}, a day ahead, as of {first} to {last}, in %\n{totals(site, first, last).to_string()}"
            )
            if fleet == "iowa":
                print(overloads(site, first, last, arguments.workers))


if __name__ == "__main__":
    main()
