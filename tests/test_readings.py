from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.readings import Readings


def simulated(zone, minutes, gaps):
    times = pd.date_range("2023-01-01 05:00", "2023-12-30", freq=f"{minutes}min").to_numpy("datetime64[s]")
    random = np.random.default_rng(0)
    values = np.where(random.random(len(times)) < gaps, np.nan, random.random(len(times)))
    return Readings(times, values, timedelta(minutes=minutes), zone)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Oslo", "America/Santiago", "Australia/Lord_Howe"])
@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize("gaps", [0, 0.5])
def test_the_table_of_days_holds_the_means_of_pandas_by_wall_clock(zone, minutes, gaps):
    readings = simulated(zone, minutes, gaps)
    local = pd.DatetimeIndex(readings.times, tz="UTC").tz_convert(zone).tz_localize(None)
    means = pd.Series(readings.values).groupby(local.floor(f"{minutes}min")).mean()
    table = readings.by_day()
    cells = (means.index - table.days[0]) // readings.resolution
    np.testing.assert_allclose(table.values.ravel()[cells], means)


def test_series_on_one_grid_cannot_change_each_others_days():
    one, other = simulated("UTC", 60, 0), simulated("UTC", 60, 0)
    for array in (*one.day_and_slot(), one.local_times):
        array[:] = array[-1]
    assert other.day_and_slot()[1][:2].tolist() == [5, 6]
    assert (
        other.by_day().days[0] == other.local_times[0].astype("datetime64[D]") == np.datetime64("2023-01-01")
    )
