"""Decide which zone a file's stamps are in, and which zone's days a new series gets."""

import numpy as np

from analytics.ingest.series.raw import RawSeries, written
from analytics.ingest.series.timing.wall_clock import offsets_at
from analytics.ingest.tables.times import NO_OFFSET
from analytics.ingest.tables.zones import COMMON_ZONES, fixed_zone


def zone_of_stamps(raw: RawSeries, given: str | None, usual: str | None) -> str | None:
    """None if every stamp has its own offset."""
    offsets = raw.rows.offsets
    if offsets is not None and not (offsets == NO_OFFSET).any():
        return None
    if zone := given or (raw.clock.zone if raw.clock.zone_is_sure else None) or usual:
        return zone
    row = 0 if offsets is None else int((offsets == NO_OFFSET).argmax())
    raise raw.error(
        f'"{written(raw.rows.wall[row])}" does not say its time zone. Pass --tz with the clock that the file keeps: '
        f"{raw.clock.zone or 'America/New_York'} (with summer time), Etc/GMT+5 (UTC-5 all year), UTC, ...",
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
