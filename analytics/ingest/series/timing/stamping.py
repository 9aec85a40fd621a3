"""Decide whether a file's stamps mark the starts or the ends of their intervals."""

from dataclasses import replace

import numpy as np

from analytics.ingest.series.options import DAY_SECONDS, Stamping
from analytics.ingest.series.raw import RawRows, RawSeries, Seconds, written
from analytics.ingest.series.timing.wall_clock import clock_changes, rows_near, to_utc


def mend_end_stamps(raw: RawSeries) -> RawSeries:
    """Write as plain ends the two odd spellings of them: "00:00" for 24:00, and "00:59" for 01:00."""
    wall = raw.rows.wall
    if raw.clock.stamps_are_sure or raw.clock.numbered or len(wall) < 3:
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


def assume_starts(raw: RawSeries, lengths: Seconds) -> Stamping:
    """Starts, unless the file looks like whole days of ends, or numbers its hours with no sign of how."""
    wall = raw.rows.wall
    first, last = int(wall.argmin()), int(wall.argmax())
    spans_days_by_ends = wall[first] % DAY_SECONDS == lengths[first] and wall[last] % DAY_SECONDS == 0
    if raw.clock.numbered:
        doubt = "its hours include neither 0 nor 24"
    elif spans_days_by_ends and raw.rows.offsets is None:
        doubt = f"it runs from {written(wall[first])} to {written(wall[last])}"
    else:
        return "start"
    raise raw.error(
        f"{doubt}, so a stamp may mark its interval's end or its start. Pass --stamps end or --stamps start.",
        first,
    )
