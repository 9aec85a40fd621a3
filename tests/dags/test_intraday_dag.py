from datetime import UTC, datetime, timedelta

import pandas as pd

from analytics.store.airflow_metadata import create_schema
from tests.site import simulated_load

ROWS = "SELECT model, issued_at, time, value FROM bi.intraday_forecasts ORDER BY 1, 2, 3"


def test_airflow_loads_the_latest_file_and_forecasts_from_it_as_the_command_does(site):
    now = datetime.now(UTC)
    # A zone in which it is about noon, so that the day cannot end during the test.
    zone = f"Etc/GMT{now.hour - 12:+d}"
    load = simulated_load(now.date() - timedelta(20), 23, zone=zone, minutes=15)
    hour = now.replace(minute=0, second=0, microsecond=0)
    for name in ("town", "not asked for"):
        site.add_series(name, load.between(now - timedelta(30), hour - timedelta(hours=1)))
    site.set("town", "intraday.enabled=true")
    latest = load.between(hour - timedelta(hours=1), hour)
    (site.home / "gridnight.toml").write_text("drop.settle_seconds = 0\n")
    (site.home / "drop").mkdir()
    file = pd.DataFrame({"time": pd.to_datetime(latest.times, utc=True), "town": latest.values})
    file.to_csv(site.home / "drop/town.csv", index=False)

    create_schema(site.database)
    site.cli("airflow", "db", "migrate")
    site.cli("airflow", "dags", "test", "gridnight_intraday")

    assert site.rows("SELECT DISTINCT series, issued_at FROM bi.latest_intraday_forecasts") == [
        ("town", hour)
    ]
    by_airflow = site.rows(ROWS)
    site.cli("intraday")
    assert site.rows(ROWS) == by_airflow
