"""A reading's quality, and values that are no measurement."""

from dataclasses import replace

import numpy as np
import pytest

from analytics.readings import ACTUAL, ESTIMATED, SUBSTITUTED
from analytics.store.batches import open_batch
from analytics.store.readings import Intervals
from analytics.store.series import find_series, write_readings
from analytics.store.undo import undo_batch
from tests.site import simulated_load

LOAD = simulated_load("2024-01-01", 45, minutes=30)
DAY = "SELECT value, quality FROM bi.readings WHERE local_date = '2024-02-15' ORDER BY time"


def write(site, values, quality):
    times = np.datetime64("2024-02-15T00:00:00") + np.arange(len(values)) * 1800
    intervals = Intervals(
        times, np.array(values, float), np.full(len(values), 1800), np.array(quality, np.int16)
    )
    with site.database.connect() as connection, open_batch(connection, "series", "test") as batch:
        write_readings(batch, [(find_series(connection, ["meter"])["meter"], intervals)])
    return batch


def test_an_estimate_never_replaces_a_better_reading(site):
    site.add_series("meter", LOAD)
    write(site, [1, 2, 3, 4], [ACTUAL, ESTIMATED, SUBSTITUTED, ESTIMATED])
    before = site.rows(DAY)
    batch = write(site, [5, 6, 7, 4], [ESTIMATED, ESTIMATED, ESTIMATED, ACTUAL])
    assert site.rows(DAY) == [(1, "actual"), (6, "estimated"), (3, "substituted"), (4, "actual")]
    assert (batch.added, batch.corrected, batch.refused) == (0, 2, 2)
    assert site.rows("SELECT content FROM bi.refused_rows ORDER BY time") == [("5",), ("7",)]
    with site.database.connect() as connection:
        undo_batch(connection, batch.id)
    assert site.rows(DAY) == before


def test_no_model_learns_from_an_estimate(site, new_site):
    without = new_site()
    for each in (site, without):
        each.add_series("meter", LOAD)
        each.set("meter", "forecast.models=linear")
    write(site, [1500] * 48, [ESTIMATED] * 48)
    for each in (site, without):
        each.run("forecast", "quality", day="2024-02-15")
    query = "SELECT model, time, value FROM bi.forecasts ORDER BY 1, 2"
    assert site.rows(query) == without.rows(query)
    assert site.value("SELECT missing FROM quality_days") == 0


def test_an_absurd_value_is_set_aside(site):
    values = LOAD.values.copy()
    values[7] = -1e200
    batch = site.add_series("meter", replace(LOAD, values=values))
    assert (batch.added, batch.refused) == (len(LOAD) - 1, 1)
    assert site.value("SELECT content FROM bi.refused_rows") == "-1e+200"


@pytest.mark.parametrize("value", [1e300, 9e14, 1e-300])
def test_an_absurd_value_that_is_stored_breaks_no_view(site, value):
    site.add_series("meter", LOAD)
    site.set("meter", "forecast.models=linear", "outlook.models=profile", "intraday.enabled=true")
    site.set("meter", "intraday.models=persistence", "intraday.hours=1", "wavelets.enabled=true")
    site.rows(
        "UPDATE readings SET value = %s WHERE time IN ('2024-01-31 12:00Z', '2024-02-01 12:00Z')", value
    )
    site.backfill(first="2024-01-30", last="2024-02-01")
    for (view,) in site.rows("SELECT viewname FROM pg_views WHERE schemaname = 'bi'"):
        site.rows(f"SELECT count(v::text) FROM bi.{view} v")
    assert site.value("SELECT count(rmse) FROM bi.forecast_accuracy") == 12
    site.cli("report", "--day", "2024-02-01", "--out", "report.html")
