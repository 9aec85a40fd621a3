"""Loads in MW, generation from series, and the flows that come of them."""

from datetime import UTC, datetime

import numpy as np
import pytest

from analytics.errors import UsageError
from analytics.ingest.network.load import load_network
from analytics.methods.grid import case as mp
from tests.grid_cases import add_network, awkward_fields, hourly, ieee_fields, pypower_solution
from tests.site import simulated_load

DAY = "2021-06-01"
NAMED = ieee_fields("case9") | {"gen_name": ["gas", "coal", "wind"]}


def message(site):
    return site.value("SELECT message FROM bi.job_runs WHERE job = 'pseudo-pmu'")


def outputs(site, generator, scenario="actual"):
    query = "SELECT extract(hour FROM time)::int, p_mw FROM bi.generator_outputs WHERE generator = %s AND scenario = %s"
    return dict(site.rows(query, generator, scenario))


def test_a_run_says_its_scale_and_loads_in_mw_are_studied_as_they_are(site):
    add_network(site, ieee_fields("case9"), hourly("2021-05-31", [200e3] * 24 + [150e3]), "grid.base_load=")
    site.run("pseudo-pmu", day=DAY)
    assert message(site).startswith("warning: demand's peak of 150,000 kW is studied as 236 MW")
    query = "SELECT basis, studied_peak_mw, warning LIKE '%loads_in_mw%' FROM bi.network_scales"
    assert site.rows(query) == [("peak", 236.25, True)]

    site.add_series("works", hourly(DAY, [20]), unit="MW")
    site.set("net", "grid.loads_in_mw=true", "grid.bus_loads=4:works")
    site.run("pseudo-pmu", day=DAY)
    assert site.value("SELECT load_mw FROM bi.power_flows") == pytest.approx(170)
    assert message(site).startswith("demand's peak of 150,000 kW is studied as 150 MW; works")

    site.add_series("small", hourly(DAY, [150]), unit="kW")
    site.set("net", "load=small")
    site.run("pseudo-pmu", day=DAY)
    assert "studied as 0.15 MW, where the case has 315 MW. Check its unit" in message(site)


def test_generators_and_dc_lines_follow_their_series_and_a_later_series_makes_the_day_stale(site):
    fields = NAMED | {"dcline": [[4, 7, 1, 0, *[0] * 13]]}
    site.add_series("gen_wind", hourly(DAY, [90e3, 0, np.nan]), kind="wind")
    site.add_series("link", hourly(DAY, [30, 30, 30]), kind="other", unit="MW")
    add_network(site, fields, hourly(DAY, [1000] * 3), "grid.generators=gen_*", "grid.dc_lines=1:link")
    site.run("pseudo-pmu", day=DAY)
    assert outputs(site, "wind") == {0: 90, 2: 85}
    assert "no value of gen_wind" in message(site)
    query = """
        SELECT sum(CASE from_bus WHEN 4 THEN p_mw ELSE p_to_mw END) FROM bi.branch_flows
        WHERE 4 IN (from_bus, to_bus) GROUP BY time
    """
    assert site.rows(query) == [(pytest.approx(-30),)] * 3

    site.add_series("gen_coal", hourly(DAY, [100] * 3), kind="generation", unit="MW")
    assert site.value("SELECT status FROM bi.job_runs") == "stale"
    site.run("pseudo-pmu", day=DAY)
    assert outputs(site, "coal") == pytest.approx({0: 100, 1: 100, 2: 100})


