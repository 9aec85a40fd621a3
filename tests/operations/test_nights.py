from collections import Counter
from datetime import UTC, date, datetime, time

import pytest

from analytics.days import DAY, last_ended_day
from analytics.engine.refits import refit_day
from analytics.errors import UsageError
from analytics.operations.nights import NightlyRun, batches, due_at, nightly_stages, run_batch
from analytics.settings import Schedule, Settings
from tests.site import simulated_load

NOW = datetime.now(UTC)
# Their days end 26 hours apart.
EAST, WEST = "Etc/GMT-14", "Etc/GMT+12"


def days_run(site, subject):
    return [day for (day,) in site.rows("SELECT day FROM bi.job_runs WHERE subject = %s ORDER BY 1", subject)]


def scheduled(site, day, *names, jobs=("quality",), **schedule):
    return run_batch(
        site.database, Settings(schedule=Schedule(**schedule)), NightlyRun("scheduled", day), jobs, names
    )


@pytest.mark.parametrize(
    ("run_type", "partition", "asked", "expected"),
    [
        ("scheduled", "2025-10-05", None, NightlyRun("scheduled", date(2025, 10, 5))),
        ("backfill", "2025-10-05", None, NightlyRun("backfill", date(2025, 10, 5))),
        ("manual", None, "2025-10-05", NightlyRun("manual", date(2025, 10, 5))),
        ("manual", "2025-10-05", None, NightlyRun("manual", date(2025, 10, 5))),
        ("manual", None, None, NightlyRun("manual", None)),
        ("operator_triggered", None, "", NightlyRun("manual", None)),
    ],
)
def test_each_kind_of_run_knows_its_day(run_type, partition, asked, expected):
    assert NightlyRun.of_run(run_type, partition, asked) == expected


def test_only_the_scheduled_nights_around_a_months_end_leave_the_outlook_out():
    days = [date(2025, 2, 27) + back * DAY for back in range(4)]
    assert [NightlyRun("scheduled", day).is_outlooks_turn for day in days] == [False, True, True, False]
    assert not NightlyRun("backfill", days[1]).is_outlooks_turn


def test_a_wrong_day_is_refused():
    with pytest.raises(UsageError, match="YYYY-MM-DD"):
        NightlyRun.of_run("manual", None, "5 October")


@pytest.mark.parametrize(
    ("day", "zone", "expected"),
    [
        (date(2024, 2, 1), "UTC", "2024-02-29"),
        (date(2024, 12, 31), "UTC", "2024-12-31"),
        (None, "UTC", "2025-02-28"),
        (None, EAST, "2025-03-31"),
    ],
)
def test_a_monthly_run_is_made_as_of_a_months_last_day(day, zone, expected):
    assert (
        str(NightlyRun("manual", day).at_month_end(datetime(2025, 3, 31, 12, tzinfo=UTC), zone).day)
        == expected
    )


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        ("2025-03-28", "03-29 01:00"),
        ("2025-03-29", "03-30 01:00"),
        ("2025-03-30", "03-31 00:00"),
        ("2025-10-25", "10-26 00:00"),
    ],
)
def test_a_night_is_due_once_on_each_clock_change(day, expected):
    settings = Settings(timezone="Europe/Berlin", schedule=Schedule(nightly_at=time(2)))
    assert f"{due_at(date.fromisoformat(day), settings):%m-%d %H:%M}" == expected


def test_quality_comes_first_and_forecasts_before_the_power_flows():
    stages = nightly_stages()
    assert list(stages) == ["analyses", "studies", "totals"]
    assert {"pseudo-pmu", "sums"} <= set(stages["studies"])
    assert stages["analyses"][0] == "quality"
    assert "forecast" in stages["analyses"]


def test_batches_hold_each_subject_once_and_fill_the_slots(site):
    site.rows(
        "INSERT INTO subjects (kind, name, timezone) SELECT 'pmu', n, 'UTC' FROM generate_series(1, 10750) n"
    )
    for slots, count in ((1, 3), (2, 4), (8, 8)):
        dealt = batches(site.database, Settings(workers=slots), ["pmu-clusters"])
        assert len(dealt) == count
        assert sorted(int(name) for batch in dealt for name in batch) == list(range(1, 10_751))
    assert batches(site.database, Settings(), ["forecast"]) == []


def test_batches_share_each_nights_refits_evenly(site):
    site.rows(
        "INSERT INTO subjects (kind, name, timezone) SELECT 'series', n, 'UTC' FROM generate_series(1, 1000) n"
    )
    dealt = batches(site.database, Settings(workers=4), ["quality"])
    refits = [Counter(refit_day(name, date(2025, 6, 1), 14) for name in batch) for batch in dealt]
    for night in refits[0]:
        counts = [own[night] for own in refits]
        assert max(counts) - min(counts) <= 2


def test_a_subject_whose_day_has_not_ended_waits_for_the_next_run(site):
    day, behind = last_ended_day(NOW, EAST), last_ended_day(NOW, WEST)
    for name, zone in (("east", EAST), ("west", WEST)):
        site.add_series(name, simulated_load(day - 20 * DAY, 21, zone=zone))
    scheduled(site, day, "east", "west")
    assert behind < day
    assert (days_run(site, "east"), days_run(site, "west")) == ([day], [behind])


def test_missed_and_lately_failed_nights_are_made_up_and_only_the_latest_is_issued(site):
    day = date(2025, 6, 30)
    site.add_series("feeder", simulated_load("2025-05-01", 61))
    site.set("feeder", "forecast.models=baseline")
    for back in (20, 2):
        site.run("forecast", day=day - back * DAY)
    site.rows("UPDATE job_runs SET status = 'failed', issued = false WHERE day = %s", day - 2 * DAY)
    scheduled(site, day, "feeder", jobs=["forecast", "wavelets"], catch_up_days=4)
    units = site.rows("SELECT %s - day, status, issued FROM bi.job_runs ORDER BY day", day)
    assert units == [(20, "ok", True), *((back, "ok", False) for back in (4, 3, 2, 1)), (0, "ok", True)]
