from dataclasses import replace

import numpy as np
import pytest

from analytics.errors import UsageError
from tests.site import simulated_load


@pytest.fixture(scope="module")
def town(new_site):
    """Its second day has 25 hours, and a gap."""
    site, load = new_site(), simulated_load("2023-11-04", 3, zone="America/New_York", minutes=5)
    load.values[400:410] = np.nan
    site.add_series("town", load)
    site.backfill("wavelets", first="2023-11-04", last="2023-11-05")
    return site


def test_the_stored_curves_give_the_stored_errors(town):
    stored = town.rows("SELECT day, level, mape, rmse FROM bi.wavelet_levels ORDER BY 1, 2")
    again = town.rows("""
        SELECT day, level, 100 * avg(abs(value / actual - 1)), sqrt(avg((value - actual) ^ 2))
        FROM bi.wavelet_series GROUP BY 1, 2 ORDER BY 1, 2
    """)
    assert len(stored) == 16
    np.testing.assert_allclose([row[2:] for row in stored], [row[2:] for row in again], rtol=1e-4)
    assert town.value("SELECT count(*) FROM bi.wavelet_series WHERE day = '2023-11-05' AND level = 1") == 300
    assert town.value("SELECT max(message) FROM bi.job_runs") == "10 missing readings were interpolated"


def test_the_chosen_level_is_the_highest_within_the_set_error(town):
    levels = town.frame("SELECT * FROM bi.wavelet_levels WHERE day = '2023-11-04' ORDER BY level")
    assert levels[levels.is_chosen].level.tolist() == [levels[levels.mape <= 1].level.max()]
    assert levels.time_scale_minutes.tolist() == [10, 20, 40, 80, 160, 320, 640, 1280]
    assert levels.detail_energy_pct.sum() == pytest.approx(100)


def test_every_smoother_is_calmer_than_the_readings(town):
    found = town.frame("SELECT * FROM bi.wavelet_smoothers WHERE day = '2023-11-04'").set_index("method")
    assert {"moving_average", "savitzky_golay", "lowess", "loess", "polynomial_9", "wavelet_3"} < set(
        found.index
    )
    assert (found.drop("readings").gradient < found.gradient["readings"]).all()
    assert found.rmse["loess"] < found.rmse["moving_average"] < found.rmse["polynomial_8"]


def test_other_resolutions_cover_the_day_and_keep_its_mean(town):
    mean = town.value("SELECT avg(value) FROM bi.readings WHERE local_date = '2023-11-04'")
    found = town.rows("""
        SELECT interval_minutes, count(*), max(local_time)::time::text, avg(value)
        FROM bi.wavelet_resampled WHERE day = '2023-11-04' GROUP BY 1, method ORDER BY 1
    """)
    assert [row[:3] for row in found] == [(2.5, 576, "23:57:30")] * 2 + [(10, 144, "23:50:00")] * 2
    assert [row[3] for row in found] == pytest.approx([mean] * 4, rel=1e-4)
    assert town.value("SELECT max(mape) FROM bi.wavelet_resampling_errors") < 1


def test_calm_wind_has_no_mape_and_thin_days_are_skipped(site):
    load = simulated_load("2023-05-01", 3, minutes=30)
    values = np.maximum(load.values - 900, 0)
    values[48:96], values[100:120] = 0, np.nan
    site.add_series("wind", replace(load, values=values), kind="wind")
    site.backfill("wavelets", first="2023-05-01", last="2023-05-03")
    assert site.rows("SELECT count(mape), count(mae_pct), max(level) FROM bi.wavelet_levels") == [(0, 10, 5)]
    assert site.value("SELECT message FROM bi.job_runs WHERE status = 'skipped'").startswith(
        "28 of 48 readings"
    )
    with pytest.raises(UsageError, match="odd number"):
        site.set("wind", "wavelets.window=8")
