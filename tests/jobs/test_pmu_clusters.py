from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE, Episode
from tests.pmu import DAY, START, load, simulated

JOB = "pmu-clusters"
SECOND, QUARTER = timedelta(seconds=1), timedelta(minutes=15)
MIDNIGHT = datetime(2025, 3, 5, tzinfo=UTC)
FAULT = Episode("fault", START + 2 * QUARTER - 0.1 * SECOND, 0.2 * SECOND)


@pytest.fixture(scope="module")
def screened(new_site):
    """An hour of two PMUs. Both see a fault on a window's edge; north starts under heavy load."""
    site = new_site()
    load(site, simulated(3600, [Episode("heavy_load", START, QUARTER), FAULT], frames_per_second=10), "north")
    load(site, simulated(3600, [FAULT], frames_per_second=10, seed=7), "south", nominal_voltage=230_000)
    site.backfill(JOB, first="2025-03-03", last="2025-03-05")
    return site


def test_each_method_accounts_for_every_sample_of_each_window(screened):
    totals = screened.rows(
        "SELECT sum(samples), round(sum(share_pct)) FROM bi.pmu_clusters GROUP BY pmu, signal, window_start, method"
    )
    assert totals == [(9000, 100)] * (2 * 7 * 4 * 3)


def test_windows_have_a_state_and_a_dunn_index(screened):
    states = screened.rows("SELECT state FROM bi.pmu_states WHERE pmu = 'north' ORDER BY window_start")
    assert states == [("heavy_load",), ("fault",), ("fault",), ("normal",)]
    dunn = screened.rows(
        "SELECT dunn_multi_tier FROM bi.pmu_windows WHERE pmu = 'south' AND signal = 'VA_mag' ORDER BY window_start"
    )
    assert [index and index > 50 for (index,) in dunn] == [None, True, True, None]


def test_a_fault_is_one_event_for_each_signal_and_one_disturbance(screened):
    sags = screened.rows(
        "SELECT pmu, signal, start_time, seconds, extreme_pu FROM bi.pmu_events WHERE kind = 'sag'"
    )
    assert sorted(sags) == [
        (pmu, "VA_mag", FAULT.start, 0.2, pytest.approx(0.45, abs=0.01)) for pmu in ("north", "south")
    ]
    grouped = screened.rows("SELECT family, pmus, signals FROM bi.pmu_disturbances ORDER BY start_time")
    assert grouped == [("low_voltage", 1, 3), ("voltage", 2, 2)]


def test_minute_rollups_equal_those_of_the_samples(screened):
    rolled = screened.frame(
        "SELECT samples, min, mean, max FROM bi.pmu_minutes WHERE pmu = 'north' AND signal = 'VA_mag' ORDER BY time"
    )
    direct = screened.frame(
        """SELECT count(*), min(value), avg(value), max(value)
        FROM bi.pmu_samples('north', 'VA_mag', '2025-03-04', '2025-03-05')
        GROUP BY date_trunc('minute', time) ORDER BY date_trunc('minute', time)"""
    )
    assert len(rolled) == 60
    np.testing.assert_allclose(rolled, direct, rtol=1e-6)


def test_angle_differences_hold_while_the_angles_wrap(screened):
    by_minute = screened.frame(
        "SELECT difference_deg FROM bi.pmu_angle_differences WHERE pmu = 'north' AND other_pmu = 'south'"
    )
    by_frame = screened.frame(
        "SELECT * FROM bi.pmu_angle_difference('north', 'VA_ang', 'south', 'VA_ang', %s, %s)",
        START,
        START + QUARTER,
    )
    assert (len(by_minute), len(by_frame)) == (3 * 60, 9000)
    np.testing.assert_allclose(pd.concat([by_minute, by_frame]).difference_deg, 7, atol=0.2)


def test_a_day_with_no_samples_is_skipped_and_offline_once_the_pmu_has_begun(screened):
    runs = screened.rows("SELECT status FROM bi.job_runs WHERE subject = 'north' ORDER BY day")
    assert runs == [("skipped",), ("ok",), ("skipped",)]
    grades = screened.rows(
        "SELECT grade, completeness_pct FROM bi.pmu_quality WHERE pmu = 'north' ORDER BY day"
    )
    assert grades == [("poor", pytest.approx(100 / 24)), ("offline", 0)]


def test_a_reader_can_call_the_sample_functions(screened):
    with screened.database.connect() as connection:
        connection.execute("GRANT gridnight_reader TO CURRENT_USER")
        connection.execute("SET ROLE gridnight_reader")
        query = "SELECT count(*) FROM bi.pmu_angle_difference('north', 'VA_ang', 'south', 'VA_ang', %s, %s)"
        assert connection.execute(query, [START, START + SECOND]).fetchone() == (10,)


@pytest.mark.parametrize("days", [(DAY, "2025-03-05"), ("2025-03-05", DAY)])
def test_an_event_over_midnight_is_one_row_in_any_order(site, days):
    table = simulated(20, start=MIDNIGHT - 10 * SECOND)
    table.loc[291:299, "VA_mag [V]"] *= 0.8
    table.loc[310:314, "VA_mag [V]"] *= 0.05
    load(site, table, nominal_voltage=NOMINAL_VOLTAGE)
    for day in days:
        site.run(JOB, day=day)
    assert site.rows("SELECT start_time, end_time, kind, severity FROM bi.pmu_events") == [
        (MIDNIGHT - 0.3 * SECOND, MIDNIGHT + 0.5 * SECOND, "interruption", "critical")
    ]


