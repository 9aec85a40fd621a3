"""Quick steps of the frequency, wherever it stood, with the values of NERC's BAL-003."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import median_filter

from analytics.arrays import Floats
from analytics.frames import SECOND_NS, Samples, Trace
from analytics.methods.dynamics.channels import Channel
from analytics.methods.phasors.runs import joined_runs

# In seconds from the start.
BEFORE, SETTLED, STEPPED = (-16, 0), (20, 52), (4, 12)
ROCOF_SECONDS, LONGEST_GAP_SECONDS = 0.5, 4
LEAST_STEP_HZ = 0.025
# A step, or its first two seconds, must also be this many deviations of the PMU's ordinary changes.
DEVIATIONS, SURE_STEP_HZ = 7, 0.15
APART_SECONDS, RECOVERY_SECONDS = 30, 120
SLOWEST_RATE = 0.25
PICTURED = (-20, 60)


@dataclass(frozen=True)
class FrequencyEvent:
    """`settled_hz` is None where the recording ends too soon. `trace` covers PICTURED."""

    signal: str
    start_ns: int
    extreme_ns: int
    before_hz: float
    extreme_hz: float
    settled_hz: float | None
    rocof_hz_s: float
    trace: Trace


def find_frequency_events(channel: Channel, least_step_hz: float = LEAST_STEP_HZ) -> list[FrequencyEvent]:
    if channel.rate < SLOWEST_RATE:
        return []
    block = max(1, round(channel.rate))
    means = _block_means(channel.trace.values, block)
    before, wait, after = (
        max(1, round(seconds * channel.rate / block)) for seconds in (-BEFORE[0], *STEPPED)
    )
    if len(means) <= after + 1:
        return []
    # Row n holds the means from `before` blocks ahead of block n until `after` blocks behind it.
    rows = sliding_window_view(np.pad(means, (before, 0), constant_values=np.nan), before + after)
    levels = _row_means(rows[:, before // 2 : before])
    steps = _row_means(rows[:, before + wait :]) - levels
    if np.isnan(steps).all():
        return []
    # A lost generator bends the frequency at once, which sets even a modest step apart from the usual drift.
    kinks = np.nan_to_num(rows[:, before + 1] - rows[:, before - 1])
    least_kink = DEVIATIONS * _deviation(kinks)
    sure_step = min(DEVIATIONS * _deviation(steps), SURE_STEP_HZ)
    events: list[FrequencyEvent] = []
    runs = (
        run for side in (-1, 1) for run in zip(*joined_runs(side * steps > least_step_hz, 2), strict=True)
    )
    for first, end in sorted(runs):
        at = first + int(np.nanargmax(np.abs(steps[first:end][: after + wait])))
        step, side = abs(steps[at]), np.sign(steps[at])
        if step < sure_step and (side * kinks[max(0, at - wait) : at + wait + 1]).max() < max(
            least_kink, step / 4
        ):
            continue
        # An oscillation comes back, on one side of the step or the other.
        stays = np.nanmin(side * (rows[at, before + wait :] - levels[at])) > 0.3 * step
        was_level = np.nanmax(side * (rows[at, : before - wait] - levels[at]), initial=0) < 0.6 * step
        event = (
            _measure(channel, (first - 2) * block, (at + after) * block, side * step)
            if stays and was_level
            else None
        )
        if event and not (events and _belongs_to(event, events[-1], least_step_hz)):
            events.append(event)
    return events


def _deviation(changes: Floats) -> float:
    """The standard deviation by a low quantile, since an event may fill much of a short recording."""
    sizes = np.abs(changes)[np.abs(changes) > 0]
    return float(np.quantile(sizes, 0.3)) / 0.385 if len(sizes) else 0.0


def _block_means(values: Samples, block: int) -> Floats:
    blocks = values[: len(values) // block * block].reshape(-1, block)
    # Float32 sums of 60 Hz would lose the millihertz.
    means = blocks.mean(axis=1, dtype=float)
    holed = np.flatnonzero(np.isnan(means))
    means[holed] = _row_means(blocks[holed], 0)
    return means


def _row_means(rows: np.ndarray, least_share: float = 0.5) -> Floats:
    """NaN for a row that is empty, or has less than that share of its values."""
    present = ~np.isnan(rows)
    counts = present.sum(axis=1)
    means = rows.sum(axis=1, where=present, dtype=float) / counts.clip(1)
    return np.where(counts >= max(1, least_share * rows.shape[1]), means, np.nan)


def _mean(values: np.ndarray) -> float | None:
    mean = _row_means(values[None], 0.25)[0]
    return None if np.isnan(mean) else float(mean)


def _part(trace: Trace, start_ns: int, seconds: tuple[float, float]) -> Trace:
    return trace.between(*(start_ns + round(at * SECOND_NS) for at in seconds))


def _measure(channel: Channel, low: int, high: int, step: float) -> FrequencyEvent | None:
    """The event that starts between two frames."""
    trace, side, low = channel.trace, np.sign(step), max(1, low)
    lead_in = trace.values[max(0, low - round(4 * channel.rate)) : low + 1]
    frames = low + np.flatnonzero(~np.isnan(trace.values[low:high]))
    if (level := _mean(lead_in)) is None or len(frames) < 3:
        return None
    moved = side * (
        median_filter(trace.values[frames], 2 * int(channel.rate / 10) + 1, mode="nearest") - level
    )
    # Back from the half-way point, to where the line through it and the first fifth meets the old level.
    half = int(np.argmax(moved > abs(step) / 2))
    if not len(near := np.flatnonzero(moved[:half] <= abs(step) / 5)):
        return None
    fifth = near[-1]
    # A frozen PMU that wakes, or a jump across a gap, is no step of the grid.
    has_woken = channel.rate >= 10 and half == fifth + 1 and np.ptp(moved[: fifth + 1]) == 0
    if has_woken or frames[half] - frames[fifth] - (half - fifth) > LONGEST_GAP_SECONDS * channel.rate:
        return None
    slope = (moved[half] - moved[fifth]) / (frames[half] - frames[fifth])
    start = max(frames[0], frames[fifth] - round(max(0, moved[fifth]) / slope))
    start_ns = int(trace.time_ns(start))
    if (before := _mean(_part(trace, start_ns, BEFORE).values)) is None:
        return None
    course = _part(trace, start_ns, (0, SETTLED[1]))
    known = np.flatnonzero(~np.isnan(course.values))
    # A phase jump shows as a spike of a frame or two.
    values = median_filter(course.values[known], 5 if channel.rate >= 10 else 1, mode="nearest").astype(float)
    extreme = int(np.argmax(side * values))
    seconds = np.arange(known[extreme] + 2) / channel.rate
    # The filter finds the place, and blunts the value.
    near = known[max(0, extreme - 2) : extreme + 3]
    extreme_at = near[np.argmax(side * course.values[near])]
    rocof = _steepest(np.interp(seconds, known / channel.rate, side * values), channel.rate)
    shown = _part(trace, start_ns, PICTURED)
    return FrequencyEvent(
        channel.name,
        start_ns,
        int(course.time_ns(extreme_at)),
        before,
        float(course.values[extreme_at]),
        _mean(_part(trace, start_ns, SETTLED).values),
        float(side * rocof),
        Trace(shown.grid, shown.first, shown.values.copy()),
    )


def _steepest(values: Floats, rate: float) -> float:
    """The largest least-squares slope over ROCOF_SECONDS."""
    count = min(len(values), max(2, round(ROCOF_SECONDS * rate)))
    offsets = (np.arange(count) - (count - 1) / 2) / rate
    return float((sliding_window_view(values, count) @ offsets).max() / (offsets @ offsets))


def _belongs_to(event: FrequencyEvent, earlier: FrequencyEvent, least_hz: float) -> bool:
    """Whether it is the same step, or the recovery from it."""
    seconds = (event.start_ns - earlier.start_ns) / SECOND_NS
    side = np.sign(earlier.extreme_hz - earlier.before_hz)
    turns_back = side * (event.extreme_hz - event.before_hz) < 0
    overshoots = side * (earlier.before_hz - event.extreme_hz) > least_hz
    return bool(seconds < APART_SECONDS or (seconds < RECOVERY_SECONDS and turns_back and not overshoots))


def power_jump(powers: Iterable[Channel], start_ns: int) -> tuple[Channel, float] | None:
    """The largest change of a power, from the seconds before the start to those after."""
    jumps = []
    for channel in powers:
        before, after = (_mean(_part(channel.trace, start_ns, at).values) for at in ((-6, -2), (1, 5)))
        if before is not None and after is not None:
            jumps.append((channel, after - before))
    return max(jumps, key=lambda jump: abs(jump[1]), default=None)


def angle_jump(angles: Iterable[Channel], start_ns: int) -> tuple[Channel, float] | None:
    """The largest jump of an angle near the start: the gap between the curves that run up to it and on from it."""
    jumps = []
    for channel in angles:
        low, high = channel.trace.index_from([start_ns - 3 * SECOND_NS, start_ns + 3 * SECOND_NS]).tolist()
        reach, skip = round(0.5 * channel.rate), max(1, round(0.07 * channel.rate))
        if reach < 4 or high - low < 8 * reach or not channel.present(low, high).all():
            continue
        values = channel.swing(low, high)
        bends = np.abs(np.diff(values, 2))[reach + skip : -reach - skip - 1]
        at = reach + skip + 1 + int(bends.argmax())
        ahead, behind = np.arange(-skip - reach, -skip), np.arange(skip + 1, skip + reach + 1)
        before, after = np.polyfit(ahead, values[at + ahead], 1), np.polyfit(behind, values[at + behind], 2)
        jumps.append((channel, float(after[-1] - before[-1])))
    return max(jumps, key=lambda jump: abs(jump[1]), default=None)
