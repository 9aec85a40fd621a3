"""Load patterns beside scikit-learn and the paper: python -m benchmarks.load_patterns [SECTION...]."""

import sys
import time
import warnings
from datetime import date, timedelta

import numpy as np
import pandas as pd
from sklearn.cluster import DBSCAN, KMeans
from sklearn.ensemble import IsolationForest
from sklearn.metrics import silhouette_score
from sklearn.neighbors import LocalOutlierFactor
from threadpoolctl import threadpool_limits

from analytics.errors import NotEnoughDataError
from analytics.methods.anomalies import find_anomalies
from analytics.methods.patterns import PatternOptions, find_patterns
from analytics.methods.quality import suspect_mask
from benchmarks.injected_faults import KINDS, inject
from tests import real_data

TOP_SHARE = 0.05
# Sharma et al. (2017), tables 1 and 7: silhouettes on squared distances, in thousandths, for zones 1 to 20.
PAPER = {
    "kmeans": "668 628 628 750 634 623 628 677 536 698 652 651 658 645 635 631 663 642 652 585",
    "density": "740 760 760 773 757 755 751 765 696 712 760 736 761 716 751 781 732 763 786 707",
}


def year_of(readings, year):
    return readings.days(date(year, 1, 1), date(year, 12, 31))


def held_out_years():
    """The limits were chosen on other years of the zones and systems. Zone 7 repeats zone 3."""
    zones = [zone for zone in range(1, 21) if zone != 7]
    systems = [
        (real_data.pjm_load(), (2014, 2015, 2016, 2017)),
        (real_data.nsw()[0], (2009, 2010)),
        (real_data.isone()[0], (2012, 2013, 2014)),
        (real_data.bpa()[0], (2014,)),
    ]
    return {
        "zones": [year_of(real_data.gefcom_load(zone), 2005) for zone in zones],
        "systems": [year_of(load, year) for load, years in systems for year in years],
        "homes": [year_of(home, 2013) for home in real_data.homes().values()],
    }


def verdicts(readings):
    """The days, and for each method which of them are in its top share and which it flags by default."""
    found = find_patterns(readings)
    days, count = found.profiles.values, round(TOP_SHARE * len(found.profiles))
    lof = LocalOutlierFactor(20).fit(days)
    forest = -IsolationForest(random_state=0).fit(days).score_samples(days)
    methods = {
        "gridnight": (found.ranked, found.irregular),
        "sklearn lof": (np.argsort(lof.negative_outlier_factor_), lof.negative_outlier_factor_ < lof.offset_),
        "sklearn isolation forest": (np.argsort(-forest), forest > 0.5),
    }
    rows = np.arange(len(days))
    return found.profiles.days, {
        name: (np.isin(rows, order[:count]), flagged) for name, (order, flagged) in methods.items()
    }


def trials(cases, **options):
    rows = []
    for seed, (group, readings) in enumerate(cases):
        spoiled, faults = inject(readings, 1000 + seed, **options)
        days, methods = verdicts(spoiled)
        kinds = [faults.get(day, "none") for day in days]
        rows += [
            pd.DataFrame({"group": group, "method": name, "kind": kinds, "top": top, "flagged": flagged})
            for name, (top, flagged) in methods.items()
        ]
    return pd.concat(rows)


def show(title, table, digits=1):
    print(f"\n{title}\n{table.round(digits).to_string()}")


def faults():
    cases = [(group, year) for group, years in held_out_years().items() for year in years]
    for subtle in (False, True):
        table = trials(cases * 2, subtle=subtle).query("kind != 'none'")
        table["homes"] = table.group == "homes"
        recall = table.pivot_table("top", ["homes", "method"], "kind")[list(KINDS)]
        recall["all"] = recall.mean(axis=1)
        show(f"Injected days in the top 5 %, in % of {len(table) // 3}; subtle={subtle}", 100 * recall)
    feeders = [case for case in cases if case[0] != "homes"]
    alarms = {}
    for kind in KINDS:
        table = trials(feeders, kinds=[kind] * 10)
        alarms[kind] = table.groupby(
            ["method", table.kind.where(table.kind == "none", "injected")]
        ).flagged.mean()
    show(
        "Days flagged at each method's own limit, in %, with ten faults of one kind",
        100 * pd.DataFrame(alarms),
    )


