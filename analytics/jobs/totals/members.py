"""The meters below some groups, with tonight's forecast of each."""

from collections.abc import Sequence
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analytics.arrays import Floats, Ints
from analytics.days import DAY, day_end, day_start
from analytics.engine.history import History
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.inputs import MOST_DAYS, RECENT_DAYS
from analytics.methods.totals.grids import Grid, regrid, rows_by_grid
from analytics.methods.totals.hierarchy import summing_matrix
from analytics.store.forecasts import StoredForecast, read_forecasts
from analytics.subjects import Subject

SETTLING_DAYS = 7
"""How long a group's own forecast takes to learn of a change of members."""


def grid_of(forecast: StoredForecast) -> Grid:
    return Grid(int(forecast.start.astype(np.int64)), forecast.seconds, len(forecast.value))


class MeterDay(NamedTuple):
    """The meters' forecasts of one day, a row each. One that has none stands at its recent level."""

    forecasts: list[StoredForecast | None]
    grids: list[Grid]
    values: list[Floats]
    widths: list[Floats]
    bounds: tuple[int, int]

    def on(self, edges: Ints, rows: Sequence[Floats]) -> Floats:
        """`values` or `widths` as one table on another grid."""
        table = np.empty((len(rows), len(edges) - 1))
        for grid, alike in rows_by_grid(self.grids).items():
            table[alike] = regrid(np.array([rows[row] for row in alike]), grid.edges(self.bounds), edges)
        return table


class MeterForecasts:
    """`groups` are the ids of those asked for, then of the other groups within them."""

    def __init__(self, history: History, groups: Sequence[Subject]) -> None:
        self._history = history
        self._links, members = history.memberships(groups, days=SETTLING_DAYS, days_ahead=MOST_DAYS)
        # In order of name, so that sums have the same digits on any site.
        self.meters = [member for member in members.values() if not member.is_group]
        inner = (member.id for member in members.values() if member.is_group)
        self.groups = list(dict.fromkeys([*(group.id for group in groups), *inner]))
        # A meter whose day ends at another moment was forecast from other knowledge.
        ends = cache(lambda zone: day_end(history.day, zone))
        in_step = [own.id for own in self.meters if ends(own.timezone) == history.cutoff]
        found = history.results_of(read_forecasts, in_step)
        self._forecasts = {(own.subject_id, own.days_ahead): own for own in found}
        self._level = cache(self._recent_level)

    def summing(self, day: date) -> sparse.csr_array:
        links = (link[:3] for link in self._links if link.first <= day < link.until)
        return summing_matrix(links, self.groups, [meter.id for meter in self.meters])

    def day(self, days_ahead: int) -> MeterDay:
        day, zone = self._history.day + DAY * days_ahead, self._history.subject.timezone
        start, end = int(day_start(day, zone).timestamp()), int(day_end(day, zone).timestamp())
        table = MeterDay([], [], [], [], (start, end))
        for meter in self.meters:
            forecast = self._forecasts.get((meter.id, days_ahead))
            table.forecasts.append(forecast)
            table.grids.append(grid_of(forecast) if forecast else Grid(start, end - start, 1))
            table.values.append(forecast.value if forecast else np.array([self._level(meter.name)]))
            table.widths.append(forecast.p90 - forecast.p10 if forecast else np.abs(table.values[-1]))
        return table

    def _recent_level(self, name: str) -> float:
        """The mean of the last week that it reported."""
        try:
            readings = self._history.readings(name, days=RECENT_DAYS)
        except NotEnoughDataError:
            return 0.0
        known = readings.values[~np.isnan(readings.values)][-7 * readings.per_day :]
        return float(known.mean()) if len(known) else 0.0
