"""The coherent job: forecasts of all groups and their meters that add up.

Groups may cross, so one unit does all those of a time zone. It is filed under the oldest.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.days import DAY
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.jobs.totals.members import MeterDay, MeterForecasts, grid_of
from analytics.methods.totals.combination import PAST_NIGHTS, Combined, Pair, combine
from analytics.methods.totals.grids import regrid, rows_by_grid
from analytics.methods.totals.hierarchy import adjustments
from analytics.readings import Readings
from analytics.store.forecasts import StoredForecast, read_forecasts
from analytics.store.totals import read_sums
from analytics.subjects import Subject


class Aim(NamedTuple):
    """What a group's total should come to on one day."""

    direct: StoredForecast
    combined: Combined


def run(unit: Unit, history: History, settings: JobSettings) -> Result:
    groups = [own for own in history.subjects_of_kind("group") if own.timezone == unit.subject.timezone]
    aims = defaultdict(list)
    for aim in _aims(history, groups):
        aims[aim.direct.days_ahead].append(aim)
    if not aims:
        raise NotEnoughDataError(f"no group has a forecast as of {unit.day}; run the job forecast")
    members, result = MeterForecasts(history, groups), Result()
    for days_ahead, own in sorted(aims.items()):
        _reconcile(result, members, members.day(days_ahead), own)
    return result


def _aims(history: History, groups: Sequence[Subject]) -> Iterator[Aim]:
    ids = [group.id for group in groups]
    sums = history.results_of(read_sums, ids, days=PAST_NIGHTS)
    nights = defaultdict(list)
    for own in history.results_of(read_forecasts, ids, days=PAST_NIGHTS):
        nights[own.subject_id].append(own)
    for group in groups:
        readings = None
        with suppress(NotEnoughDataError):
            readings = history.readings(group.name, days=PAST_NIGHTS)
        past = defaultdict[int, list[Pair]](list)
        for direct in nights[group.id]:
            summed = sums.get((group.id, direct.as_of, direct.days_ahead))
            below, above = direct.value - direct.p10, direct.p90 - direct.value
            if summed and len(summed.value) == len(direct.value):
                pair = Pair(direct.value, below, above, np.array(summed.value), _actual(readings, direct))
                if direct.as_of == history.day:
                    yield Aim(
                        direct, combine(past[direct.days_ahead], pair, is_regrouped=summed.is_regrouped)
                    )
                elif not summed.is_regrouped:
                    past[direct.days_ahead].append(pair)
            elif direct.as_of == history.day:
                yield Aim(direct, Combined(direct.value, below, above))


def _actual(readings: Readings | None, forecast: StoredForecast) -> Floats:
    if readings and (len(forecast.value) == 1 or readings.resolution.total_seconds() == forecast.seconds):
        first = np.searchsorted(readings.times, forecast.start)
        values = readings.values[first : first + len(forecast.value)]
        is_alike = (len(values) == 1) == (readings.resolution >= DAY)
        if is_alike and len(values) == len(forecast.value) and readings.times[first] == forecast.start:
            return values
    return np.full(len(forecast.value), np.nan)


def _reconcile(result: Result, members: MeterForecasts, meters: MeterDay, aims: Sequence[Aim]) -> None:
    places = {group: place for place, group in enumerate(members.groups)}
    day = aims[0].direct.as_of + DAY * aims[0].direct.days_ahead
    summing = members.summing(day)[[places[aim.direct.subject_id] for aim in aims]]
    own_edges = [grid_of(aim.direct).edges(meters.bounds) for aim in aims]
    edges = np.unique(np.concatenate(own_edges))
    plain = meters.on(edges, meters.values)
    sums = summing @ plain
    gaps, widths = np.empty((2, *sums.shape))
    for row, ((_, combined), own) in enumerate(zip(aims, own_edges, strict=True)):
        gaps[row] = regrid(combined.value - regrid(sums[row], edges, own), own, edges)
        widths[row] = regrid(combined.below + combined.above, own, edges)
    moves = adjustments(summing, gaps, meters.on(edges, meters.widths), widths)

    values = _moved(meters, moves, edges)
    # A meter with no forecast has no grid to keep to, and takes whatever shape its groups need.
    is_lacking = np.array([[own is None] for own in meters.forecasts], bool).reshape(-1, 1)
    totals, rows = summing @ np.where(is_lacking, plain + moves, meters.on(edges, values)), []
    for total, (direct, combined), own in zip(totals, aims, own_edges, strict=True):
        rows.append((direct, regrid(total, edges, own), combined.below, combined.above))
    for place in np.flatnonzero(abs(summing).sum(axis=0)):
        if one := meters.forecasts[place]:
            value = values[place]
            rows.append((one, value, np.maximum(value - one.p10, 0), np.maximum(one.p90 - value, 0)))
    sources, coherent, below, above = map(list, zip(*rows, strict=True))
    result.add(
        "coherent_forecasts",
        days_ahead=aims[0].direct.days_ahead,
        series_id=[own.subject_id for own in sources],
        start=[own.start for own in sources],
        seconds=[own.seconds for own in sources],
        weather_basis=[own.weather_basis for own in sources],
        value=coherent,
        below=below,
        above=above,
    )


def _moved(meters: MeterDay, moves: Floats, edges: Ints) -> list[Floats]:
    values = list(meters.values)
    for grid, alike in rows_by_grid(meters.grids).items():
        before = np.array([values[row] for row in alike])
        after = before + regrid(moves[alike], edges, grid.edges(meters.bounds))
        # What is not forecast to export is not moved to.
        for row, value in zip(alike, np.where(before >= 0, np.maximum(after, 0), after), strict=True):
            values[row] = value
    return values


JOB = Job(run, JobSettings, tables=("coherent_forecasts",), archived=("coherent_forecasts",))
