from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest

from analytics.methods.dynamics.simulate import add_generator_trip, add_oscillation
from analytics.store.alerts import raise_from_results
from tests.pmu import DAY, START, load, simulated

JOB = "pmu-dynamics"
SECOND = timedelta(seconds=1)
MIDNIGHT = datetime(2025, 3, 5, tzinfo=UTC)


def alerts(site):
    with site.database.connect() as connection:
        raise_from_results(connection, date(2025, 3, 1))
    return site.rows("SELECT kind, subject, message FROM alerts ORDER BY key")


@pytest.fixture(scope="module")
def swinging(new_site):
    """Three PMUs see a forced oscillation from north, two ringdowns and a trip. It swings most at south."""
    site = new_site()
    for name, size, phase, rate in (("north", 1, 0, 30), ("south", 2, 170, 50), ("west", 0.5, -40, 10)):
        table = simulated(720, frames_per_second=rate, seed=rate)
        forced = {"size": size, "phase_deg": phase, "is_source": name == "north"}
        add_oscillation(table, START + 60 * SECOND, 120 * SECOND, 0.8, **forced)
        for at, damping in ((300, 2), (450, 9)):
            add_oscillation(table, START + at * SECOND, 100 * SECOND, 0.5, size=size, damping_pct=damping)
        add_generator_trip(table, START + 600 * SECOND)
        load(site, table, name)
    site.run(JOB, "pmu-clusters", day=DAY)
    return site


def test_what_several_pmus_see_is_one_oscillation(swinging):
    found = swinging.rows(
        """SELECT kind, frequency_hz, damping_pct, pmu, pmus, needs_attention, source
        FROM bi.oscillations WHERE is_largest ORDER BY start_time"""
    )
    assert found == [
        (kind, pytest.approx(hertz, abs=0.005), pytest.approx(damping, abs=0.5), "south", 3, *rest)
        for kind, hertz, damping, *rest in (
            ("forced", 0.8, 0, True, "IA_mag at north"),
            ("ringdown", 0.5, 2, True, None),
            ("ringdown", 0.5, 9, False, None),
        )
    ]
    assert swinging.rows("SELECT rank, pmu, signal FROM bi.oscillation_sources") == [(1, "north", "IA_mag")]


def test_the_mode_shape_holds_across_pmus_and_frame_rates(swinging):
    shape = swinging.frame(
        """SELECT amplitude, phase_deg FROM bi.oscillation_shapes
        WHERE signal = 'frequency' AND oscillation_id LIKE '%%-0.80Hz' ORDER BY pmu"""
    )
    np.testing.assert_allclose(shape.amplitude, [0.02, 0.04, 0.01], rtol=0.03)
    np.testing.assert_allclose(
        (shape.phase_deg - shape.phase_deg[0] + 180) % 360 - 180, [0, 170, -40], atol=3
    )


def test_the_trace_and_the_spectrum_show_the_oscillation(swinging):
    where = "WHERE pmu = 'south' AND oscillation_id LIKE '%%-0.80Hz'"
    amplitude = swinging.value(f"SELECT amplitude FROM bi.oscillations {where}")
    top = swinging.rows(
        f"SELECT frequency_hz, amplitude FROM bi.oscillation_spectra {where} ORDER BY 2 DESC"
    )[0]
    assert top == (pytest.approx(0.8, abs=0.01), pytest.approx(amplitude, rel=0.05))
    height = swinging.value(f"SELECT (max(value) - min(value)) / 2 FROM bi.oscillation_traces {where}")
    assert height == pytest.approx(amplitude, rel=0.1)


def test_each_pmu_has_the_trip_with_its_jumps(swinging):
    found = swinging.rows(
        "SELECT kind, settled_hz - before_hz, angle_jump_deg, power_jump_mw FROM bi.frequency_events"
    )
    close = pytest.approx
    assert found == [("drop", close(-0.05, abs=0.01), close(-2, abs=0.4), close(6, abs=0.8))] * 3


def test_large_and_poorly_damped_ones_raise_one_alert_each(swinging):
    (_, _, forced), (_, _, ringdown) = alerts(swinging)
    assert forced.startswith("Large forced oscillation at south")
    assert forced.endswith("source: IA_mag at north")
    assert ringdown.startswith("Poorly damped ringdown")


