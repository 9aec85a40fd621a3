"""Give each row its interval in UTC, or a reason why it has none."""

from dataclasses import dataclass, field, replace

import numpy as np

from analytics.arrays import Mask
from analytics.ingest.series import stamping
from analytics.ingest.series.raw import RawRows, RawSeries, Refusal, refuse_rows, written
from analytics.ingest.time.columns import Stamping
from analytics.ingest.time.spelling import NO_OFFSET
from analytics.ingest.time.steps import Steps, find_steps
from analytics.ingest.time.wall_clock import DAY_SECONDS, Seconds, first_pass, offsets_at, to_utc
from analytics.store.readings import Intervals

_MOST_JITTER_SECONDS = 60
_MOST_OFF_GRID = 0.3
_RANKS = np.array([0, 2, 1, 3], np.int8)


@dataclass(frozen=True)
class TimeRules:
    """`zone` is for stamps with no offset. The `usual` ones are the series' own, and yield to the file."""

    zone: str | None
    days_zone: str
    stamps: Stamping | None = None
    usual_stamps: Stamping | None = None
    length: int | None = None
    usual_length: int | None = None
    skip_bad_rows: bool = False


@dataclass
class Placed:
    """`lines` are the intervals' lines in the file. `twins` counts the rows that repeat another exactly."""

    intervals: Intervals
    lines: np.ndarray
    stamps: Stamping
    twins: int = 0
    refusals: list[Refusal] = field(default_factory=list)


