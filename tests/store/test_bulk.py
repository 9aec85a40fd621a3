from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from analytics.store.bulk import copy_columns

TABLE = "CREATE TABLE t (n int, x float8, r real, at timestamptz, day date, yes bool, word text, many real[])"
NOON = datetime(2024, 5, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize("words", ["a'b", ["a'b", "a'b"]], ids=["packed", "cell by cell"])
def test_columns_arrive_whole_with_nan_as_null(site, words):
    site.rows(TABLE)
    times = np.array(["2024-05-01T12:00", "NaT"], "datetime64[s]")
    block = {"n": np.array([1, 2]), "x": pd.Series([0.1, np.nan]), "r": np.array([np.nan, 2.5]), "at": times}
    with site.database.connect() as connection:
        copy_columns(connection, "t", [block | {"day": times, "yes": np.array([True, False]), "word": words}])
    assert site.rows("SELECT n, x, r, at, day, yes, word FROM t ORDER BY n") == [
        (1, 0.1, None, NOON, date(2024, 5, 1), True, "a'b"),
        (2, None, 2.5, None, None, False, "a'b"),
    ]


def test_rows_of_a_matrix_fill_an_array_column_and_scalars_make_one_row(site):
    site.rows(TABLE)
    with site.database.connect() as connection:
        blocks = [{"n": [1, 2], "many": np.eye(2)}, {"n": np.int64(3), "x": 4, "at": pd.Timestamp(NOON)}]
        copy_columns(connection, "t", blocks)
    assert site.rows("SELECT many, x, at FROM t ORDER BY n") == [
        ([1, 0], None, None),
        ([0, 1], None, None),
        (None, 4, NOON),
    ]
