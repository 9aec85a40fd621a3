import json
from datetime import UTC, date, datetime

import pytest

from analytics.days import DAY
from analytics.operations.health import expected_night
from analytics.settings import Settings
from tests.operating import free_port
from tests.site import simulated_load

NIGHT = date(2025, 6, 30)


def status(site, code, *options, **arguments):
    return json.loads(site.cli("status", "--json", *options, status=code, **arguments).stdout)


@pytest.mark.parametrize(("hour", "expected"), [(7, date(2025, 6, 29)), (8, NIGHT)])
def test_a_night_is_expected_only_after_its_time_out(hour, expected):
    assert expected_night(Settings(), datetime(2025, 7, 1, hour, tzinfo=UTC)) == expected


def test_status_tells_a_sound_site_from_each_kind_of_trouble(site):
    site.add_series("feeder", simulated_load("2025-06-01", 30))
    site.backfill("quality", first=NIGHT - 4 * DAY, last=NIGHT)
    assert status(site, 0, "--day", NIGHT)["ok"]

    site.add_series("silent", simulated_load("2025-06-01", 27))
    site.rows("DELETE FROM job_runs WHERE day = %s", NIGHT - 2 * DAY)
    site.rows("UPDATE job_runs SET status = 'failed', message = 'out of memory' WHERE day = %s", NIGHT)
    found = status(site, 1, "--day", NIGHT)
    assert found["problems"] == ["1 failed unit", "1 missing night", "1 stale input"]
    assert found["missing_nights"] == [{"job": "quality", "day": "2025-06-28", "subjects": ["feeder"]}]
    assert [(stale["subject"], stale["days_behind"]) for stale in found["stale_inputs"]] == [("silent", 3)]
    shown = site.cli("status", "--day", NIGHT, status=1).stdout
    assert all(word in shown for word in ("out of memory", "2025-06-28", "silent"))
    site.set("feeder", "quality.enabled=false")
    assert status(site, 1, "--day", NIGHT)["problems"] == ["1 stale input"]


def test_an_archive_is_listed_but_no_fault(site):
    site.add_series("old", simulated_load("2008-06-01", 30))
    site.run("quality", day="2008-06-20")
    found = status(site, 0)
    assert ([stale["retired"] for stale in found["stale_inputs"]], found["missing_nights"]) == ([True], [])


def test_a_monitor_gets_json_even_with_no_database(site):
    found = status(
        site, 1, env={"GRIDNIGHT_DATABASE_URL": f"postgresql://me:hidden@127.0.0.1:{free_port()}/none"}
    )
    assert not found["ok"]
    assert "cannot be reached" in found["problems"][0]
    assert "hidden" not in found["problems"][0]