def place(raw: RawSeries, rules: TimeRules) -> Placed:
    raw = stamping.mend_end_stamps(raw) if rules.stamps != "start" else raw
    raw = _without_idle_rows(raw)
    steps = _steps(raw, rules)
    stamps = _stamps(raw, rules, steps)
    lengths = _lengths(raw.rows, steps, stamps)
    wall, drift = _snap(raw, lengths, rules)
    starts, impossible = _starts(raw, wall, lengths, stamps, rules.zone)
    del wall
    off_grid = drift > np.minimum(lengths // 10, _MOST_JITTER_SECONDS)
    if drift.any():
        off_grid |= _beaten(starts, drift)
    refusals = [
        *refuse_rows(raw.rows, impossible, f"{rules.zone} has no such hour on that day"),
        *refuse_rows(raw.rows, off_grid & ~impossible, "its time lies between the series' regular stamps"),
    ]
    usable = ~(impossible | off_grid | np.isnan(raw.rows.values))
    order, twins = _order_once_each(raw, starts, usable, rules, refusals)
    starts, lengths = starts[order], lengths[order]
    if len(lengths) and lengths.min() == lengths.max():
        lengths = np.broadcast_to(lengths[0], lengths.shape)  # takes no memory
    if len(starts) and lengths.max() == DAY_SECONDS:
        lengths = _with_true_days(starts, lengths, rules.zone or rules.days_zone)
    if (overlaps := starts[:-1] + lengths[:-1] > starts[1:]).any():
        row = int(np.arange(len(usable))[order][overlaps.argmax()])
        raise raw.error("its interval reaches into the next reading. Pass a shorter --resolution.", row)
    quality = None if raw.rows.quality is None else raw.rows.quality[order]
    intervals = Intervals(starts.view("datetime64[s]"), raw.rows.values[order], lengths, quality)
    return Placed(intervals, raw.rows.lines[order], stamps, twins, refusals)


def _without_idle_rows(raw: RawSeries) -> RawSeries:
    """An hourly column in a table of quarter hours fills every fourth row, and each of its values is an hour's."""
    filled = ~np.isnan(raw.rows.values)
    if not 8 < np.count_nonzero(filled) < 0.55 * len(filled):
        return raw
    gaps = np.diff(np.flatnonzero(filled))
    is_regular = np.mean(gaps == gaps.min()) > 0.9 and gaps.min() > 1
    return replace(raw, rows=raw.rows[filled]) if is_regular else raw


def _unbroken(rows: RawRows) -> Seconds:
    """Times on one clock where the offset changes."""
    offsets = rows.offsets
    if offsets is None or (offsets == offsets[0]).all() or (offsets == NO_OFFSET).any():
        return rows.wall
    return rows.wall - (offsets - offsets.min())


def _steps(raw: RawSeries, rules: TimeRules) -> Steps | None:
    if raw.rows.lengths is not None:
        return None
    if rules.length:
        return Steps([rules.length], [])
    if steps := find_steps(_unbroken(raw.rows), raw.clock.step or rules.usual_length):
        return steps
    raise raw.time_error(
        "its stamps show no regular step of a day or less. Pass the length of an interval, as --resolution 15min."
    )


def _lengths(rows: RawRows, steps: Steps | None, stamps: Stamping) -> Seconds:
    if steps is None:
        assert rows.lengths is not None
        return rows.lengths
    return steps.at(_unbroken(rows), are_ends=stamps == "end")


def _stamps(raw: RawSeries, rules: TimeRules, steps: Steps | None) -> Stamping:
    stated = raw.clock.stamps if raw.clock.stamps_are_sure else rules.stamps or raw.clock.stamps
    if known := stated or rules.usual_stamps:
        return known
    lengths = _lengths(raw.rows, steps, "end")
    has_clock_changes = rules.zone and lengths.max() < DAY_SECONDS and not raw.clock.step
    shown = stamping.shown_by_clock_changes(raw.rows, lengths, str(rules.zone)) if has_clock_changes else None
    return shown or stamping.assume_starts(raw, lengths, rules.days_zone)


def _snap(raw: RawSeries, lengths: Seconds, rules: TimeRules) -> tuple[Seconds, Seconds]:
    """The nearest regular stamps, and how far each row is from its own."""
    wall = raw.rows.wall
    # Summer time shifts the stamps of intervals longer than an hour.
    grid = lengths if lengths.max() <= 3600 else np.where(lengths > 3600, np.gcd(lengths, 3600), lengths)
    if raw.rows.lengths is not None or not (wall % grid).any():
        return wall, np.broadcast_to(np.int64(0), wall.shape)
    phases, counts = np.unique(wall % grid, return_counts=True)
    phase = int(phases[counts.argmax()])
    tolerance = np.minimum(lengths // 10, _MOST_JITTER_SECONDS)
    if min(phase, grid.min() - phase) <= tolerance.min():
        phase = 0
    snapped = (wall - phase + grid // 2) // grid * grid + phase
    drift = np.abs(snapped - wall)
    if np.mean(astray := drift > tolerance) > _MOST_OFF_GRID and not rules.skip_bad_rows:
        raise raw.time_error(
            f"{astray.mean():.0%} of its stamps lie off their {lengths.min()}-second grid. "
            "Export it at a fixed interval, or pass --skip-bad-rows to set those rows aside.",
            int(astray.argmax()),
        )
    return snapped, drift


def _beaten(starts: Seconds, drift: Seconds) -> Mask:
    """Rows whose interval has a row stamped nearer to it."""
    _, slots = np.unique(starts, return_inverse=True)
    least = np.full(slots.max() + 1, drift.max())
    np.minimum.at(least, slots, drift)
    return drift > least[slots]


def _starts(
    raw: RawSeries, wall: Seconds, lengths: Seconds, stamps: Stamping, zone: str | None
) -> tuple[Seconds, Mask]:
    rows = raw.rows
    early = wall - lengths if stamps == "end" else wall
    if zone is None:
        assert rows.offsets is not None
        return early - rows.offsets, np.zeros(len(wall), bool) if rows.past_24 is None else rows.past_24
    # An end is written either as its start plus the length, or as the clock read at that moment.
    if stamps == "end" and stamping.misfits(zone, wall, rows) < stamping.misfits(zone, early, rows):
        ends, impossible = to_utc(zone, wall, replace(rows, past_24=None))
        starts = ends - lengths
        if rows.past_24 is not None:
            impossible |= rows.past_24
    else:
        if stamps == raw.clock.stamps == "start":
            early = stamping.mend_start_stamps(early, zone)
        starts, impossible = to_utc(zone, early, rows, numbered=bool(raw.clock.step))
    if lengths.max() == DAY_SECONDS:
        impossible &= lengths < DAY_SECONDS  # a day whose midnight is skipped still begins
    if rows.offsets is None:
        return starts, impossible
    stated = rows.offsets != NO_OFFSET
    return np.where(stated, early - rows.offsets, starts), impossible & ~stated


def _order_once_each(
    raw: RawSeries, starts: Seconds, usable: Mask, rules: TimeRules, refusals: list[Refusal]
) -> tuple[slice | np.ndarray, int]:
    """The rows to keep in order of time, and how many others said the same as one of them."""
    if (starts[1:] > starts[:-1]).all():
        return slice(None) if usable.all() else usable, 0
    # Of two readings for one time, an actual one comes before a substitute, and that before an estimate.
    ranks = np.zeros(len(starts), np.int8) if raw.rows.quality is None else _RANKS[raw.rows.quality]
    order = np.lexsort((ranks, starts))
    order = order[usable[order]]
    is_first = np.diff(starts[order], prepend=np.iinfo(np.int64).min // 2) != 0
    (later,) = np.nonzero(~is_first)
    if not len(later):
        return order, 0
    (firsts,) = np.nonzero(is_first)
    rows, earlier = order[later], order[firsts[np.searchsorted(firsts, later) - 1]]
    values = raw.rows.values
    differs = values[rows] != values[earlier]
    if (clashes := differs & (ranks[rows] == ranks[earlier])).any() and not rules.skip_bad_rows:
        row, other = rows[clashes][0], earlier[clashes][0]
        raise raw.time_error(
            f"{written(raw.rows.wall[row])} has the value {values[row]:g} here and {values[other]:g} on line "
            f"{raw.rows.lines[other]}. Remove one, or pass --id-column if they are different series, "
            "--tz if the clock changed, or --skip-bad-rows to keep the first.",
            int(row),
        )
    refusals += refuse_rows(
        raw.rows, rows[differs], "an earlier or better row has another value for that time"
    )
    return order[is_first], int((~differs).sum())


def _with_true_days(starts: Seconds, lengths: Seconds, zone: str) -> Seconds:
    """A daily reading lasts until the same time on the next day: 23, 24 or 25 hours."""
    wall = starts + offsets_at(zone, starts)
    in_zone = first_pass(zone, wall + DAY_SECONDS) - starts
    gaps = np.diff(starts, append=0)
    alone = np.where(wall % DAY_SECONDS, DAY_SECONDS, in_zone)
    true = np.where(np.abs(gaps - DAY_SECONDS) <= 3600, gaps, alone)
    return np.where(lengths == DAY_SECONDS, true, lengths)
