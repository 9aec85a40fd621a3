"""The rules of the engine, on a small job of the tests' own."""

import random
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime

import pytest

from analytics.days import days_between
from analytics.errors import UsageError
from analytics.registry import JOBS, JobEntry
from tests.engine import probe
from tests.site import simulated_load

ROWS = "SELECT name, as_of, intervals, mean, fitted FROM probe JOIN subjects ON id = subject_id ORDER BY 1, 2"
STATES = "SELECT extract(day FROM day)::int, status FROM bi.job_runs WHERE job = %s ORDER BY day"


@pytest.fixture
def probed(new_site, monkeypatch):
    monkeypatch.setitem(JOBS, "probe", JobEntry("probe", probe.__name__, "probe"))

    def make(days=60, zone="UTC", names=("a",)):
        site = new_site()
        site.rows(probe.TABLE)
        for seed, name in enumerate(names):
            site.add_series(name, simulated_load("2024-02-01", days, zone=zone, seed=seed))
        return site

    return make


def test_later_data_cannot_change_a_days_result(probed):
    short, long = probed(days=40), probed(days=40)
    long.add_series("a", simulated_load("2024-03-12", 5, level=9000, minutes=15))
    short.run("probe", day="2024-03-11")
    long.backfill("probe", first="2024-03-11", last="2024-03-14")
    assert long.rows(ROWS)[0] == short.rows(ROWS)[0]


def test_a_job_that_reads_past_the_cut_off_fails(probed):
    site = probed()
    site.set("a", "probe.fault=peek")
    assert "past the cut-off" in site.run("probe", day="2024-03-01", allow_failure=True).failed[0].message


def test_shuffled_and_parallel_backfills_equal_nightly_runs(probed):
    nightly, shuffled, parallel = (probed(names="ab") for _ in range(3))
    days = days_between(date(2024, 3, 1), date(2024, 3, 12))
    for day in days:
        nightly.run("probe", day=day)
    for day in random.Random(1).sample(days, len(days)):
        shuffled.backfill("probe", first=day, last=day)
    parallel.backfill("probe", first=days[0], last=days[-1], workers=3)
    assert len(nightly.rows(ROWS)) == 24
    assert nightly.rows(ROWS) == shuffled.rows(ROWS) == parallel.rows(ROWS)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        ("America/New_York", "2024-03-10", 23),
        ("Australia/Sydney", "2024-04-07", 25),
        ("Asia/Kolkata", "2024-03-10", 24),
    ],
)
def test_a_day_is_the_subjects_local_day(probed, zone, day, hours):
    site = probed(days=80, zone=zone)
    site.run("probe", day=day)
    assert site.value("SELECT intervals FROM probe") == hours


@pytest.mark.parametrize("fault", ["raise", "bad row"])
def test_a_failure_stops_no_other_unit_and_keeps_the_earlier_result(probed, fault):
    site = probed(names="ab")
    site.run("probe", day="2024-03-01")
    before = site.rows(ROWS)
    site.set("a", f"probe.fault={fault}")
    assert site.run("probe", day="2024-03-01", allow_failure=True).counts == {"ok": 1, "failed": 1}
    assert site.rows("SELECT subject, status FROM bi.job_runs ORDER BY 1") == [("a", "failed"), ("b", "ok")]
    assert site.rows(ROWS) == before


def test_a_dying_worker_costs_one_unit(probed):
    site = probed()
    site.set("a", "probe.fault=die")
    site.backfill("probe", first="2024-03-10", last="2024-03-15", workers=2, allow_failure=True)
    assert [day for day, status in site.rows(STATES, "probe") if status != "ok"] == [11]
    assert len(site.rows(ROWS)) == 5


def test_two_runs_of_one_unit_at_once_leave_one_result(probed):
    site = probed()
    site.set("a", "probe.fault=slow")
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda _: site.run("probe", day="2024-03-01"), range(4)))
    assert len(site.rows(ROWS)) == 1