def speed():
    def peer(readings):
        days = readings.by_day().values
        DBSCAN(np.median(days), min_samples=20).fit(days)
        LocalOutlierFactor(20).fit(days)
        for count in range(2, 7):
            silhouette_score(days, KMeans(count, random_state=0).fit_predict(days))

    def ours(readings):
        found = find_patterns(readings)
        for place in range(found.irregular.sum()):
            found.explain(place)

    sets = {
        "hourly": [year_of(real_data.gefcom_load(zone), 2007) for zone in range(1, 21)],
        "half-hourly": [year_of(real_data.nsw()[0], year) for year in range(2006, 2011)],
    }
    table = {}
    for label, years in sets.items():
        seconds = {"gridnight": [], "sklearn": []}
        for readings in years * (200 // len(years)):
            for name, work in (("gridnight", ours), ("sklearn", peer)):
                started = time.process_time()
                work(readings)
                seconds[name].append(time.process_time() - started)
        table[label] = {name: 1000 * np.median(times) for name, times in seconds.items()}
    show("CPU ms for a series-year", pd.DataFrame(table).T.eval("ratio = gridnight / sklearn"), 2)


def clusters():
    rows = {}
    for zone in range(1, 21):
        found = find_patterns(year_of(real_data.gefcom_load(zone), 2007), PatternOptions(compare=True))
        days, row = found.profiles.values, {"sparse %": 100 * len(found.ranked) / len(found.profiles)}
        for method, clustering in found.clusterings.items():
            row |= {f"{method} n": clustering.count, method: clustering.silhouette}
            row[f"{method} db"] = clustering.davies_bouldin
        core = np.setdiff1d(np.arange(len(days)), found.ranked)
        for method, chosen in (("kmeans", np.flatnonzero(~found.irregular)), ("density", core)):
            labels = found.clusterings[method].labels[chosen]
            row[f"{method} squared"] = silhouette_score(days[chosen], labels, metric="sqeuclidean")
            row[f"{method} paper"] = int(PAPER[method].split()[zone - 1]) / 1000
        rows[zone] = row
    table = pd.DataFrame(rows).T
    table.loc["mean"] = table.mean()
    show("GEFCom2012, 2007", table, 2)


def eia930():
    readings, categories = real_data.eia930()
    days = readings.day_and_slot()[0]
    hours = pd.DataFrame({"category": categories.to_numpy(), "quality": suspect_mask(readings, kind="load")})
    hours["anomalies"] = hours["irregular day"] = False
    for first in np.arange(days[0] + 1, days[-1] - 300, 365).tolist():
        found = find_patterns(readings.days(first, first + timedelta(days=364)))
        hours["irregular day"] |= np.isin(days, found.profiles.days[found.irregular])
    nights = np.unique(days[np.isfinite(readings.values)])[30:]
    for night in nights.tolist():
        window = readings.days(night - timedelta(days=364), night)
        try:
            flagged = window.times[find_anomalies(window, night).places]
        except NotEnoughDataError:
            continue
        hours["anomalies"] |= np.isin(readings.times, flagged)
    hours = hours[(days >= nights[0]) & (hours.category != "MISSING")]
    hours["any"] = hours[["quality", "anomalies", "irregular day"]].any(axis=1)
    table = 100 * hours.groupby("category").mean()
    show("Hours of each category that are flagged, in %", table.assign(hours=hours.category.value_counts()))


SECTIONS = {section.__name__: section for section in (faults, speed, clusters, eia930)}

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "Duplicate values")  # scikit-learn's LOF, on homes that stood empty
    with threadpool_limits(1):
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name]()
