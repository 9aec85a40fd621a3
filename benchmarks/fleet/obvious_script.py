"""The peer: a night of clustering and forecasting as an analyst would script it, a series at a time.

Runs in the environment of benchmarks/requirements-fleet.txt. Its argument is the folder for its models.
There, plan.json has the day, the number of workers, and each series' name, station and whether to refit it.
"""

import json
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import pandas as pd
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean
from mlforecast.target_transforms import Differences
from sklearn.cluster import DBSCAN, KMeans
from sklearn.metrics import silhouette_score
from sklearn.neighbors import LocalOutlierFactor
from sqlalchemy import create_engine
from threadpoolctl import threadpool_limits

FOLDER = Path(sys.argv[1])
DAY = pd.Timedelta(days=1)
WINDOW_DAYS, TRAIN_DAYS, RECENT_DAYS = 365, 730, 14
APPEND = {"schema": "public", "if_exists": "append", "index": False}


@cache
def engine():
    threadpool_limits(1)
    return create_engine(
        os.environ["GRIDNIGHT_DATABASE_URL"].replace("postgresql:", "postgresql+psycopg:", 1)
    )


def read(name, start, end):
    query = "SELECT time, value FROM bi.readings WHERE series = %s AND time >= %s AND time < %s ORDER BY time"
    values = pd.read_sql(query, engine(), params=(name, start, end), index_col="time").value
    return values.tz_convert("UTC").asfreq("h").interpolate()


def cluster(name, load, end):
    days = load.groupby([load.index.date, load.index.hour]).mean().unstack().dropna()
    sparse = DBSCAN(days.std().mean(), min_samples=20).fit_predict(days) < 0
    lof = -LocalOutlierFactor(20).fit(days).negative_outlier_factor_
    fits = [KMeans(count, random_state=0).fit(days) for count in range(2, 7)]
    best = max(fits, key=lambda fit: silhouette_score(days, fit.labels_))
    ranked = pd.DataFrame({"day": days.index, "lof": lof})[sparse].nlargest(20, "lof")
    profiles = pd.DataFrame(best.cluster_centers_).rename_axis("cluster").reset_index().melt("cluster")
    for table, rows in (("peer_irregular", ranked), ("peer_profiles", profiles)):
        rows.assign(series=name, as_of=end).to_sql(table, engine(), **APPEND)


def forecast(name, station, load, end, refit, trees):
    temperature = read(station, load.index[0], end)
    frame = pd.DataFrame({"y": load, "temperature": temperature}).rename_axis("ds").reset_index()
    frame["unique_id"] = name
    saved = FOLDER / name
    if refit:
        model = MLForecast(
            LGBMRegressor(n_jobs=1, verbose=-1, **trees),
            freq="h",
            lags=[1, 2, 24, 48, 168],
            lag_transforms={24: [RollingMean(24)]},
            date_features=["hour", "dayofweek", "dayofyear"],
            target_transforms=[Differences([24])],
        ).fit(frame, static_features=[])
        saved.mkdir(parents=True, exist_ok=True)
        model.save(saved)
    else:
        model = MLForecast.load(saved)
    query = """
        SELECT DISTINCT ON (time) time AS ds, value AS temperature FROM bi.weather_forecasts
        WHERE series = %s AND time >= %s AND time < %s AND issued_at <= %s ORDER BY time, issued_at DESC
    """
    coming = pd.read_sql(query, engine(), params=(station, end, end + 2 * DAY, end))
    coming = coming.assign(unique_id=name, ds=coming.ds.dt.tz_convert("UTC"))
    rows = model.predict(48, new_df=frame.tail(24 * RECENT_DAYS), X_df=coming)
    rows.assign(as_of=end).to_sql("peer_forecasts", engine(), **APPEND)


def night(end, trees, series):
    name, station, refit = series
    load = read(name, end - DAY * (TRAIN_DAYS if refit else WINDOW_DAYS), end)
    cluster(name, load.tail(24 * WINDOW_DAYS), end)
    forecast(name, station, load if refit else load.tail(24 * RECENT_DAYS), end, refit, trees)


if __name__ == "__main__":
    plan = json.loads((FOLDER / "plan.json").read_text())
    work = partial(night, pd.Timestamp(plan["day"], tz="UTC") + DAY, plan["trees"])
    work(plan["series"][0])  # alone, since it may create the tables
    engine().dispose()
    with ProcessPoolExecutor(plan["workers"]) as pool:
        list(pool.map(work, plan["series"][1:]))