def test_later_data_changes_no_result_and_a_correction_makes_the_day_stale(site):
    def results():
        return site.rows("SELECT * FROM bi.pmu_clusters ORDER BY signal, method, cluster")

    evening = simulated(10, start=MIDNIGHT - 10 * SECOND)
    load(site, evening)
    site.run(JOB, day=DAY)
    before = results()
    load(site, simulated(10, [Episode("fault", MIDNIGHT, SECOND)], start=MIDNIGHT))
    assert site.value("SELECT status FROM bi.job_runs") == "ok"
    site.run(JOB, day=DAY)
    assert results() == before
    load(site, evening.assign(**{"VA_mag [V]": np.float32(1000)}))
    assert site.value("SELECT status FROM bi.job_runs") == "stale"


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_a_clock_change_day_is_complete_with_its_own_hours(site, day, hours):
    start = datetime.fromisoformat(day).replace(tzinfo=UTC)
    table = simulated(36 * 3600, start=start, frames_per_second=1)[["time", "VA_mag [V]"]]
    load(site, table, tz="America/New_York")
    site.run(JOB, day=day)
    assert site.rows("SELECT grade, frames_expected, frames_received FROM bi.pmu_quality") == [
        ("good", hours * 3600, hours * 3600)
    ]
    assert site.value("SELECT count(*) FROM bi.pmu_states") == hours * 4


def test_a_day_at_two_rates_expects_each_in_its_time(site):
    load(site, simulated(120, frames_per_second=30))
    load(site, simulated(120, start=START + 120 * SECOND, frames_per_second=50))
    site.run(JOB, day=DAY)
    change = 10 * 3600 + 120
    assert site.rows("SELECT frames_expected, frames_received FROM bi.pmu_quality") == [
        (30 * change + 50 * (86_400 - change), 120 * 80)
    ]


def test_the_bands_are_settings(site):
    load(site, simulated(60))
    site.set("north", "tiers.frequency_band_hz=0.0001", "tiers.voltage_band_pct=0.01")
    site.run(JOB, day=DAY)
    outside = site.rows(
        "SELECT DISTINCT quantity FROM bi.pmu_clusters WHERE cluster ~ '^(low|high)_' ORDER BY 1"
    )
    assert outside == [("frequency",), ("voltage",)]


@pytest.mark.parametrize(
    "fault",
    [{"stat": 0x8000}, {"stat": 0x2000}, {"time_quality": 15}, {"VA_mag [V]": 132_000, "frequency [Hz]": 60}],
    ids=["invalid", "unsynchronised", "clock fault", "frozen"],
)
def test_a_whole_day_of_unusable_frames_is_poor(site, fault):
    table = simulated(86_400, start=MIDNIGHT, frames_per_second=1)[::2]
    load(site, table[["time", "VA_mag [V]", "VA_ang [deg]", "frequency [Hz]"]].assign(**fault))
    site.run(JOB, day=MIDNIGHT.date())
    assert site.rows("SELECT grade, completeness_pct, usable_pct FROM bi.pmu_quality") == [("poor", 100, 0)]


@pytest.mark.parametrize(("unit", "level"), [("V", NOMINAL_VOLTAGE), ("pu", 1)])
@pytest.mark.parametrize("apart", [False, True])
def test_small_sequence_voltages_are_healthy(site, unit, level, apart):
    noise = np.random.default_rng(0).random((3, 300))
    levels = {"V2": 0.002 + 0.001 * noise[0], "V0": 0.001 * noise[1].round(), "V1": 1 + 0.001 * noise[2]}
    table = pd.DataFrame({f"{name} [{unit}]": level * values for name, values in levels.items()})
    for part in [table[[column]] for column in table] if apart else [table]:
        load(site, part.assign(time=simulated().time), nominal_voltage=level)
    site.run(JOB, day=DAY)
    assert site.rows("SELECT state, (SELECT count(*) FROM bi.pmu_events) FROM bi.pmu_states") == [
        ("normal", 0)
    ]
    assert site.value("SELECT correctness_pct FROM bi.pmu_quality") == 100


@pytest.mark.parametrize(("unit", "level"), [("V", 132_800), ("kV", 132.8), ("pu", 1)])
def test_sequence_voltages_with_no_unit_take_that_of_the_phases(site, unit, level):
    noise = 1 + 0.01 * np.random.default_rng(0).random(300)
    table = simulated()[["time"]].assign(V0=0.001 * level * noise, V1=level * noise)
    load(site, table, nominal_voltage="230kV")
    site.run(JOB, day=DAY)
    assert site.rows("SELECT unit, nominal IS NULL FROM bi.pmu_signals ORDER BY signal") == [
        (unit, True),
        (unit, False),
    ]
    assert site.rows("SELECT state FROM bi.pmu_states") == [("normal",)]


def test_a_disturbance_starts_with_the_event_that_names_it(site):
    table = simulated(60)
    table.loc[300:899, "VA_mag [V]"] *= 1.15
    table.loc[900:, "VA_mag [V]"] *= 0.01
    load(site, table, nominal_voltage=NOMINAL_VOLTAGE)
    site.run(JOB, day=DAY)
    assert site.rows("SELECT kind, start_time, first_start_time FROM bi.pmu_disturbances") == [
        ("interruption", START + 30 * SECOND, START + 10 * SECOND)
    ]
