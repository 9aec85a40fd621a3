"""Put time stamps back on the frame grid, where their order and the rate settle it."""

from fractions import Fraction
from typing import Literal

import numpy as np

from analytics.arrays import Ints, Mask
from analytics.frames import DAY_NS, MINUTE_NS, SECOND_NS, FrameGrid, Samples
from analytics.methods.phasors.runs import expand_runs

Rounding = Literal["nearest", "down"]

USUAL_RATES = np.array([1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 24, 25, 30, 48, 50, 60, 100, 120, 200, 240])
# In place of a frame number, for a row that gets none.
OFF_GRID, UNSETTLED, REPEAT = -1, -2, -3
# How far from a frame a stamp may lie, in periods.
TOLERANCE = 0.4
# A clock that slips by a frame or two catches up within this many rows.
SLIP_FRAMES, SLIP_ROWS = 2, 10


def stamp_resolution(stamps_ns: Ints) -> int:
    """The unit to which the stamps are rounded: a minute, or a power of ten up to a second."""
    divisor = int(np.gcd.reduce(stamps_ns))
    return next(unit for unit in (MINUTE_NS, *(10**p for p in range(9, -1, -1))) if divisor % unit == 0)


def same_rows(these: Samples, those: Samples) -> Mask:
    return np.asarray(((these == those) | (np.isnan(these) & np.isnan(those))).all(axis=0))


def repeats_previous(stamps_ns: Ints, values: Samples) -> Mask:
    """Rows that copy the row before. `values` has shape (signals, rows)."""
    rows = np.flatnonzero(stamps_ns[1:] == stamps_ns[:-1]) + 1
    copies = np.zeros(len(stamps_ns), bool)
    copies[rows] = same_rows(values[:, rows], values[:, rows - 1])
    return copies


def infer_rate(stamps_ns: Ints, values: Samples) -> Fraction | None:
    """Frames a second, from the steps that are no gaps. None with fewer than two distinct stamps."""
    copies = repeats_previous(stamps_ns, values)
    # Rows that share a stamp and never differ are copies. If many do differ, the stamps are rounded.
    if np.count_nonzero(np.diff(stamps_ns) == 0) - copies.sum() <= 0.05 * copies.sum():
        stamps_ns = stamps_ns[~copies]
    run_starts = _run_starts(stamps_ns)
    distinct, first_runs = np.unique(stamps_ns[run_starts], return_index=True)
    if len(distinct) < 2:
        return None
    steps, rows = np.diff(distinct), np.diff(run_starts, append=len(stamps_ns))[first_runs][:-1]
    short, resolution = np.quantile(steps, 0.2, method="lower"), stamp_resolution(distinct)
    regular = steps <= 1.5 * short
    # 60 frames/s written to 0.01 s steps by 10 and 20 ms.
    wider = steps <= short + resolution
    is_rounded = resolution < SECOND_NS and wider.mean() > 0.99 and regular.mean() < 0.7
    if is_rounded and _usual_rate(rows[wider].sum() * SECOND_NS / steps[wider].sum()):
        regular = wider
    if np.median(rows) > 1 and regular[1:].any():
        regular[0] = False  # the first stamp may have only some of its frames
        regular &= rows >= np.median(rows) - 1
    rate = rows[regular].sum() * SECOND_NS / steps[regular].sum() if regular.any() else SECOND_NS / short
    if usual := _usual_rate(rate):
        return Fraction(usual)
    if np.median(rows) == 1 and (rate < 1 or np.ptp(steps[regular]) == 0):
        period_ns = float(np.median(steps[regular]))
        unit = SECOND_NS if period_ns > 5 * SECOND_NS else SECOND_NS // 1000
        return Fraction(SECOND_NS, max(1, round(period_ns / unit)) * unit)
    return Fraction(round(rate)) if rate >= 1 else Fraction(1, round(1 / rate))


def _usual_rate(rate: float) -> int | None:
    nearest = int(USUAL_RATES[np.abs(np.log(USUAL_RATES / rate)).argmin()])
    return nearest if abs(nearest / rate - 1) < 0.06 else None


def stamps_fit(stamps_ns: Ints, grid: FrameGrid, resolution_ns: int, slack: float = 0.1) -> bool:
    """Whether nearly all stamps lie on frames, give or take their rounding or `slack` periods."""
    errors = np.abs(stamps_ns - grid.time_ns(grid.nearest(stamps_ns)))
    rounding_ns = resolution_ns if grid.period_ns % resolution_ns else 0
    return bool((errors > max(rounding_ns, slack * grid.period_ns)).mean() < 0.02)


