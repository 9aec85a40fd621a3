"""Decide what a file's stamps mean: their zone, and whether they mark starts or ends."""

from dataclasses import replace

import numpy as np

from analytics.ingest.series.raw import RawRows, RawSeries, written
from analytics.ingest.time.columns import Stamping
from analytics.ingest.time.spelling import NO_OFFSET
from analytics.ingest.time.wall_clock import (
    DAY_SECONDS,
    Seconds,
    clock_changes,
    offsets_at,
    rows_near,
    to_utc,
)
from analytics.ingest.time.zones import COMMON_ZONES, choose_zone, fixed_zone


def zone_of_stamps(raw: RawSeries, given: str | None, usual: str | None) -> str | None:
    """None if every stamp has its own offset."""
    offsets, named = raw.rows.offsets, raw.clock.zone
    if offsets is not None and not (offsets == NO_OFFSET).any():
        return None
    if zone := choose_zone(named, given, usual):
        return zone
    row = 0 if offsets is None else int((offsets == NO_OFFSET).argmax())
    raise raw.error(
        f'"{written(raw.rows.wall[row])}" does not say its time zone. Pass --tz with the clock that the file keeps: '
        f"{named.zone if named else 'America/New_York'} (with summer time), Etc/GMT+5 (UTC-5 all year), UTC, ...",
        row,
    )


def zone_of_offsets(raw: RawSeries) -> str:
    """A zone that has the file's offsets at the file's times."""
    assert raw.rows.offsets is not None
    sample = slice(None, None, len(raw.rows) // 5000 + 1)
    offsets = raw.rows.offsets[sample]
    if (offsets == offsets[0]).all() and (zone := fixed_zone(int(offsets[0]))):
        return zone
    moments = raw.rows.wall[sample] - offsets
    for zone in COMMON_ZONES:
        if np.mean(offsets_at(zone, moments) == offsets) > 0.995:
            return zone
    raise raw.error("its offsets from UTC do not show whose local days the series has. Pass --tz ZONE.")


def mend_start_stamps(wall: Seconds, zone: str) -> Seconds:
    """Some meters write the repeated hour's start as the clock stood before it went back: 02:00 for 01:00."""
    for change in filter(lambda change: change.repeats, clock_changes(zone, wall)):
        starts, ends = (np.flatnonzero(wall == edge) for edge in change.window)
        if len(starts) == 1 and len(ends) == 2:
            wall = wall.copy()
            wall[ends[np.abs(ends - starts[0]).argmin()]] = change.window[0]
    return wall


def mend_end_stamps(raw: RawSeries) -> RawSeries:
    """Write as plain ends the two odd spellings of them: "00:00" for 24:00, and "00:59" for 01:00."""
    wall = raw.rows.wall
    if raw.clock.stamps_are_sure or raw.clock.step or len(wall) < 3:
        return raw
    (midnights,) = np.nonzero(wall % DAY_SECONDS == 0)
    since = wall[midnights - 1] - wall[midnights]
    closes_its_date = (midnights > 0) & (since >= 22 * 3600) & (since < DAY_SECONDS)
    if len(midnights) and closes_its_date.mean() > 0.9 and (np.diff(wall[:1000]) > 0).mean() > 0.8:
        wall = wall.copy()
        wall[midnights] += DAY_SECONDS
    elif short := next((by for by in (1, 60) if not ((wall[:100] + by) % 900).any()), None):
        wall = wall + short
    else:
        return raw
    return replace(raw, rows=replace(raw.rows, wall=wall), clock=replace(raw.clock, stamps="end"))


def shown_by_clock_changes(rows: RawRows, lengths: Seconds, zone: str) -> Stamping | None:
    """Only a file of ends has 02:00 on the day that the clock skips it."""
    as_starts = misfits(zone, rows.wall, rows)
    return "end" if as_starts and misfits(zone, rows.wall - lengths, rows) < as_starts / 2 else None


def misfits(zone: str, wall: Seconds, rows: RawRows) -> int:
    """How many rows around the clock changes get no time, or another row's."""
    near = np.concatenate([np.empty(0, int), *rows_near(clock_changes(zone, wall), wall)])
    near = near[~np.isnan(rows.values[near])]
    if not len(near):
        return 0
    utc, impossible = to_utc(zone, wall[near], rows[near])
    return len(near) - len(np.unique(utc[~impossible]))


def assume_starts(raw: RawSeries, lengths: Seconds, days_zone: str) -> Stamping:
    """Starts, unless the file looks like whole days of ends, or numbers its hours with no sign of how."""
    wall = raw.rows.wall
    first, last = int(wall.argmin()), int(wall.argmax())
    edges = [wall[[first, last]]]
    if raw.rows.offsets is not None and NO_OFFSET not in (offsets := raw.rows.offsets[[first, last]]):
        edges.append(edges[0] - offsets + offsets_at(days_zone, edges[0] - offsets))
    times_of_day = [tuple(edge % DAY_SECONDS) for edge in edges]
    if raw.clock.step:
        doubt = "its hours include neither 0 nor 24"
    elif (lengths[first], 0) in times_of_day and all(start for start, _ in times_of_day):
        doubt = f"it runs from {written(wall[first])} to {written(wall[last])}"
    else:
        return "start"
    raise raw.time_error(
        f"{doubt}, so a stamp may mark its interval's end or its start. Pass --stamps end or --stamps start.",
        first,
    )
