from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from analytics.errors import UsageError
from analytics.ingest.network.load import load_network
from analytics.methods.grid import case as mp
from tests.grid_cases import (
    add_network,
    awkward_fields,
    hourly,
    ieee_fields,
    m_text,
    phasors,
    pypower_solution,
)
from tests.real_data import data_path
from tests.site import simulated_load

DAY = "2021-06-01"


def voltages(site, where="true"):
    rows = site.frame(f"SELECT vm_pu, va_deg FROM bi.bus_voltages WHERE {where} ORDER BY time, bus")
    return phasors(rows.vm_pu, rows.va_deg)


def expected_voltages(fields, scale=1.0):
    bus = pypower_solution(fields, scale)["bus"]
    return phasors(*bus[np.argsort(bus[:, mp.BUS_I])][:, [mp.VM, mp.VA]].T)


def test_the_command_line_takes_a_case_file_to_the_reference_phasors(site):
    site.add_series("demand", hourly(DAY, [800, 1000, 1100]))
    site.cli("ingest", "network", data_path("grid/case118.m"))
    site.set("case118", "load=demand", "grid.base_load=1000")
    site.run("pseudo-pmu", day=DAY)

    def reference(name):
        rows = pd.read_csv(data_path(f"grid/reference_{name}.csv")).query(
            "case == 'case118' and q_limits == 1"
        )
        return rows.assign(hour=rows.scale.map({0.8: 0, 1.0: 1, 1.1: 2}))

    query = "SELECT extract(hour FROM local_time)::int AS hour, * FROM bi.pseudo_pmu_"
    found = site.frame(query + "voltages").merge(reference("bus"), on=["hour", "bus"])
    assert len(found) == 3 * 32 == 3 * site.value("SELECT count(*) FROM bi.pmu_placements")
    assert (
        np.abs(phasors(found.vm_pu_x, found.va_deg_x) - phasors(found.vm_pu_y, found.va_deg_y)).max() < 1e-8
    )
    found = site.frame(query + "currents").merge(reference("branch").rename(columns={"row": "branch"}))
    at_from = found.bus == found.from_bus
    expected = np.where(
        at_from, phasors(found.i_from_pu, found.i_from_deg), phasors(found.i_to_pu, found.i_to_deg)
    )
    assert np.abs(phasors(found.i_pu, found.i_deg) - expected).max() < 1e-7
    assert (found.other_bus == np.where(at_from, found.to_bus, found.from_bus)).all()


def test_an_awkward_case_gives_pypowers_phasors_amperes_and_losses(site):
    fields = awkward_fields()
    add_network(site, fields, hourly(DAY, [900]), "grid.reactive_limits=false")
    site.run("pseudo-pmu", day=DAY)
    assert np.abs(voltages(site) - expected_voltages(fields, 0.9)).max() < 1e-8
    solution = pypower_solution(fields, 0.9)["branch"]
    rows = site.frame("SELECT * FROM bi.pseudo_pmu_currents JOIN bi.pseudo_pmu_voltages USING (bus)")
    branch = solution[rows.branch - 1]
    mva = np.where(
        rows.bus == branch[:, mp.F_BUS], np.hypot(*branch[:, 13:15].T), np.hypot(*branch[:, 15:17].T)
    )
    assert (np.sqrt(3) * rows.vm_kv * rows.i_a / 1000).to_numpy() == pytest.approx(mva, abs=1e-5)
    assert len(rows) == np.isin(solution[:-1, :2], rows.bus).sum()
    loss, mismatch = site.rows("SELECT loss_mw, mismatch_pu FROM bi.power_flows")[0]
    assert (loss, mismatch) == (pytest.approx(solution[:, [13, 15]].sum()), pytest.approx(0, abs=1e-8))


@pytest.mark.parametrize(("day", "hours"), [("2021-03-14", 23), ("2021-11-07", 25)])
def test_a_network_takes_the_days_of_its_load(site, day, hours):
    add_network(site, ieee_fields("case14"), simulated_load("2021-03-01", 260, zone="America/New_York"))
    site.run("pseudo-pmu", day=day)
    counts = site.rows("SELECT local_date, count(*) FROM bi.power_flows GROUP BY 1")
    assert counts == [(date.fromisoformat(day), hours)]


