from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from tests.simulated_weather import heated_load
from tests.site import simulated_load

FIRST, DAY = date(2020, 1, 1), date(2023, 2, 28)
LOAD, AIR = heated_load(FIRST, 1200, zone="Europe/Berlin", minutes=30)
ROWS = "SELECT model, time, value, p10, p90 FROM bi.outlooks ORDER BY 1, 2"


def with_outlook(site, last):
    site.add_series("town", LOAD.days(FIRST, last))
    site.add_series("air", AIR.days(FIRST, last), kind="temperature")
    site.set("town", "weather=air", "outlook.models=blend,rfsrima,lowess")
    site.run("outlook", day=DAY)
    return site


@pytest.fixture(scope="module")
def town(new_site):
    return with_outlook(new_site(), date(2023, 4, 10))


def test_every_hour_of_the_next_month_has_a_range_that_holds_most_readings(town):
    hours = town.frame("SELECT * FROM bi.outlooks")
    assert set(hours.groupby("model").size()) == {31 * 24 - 1}
    assert set(hours.weather_years) == {3}
    assert ((hours.p10 < hours.value) & (hours.value < hours.p90)).all()
    for _, own in hours.groupby("model"):
        assert (own.value / own.actual - 1).abs().mean() < 0.07
        assert 0.65 < own.actual.between(own.p10, own.p90).mean() < 0.97
    assert town.rows("SELECT DISTINCT model FROM bi.latest_outlooks") == [("blend",)]


def test_days_and_the_month_add_up_and_meet_their_actuals(town):
    days = town.frame("SELECT * FROM bi.outlook_days WHERE model = 'blend' ORDER BY day")
    (month,) = town.frame("SELECT * FROM bi.outlook_months WHERE model = 'blend'").itertuples()
    march = LOAD.days(date(2023, 3, 1), date(2023, 3, 31)).values.reshape(-1, 2).mean(axis=1)
    assert (month.month, len(days)) == (date(2023, 3, 1), 31)
    assert (days.energy / days["mean"]).round().value_counts().to_dict() == {24: 30, 23: 1}
    assert month.energy == pytest.approx(days.energy.sum(), rel=0.01)
    assert (month.actual_mean, month.actual_peak) == pytest.approx((march.mean(), march.max()))
    assert month.peak > days.peak.max()


def test_later_data_changes_nothing(town, site):
    assert with_outlook(site, DAY).rows(ROWS) == town.rows(ROWS)


@pytest.mark.parametrize(
    ("days", "used"), [(20, ["profile", "profile"]), (90, ["blend", "sarima"])], ids=["young", "no weather"]
)
def test_simpler_models_stand_in_and_say_why(site, days, used):
    load = simulated_load(DAY - timedelta(days - 1), days + 31)
    site.add_series("town", replace(load, values=load.values - 900))
    site.run("outlook", day=DAY)
    months = site.frame("SELECT * FROM bi.outlook_months ORDER BY model")
    assert months.model_used.tolist() == used
    assert "which rfsrima needs" in months.note[1] or "only 20 days" in months.note[1]
    assert site.value("SELECT avg(abs(value - actual)) FROM bi.latest_outlooks") < 15


def test_a_run_within_a_month_also_covers_its_rest(site):
    site.add_series("town", simulated_load("2023-01-01", 90, minutes=1440))
    site.run("outlook", day="2023-03-20")
    assert site.rows("SELECT min(day), max(day) FROM bi.outlook_days") == [
        (date(2023, 3, 21), date(2023, 4, 30))
    ]
    assert site.rows("SELECT DISTINCT month FROM bi.outlook_months") == [(date(2023, 4, 1),)]


@pytest.mark.parametrize(("first", "days"), [("2023-02-26", 3), ("2022-01-01", 100)])
def test_too_few_or_too_old_readings_are_skipped(site, first, days):
    site.add_series("town", simulated_load(first, days))
    site.run("outlook", day=DAY)
    assert site.value("SELECT status FROM bi.job_runs") == "skipped"


def test_a_flat_line_stays_flat(site):
    load = simulated_load("2022-11-01", 120)
    site.add_series("town", replace(load, values=np.full(len(load), 5.0)))
    site.run("outlook", day=DAY)
    assert site.rows("SELECT min(p10), max(p90) FROM bi.outlooks") == [pytest.approx((5, 5))]
