"""Read the plain sums of groups' forecasts."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from analytics.store.database import Connection


class Summed(NamedTuple):
    """`value` is on the grid of the group's own forecast."""

    is_regrouped: bool
    value: list[float]


def read_sums(
    connection: Connection, group_ids: Sequence[int], first: date, last: date
) -> dict[tuple[int, date, int], Summed]:
    """By group, night and day ahead."""
    query = """
        SELECT subject_id, as_of, days_ahead, is_regrouped, value FROM summed_forecasts
        WHERE subject_id = ANY (%s) AND as_of BETWEEN %s AND %s
    """
    rows = connection.execute(query, [list(group_ids), first, last], binary=True)
    return {(group, as_of, ahead): Summed(*own) for group, as_of, ahead, *own in rows}
