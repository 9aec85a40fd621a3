"""The upgrade from a row an interval, in the cases that the recorded release lacks."""

import pytest

from analytics.errors import DatabaseError
from analytics.store import schema
from analytics.store.database import Database
from tests.site import Site

# A daily series and an hourly one, forecast across a day of 23 hours.
OLD_ROWS = """
    INSERT INTO subjects (kind, name, timezone)
    VALUES ('series', '1 day', 'Europe/Oslo'), ('series', '1 hour', 'Europe/Oslo');
    INSERT INTO series (subject_id, kind, last_time) SELECT id, 'load', '2024-04-02' FROM subjects;
    INSERT INTO job_runs SELECT 'forecast', id, '2024-03-30', 'ok', NULL, now(), 1, true, '', '{}', '{}' FROM subjects;
    SET timezone = 'Europe/Oslo';
    INSERT INTO forecasts
    SELECT id, '2024-03-30', time, value, value - 0.5, value + 0.5, NULL,
        date_part('epoch', time + name::interval - time), time::date - '2024-03-30', false, 'blend',
        CASE time::date WHEN '2024-03-31' THEN 'forecast' ELSE 'estimated' END
    FROM subjects, generate_series(timestamptz '2024-03-31', '2024-04-01 23:00', name::interval) time,
        date_part('hour', time) value;
    INSERT INTO replaced_forecasts SELECT now(), now(), * FROM forecasts;
    INSERT INTO outlooks SELECT id, '2024-03-30', 0, true, 'blend', 'blend' FROM subjects;
    INSERT INTO outlook_hours SELECT subject_id, as_of, time, value, p10, p90, seconds, model FROM forecasts;
    INSERT INTO readings SELECT time, value + 2, subject_id, seconds, 0 FROM forecasts;
    CREATE VIEW bi.forecasts AS SELECT name AS series, model FROM forecasts JOIN subjects ON id = subject_id;
    CREATE VIEW public.mine AS SELECT DISTINCT series FROM bi.forecasts;
    CREATE VIEW public.too_deep AS TABLE forecasts;
"""


def test_every_interval_keeps_its_time_and_users_views_their_place(server, tmp_path):
    server.create_database("by_interval")
    site = Site(Database(server.url("by_interval")), tmp_path)
    with site.database.connect() as connection, schema.migrating(connection) as transaction:
        connection.execute("CREATE SCHEMA gridnight; CREATE SCHEMA bi")
        schema.migrate(transaction, "0010")
        connection.execute(OLD_ROWS)
    before = site.rows(
        "SELECT time, value, p10, p90, days_ahead, weather_basis FROM forecasts ORDER BY subject_id, time"
    )
    with pytest.raises(DatabaseError, match="your view too_deep reads the table forecasts"):
        schema.upgrade(site.database)
    site.rows("DROP VIEW too_deep")
    schema.upgrade(site.database)

    assert len(before) == 2 + 47
    query = "SELECT time, value, p10, p90{} FROM bi.{} ORDER BY series, time"
    for view in ("forecasts", "best_forecasts", "replaced_forecasts"):
        assert site.rows(query.format(", days_ahead, weather_basis", view)) == before
    assert site.rows(query.format(", actual - 2", "outlooks")) == [(*row[:4], row[1]) for row in before]
    assert site.rows("SELECT sum(intervals), min(bias), max(bias) FROM bi.forecast_accuracy") == [
        (49, -2, -2)
    ]
    assert len(site.rows("TABLE public.mine")) == 2