def test_the_report_draws_them(swinging, tmp_path):
    swinging.cli("report", "--day", DAY, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    for text in (
        "Forced oscillation at 10:0",
        "Spectrum",
        "Energy flow",
        "IA_mag at north",
        "Frequency drop at 10:",
    ):
        assert text in page


@pytest.mark.parametrize(("settings", "factor"), [((), 3), (("dynamics.line_to_line=true",), 3**0.5)])
def test_three_phases_give_their_total_power_by_the_minute(site, settings, factor):
    table = simulated(60)[["time"]]
    for phase, angle in zip("ABC", (170, 50, -70), strict=True):
        columns = {
            "V{}_mag [kV]": 100,
            "V{}_ang [deg]": angle,
            "I{}_mag [A]": 500,
            "I{}_ang [deg]": angle + 30,
        }
        table = table.assign(**{name.format(phase): value for name, value in columns.items()})
    load(site, table)
    site.set("north", "dynamics.enabled=true", *settings)
    site.run(JOB, day=DAY)
    assert site.rows("SELECT unit, phase, samples, mean FROM bi.pmu_minutes ORDER BY quantity") == [
        ("MW", "ABC", 1800, pytest.approx(factor * 50 * np.cos(np.pi / 6), rel=1e-5)),
        ("Mvar", "ABC", 1800, pytest.approx(-factor * 25, rel=1e-5)),
    ]


def test_no_source_is_named_where_energy_only_arrives(site):
    table = simulated(200)
    add_oscillation(table, START + 60 * SECOND, 120 * SECOND, 0.8)
    load(site, table)
    site.run(JOB, day=DAY)
    assert site.rows("SELECT source_pmu, source FROM bi.oscillations") == [(None, "no source stands out")]
    assert site.rows("SELECT * FROM bi.oscillation_sources") == []


@pytest.mark.parametrize("days", [(DAY, "2025-03-05"), ("2025-03-05", DAY)])
def test_what_runs_over_midnight_is_one_row_in_any_order(site, days):
    table = simulated(400, start=MIDNIGHT - 200 * SECOND, frames_per_second=10)
    add_oscillation(table, MIDNIGHT - 100 * SECOND, 200 * SECOND, 1.1, size=0.3)
    add_generator_trip(table, MIDNIGHT - 18 * SECOND, -0.1)
    load(site, table)
    for day in days:
        site.run(JOB, day=day)
    assert site.rows("SELECT kind, seconds FROM bi.oscillations") == [("forced", pytest.approx(200, abs=4))]
    assert site.rows("SELECT settled_hz IS NOT NULL, local_date FROM bi.frequency_events") == [
        (True, START.date())
    ]


def test_a_reference_gives_an_angle_difference_and_is_an_input(site):
    north, south = (simulated(300, frames_per_second=rate)[["time", "VA_ang [deg]"]] for rate in (30, 10))
    north["VA_ang [deg]"] += 0.12 * np.sin(np.arange(9000) / 30 * 2 * np.pi * 0.6)
    load(site, north)
    load(site, south, "south")
    site.set("north", "dynamics.reference=south")
    site.run(JOB, day=DAY)
    assert site.rows("SELECT pmu, signal, amplitude FROM bi.oscillations") == [
        ("north", "VA_ang - south.VA_ang", pytest.approx(0.12, abs=0.01))
    ]
    load(site, south.assign(**{"VA_ang [deg]": 1.0}), "south")
    assert site.rows("SELECT status FROM bi.job_runs") == [("stale",)] * 2
    site.cli("rename", "south", "hub")
    site.run(JOB, day=DAY)
    assert site.rows("SELECT message FROM bi.job_runs WHERE status = 'ok'") == [(None,)] * 2


def test_a_pair_must_name_both_signals(site):
    load(site, simulated())
    assert "CURRENT@VOLTAGE" in site.cli("set", "north", "dynamics.pairs=IA_mag", status=2).stderr


def test_unusable_frames_raise_one_alert_and_a_warning(site, tmp_path):
    load(site, simulated(20, start=MIDNIGHT - 10 * SECOND).assign(stat=0x2000))
    site.backfill("pmu-clusters", first=DAY, last="2025-03-05")
    assert [alert[:2] for alert in alerts(site)] == [("unusable_pmu", "north")]
    site.cli("report", "--day", DAY, "--out", tmp_path / "report.html")
    assert "0 % of its frames can be used: its clock" in (tmp_path / "report.html").read_text().replace(
        "&#39;", "'"
    )
