"""Ratings, named contingencies and planned outages, from their files to the views."""

import numpy as np
import pytest

from analytics.ingest.network.lists import load_list
from analytics.ingest.options import FileOptions
from analytics.methods.grid import case as mp
from analytics.store.undo import undo_batch
from tests.grid_cases import add_network, hourly, ieee_fields, phasors, pypower_voltages

DAY = "2021-06-01"


def load(site, name, text):
    (site.home / "list.csv").write_text(text)
    return load_list(site.database, "net", name, site.home / "list.csv", FileOptions())[0]


def test_outages_are_held_to_a_ratings_file_s_emergency_limits(site):
    settings = "grid.contingencies=true", "grid.generator_outages=true", "grid.reactive_limits=false"
    add_network(site, ieee_fields("case24_ieee_rts"), hourly(DAY, [1000]), *settings)
    broken = """
        SELECT place, limit_value FROM bi.contingency_violations
        WHERE contingency IN ('branch 5', 'branch 7') AND kind IN ('thermal', 'voltage') ORDER BY 1
    """
    site.run("pseudo-pmu", day=DAY)
    assert site.rows(broken) == [("branch 10: bus 6 to 10", 175), ("bus 3", 0.95)]
    assert "grid.outage_rating=B" in site.value("SELECT message FROM bi.job_runs")

    (site.home / "ratings.csv").write_text(
        "branch,bus,normal,emergency,evlo,owner\n10,,170,180,,us\n,3,,,0.9,us\n"
    )
    assert "not read: owner" in site.cli("ingest", "ratings", "net", "ratings.csv").stderr
    assert site.value("SELECT status FROM bi.job_runs") == "stale"
    site.run("pseudo-pmu", day=DAY)
    assert site.rows(broken) == [("branch 10: bus 6 to 10", 180)]
    assert site.value("SELECT rating_mva FROM bi.branch_flows WHERE branch = 10") == 170
    query = "SELECT kind, count(*) FROM bi.contingencies GROUP BY 1 ORDER BY 1"
    assert site.rows(query) == [("branch", 38), ("generator", 33)]
    assert site.rows("SELECT count(*), max(rank) FROM bi.outages") == [(38, 38)]


def test_a_named_contingency_keeps_phasors_that_pypower_gives_for_its_outputs(site):
    fields = ieee_fields("case24_ieee_rts")
    add_network(site, fields, hourly(DAY, [900]), "grid.reactive_limits=false", "grid.dispatch=shared")
    text = "contingency,kind,element,mvar\nstorm,line,6-10,\nstorm,shunt,6,20\nstorm,generator,23,\n"
    load(site, "contingencies", text)
    assert not load(site, "contingencies", text).kept
    site.set("net", "grid.outages=storm")
    site.run("pseudo-pmu", day=DAY)
    assert site.rows("SELECT contingency, kind FROM bi.contingencies") == [("storm", "named")]

    where = "WHERE scenario = 'actual_outage_storm'"
    made = site.frame(f"SELECT generator::int - 1 AS row, p_mw FROM bi.generator_outputs {where}")
    fields["bus"][:, [mp.PD, mp.QD]] *= 0.9
    fields["gen"][made.row, mp.PG] = made.p_mw
    fields["gen"][22, mp.GEN_STATUS] = fields["branch"][9, mp.BR_STATUS] = 0
    fields["bus"][5, mp.BS] = 20
    found = site.frame(f"SELECT vm_pu, va_deg FROM bi.bus_voltages {where} ORDER BY bus")
    assert np.abs(phasors(found.vm_pu, found.va_deg) - pypower_voltages(fields)).max() < 1e-6
    assert site.value(f"SELECT count(*) FROM bi.branch_flows {where}") == 37


@pytest.mark.parametrize("dispatch", ["scaled", "shared"])
def test_a_planned_outage_holds_on_its_days_and_makes_only_their_runs_stale(site, dispatch):
    add_network(site, ieee_fields("case9"), hourly(DAY, [800] * 96), f"grid.dispatch={dispatch}")
    period = {"first": DAY, "last": "2021-06-04"}
    site.backfill("pseudo-pmu", **period)
    batch = load(
        site,
        "outages",
        "kind,element,from,to\nbranch,5-6,2021-06-03,2021-06-03\ngen,3,2021-06-03,2021-06-03\n",
    )
    assert site.rows("SELECT status FROM bi.job_runs ORDER BY day") == [
        ("ok",),
        ("stale",),
        ("stale",),
        ("ok",),
    ]
    site.backfill("pseudo-pmu", **period)
    closed = "SELECT count(DISTINCT branch) FROM bi.branch_flows GROUP BY as_of ORDER BY as_of"
    assert site.rows(closed) == [(9,), (9,), (8,), (9,)]
    running = site.rows(
        "SELECT DISTINCT generator FROM bi.generator_outputs WHERE as_of = '2021-06-03' ORDER BY 1"
    )
    assert running == [("1",), ("2",)]

    with site.database.connect() as connection:
        undo_batch(connection, batch.id)
    site.backfill("pseudo-pmu", **period)
    assert site.rows(closed) == [(9,)] * 4
