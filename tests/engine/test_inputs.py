"""All that a unit read is an input, and one run mends it."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest
from pypower.case9 import case9

from analytics.backtest import backtest
from analytics.days import DAY, day_end
from analytics.engine.runner import Runner
from analytics.errors import NotEnoughDataError
from analytics.ingest.network.load import load_network
from analytics.jobs import forecast
from analytics.jobs.pseudo_pmu import job as pseudo_pmu
from analytics.store.backup import restore_backup, write_backup
from tests.simulated_weather import heated_load
from tests.site import simulated_load

NIGHT = date(2024, 3, 10)
PERIOD = {"first": NIGHT, "last": NIGHT}
LOAD, AIR = heated_load("2024-01-01", 75)
VALUES = "SELECT model, time, value FROM bi.{} ORDER BY 1, 2"


@pytest.fixture
def feeder(site):
    site.add_series("feeder", LOAD.days(date(2024, 1, 1), NIGHT))
    site.set("feeder", "forecast.models=linear")
    return site


def correct(site, day=NIGHT, level=700):
    return site.add_series("feeder", simulated_load(day, 1, level=level))


def statuses(site):
    return dict(site.rows("SELECT job, status FROM bi.job_runs"))


def before_the_end_of(monkeypatch, module, action):
    """Do something once, after a job has computed and before it commits. Returns the job's runs."""
    runs, job = [], module.JOB

    def run(*arguments):
        runs.append(result := job.run(*arguments))
        if len(runs) == 1:
            action()
        return result

    monkeypatch.setattr(module, "JOB", replace(job, run=run))
    return runs


def test_a_unit_with_a_cached_model_is_mended_in_one_go(feeder, monkeypatch):
    feeder.backfill("forecast", **PERIOD)
    correct(feeder)
    feeder.add_series("feeder", LOAD.days(NIGHT + DAY, NIGHT + DAY))
    runs = before_the_end_of(monkeypatch, forecast, lambda: None)
    assert feeder.backfill("forecast", first=NIGHT, last=NIGHT + DAY).counts == {"ok": 2}
    assert len(runs) == 2


@pytest.mark.parametrize("weather", ["auto", "air"])
@pytest.mark.parametrize("by_sql", [False, True])
def test_a_station_that_comes_later_makes_its_readers_stale(feeder, weather, by_sql):
    runner = Runner(feeder.database, {"weather": weather})
    runner.backfill(["quality", "load-patterns", "forecast"], **PERIOD)
    feeder.add_series("other", LOAD)
    assert "stale" not in statuses(feeder).values()
    if by_sql:
        feeder.rows("CALL load.create_series('air', 'temperature', '°C', 'UTC')")
    else:
        feeder.add_series("air", AIR, kind="temperature")
    assert statuses(feeder) == {"quality": "ok", "load-patterns": "stale", "forecast": "stale"}


def test_load_patterns_reads_the_stations_that_the_forecast_chose(feeder, new_site):
    named = new_site()
    named.add_series("feeder", LOAD.days(date(2024, 1, 1), NIGHT))
    for site, weather in ((feeder, "auto"), (named, "air")):
        site.add_series("air", AIR, kind="temperature")
        site.add_series("abroad", replace(AIR, values=AIR.values[::-1] * 3), kind="temperature")
        site.add_series("air", replace(AIR.days(NIGHT, NIGHT), values=AIR.values[:24] - 15))
        site.add_series("feeder", replace(LOAD.days(NIGHT, NIGHT), values=LOAD.values[:24] * 1.3))
        site.set("feeder", f"weather={weather}", "forecast.models=linear")
        site.run("load-patterns", "forecast", day=NIGHT)
    assert feeder.rows("SELECT station FROM bi.weather_stations WHERE chosen") == [("air",)]
    assert feeder.rows("TABLE bi.irregular_days") == named.rows("TABLE bi.irregular_days")


def test_a_forecast_that_recommits_during_a_study_is_not_missed(feeder, monkeypatch):
    load_network(feeder.database, "grid", case9(), source="PYPOWER case9")
    feeder.set("grid", "load=feeder")
    feeder.backfill("forecast", **PERIOD)
    feeder.set("feeder", "forecast.models=profile")
    runs = before_the_end_of(monkeypatch, pseudo_pmu, lambda: feeder.backfill("forecast", **PERIOD))
    assert feeder.backfill("pseudo-pmu", **PERIOD).counts == {"ok": 1}
    assert len(runs) == 2
    feeder.backfill("forecast", **PERIOD, force=True)
    assert statuses(feeder)["pseudo-pmu"] == "stale"


def test_a_restore_during_a_unit_leaves_no_result_of_the_old_data(feeder, monkeypatch, new_site):
    other = new_site()
    other.add_series("first", LOAD)
    other.add_series("feeder", simulated_load("2024-01-01", 75, level=5))
    write_backup(other.database, backup := other.home / "other.backup")
    before_the_end_of(monkeypatch, forecast, lambda: restore_backup(feeder.database, backup, replace=True))
    feeder.run("forecast", day=NIGHT, only=["feeder"])
    assert feeder.rows("SELECT series, max(value) < 10 FROM bi.forecasts GROUP BY 1") == [("feeder", True)]