def test_the_default_base_is_the_peak_so_far_and_never_a_later_one(site):
    add_network(
        site,
        ieee_fields("case14"),
        hourly("2021-05-31", [2000] * 24 + [1000] * 24 + [9000]),
        "grid.base_load=",
    )
    site.run("pseudo-pmu", day=DAY)
    assert site.value("SELECT DISTINCT load_mw FROM bi.power_flows") == pytest.approx(259 / 2)


def test_areas_and_buses_follow_their_own_series_at_the_coarsest_resolution(site):
    fields = ieee_fields("case24_ieee_rts")
    site.add_series("east", hourly(DAY, [90, 80]))
    site.add_series("works", replace(simulated_load(DAY, 1, minutes=30), values=np.tile([4.0, 6.0], 24)))
    settings = "grid.area_loads=2:east", "grid.bus_loads=6:works", "grid.base_loads=east:100,works:10"
    add_network(site, fields, hourly(DAY, [1000, np.nan]), *settings, "grid.reactive_limits=false")
    site.run("pseudo-pmu", day=DAY)
    bus = fields["bus"]
    scales = np.where(bus[:, mp.BUS_I] == 6, 0.5, np.where(bus[:, mp.BUS_AREA] == 2, 0.9, 1))
    fields["gen"][:, mp.PG] *= scales @ bus[:, mp.PD] / bus[:, mp.PD].sum()
    bus[:, [mp.PD, mp.QD]] *= scales[:, None]
    assert np.abs(voltages(site) - expected_voltages(fields)).max() < 1e-8
    assert "23 h of the day have no load" in site.value("SELECT message FROM bi.job_runs")


def test_divergence_and_islanding_are_recorded_and_never_stored_as_zeros(site):
    add_network(site, ieee_fields("case14"), hourly(DAY, [1000, 40_000]), "grid.outages=14")
    site.run("pseudo-pmu", day=DAY)
    assert site.rows("SELECT scenario, status, loss_mw > 0 FROM bi.power_flows ORDER BY 1, time") == [
        ("actual", "solved", True),
        ("actual", "diverged", None),
        ("actual_outage_14", "islanded", True),
        ("actual_outage_14", "diverged", None),
    ]
    query = "SELECT scenario, count(*), min(vm_pu) > 0.9 FROM bi.bus_voltages GROUP BY 1 ORDER BY 1"
    assert site.rows(query) == [("actual", 14, True), ("actual_outage_14", 13, True)]
    assert site.rows("SELECT DISTINCT scenario FROM bi.pseudo_pmu_currents WHERE branch = 14") == [
        ("actual",)
    ]
    assert "1 of 2 intervals diverged" in site.value("SELECT message FROM bi.job_runs")


def test_outages_violations_and_transfers_reach_their_views(site):
    studies = "grid.contingencies=true", "grid.transfer_source=3,4", "grid.transfer_sink=1,bus:6"
    add_network(site, ieee_fields("case24_ieee_rts"), hourly(DAY, [1000, 1100]), *studies)
    site.run("pseudo-pmu", day=DAY)
    worst = site.rows("SELECT branch, from_bus, to_bus, status FROM bi.outages WHERE rank = 1")
    assert worst == [(10, 6, 10, "diverged")]
    assert site.rows("SELECT branch, lost_load_mw FROM bi.outages WHERE islanded_buses > 0") == [
        (11, pytest.approx(137.5))
    ]
    query = "SELECT branch, limit_value, unit FROM bi.outage_violations WHERE kind = 'thermal' AND outage_branch = 5"
    assert site.rows(query) == [(10, 175, "MVA")]
    query = "SELECT value, limit_value, unit FROM bi.limit_violations WHERE kind = 'active' AND bus = 23"
    assert site.rows(query) == [(pytest.approx(726), 660, "MW")]
    assert site.rows("SELECT DISTINCT source, sink FROM bi.transfer_limits") == [
        ("area:3,area:4", "area:1,bus:6")
    ]
    query = "SELECT is_safe, is_n1_secure, outages, worst_outage_branch FROM bi.latest_network_security"
    assert site.rows(query) == [(False, False, 38, 10)]


def test_a_network_within_its_limits_is_called_safe(site):
    add_network(site, ieee_fields("case9"), hourly(DAY, [900, 1000]))
    site.run("pseudo-pmu", day=DAY)
    assert site.rows("SELECT is_safe, is_n1_secure, intervals FROM bi.network_security") == [(True, None, 2)]


