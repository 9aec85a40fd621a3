"""Other programs write readings through the schema `load`."""

import psycopg
import pytest

from analytics.subjects import SERIES_KINDS
from tests.series_files import assert_same, simulated, stored

CLEAN = simulated()


@pytest.fixture
def feeder(site):
    site.rows("CALL load.create_series('feeder', 'load', 'kW', 'Europe/Oslo')")
    with (
        site.database.connect() as connection,
        connection.cursor().copy(
            "COPY load.readings (series, time, value, length, source) FROM STDIN"
        ) as copy,
    ):
        for stamp, value in CLEAN.items():
            copy.write_row(("feeder", stamp, value, "1 hour", "historian"))
    return site


def insert(site, values):
    site.rows(f"INSERT INTO load.readings (series, time, value) VALUES {values}")


def test_a_statement_is_a_batch_with_the_same_bookkeeping_as_a_file(feeder):
    assert_same(stored(feeder, "feeder"), CLEAN)
    feeder.run("quality", day="2024-01-13")
    rows = "('feeder', '2024-01-13 05:00Z', 1), ('feeder', '2024-01-15Z', 2), ('feeder', '2024-01-16Z', NULL)"
    insert(feeder, rows)
    insert(feeder, rows)
    batches = feeder.rows("SELECT source, added, corrected FROM bi.batches ORDER BY batch")
    assert batches == [("historian", 72, 0), ("SQL", 1, 1)]
    assert feeder.value("SELECT old_value FROM bi.corrections") == CLEAN.iloc[29]
    assert feeder.value("SELECT status FROM bi.job_runs") == "stale"
    assert feeder.value("SELECT count(*) FROM load.readings") == 0
    feeder.cli("ingest", "undo", feeder.value("SELECT max(batch) FROM bi.batches"))
    assert_same(stored(feeder, "feeder"), CLEAN)


@pytest.mark.parametrize(
    ("row", "problem"),
    [
        ("('other', '2024-01-15 01:00Z', 1)", "no such series"),
        ("('feeder', '2024-01-15 01:00Z', 'Infinity')", "infinite"),
        ("('feeder', '2024-01-15 00:00Z', 2)", "overlaps"),
        ("('feeder', '2024-01-15 01:00Z', 1e200)", "no measurement"),
        ("('feeder', '2024-01-15 03:20Z', 2)", "between the series' regular stamps"),
    ],
)
def test_a_bad_row_fails_its_whole_statement(feeder, row, problem):
    with pytest.raises(psycopg.errors.RaiseException, match=problem):
        insert(feeder, f"('feeder', '2024-01-15 00:00Z', 1), {row}")
    assert len(stored(feeder, "feeder")) == 72


def test_create_series_knows_every_kind_and_does_not_redefine(feeder):
    for kind in SERIES_KINDS:
        feeder.rows("CALL load.create_series(%s, %s, '°C', 'UTC')", kind, kind)
    feeder.rows("CALL load.create_series('feeder', 'load', 'kW', 'Europe/Oslo')")
    with pytest.raises(psycopg.errors.RaiseException, match="exists already"):
        feeder.rows("CALL load.create_series('feeder', 'load', 'MW', 'Europe/Oslo')")


@pytest.mark.parametrize("nothing", ["NULL", "'NaN'"])
def test_writing_nothing_removes_a_reading_and_can_be_undone(feeder, nothing):
    feeder.run("quality", day="2024-01-13")
    insert(feeder, f"('feeder', '2024-01-13 05:00Z', {nothing})")
    assert len(stored(feeder, "feeder")) == 71
    assert feeder.rows("SELECT old_value, current_value FROM bi.corrections") == [(CLEAN.iloc[29], None)]
    assert feeder.value("SELECT status FROM bi.job_runs") == "stale"
    feeder.cli("ingest", "undo", feeder.value("SELECT batch FROM bi.batches WHERE corrected = 1"))
    assert_same(stored(feeder, "feeder"), CLEAN)


@pytest.mark.parametrize("statement", ["DELETE FROM {}", "UPDATE {} SET value = 1", "TRUNCATE {}"])
def test_other_statements_say_what_to_do(feeder, statement):
    with pytest.raises(psycopg.errors.RaiseException, match="To remove one, INSERT NULL"):
        feeder.rows(statement.format("load.readings"))