def test_only_a_change_of_meaning_makes_units_stale(feeder):
    feeder.backfill("quality", "forecast", **PERIOD)
    feeder.set("feeder", "forecast.refit_days=14", "weather=none", "forecast.models=linear, linear")
    assert feeder.backfill("quality", "forecast", **PERIOD).counts == {"done": 2}
    feeder.set("feeder", "forecast.refit_days=7")
    assert statuses(feeder) == {"quality": "ok", "forecast": "stale"}


def test_a_change_in_the_sites_settings_is_found_by_the_next_run(feeder):
    feeder.backfill("quality", first="2024-01-20", last="2024-01-20")
    Runner(feeder.database, {"quality.window_days": 30}).run(["forecast"], day=NIGHT)
    assert statuses(feeder) == {"quality": "stale", "forecast": "ok"}


def test_a_job_that_ran_by_name_is_mended_with_the_rest(feeder):
    feeder.run("outlook", day=NIGHT)
    correct(feeder)
    feeder.backfill(**PERIOD)
    assert statuses(feeder)["outlook"] == "ok"


@pytest.mark.parametrize("how", ["force", "setting", "backfill"])
def test_a_replaced_issue_stays_on_record(feeder, how):
    feeder.run("forecast", day=NIGHT)
    original = feeder.rows(VALUES.format("forecasts WHERE issued"))
    correct(feeder)
    feeder.set("feeder", "forecast.refit_days=14")
    assert feeder.run("forecast", day=NIGHT).counts == {"issued": 1}
    if how == "setting":
        feeder.set("feeder", "forecast.refit_days=7")
    if how == "backfill":
        feeder.backfill("forecast", **PERIOD, force=True)
    else:
        feeder.run("forecast", day=NIGHT, force=how == "force")
    assert (
        feeder.rows(VALUES.format("replaced_forecasts"))
        == original
        != feeder.rows(VALUES.format("forecasts"))
    )
    assert feeder.rows("SELECT DISTINCT issued FROM bi.latest_forecasts") == [(how != "backfill",)]


def test_a_backfill_gives_way_to_an_issue_made_while_it_ran(feeder, monkeypatch):
    before_the_end_of(monkeypatch, forecast, lambda: feeder.run("forecast", day=NIGHT))
    assert feeder.backfill("forecast", **PERIOD).counts == {"issued": 1}
    assert feeder.value("SELECT bool_and(issued) FROM bi.forecasts")


def test_a_failed_rerun_leaves_the_issue_an_issue(feeder, monkeypatch):
    feeder.run("forecast", day=NIGHT)
    before_the_end_of(monkeypatch, forecast, lambda: 1 / 0)
    assert feeder.run("forecast", day=NIGHT, force=True, allow_failure=True).failed
    assert feeder.backfill("forecast", **PERIOD).counts == {"issued": 1}


def test_an_open_loader_holds_up_neither_other_series_nor_the_night(feeder):
    feeder.add_series("other", LOAD)
    insert = "INSERT INTO load.readings VALUES (%s, '2024-03-10 05:00Z', 1)"
    with ThreadPoolExecutor(1) as thread, feeder.database.connect() as loader, loader.transaction():
        loader.execute(insert, ["feeder"])
        loader.execute("CALL load.create_series('air', 'temperature', '°C', 'UTC')")
        thread.submit(feeder.rows, insert, "other").result(60)
        thread.submit(feeder.add_series, "other", simulated_load(NIGHT, 1, level=5)).result(60)
        assert thread.submit(feeder.run, "quality", day=NIGHT).result(60).counts == {"ok": 2}
    assert feeder.rows("SELECT subject, status FROM bi.job_runs ORDER BY 1") == [
        ("feeder", "stale"),
        ("other", "ok"),
    ]


def test_as_known_replays_by_time_of_arrival(feeder, new_site):
    def arrives(batch, day):
        feeder.rows("UPDATE batches SET loaded_at = %s WHERE id = %s", day_end(day, "UTC"), batch)

    def scores(site, **options):
        found = backtest(site.database, "feeder", first=NIGHT + DAY, last=NIGHT + DAY, **options)
        return [standing.scores.mae for standing in found.standings]

    untouched = new_site()
    untouched.add_series("feeder", LOAD)
    untouched.set("feeder", "forecast.models=linear")
    arrives(1, NIGHT - DAY)
    arrives(feeder.add_series("feeder", LOAD).id, NIGHT + 5 * DAY)
    for day in (NIGHT - 30 * DAY, NIGHT - DAY):
        arrives(correct(feeder, day).id, NIGHT + 3 * DAY)
    assert scores(feeder) != scores(untouched)
    assert scores(feeder, known_at=lambda day: day_end(day, "UTC")) == scores(untouched)
    with pytest.raises(NotEnoughDataError, match="had been loaded"):
        scores(feeder, known_at=lambda day: datetime(2020, 1, 1, tzinfo=UTC))
    assert "linear" in feeder.cli("backtest", "feeder", "--as-known", "--from", "2024-03-11").stdout
