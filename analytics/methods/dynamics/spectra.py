"""Narrow peaks that stand out of a channel's short-time spectra: the places worth a closer look."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage, signal

from analytics.arrays import Floats, Ints
from analytics.frames import Samples
from analytics.methods.dynamics.channels import Channel

LOWEST_HZ, HIGHEST_NYQUIST_SHARE = 0.09, 0.96
WINDOW_SECONDS, LEAST_WINDOW_FRAMES = 40, 64
# Ambient power passes this multiple of its median in one cell of a thousand million.
RISE = 30
# How far a peak must stand above its two sides. A mode with 20 % damping just does, and a line does by far.
PROMINENCE, LINE_PROMINENCE = 4, 10
HIGHEST_MODE_HZ = 3.0
# With fewer windows the median over time is no baseline; with more it gets no better.
LEAST_BASELINE_WINDOWS, MOST_BASELINE_WINDOWS = 20, 300
# The median change of log power between windows apart: 1.1 for noise, and near 0 for a steady line.
STEADY_CHANGE = 0.4
MOST_LINES, MOST_HUMPS = 60, 20
_WINDOWS_AT_ONCE = 128


@dataclass(frozen=True)
class Peak:
    """A peak through consecutive windows of `width` frames, which cover [start, end).

    strongest: where the window with the most power starts.
    rise: that power over the ambient's, as far as noise at all nearby frequencies has not risen with it.
    ambient: the ambient's median amplitude in that window.
    is_new: whether the ambient is what the same frequency usually holds, rather than its neighbours.
    gap_hz: the distance to the nearest other peak that could beat with it.
    """

    frequency_hz: float
    start: int
    end: int
    width: int
    strongest: int
    rise: float
    ambient: float
    is_new: bool
    gap_hz: float


def find_peaks(channel: Channel) -> list[Peak]:
    """The strongest peaks between LOWEST_HZ and the Nyquist limit."""
    rate = channel.rate
    width = min(max(LEAST_WINDOW_FRAMES, round(WINDOW_SECONDS * rate)), len(channel.trace))
    if width < LEAST_WINDOW_FRAMES or HIGHEST_NYQUIST_SHARE * rate / 2 <= LOWEST_HZ:
        return []
    starts, power = _spectrogram(channel, width)
    if not len(starts):
        return []
    bins = np.arange(power.shape[1])
    frequencies = bins * rate / width
    # The power that a sine of amplitude 1 leaves in its bin.
    unit_power = (width / 2 * np.sin(np.pi * bins / width)) ** 2
    ambient, is_new = _ambient(power)
    least = np.maximum(RISE * ambient, unit_power * (channel.least_amplitude / 10) ** 2)
    least[(frequencies < LOWEST_HZ) | (frequencies > HIGHEST_NYQUIST_SHARE * rate / 2)] = np.inf
    windows, columns = _narrow_cells(power, least.astype(np.float32), ambient)
    lines: list[Peak] = []
    humps: dict[int, tuple[float, Peak]] = {}
    for cells in _tracks(starts[windows] // (width // 2), columns):
        best = cells[power[windows[cells], columns[cells]].argmax()]
        row, column = power[windows[best]], columns[best]
        frequency = _refined(row, column) * rate / width
        beside = columns[(windows == windows[best]) & (columns != column)]
        rivals = frequencies[beside[row[beside] > 0.02 * row[column]]]
        # Noise has a third of its cells below log2(1.5) times its median.
        near = slice(max(2, column - 20), column + 21)
        noise = ambient[column] * max(1, np.quantile(row[near] / ambient[near], 1 / 3) / np.log2(1.5))
        first, last = starts[windows[cells[[0, -1]]]].tolist()
        peak = Peak(
            frequency,
            start=first,
            end=last + width,
            width=width,
            strongest=int(starts[windows[best]]),
            rise=float(row[column] / noise),
            ambient=float(np.sqrt(noise / unit_power[column])),
            is_new=bool(is_new[column]),
            gap_hz=float(np.abs(np.r_[rivals, rate - frequency] - frequency).min()),
        )
        # A well-damped ringdown is a broad hump with several tops. The highest in a window stands for it.
        if peak.rise > 2 * LINE_PROMINENCE:
            lines.append(peak)
        elif frequency < HIGHEST_MODE_HZ and row[column] > humps.get(peak.strongest, (0, peak))[0]:
            humps[peak.strongest] = float(row[column]), peak
    lines.sort(key=lambda peak: -peak.rise)
    return lines[:MOST_LINES] + [
        peak for _, peak in sorted(humps.values(), key=lambda own: -own[0])[:MOST_HUMPS]
    ]


def _spectrogram(channel: Channel, width: int) -> tuple[Ints, Samples]:
    """The starts and the power of half-overlapping windows, without those that are mostly gap or frozen."""
    steps, gaps = channel.steps_and_gaps
    starts = np.unique(np.r_[np.arange(0, len(steps) - width, width // 2), len(steps) - width])
    taper = signal.get_window("hann", width).astype(np.float32)
    power = np.empty((len(starts), width // 2 + 1), np.float32)
    kept = np.zeros(0, np.int64)
    for part in np.array_split(starts, len(starts) // _WINDOWS_AT_ONCE + 1):
        if gaps is not None:
            absent = sliding_window_view(gaps, width)[part]
            is_covered = np.count_nonzero(absent, axis=1) <= 0.6 * width
            part, absent = part[is_covered], absent[is_covered]
        windows = sliding_window_view(steps, width)[part]
        if gaps is not None and absent.any():
            windows = (windows - windows.mean(axis=1, where=~absent, keepdims=True)) * ~absent
        windows *= taper
        power[len(kept) : len(kept) + len(part)] = np.abs(fft.rfft(windows)) ** 2
        kept = np.r_[kept, part]
    is_live = power[: len(kept), width // 4] > 0
    return (kept, power[: len(kept)]) if is_live.all() else (kept[is_live], power[: len(kept)][is_live])


def _ambient(power: Samples) -> tuple[Floats, np.ndarray]:
    """Each bin's ambient power, and whether that is its own median over time.

    A line that is there most of the time, or any in a short recording, is set against its neighbours.
    """
    rows = np.arange(0, len(power), len(power) // MOST_BASELINE_WINDOWS + 1)
    usual = np.median(power[rows], axis=0).astype(float)
    beside = ndimage.median_filter(usual, 21, mode="reflect").clip(np.finfo(np.float32).tiny)
    is_new = np.full(len(usual), len(power) >= LEAST_BASELINE_WINDOWS)
    rows = rows[rows < len(power) - 2]
    for column in np.flatnonzero(is_new & (usual > LINE_PROMINENCE * beside)):
        high = rows[power[rows, column] >= usual[column]]
        if len(high):
            is_new[column] = (
                np.median(np.abs(np.log(power[high + 2, column] / power[high, column]))) > STEADY_CHANGE
            )
    return np.where(is_new, np.maximum(usual, beside), beside), is_new


def _narrow_cells(power: Samples, least: Samples, ambient: Floats) -> tuple[Ints, Ints]:
    """Windows and bins of the local maxima above `least` from which the power falls steeply to both sides."""
    windows, columns = np.divmod(np.flatnonzero(power > least), power.shape[1])
    last = power.shape[1] - 1
    own = power[windows, columns]
    is_top = (own > power[windows, columns - 1]) & (own >= power[windows, (columns + 1).clip(max=last)])
    windows, columns, own = windows[is_top], columns[is_top], own[is_top]
    # A step or a spike lifts all frequencies alike. Means of three bins smooth over chance dips.
    is_narrow = np.ones(len(own), bool)
    for side in (-1, 1):
        lowest = np.full(len(own), np.inf)
        for share in (0.0, 0.2, 0.35, 0.6):
            nearest = columns + side * np.maximum(2, share * columns).astype(int)
            at = last - np.abs(last - np.abs(nearest + side * np.arange(3)[:, None]))
            at = at.clip(0, last)
            lowest = np.minimum(lowest, np.maximum(power[windows, at], ambient[at]).mean(axis=0))
        is_narrow &= (own > PROMINENCE * lowest) | (columns + 5 * side < 1) | (columns + 5 * side > last)
    return windows[is_narrow], columns[is_narrow]


def _tracks(hops: Ints, columns: Ints) -> list[Ints]:
    """Cells that follow each other in time, at most a bin apart, with at most one window left out."""
    tracks: list[list[int]] = []
    latest: dict[int, tuple[int, list[int]]] = {}
    for cell, (hop, column) in enumerate(zip(hops.tolist(), columns.tolist(), strict=True)):
        near = (latest[at] for at in (column, column - 1, column + 1) if at in latest)
        track = next((track for then, track in near if hop - then <= 2), None)
        if track is None:
            tracks.append(track := [])
        track.append(cell)
        latest[column] = hop, track
    return [np.array(track) for track in tracks]


def _refined(row: Samples, column: int) -> float:
    """Between bins, by a parabola through the logarithms."""
    below, top, above = np.log(row[column - 1 : column + 2].astype(float) + 1e-300)
    return float(column + (below - above) / (2 * (below - 2 * top + above)))
