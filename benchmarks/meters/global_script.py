"""The peer: a night of mlforecast's global LightGBM, reading and writing the same database by COPY.

Runs in the environment of benchmarks/requirements-fleet.txt. Its arguments are a folder for its model, and the day.
It fits if the folder is empty. It gives no band, no baseline and no scores, and keeps no ledger.
"""

import io
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg
from lightgbm import LGBMRegressor
from mlforecast import MLForecast
from mlforecast.lag_transforms import RollingMean, SeasonalRollingMean
from mlforecast.target_transforms import LocalStandardScaler

HISTORY = pd.Timedelta(days=28)
# A row of binary COPY: its number of fields, and each field after its length.
ROW = np.dtype(
    [("n", ">i2"), ("a", ">i4"), ("id", ">i4"), ("b", ">i4"), ("time", ">i8"), ("c", ">i4"), ("y", ">f8")]
)
EPOCH = np.datetime64("2000-01-01", "us")


def read(connection, end):
    query = """
        COPY (SELECT series_id, time, value FROM gridnight.readings WHERE time >= %s AND time < %s) TO STDOUT BINARY
    """
    data = io.BytesIO()
    with connection.cursor().copy(query, [end - HISTORY, end]) as copy:
        for block in copy:
            data.write(block)
    rows = np.frombuffer(data.getbuffer()[19:-2], ROW)
    times = EPOCH + rows["time"].astype("timedelta64[us]")
    return pd.DataFrame({"unique_id": rows["id"].astype(int), "ds": times, "y": rows["y"].astype(float)})


def write(connection, forecasts):
    rows = np.empty(len(forecasts), ROW)
    rows["n"], rows["a"], rows["b"], rows["c"] = 3, 4, 8, 8
    rows["id"], rows["y"] = forecasts.unique_id, forecasts.LGBMRegressor
    rows["time"] = (forecasts.ds.to_numpy("datetime64[us]") - EPOCH).astype(int)
    connection.execute(
        "CREATE TABLE IF NOT EXISTS public.peer_forecasts (series_id integer, time timestamptz, value float8)"
    )
    with connection.cursor().copy("COPY public.peer_forecasts FROM STDIN BINARY") as copy:
        copy.write(b"PGCOPY\n\xff\r\n\0" + bytes(8) + rows.tobytes() + b"\xff\xff")


def fit(history):
    trees = LGBMRegressor(objective="l1", n_estimators=300, verbose=-1)
    return MLForecast(
        trees,
        freq="h",
        lags=[24, 48, 168, 336],
        lag_transforms={24: [SeasonalRollingMean(24, 7), RollingMean(24)]},
        date_features=["hour", "dayofweek"],
        target_transforms=[LocalStandardScaler()],
        num_threads=os.cpu_count(),
    ).fit(history[history.unique_id.isin(history.unique_id.unique()[:300])])


if __name__ == "__main__":
    folder, end = Path(sys.argv[1]), pd.Timestamp(sys.argv[2], tz="UTC") + pd.Timedelta(days=1)
    with psycopg.connect(os.environ["GRIDNIGHT_DATABASE_URL"]) as connection:
        history = read(connection, end)
        if not any(folder.iterdir()):
            fit(history).save(folder)
        write(connection, MLForecast.load(folder).predict(48, new_df=history))