def test_a_backfill_resumes_and_redoes_only_what_settings_change(probed):
    site = probed(names="ab")
    period = {"first": "2024-03-01", "last": "2024-03-04"}
    site.backfill("probe", first="2024-03-01", last="2024-03-02")
    assert site.backfill("probe", **period).counts == {"done": 4, "ok": 4}
    site.set("b", "probe.days=2")
    assert site.backfill("probe", **period).counts == {"done": 4, "ok": 4}
    assert site.backfill("probe", **period, force=True, only=["a"]).counts == {"ok": 4}


def test_a_correction_marks_just_the_units_that_read_it_and_the_next_run_mends_them(probed):
    site, reference = probed(), probed()
    correction = simulated_load("2024-03-05", 1, level=50)
    for each in (site, reference):
        each.set("a", "probe.days=1")
    site.backfill("probe", first="2024-03-04", last="2024-03-06")
    assert site.add_series("a", correction).corrected == 24
    assert site.rows(STATES, "probe") == [(4, "ok"), (5, "stale"), (6, "ok")]

    site.run("probe", day="2024-03-07")
    reference.add_series("a", correction)
    reference.backfill("probe", first="2024-03-04", last="2024-03-07")
    assert site.rows(ROWS) == reference.rows(ROWS)
    assert site.value("SELECT count(*) FROM bi.corrections") == 24


def test_a_run_leaves_stale_units_older_than_two_weeks_to_backfill(probed):
    site = probed()
    site.backfill("probe", first="2024-03-01", last="2024-03-02")
    site.add_series("a", simulated_load("2024-03-01", 1, level=50))
    site.run("probe", day="2024-03-16")
    assert site.rows(STATES, "probe") == [(1, "stale"), (2, "ok"), (16, "ok")]


def test_a_unit_skipped_for_want_of_data_turns_stale_when_it_arrives(probed):
    site = probed(days=10)
    site.run("probe", day="2024-03-20")
    assert site.rows("SELECT status, message FROM bi.job_runs") == [
        ("skipped", "a has no readings in the 3 days up to 2024-03-20")
    ]
    site.add_series("a", simulated_load("2024-03-19", 1))
    assert site.rows(STATES, "probe") == [(20, "stale")]


def test_a_load_during_a_unit_is_not_missed(probed, monkeypatch):
    site = probed()

    def run_then_correct(unit, history, settings):
        result = probe.run(unit, history, settings)
        site.add_series("a", simulated_load("2024-03-05", 1, level=50))
        return result

    site.set("a", "probe.days=1")
    monkeypatch.setattr(probe, "JOB", replace(probe.JOB, run=run_then_correct))
    site.run("probe", day="2024-03-05")
    assert site.value("SELECT mean FROM probe") == pytest.approx(50, rel=0.02)


def test_an_issued_result_stays_until_forced(probed, monkeypatch):
    site = probed()
    monkeypatch.setitem(JOBS, "probe", replace(JOBS["probe"], issues=True))
    site.run("probe", day="2024-03-05")
    issued = site.rows(ROWS)
    site.add_series("a", simulated_load("2024-03-05", 1, level=50))
    assert site.run("probe", day="2024-03-05").counts == {"issued": 1}
    assert site.backfill("probe", first="2024-03-05", last="2024-03-05").counts == {"issued": 1}
    assert site.rows(ROWS) == issued
    site.run("probe", day="2024-03-05", force=True)
    assert site.rows(ROWS) != issued


def test_a_day_that_has_not_ended_waits(probed):
    site = probed()
    assert site.run("probe", day=datetime.now(UTC).date()).counts == {"waiting": 1}
    assert site.rows(STATES, "probe") == []


def test_wrong_names_are_refused_with_a_suggestion(probed):
    site = probed(names=["feeder"])
    with pytest.raises(UsageError, match="Did you mean forecast"):
        site.run("forcast", day="2024-03-05")
    with pytest.raises(UsageError, match="Did you mean feeder"):
        site.run("probe", day="2024-03-05", only=["feedr"])
    with pytest.raises(UsageError, match=r"Did you mean probe\.days"):
        site.set("feeder", "probe.day=2")
    with pytest.raises(UsageError, match=r"probe\.days: Input should be a valid integer"):
        site.set("feeder", "probe.days=many")
