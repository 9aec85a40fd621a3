import pytest

from analytics.demo import fill
from analytics.errors import GridnightError
from tests.site import simulated_load


def test_the_demo_runs_every_nightly_job_on_real_load(demo_site):
    ran = demo_site.rows("SELECT DISTINCT job, status FROM bi.job_runs")
    assert {status for _, status in ran} == {"ok"}
    assert {job for job, _ in ran} >= {"load-patterns", "forecast", "pmu-clusters", "pseudo-pmu"}
    assert demo_site.value("SELECT count(*) FROM bi.readings WHERE series = 'zone_1'") == 38_070


def test_the_simulated_pmu_has_one_oscillation_and_one_frequency_event(demo_site):
    assert demo_site.rows("SELECT kind, source_signal FROM bi.oscillations") == [("forced", "IA_mag")]
    assert demo_site.rows("SELECT kind FROM bi.frequency_events") == [("drop",)]


def test_it_prints_each_job_s_result_and_calls_the_pmu_simulated(demo_site):
    shown = " ".join(demo_site.demo_output.stdout.split())
    for expected in (
        "zone_4 2007-06-02",
        "blend",
        "rfsrima",
        "simulated PMU",
        "low_noise",
        "sag",
        "ieee_30 10",
    ):
        assert expected in shown


def test_it_does_not_write_into_a_user_s_series(site):
    site.add_series("zone_1", simulated_load("2024-01-01", 2))
    with pytest.raises(GridnightError, match='your own "zone_1"'):
        fill(site.database)