def widen_rate(stamps_ns: Ints, rate: Fraction, resolution_ns: int) -> Fraction:
    """A faster usual rate, if only that holds the stamps: a historian may keep just the frames that differ."""
    if stamps_fit(stamps_ns, fit_grid(stamps_ns, rate, resolution_ns), resolution_ns):
        return rate
    for usual in USUAL_RATES[
        (float(rate) < USUAL_RATES) & (USUAL_RATES * resolution_ns * 8 <= SECOND_NS)
    ].tolist():
        if stamps_fit(stamps_ns, FrameGrid(usual), max(resolution_ns, 1001), slack=0.01):
            return Fraction(usual)
    return rate


def fit_grid(stamps_ns: Ints, rate: Fraction, resolution: int) -> FrameGrid:
    """The grid at this rate: on the second, as the standard has it, unless the stamps lie steadily off it."""
    grid = FrameGrid.at(rate)
    if resolution > grid.period_ns:
        return grid
    errors = stamps_ns - grid.time_ns(grid.nearest(stamps_ns))
    turn = np.angle(np.exp(2j * np.pi * errors / grid.period_ns).mean()) / (2 * np.pi)
    offset_ns = turn * grid.period_ns
    rounding_ns = resolution if grid.period_ns % resolution else 0
    if abs(offset_ns) <= max(rounding_ns, min(0.1 * grid.period_ns, SECOND_NS / 2)):
        return grid
    unit = 1000 if grid.rate >= 1 else min(resolution, SECOND_NS)
    return FrameGrid.at(rate, round(offset_ns % grid.period_ns / unit) * unit)


def infer_rounding(stamps_ns: Ints, grid: FrameGrid, resolution_ns: int) -> Rounding:
    """Whether coarse stamps were rounded or cut off. Only the first stamp's share of frames can tell.

    A recording tends to start on a whole second. Failing that sign, tenths come from a spreadsheet, which
    rounds, and whole seconds from a date format, which cuts off.
    """
    rows, full = int((stamps_ns == stamps_ns[0]).sum()), resolution_ns / grid.period_ns
    if resolution_ns < SECOND_NS:
        return "down" if stamps_ns[0] % SECOND_NS == 0 and rows >= full else "nearest"
    return "nearest" if stamps_ns[0] % MINUTE_NS == 0 and abs(rows - full / 2) <= 1 < full - rows else "down"


