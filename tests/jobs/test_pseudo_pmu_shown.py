"""The report and the dashboard say which limit breaks."""

from datetime import date

import pytest

from analytics.methods.grid import case as mp
from analytics.report.dashboards.definitions import load_dashboards
from analytics.report.night import ReportedNight
from analytics.report.sections.networks import networks
from tests.grid_cases import add_network, ieee_fields
from tests.site import simulated_load

DAY = date(2021, 6, 1)


def test_a_limit_that_only_the_p90_load_breaks_is_shown_with_its_place_time_and_value(site):
    fields = ieee_fields("case9")
    add_network(site, fields, simulated_load("2021-05-01", 32, level=700))
    site.set("demand", "forecast.models=baseline")
    site.run("forecast", "pseudo-pmu", day=DAY)
    peaks = dict(site.rows("SELECT scenario, max(mva) FROM bi.branch_flows WHERE branch = 7 GROUP BY 1"))
    rating = fields["branch"][6, mp.RATE_A] = round((peaks["forecast"] + peaks["forecast_p90"]) / 2, 1)
    add_network(site, fields, simulated_load("2021-05-01", 32, level=700), name="tight")
    site.run("pseudo-pmu", day=DAY)

    with site.database.connect() as connection:
        section = networks(ReportedNight(connection, DAY, ["tight"], {}))
    (finding,), (panel,) = section.findings, section.panels
    assert "under the p90 load" in finding.text
    assert f"{peaks['forecast_p90']:.4g} MVA against {rating:g} on branch 7: bus 8 to 2 at" in finding.text
    label, verdict = next(iter(panel.facts.items()))
    assert (label[:8], verdict) == ("P90 load", "Limits broken")

    (grid,) = (dashboard for dashboard in load_dashboards() if dashboard.key == "grid")
    (panel,) = (own for own in grid.panels if own.title.startswith("Which limits break"))
    query = panel.query(subject="'tight'", night=f"'{DAY}'::date", days="14")
    loading, kind, place, time, value, limit, _ = site.rows(query)[0]
    assert (loading, kind, place, time[:10]) == (
        "forecast_p90",
        "thermal",
        "branch 7: bus 8 to 2",
        "Wed 02 Jun",
    )
    assert (float(value.split()[0]), limit) == (
        pytest.approx(peaks["forecast_p90"], abs=1e-3),
        f"{rating:.3f} MVA",
    )
