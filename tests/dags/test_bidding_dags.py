from datetime import UTC, datetime, timedelta

from analytics.store.airflow_metadata import create_schema
from tests.open_meteo import open_meteo
from tests.site import simulated_load


def test_airflow_fetches_weather_before_a_time_of_issue_and_issues_after_one(site):
    now = datetime.now(UTC)
    # A zone in which it is about noon, so that the day cannot end during the test.
    zone = f"Etc/GMT{now.hour - 12:+d}"
    load = simulated_load(now.date() - timedelta(10), 12, zone=zone)
    site.add_series("town", load.between(now - timedelta(20), now - timedelta(hours=1)))
    soon = now + timedelta(hours=12 - now.hour, minutes=45)
    site.set("town", "location=59.91,10.75", f"forecast.update_at=08:00,{soon:%H:%M}")
    create_schema(site.database)
    site.cli("airflow", "db", "migrate")

    with open_meteo() as service:
        (site.home / "gridnight.toml").write_text(f'[open_meteo]\nconsent = true\nurl = "{service.url}"\n')
        site.cli("airflow", "dags", "test", "gridnight_weather")
    assert site.value("SELECT count(fetched_at) FROM bi.fetched_weather") == 4

    site.cli("airflow", "dags", "test", "gridnight_forecast_update")
    assert site.rows("""
        SELECT DISTINCT local_issued_at::time::text, weather_basis, issued FROM bi.forecast_updates WHERE days_ahead = 1
    """) == [("08:00:00", "forecast", True)]
