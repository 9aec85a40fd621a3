"""A large site made quickly: one night of real results on simulated data, copied to a year and to many series."""

from dataclasses import replace
from datetime import date, timedelta

from analytics.days import DAY, day_start
from analytics.ingest.network.load import load_network
from analytics.ingest.pmu.load import load_pmu_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE, Episode, simulate_pmu
from tests.grid_cases import ieee_fields
from tests.site import simulated_load

NIGHT, NIGHTS = date(2021, 12, 31), 365
JOBS = ("quality", "load-patterns", "forecast", "pmu-clusters", "pseudo-pmu")


def fill(site, series):
    """`series` loads named meter_1 and on, a PMU and a network, each with NIGHTS nights."""
    _run_one_night(site)
    site.rows(f"""
        INSERT INTO subjects (kind, name, timezone)
        SELECT 'series', 'meter_' || n, 'UTC' FROM generate_series(2, {series}) n;
        CREATE TABLE copies AS
        SELECT own.id AS copy, original.id AS original FROM subjects own
        JOIN subjects original ON original.name = CASE own.kind WHEN 'series' THEN 'meter_1' ELSE own.name END;
        INSERT INTO series (subject_id, kind, unit, resolution, first_time, last_time)
        SELECT copy, kind, unit, resolution, first_time, last_time FROM series JOIN copies ON original = subject_id
        WHERE copy <> original;
        INSERT INTO readings (time, value, series_id, seconds, batch_id)
        SELECT time, value, copy, seconds, batch_id FROM readings JOIN copies ON original = series_id
        WHERE copy <> original ORDER BY time::date, copy, time;
    """)
    repeat_night(site, NIGHTS)


def repeat_night(site, nights):
    """Copy a site's one night of results to as many nights up to it, for the subjects in the table `copies`."""
    site.rows("CREATE TABLE IF NOT EXISTS copies AS SELECT id AS copy, id AS original FROM subjects")
    tables = site.rows("""
        SELECT table_name, array_agg(ARRAY[column_name::text, data_type] ORDER BY ordinal_position)
        FROM information_schema.columns JOIN pg_tables ON (schemaname, tablename) = (table_schema, table_name)
        WHERE table_schema = 'gridnight' GROUP BY 1
        HAVING table_name = 'job_runs' OR count(*) FILTER (WHERE column_name IN ('subject_id', 'as_of')) = 2
    """)
    with site.database.connect() as connection:
        for table, columns in tables:
            _copy_nights(connection, table, columns, nights)
        connection.execute("VACUUM ANALYZE")


def _run_one_night(site):
    load = simulated_load(NIGHT - (NIGHTS - 1) * DAY, NIGHTS)
    values = load.values.copy()
    values[-10:-4] = 0
    site.add_series("meter_1", replace(load, values=values))
    noon = day_start(NIGHT, "UTC") + timedelta(hours=12)
    fault = Episode("fault", noon + timedelta(minutes=9), timedelta(milliseconds=200))
    simulate_pmu(noon, timedelta(hours=1), [fault]).to_parquet(site.home / "pmu.parquet")
    with site.database.connect() as connection:
        load_pmu_file(
            connection, site.home / "pmu.parquet", PmuOptions(name="pmu", nominal_voltage=NOMINAL_VOLTAGE)
        )
    load_network(site.database, "network", ieee_fields("case30"), source="PYPOWER")
    site.set("network", "load=meter_1", "grid.contingencies=true")
    site.run(*JOBS, day=NIGHT)


def _copy_nights(connection, table, columns, nights):
    """Night by night, so that a series' rows lie scattered as nightly runs leave them."""
    shifts = {"date": "{} - %(age)s", "timestamp with time zone": "{} - %(age)s * interval '24 hours'"}
    values = ", ".join(
        "copy" if name == "subject_id" else shifts.get(kind, "{}").format(f'night."{name}"')
        for name, kind in columns
    )
    connection.execute(
        f"CREATE TEMPORARY TABLE night AS TABLE {table}; DELETE FROM {table}; ANALYZE night, copies"
    )
    for age in reversed(range(nights)):
        query = f"INSERT INTO {table} SELECT {values} FROM night JOIN copies ON original = subject_id ORDER BY copy"
        connection.execute(query, {"age": age})
    connection.execute("DROP TABLE night")
