from datetime import UTC, datetime

import pytest

from analytics.days import DAY, last_ended_day
from analytics.errors import UsageError
from analytics.operations.maintenance import apply_retention
from analytics.settings import Maintenance, Settings
from tests.site import simulated_load

LAST = last_ended_day(datetime.now(UTC), "UTC")
VIEWS = ("best_forecasts", "forecast_accuracy", "irregular_days", "load_profiles", "series_quality")
JOBS = ("quality", "load-patterns", "forecast")


def keeping(**days):
    return Settings(maintenance=Maintenance(**days))


def shown(site, since):
    return {view: set(site.rows(f"SELECT * FROM bi.{view} WHERE as_of >= %s", since)) for view in VIEWS}


def test_old_units_go_whole_and_the_others_stay_as_they_were(site):
    site.add_series("town", simulated_load(LAST - 200 * DAY, 201))
    site.set("town", "forecast.models=profile")
    site.run(*JOBS, day=LAST - 150 * DAY)
    site.run("forecast", day=LAST - 150 * DAY, force=True)
    site.backfill(*JOBS, first=LAST - 34 * DAY, last=LAST - 28 * DAY)
    everything, kept = shown(site, LAST - 999 * DAY), shown(site, LAST - 29 * DAY)
    backfilled = shown(site, LAST - 34 * DAY)
    assert all(kept.values())
    apply_retention(site.database, Settings())
    assert shown(site, LAST - 999 * DAY) == everything

    apply_retention(site.database, keeping(results_retention_days=30, job_retention_days={"quality": 400}))
    assert shown(site, LAST - 999 * DAY) == kept | {"series_quality": everything["series_quality"]}
    assert dict(site.rows("SELECT job, count(*) FROM bi.job_runs GROUP BY 1")) == {
        "quality": 8,
        "load-patterns": 2,
        "forecast": 2,
    }
    assert site.value("SELECT count(*) FROM bi.replaced_forecasts") == 0
    assert site.value("SELECT count(*) FROM show_chunks('forecasts')") <= 2
    assert (
        site.value("SELECT count(*) FROM show_chunks('forecasts', older_than => %s::date)", LAST - 60 * DAY)
        == 0
    )
    used = site.value("SELECT count(DISTINCT own) FROM pattern_rankings, unnest(profile_variants) own")
    assert site.value("SELECT count(*) FROM pattern_profiles") == used

    site.backfill(*JOBS, first=LAST - 34 * DAY, last=LAST - 28 * DAY)
    assert shown(site, LAST - 34 * DAY) == backfilled


def test_an_unknown_job_is_refused(site):
    with pytest.raises(UsageError, match=r"job_retention_days.*Did you mean forecast"):
        apply_retention(site.database, keeping(job_retention_days={"forcast": 30}))
