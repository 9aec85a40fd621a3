"""A simulated meter for the inspection list, since no real zone has a lasting change in the demo's week."""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

DROP_DAY = date(2008, 5, 5)


def write_simulated_meter(zones: Path, out: Path) -> None:
    """A thousandth of zone 1's last year, with noise. From DROP_DAY on it counts little more than half."""
    table = pd.read_csv(zones, thousands=",").query("zone_id == 1").tail(400)
    days = pd.to_datetime(table[["year", "month", "day"]]).to_numpy()
    times = (days[:, None] + np.arange(24) * np.timedelta64(1, "h")).ravel()
    load = (
        table.iloc[:, 4:].to_numpy().ravel() / 1000 * np.random.default_rng(0).lognormal(0, 0.05, len(times))
    )
    load[times >= np.datetime64(DROP_DAY)] *= 0.55
    pd.DataFrame({"time": times, "kW": load.round(3)}).dropna().to_csv(out, index=False)
