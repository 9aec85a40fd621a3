"""What pseudo-pmu takes from the forecast job and from real PMUs."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from analytics.methods.grid import case as mp
from tests.grid_cases import add_network, hourly, ieee_fields, pypower_solution
from tests.site import simulated_load

DAY = date(2021, 6, 1)


def loads_against(site, model):
    """For each forecast interval, the network's scale and the model's value, both in the series' unit."""
    return site.frame(
        """
        SELECT scenario, local_date, load_mw / 259 * 1000 AS used,
            CASE scenario WHEN 'forecast' THEN value ELSE p90 END AS due
        FROM bi.power_flows
        JOIN (SELECT as_of, time, value, p90 FROM bi.forecasts WHERE model = %s) made USING (as_of, time)
        WHERE as_of = %s
        """,
        model,
        DAY,
    )


def test_tomorrow_is_solved_for_that_nights_forecast_and_its_p90(site):
    add_network(
        site, ieee_fields("case14"), simulated_load("2021-03-01", 95, zone="Europe/Berlin", level=800)
    )
    site.run("pseudo-pmu", day=DAY)
    assert site.value("SELECT message FROM bi.job_runs") == "no load forecast of demand"
    site.backfill("forecast", "pseudo-pmu", first=DAY, last="2021-06-02")
    models = {model for (model,) in site.rows("SELECT DISTINCT model FROM bi.forecasts")}
    preferred = "blend" if "blend" in models else "rfsrima"
    found = loads_against(site, preferred)
    assert found.groupby(["scenario", "local_date"]).size().to_dict() == {
        ("forecast", date(2021, 6, 2)): 24,
        ("forecast_p90", date(2021, 6, 2)): 24,
    }
    assert found.used.to_numpy() == pytest.approx(found.due.to_numpy())

    other = min(models - {preferred})
    site.set("net", f"grid.forecast_model={other}")
    site.run("pseudo-pmu", day=DAY)
    found = loads_against(site, other)
    assert len(found) >= 24
    assert found.used.to_numpy() == pytest.approx(found.due.to_numpy())


def test_every_row_that_an_observed_weather_forecast_reached_says_so(site):
    studies = (
        "grid.contingencies=true",
        "grid.outages=1",
        "grid.dispatch=shared",
        "grid.transfer_source=bus:2",
        "grid.transfer_sink=1",
    )
    add_network(site, ieee_fields("case14"), simulated_load("2021-05-01", 35, level=800), *studies)
    site.add_series("air", simulated_load("2021-05-01", 35, level=15), kind="temperature")
    site.set("demand", "weather=air", "forecast.models=baseline")
    views = site.rows(
        "SELECT table_name FROM information_schema.columns WHERE table_schema = 'bi' AND column_name = 'scenario'"
    )
    assert len(views) >= 10
    for observed, basis in ((True, "observed"), (False, "estimated")):
        site.backfill("forecast", "pseudo-pmu", first=DAY, last=DAY, observed_weather=observed)
        for (view,) in views:
            found = site.rows(
                f"SELECT DISTINCT scenario LIKE 'forecast%', weather_basis FROM bi.{view} ORDER BY 1"
            )
            assert found == [(False, None), (True, basis)], view
        period = "--from=2021-06-02", "--to=2021-06-02"
        done = site.cli("export", "net", *period, "--scenario=forecast", "--out=net.csv")
        assert ("observed weather" in done.stderr) == observed


def test_real_pmus_are_compared_in_per_unit_and_against_a_reference_bus(site):
    fields = ieee_fields("case9")
    add_network(site, fields, hourly(DAY, [1000, 1000]), "grid.reactive_limits=false")
    solution = pypower_solution(fields)["bus"]
    times = pd.date_range("2021-06-01", periods=1800, freq="100ms", tz="UTC")
    drift = 170 + np.arange(len(times)) * 0.3  # the frequency is off nominal, so every angle turns
    noise = np.random.default_rng(0).normal(0, 1e-5, len(times))
    # Simulated: bus 4 in kV line to line and exact; bus 7 in volts to neutral, 0.01 pu high and 2 degrees ahead.
    for name, bus, unit, base, vm_error, va_error in (
        ("west", 4, "kV", 345, 0, 0),
        ("east", 7, "V", 345e3 / np.sqrt(3), 0.01, 2),
    ):
        columns = {
            f"voltage_{unit}": (solution[bus - 1, mp.VM] + vm_error + noise) * base,
            "voltage_angle_deg": (solution[bus - 1, mp.VA] + va_error + drift + 180) % 360 - 180,
        }
        pd.DataFrame({"time": times, **columns}).to_parquet(site.home / f"{name}.parquet")
        site.cli("ingest", "pmu", f"{name}.parquet", "--name", name)
    site.set("net", "grid.real_pmus=4:west,7:east")
    site.run("pmu-clusters", "pseudo-pmu", day=DAY)
    query = (
        "SELECT bus, pmu, vm_difference_pu, reference_bus, va_difference_deg FROM bi.pseudo_pmu_differences"
    )
    assert site.rows(f"{query} ORDER BY bus") == [
        (4, "west", pytest.approx(0, abs=1e-5), None, None),
        (7, "east", pytest.approx(0.01, abs=1e-5), 4, pytest.approx(2, abs=1e-3)),
    ]
    assert site.rows("SELECT bus FROM bi.pmu_placements WHERE is_existing ORDER BY 1") == [(4,), (7,)]
    site.set("net", "grid.real_signals=4:voltage_kV,7:another")
    site.run("pseudo-pmu", day=DAY)
    assert [row[0] for row in site.rows(query)] == [4]