def test_placement_settings_apply_and_the_view_shows_the_latest_night(site):
    add_network(site, ieee_fields("case14"), hourly(DAY, [1000] * 48))
    site.run("pseudo-pmu", day=DAY)
    assert site.rows("SELECT bus FROM bi.pmu_placements ORDER BY 1") == [(2,), (6,), (7,), (9,)]
    site.set(
        "net", "grid.zero_injection=true", "grid.existing_pmus=6", "grid.pmu_costs=2:1.5", "grid.placements=2"
    )
    site.run("pseudo-pmu", day="2021-06-02")
    assert site.rows("SELECT bus, is_existing FROM bi.pmu_placements ORDER BY 1") == [
        (2, False),
        (6, True),
        (9, False),
    ]
    query = "SELECT DISTINCT rank, cost FROM bi.pmu_placement_options WHERE as_of = '2021-06-02' ORDER BY 1"
    assert site.rows(query) == [(1, 2.5), (2, 3)]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("grid.outages=21", "branch 21, which is not in the case"),
        ("grid.existing_pmus=15", "bus 15"),
        ("grid.area_loads=2:demand", "area 2"),
        ("grid.area_loads=demand", "KEY:VALUE"),
        ("grid.bus_loads=3:nobody", "nobody"),
        ("grid.real_pmus=3:demand", "no pmu is named"),
        ("grid.transfer_sink=north", "neither an area nor a bus"),
        ("grid.base_load=0", "greater than 0"),
    ],
)
def test_a_wrong_setting_is_refused_at_once(site, setting, message):
    add_network(site, ieee_fields("case14"), hourly(DAY, [1000]))
    with pytest.raises(UsageError, match=message):
        site.set("net", setting)


def test_a_network_with_no_load_is_skipped_with_the_cure(site):
    load_network(site.database, "net", ieee_fields("case14"), source="test")
    site.run("pseudo-pmu", day=DAY)
    ((status, message),) = site.rows("SELECT status, message FROM bi.job_runs")
    assert status == "skipped"
    assert "gridnight set net load=SERIES" in message


def test_each_day_uses_the_version_then_in_force(site):
    old, new = ieee_fields("case14"), ieee_fields("case14")
    new["branch"][2, mp.BR_X] *= 2
    add_network(site, old, hourly(DAY, [1000] * 72), "grid.reactive_limits=false")
    site.backfill("pseudo-pmu", first=DAY, last="2021-06-03")
    load_network(site.database, "net", old | {"baseMVA": 200}, source="test", valid_from=date(2021, 6, 3))
    site.backfill("pseudo-pmu", first=DAY, last="2021-06-03")
    load_network(site.database, "net", new, source="test", valid_from=date(2021, 6, 2))
    assert site.rows("SELECT status FROM bi.job_runs ORDER BY day") == [("ok",), ("stale",), ("ok",)]
    site.backfill("pseudo-pmu", first=DAY, last="2021-06-03", force=True)
    assert site.rows("SELECT DISTINCT as_of, version FROM bi.power_flows ORDER BY 1") == [
        (date(2021, 6, day), version) for day, version in ((1, 1), (2, 3), (3, 2))
    ]
    assert np.abs(voltages(site, "time = '2021-06-01 12:00Z'") - expected_voltages(old)).max() < 1e-8
    assert np.abs(voltages(site, "time = '2021-06-02 12:00Z'") - expected_voltages(new)).max() < 1e-8


def test_a_file_loads_once_a_change_starts_today_and_a_bad_file_leaves_nothing(site):
    path, fields = site.home / "town.m", ieee_fields("case14")
    path.write_text(m_text(fields) + "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;")
    assert "town.m, line 49" in site.cli("ingest", "network", path, status=1).stderr
    path.write_text(m_text(fields))
    site.cli("ingest", "network", path)
    assert not load_network(site.database, "town", fields, source="again").is_new
    fields["branch"][13, mp.BR_STATUS] = 0
    path.write_text(m_text(fields))
    assert "left out of the studies: bus 8" in site.cli("ingest", "network", path).stderr
    assert site.rows("SELECT version, valid_from, is_latest FROM bi.networks ORDER BY 1") == [
        (1, None, False),
        (2, datetime.now(UTC).date(), True),
    ]
    assert site.rows("SELECT bus FROM bi.network_buses WHERE is_latest AND NOT is_energized") == [(8,)]
    assert site.rows("SELECT version, branch FROM bi.network_branches WHERE NOT in_service") == [(2, 14)]