def test_tomorrow_takes_an_issued_schedule_or_else_the_forecast(site):
    site.add_series("plan", hourly(DAY, [120] * 48), kind="generation", unit="MW")
    for hour, value in ((12, 70), (36, 200)):
        issued_at = datetime(2021, 6, 1 + hour // 24, hour % 24, tzinfo=UTC)
        site.add_series("plan", hourly("2021-06-02", [value] * 24), issued_at=issued_at)
    site.add_series("farm", simulated_load("2021-05-01", 32, level=60), kind="wind", unit="MW")
    add_network(
        site, NAMED, simulated_load("2021-05-01", 32, level=800), "grid.generators=coal:plan,wind:farm"
    )
    for name in ("demand", "farm"):
        site.set(name, "forecast.models=baseline")
    site.run("forecast", "pseudo-pmu", day=DAY, only=["demand", "farm", "net"])
    assert list(outputs(site, "coal", "forecast").values()) == pytest.approx([70] * 24)
    query = "SELECT extract(hour FROM time)::int, value FROM bi.forecasts WHERE series = 'farm' AND days_ahead = 1"
    assert outputs(site, "wind", "forecast_p90") == pytest.approx(dict(site.rows(query)))


def test_an_interval_short_of_reactive_power_is_solved_without_the_limits_and_says_so(site):
    fields = ieee_fields("case9")
    fields["gen"][:, mp.QMAX] = 5
    add_network(site, fields, hourly(DAY, [600, 1600]), "grid.dispatch=shared")
    site.run("pseudo-pmu", day=DAY)
    assert site.rows("SELECT is_relaxed, violations > 0 FROM bi.power_flows ORDER BY time")[1] == (True, True)
    assert site.rows("SELECT is_safe, relaxed_intervals FROM bi.network_security") == [(False, 1)]
    assert "1 of 2 intervals solve only without reactive limits" in message(site)


def test_wrong_generation_settings_are_refused_at_once(site):
    site.add_series("price", hourly(DAY, [50]), kind="price", unit="EUR/MWh")
    add_network(site, NAMED, hourly(DAY, [1000]))
    for settings, words in {
        "grid.generators=gen_*": 'finds no series, such as "gen_gas"',
        "grid.generators=demand": "neither a pattern",
        "grid.generators=oil:demand": 'no generator "oil"',
        "grid.generators=gas:price": "needs a power",
        "grid.generators=gas:demand grid.dispatch=scaled": "no place for grid.generators",
        "grid.dc_lines=1:demand": "DC line 1",
        "grid.dispatch=cost": "gencost",
        "grid.outages=storm": "no loaded contingency",
        "grid.outage_voltage=90,110": "in per unit",
    }.items():
        with pytest.raises(UsageError, match=words):
            site.set("net", *settings.split())


def test_branch_flows_are_pypowers_for_every_closed_branch(site):
    fields = awkward_fields()
    fields["branch"][:, mp.RATE_A] = np.arange(len(fields["branch"])) * 10
    add_network(site, fields, hourly(DAY, [900]), "grid.reactive_limits=false", "grid.outages=3")
    site.run("pseudo-pmu", day=DAY)
    for scenario, opened in (("actual", []), ("actual_outage_3", [2])):
        fields["branch"][opened, mp.BR_STATUS] = 0
        expected = pypower_solution(fields, 0.9)["branch"][fields["branch"][:, mp.BR_STATUS] > 0]
        found = site.frame("SELECT * FROM bi.branch_flows WHERE scenario = %s ORDER BY branch", scenario)
        assert found[["p_mw", "q_mvar", "p_to_mw", "q_to_mvar"]].to_numpy() == pytest.approx(
            expected[:, 13:], abs=1e-6
        )
        mva = np.hypot(expected[1:, [13, 15]], expected[1:, [14, 16]]).max(axis=1)
        assert found.loading_pct.tolist() == pytest.approx(
            [np.nan, *100 * mva / expected[1:, mp.RATE_A]], nan_ok=True
        )


def test_new_costs_or_names_alone_make_a_new_version(site):
    for fields, is_new in ((ieee_fields("case9"), True), (NAMED, True), (NAMED, False)):
        assert load_network(site.database, "net", fields, source="test").is_new == is_new
    query = "SELECT generator, bus, pmax_mw FROM bi.network_generators WHERE is_latest ORDER BY bus"
    assert site.rows(query) == [("gas", 1, 250), ("coal", 2, 300), ("wind", 3, 270)]
