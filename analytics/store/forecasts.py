"""Read stored forecasts as arrays."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from analytics.arrays import Floats
from analytics.store.bulk import binary_array
from analytics.store.database import Connection
from analytics.store.forecast_rows import curves

_BASES = {"o": "observed", "f": "forecast", "e": "estimated"}
_DAY_SECONDS = 86_400
_SUBJECTS_AT_ONCE = 20_000
_COLUMNS = """
    subject_id, as_of, model, date_part('epoch', start)::bigint, seconds, weather_bases, edges,
    value, p10, p90, codes, base, scale, band_step
"""


class StoredForecast(NamedTuple):
    """One model's forecast of one local day. `start` is in UTC, and each interval lasts `seconds`."""

    subject_id: int
    as_of: date
    model: str
    days_ahead: int
    start: np.datetime64
    seconds: int
    weather_basis: str
    value: Floats
    p10: Floats
    p90: Floats


def read_forecasts(
    connection: Connection, subject_ids: Sequence[int], first: date, last: date
) -> list[StoredForecast]:
    """The forecasts made as of `first` to `last`, by the model that each night's order of preference puts first.

    They come by subject, night and day ahead.
    """
    query = f"""
        SELECT {_COLUMNS} FROM unnest(%b::integer[]) id, LATERAL (
            SELECT DISTINCT ON (as_of) * FROM forecasts WHERE subject_id = id AND as_of BETWEEN %s AND %s
            ORDER BY as_of, preference, model
        ) preferred
    """
    ids, found = np.unique(np.asarray(subject_ids, np.int64)), list[StoredForecast]()
    for start in range(0, len(ids), _SUBJECTS_AT_ONCE):
        some = binary_array(connection, ids[start : start + _SUBJECTS_AT_ONCE], "int4")
        for row in connection.execute(query, [some, first, last], binary=True, prepare=False).fetchall():
            found.extend(_days(row))
    return found


def read_all_models(connection: Connection, subject_id: int, as_of: date) -> list[StoredForecast]:
    """One night's forecasts, in the order of preference."""
    query = (
        f"SELECT {_COLUMNS} FROM forecasts WHERE (subject_id, as_of) = (%s, %s) ORDER BY preference, model"
    )
    return [day for row in connection.execute(query, [subject_id, as_of], binary=True) for day in _days(row)]


def _days(row: tuple[Any, ...]) -> Iterator[StoredForecast]:
    (
        subject_id,
        as_of,
        model,
        start,
        step,
        bases,
        edges,
        values,
        lows,
        highs,
        codes,
        base,
        scale,
        band_step,
    ) = row
    if codes:
        value, p10, p90 = curves(codes, base, scale, band_step, values and np.array(values))
    else:
        # This band has fewer digits than its value, which must not move it past that.
        value = np.array(values, float)
        p10, p90 = np.minimum(np.array(lows, float), value), np.maximum(np.array(highs, float), value)
    for day, (begin, end) in enumerate(
        pairwise(edges or range(0, _DAY_SECONDS * len(bases) + 1, _DAY_SECONDS))
    ):
        own = slice(begin // step, end // step) if step else slice(day, day + 1)
        when = np.datetime64(start + begin, "s"), step or end - begin
        yield StoredForecast(
            subject_id, as_of, model, day + 1, *when, _BASES[bases[day]], value[own], p10[own], p90[own]
        )
