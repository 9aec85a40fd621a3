"""`import gridnight`."""

import doctest

import pandas as pd
import pytest

import gridnight
from gridnight import _analyses, _site
from tests.site import ROOT, simulated_load


@pytest.fixture
def api(site, monkeypatch):
    monkeypatch.chdir(site.home)
    for key, value in {"DATABASE_URL": site.database.url, "HOME": site.home, "WORKERS": 1}.items():
        monkeypatch.setenv(f"GRIDNIGHT_{key}", str(value))
    return gridnight.connect(site.database.url)


@pytest.fixture
def feeder():
    load = simulated_load("2024-01-01", 91, zone="Europe/Oslo")
    series = pd.Series(
        load.values, pd.DatetimeIndex(load.times, tz="UTC").tz_convert(load.zone), name="feeder"
    )
    series["2024-03-05 10:00":"2024-03-05 13:00"] *= 1.6
    return series


@pytest.mark.parametrize("module", [_analyses, _site])
def test_the_docstrings_examples_run(api, module):
    failed, tried = doctest.testmod(module)
    assert (failed, tried > 0) == (0, True)


def test_the_manuals_examples_run(api):
    failed, tried = doctest.testfile(str(ROOT / "docs/python.md"), module_relative=False, encoding="utf-8")
    assert (failed, tried > 0) == (0, True)


def test_without_a_database_it_gives_the_jobs_numbers(api, feeder):
    api.load(feeder, unit="kW")
    api.set("feeder", {"calendar": "NO"})
    api.run("forecast", "load-patterns", day=feeder.index[-1])
    stored = api.sql("SELECT time, value, p10, p90 FROM bi.forecasts WHERE model = 'blend' ORDER BY time")
    alone = gridnight.forecast(feeder, calendar="NO")
    assert list(stored.time) == list(alone.index)
    assert alone.to_numpy() == pytest.approx(stored[list(alone)].to_numpy(), rel=1e-4)

    ranked = gridnight.irregular_days(feeder, unit="kW").head(10)
    stored = api.sql(f"SELECT {', '.join(ranked)} FROM bi.irregular_days ORDER BY rank LIMIT 10")
    assert str(ranked.day[0]) == "2024-03-05"
    pd.testing.assert_frame_equal(ranked, stored, rtol=1e-3)


def test_a_file_and_a_frame_load_alike(api, feeder, tmp_path):
    feeder.rename_axis("time").to_csv(tmp_path / "export.csv")
    assert api.load(feeder.to_frame(), name="feeder", unit="kW").series == ["feeder"]
    again = api.load(str(tmp_path / "export.csv"), name="feeder", unit="kW", tz="Europe/Oslo")
    assert (again.batch, again.unchanged) == (None, len(feeder))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda site: site.load("nowhere.csv"), gridnight.FileError, "nowhere.csv"),
        (lambda site: site.load("any.csv", colour="red"), gridnight.UsageError, "colour"),
        (lambda site: site.run("forcast"), gridnight.UsageError, "Did you mean forecast"),
        (lambda site: site.run(day="31/03/2024"), gridnight.UsageError, "YYYY-MM-DD"),
        (lambda site: site.set("nobody", {"calendar": "NO"}), gridnight.UsageError, "nobody"),
        (lambda site: site.sql("CREATE TABLE mine ()"), gridnight.GridnightError, "write"),
        (lambda site: site.sql("SELECT nothing"), gridnight.GridnightError, "nothing"),
        (lambda site: gridnight.irregular_days([1, 2]), gridnight.UsageError, "DatetimeIndex"),
    ],
)
def test_mistakes_raise_the_command_lines_messages(api, call, error, message):
    with pytest.raises(error, match=message):
        call(api)


def test_a_failed_unit_raises_once_the_others_are_done(api, site, feeder):
    api.load(feeder)
    site.rows("ALTER TABLE quality_days ADD CHECK (as_of <> '2024-03-02')")
    with pytest.raises(gridnight.RunFailedError, match="quality failed on feeder for 2024-03-02"):
        api.backfill("quality", first="2024-03-01", last="2024-03-03")
    assert api.sql("SELECT status FROM bi.job_runs ORDER BY day").status.tolist() == ["ok", "failed", "ok"]


def test_values_stay_values_and_the_password_stays_hidden(api, site):
    assert api.sql("SELECT %s::text AS said, 1.5 AS share", ["'; --"]).iloc[0].tolist() == ["'; --", 1.5]
    assert list(api.sql("SELECT series FROM bi.series WHERE series LIKE '%x'")) == ["series"]
    assert site.database.url.split(":")[2].split("@")[0] not in repr(api)