def stray_stamps(stamps_ns: Ints) -> Mask:
    """Rows where the clock leaps by days and comes back, and lone rows that far off at either end."""
    stray = np.zeros(len(stamps_ns), bool)
    steps = np.abs(np.diff(stamps_ns))
    leaps = np.flatnonzero(steps > 2 * DAY_NS) + 1
    if not len(leaps) or len(leaps) > 0.2 * len(steps) or np.median(steps) > MINUTE_NS:
        return stray
    starts, ends = np.r_[0, leaps], np.r_[leaps, len(stamps_ns)]
    sizes = ends - starts
    # Stretches are in line if they lie near the bulk of the rows, or in order with it.
    bulk = np.sort(stamps_ns)[len(stamps_ns) // 2]
    near = (np.minimum(stamps_ns[starts], stamps_ns[ends - 1]) - 2 * DAY_NS <= bulk) & (
        bulk <= np.maximum(stamps_ns[starts], stamps_ns[ends - 1]) + 2 * DAY_NS
    )
    enclosed = (np.cumsum(near) > 0) & (np.cumsum(near[::-1])[::-1] > 0)
    wild = ~near & (enclosed | (sizes <= 3))
    stray[expand_runs(starts[wild], sizes[wild])] = True
    return stray


def place_fine(stamps_ns: Ints, values: Samples, grid: FrameGrid, previous: int | None = None) -> Ints:
    """Frame numbers for stamps that can tell frames apart. `previous` is the frame before these rows.

    Rows that share a frame spread into the free frames beside it, if those lie on one side only or are
    just enough. Otherwise the first row keeps the frame and the rest are UNSETTLED.
    """
    frames = grid.nearest(stamps_ns)
    slack = TOLERANCE * grid.period_ns
    off_grid = np.abs(stamps_ns - grid.time_ns(frames)) > slack
    if off_grid.any():
        off_grid &= stamp_resolution(stamps_ns) < slack or grid.rate < 1
    frames[off_grid] = OFF_GRID
    if not (frames[1:] == frames[:-1]).any():
        return frames
    # With one or two signals, equal values are too common to prove a copy; a free frame outweighs them.
    copies = repeats_previous(stamps_ns, values) & ~off_grid
    rows = np.flatnonzero(~off_grid & ~(copies & (len(values) > 2 or copies.mean() > 0.3)))
    placed = np.where(off_grid, OFF_GRID, REPEAT)
    if len(rows):
        placed[rows] = _spread(_straighten(frames[rows]), previous)
    placed[copies & (placed == UNSETTLED)] = REPEAT
    return placed


def _straighten(frames: Ints) -> Ints:
    """Renumber each stretch in which the clock slips and catches up: it has just as many rows as frames."""
    slips = np.diff(frames) - 1
    is_gap = (slips < -1) | (slips > SLIP_FRAMES)
    at = np.flatnonzero((slips != 0) & ~is_gap)
    if not len(at):
        return frames
    starts = np.flatnonzero(np.r_[True, (np.diff(at) > SLIP_ROWS) | (np.diff(np.cumsum(is_gap)[at]) > 0)])
    before, after = at[starts], at[np.r_[starts[1:], len(at)] - 1] + 1
    rows = expand_runs(before, after - before + 1)
    even = expand_runs(frames[before], after - before + 1)
    stretches = np.cumsum(after - before + 1) - (after - before + 1)
    stays_near = np.maximum.reduceat(np.abs(even - frames[rows]), stretches) <= SLIP_FRAMES
    catches_up = frames[after] - frames[before] == after - before
    settled = np.repeat(stays_near & catches_up, after - before + 1)
    straight = frames.copy()
    straight[rows[settled]] = even[settled]
    return straight


def _spread(frames: Ints, previous: int | None) -> Ints:
    starts = _run_starts(frames)
    own, extra = frames[starts], np.diff(starts, append=len(frames)) - 1
    free_before = np.maximum(0, np.diff(own, prepend=own[0] if previous is None else previous) - 1)
    free_after = np.maximum(0, np.diff(own, append=own[-1]) - 1)
    # A frame that the run before needs is not free.
    free_before[1:] -= np.where(free_after[:-1] == extra[:-1], extra[:-1], 0)
    forward = (free_after == extra) | ((free_before == 0) & (free_after >= extra))
    backward = ~forward & (free_before >= extra) & (free_after == 0)
    both = ~forward & (free_before + free_after == extra)
    first = own - np.select([backward, both], [extra, free_before], 0)
    placed = expand_runs(first, extra + 1)
    unsettled = np.repeat(~(forward | backward | both), extra + 1)
    unsettled[starts] = False
    placed[unsettled] = UNSETTLED
    return placed


def place_coarse(
    stamps_ns: Ints, grid: FrameGrid, resolution_ns: int, rounding: Rounding, previous: int | None = None
) -> Ints:
    """Frame numbers for stamps so rounded that several frames share one.

    A stamp with all its frames is settled. So is one with too few beside a gap or an end of the file: its
    rows adjoin the data on the other side. Otherwise nothing tells which frame is missing.
    """
    starts = _run_starts(stamps_ns)
    rows = np.diff(starts, append=len(stamps_ns))
    opens_ns = stamps_ns[starts] - (resolution_ns // 2 if rounding == "nearest" else 0)
    low, high = grid.first_from(opens_ns), grid.first_from(opens_ns + resolution_ns)
    joins = low[1:] == high[:-1]
    joins_before, joins_after = np.r_[previous == low[0] - 1, joins], np.r_[joins, False]
    short = rows < high - low
    settled = (rows == high - low) | (short & (joins_before != joins_after))
    first = np.where(short & joins_after, high - rows, low)
    if rounding == "nearest" and resolution_ns * grid.frames % (2 * grid.seconds * SECOND_NS) == 0:
        first, settled = _settle_ties(first, settled, low, high, rows)
    return np.where(np.repeat(settled, rows), expand_runs(first, rows), UNSETTLED)


def _settle_ties(first: Ints, settled: Mask, low: Ints, high: Ints, rows: Ints) -> tuple[Ints, Mask]:
    """A frame exactly between two stamps may go to either, so such stamps have a row more or less."""
    for stretch in np.split(np.arange(len(rows)), np.flatnonzero(low[1:] != high[:-1]) + 1):
        if len(stretch) < 3:
            continue
        before = np.cumsum(rows[stretch]) - rows[stretch]
        # Each stamp's first row is its lowest frame or the next; one origin must suit them all.
        origins = (low[stretch] - before)[1:]
        if np.ptp(origins) == 1 and (rows[stretch] > (high - low)[stretch]).any():
            first[stretch], settled[stretch] = origins.max() + before, True
    return first, settled


def _run_starts(items: Ints) -> Ints:
    return np.flatnonzero(np.r_[True, items[1:] != items[:-1]])
