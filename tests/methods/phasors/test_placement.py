from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.frames import DAY_NS, SECOND_NS, FrameGrid
from analytics.methods.phasors import placement
from analytics.methods.phasors.placement import OFF_GRID, REPEAT, UNSETTLED

START_S = 1_700_000_040
MS = SECOND_NS // 1000
TENS = FrameGrid(10)


def frames_of(grid, count, skip=0):
    return grid.first_from(START_S * SECOND_NS) + skip + np.arange(count)


def rounded(stamps_ns, unit_ns, rounding="nearest"):
    return (stamps_ns + (unit_ns // 2 if rounding == "nearest" else 0)) // unit_ns * unit_ns


def distinct_values(count):
    return np.arange(3 * count, dtype=np.float32).reshape(3, count)


@pytest.mark.parametrize("unit_ns", [1, 1000, MS, 10 * MS, 100 * MS, SECOND_NS])
@pytest.mark.parametrize("rate", [1, 10, 12, 15, 20, 25, 30, 50, 60, 100, 120, 240])
@pytest.mark.parametrize("rounding", ["nearest", "down"])
def test_the_rate_shows_through_any_rounding(rate, unit_ns, rounding):
    grid = FrameGrid(rate)
    stamps = rounded(grid.time_ns(frames_of(grid, 20 * rate, skip=3)), unit_ns, rounding)
    assert placement.infer_rate(stamps, distinct_values(len(stamps))) == rate


@pytest.mark.parametrize(
    "rate", [Fraction(10), Fraction(30), Fraction(1, 2), Fraction(1, 300), Fraction(1, 3600)]
)
def test_missing_frames_do_not_lower_the_rate(rate):
    grid = FrameGrid.at(rate)
    frames = frames_of(grid, 2000)[np.random.default_rng(0).random(2000) < 0.6]
    assert placement.infer_rate(rounded(grid.time_ns(frames), MS), distinct_values(len(frames))) == rate


def test_a_file_with_every_row_twice_keeps_its_rate():
    stamps, values = (
        np.repeat(TENS.time_ns(frames_of(TENS, 50)), 2),
        np.repeat(distinct_values(50), 2, axis=1),
    )
    assert placement.infer_rate(stamps, values) == 10
    assert (placement.place_fine(stamps, values, TENS)[1::2] == REPEAT).all()


def test_hourly_frames_on_the_half_hour_keep_their_times():
    stamps = (1_700_001_000 + 3600 * np.arange(24)) * SECOND_NS
    grid = placement.fit_grid(stamps, Fraction(1, 3600), placement.stamp_resolution(stamps))
    assert grid.time_ns(grid.nearest(stamps)).tolist() == stamps.tolist()


@pytest.mark.parametrize(
    ("stamped", "placed"),
    [
        ([0, 1, 1, 3], [0, 1, 2, 3]),
        ([0, 2, 2, 3], [0, 1, 2, 3]),
        ([0, 2, 2, 2, 4], [0, 1, 2, 3, 4]),
        ([0, 0, 2, 2, 4], [0, 1, 2, 3, 4]),
        ([0, 1, 1, 7], [0, 1, 2, 7]),
        ([0, 1, 1, 2], [0, 1, None, 2]),
        ([0, 5, 5, 9], [0, 5, None, 9]),
    ],
)
def test_repeated_stamps_move_only_where_the_order_settles_it(stamped, placed):
    first = frames_of(TENS, 1)[0]
    found = placement.place_fine(TENS.time_ns(first + np.array(stamped)), distinct_values(len(stamped)), TENS)
    assert found.tolist() == [UNSETTLED if frame is None else first + frame for frame in placed]


def test_a_stamp_between_two_frames_is_not_placed():
    stamps = TENS.time_ns(frames_of(TENS, 4)) + np.array([0, 2, 49, 0]) * MS
    assert (placement.place_fine(stamps, distinct_values(4), TENS) == OFF_GRID).tolist() == [0, 0, 1, 0]


@given(
    st.sampled_from([25, 30, 50, 60, 120]),
    st.sampled_from([100 * MS, SECOND_NS]),
    st.sampled_from(["nearest", "down"]),
    st.integers(0, 200),
    st.integers(0, 200),
)
def test_coarse_stamps_go_back_to_their_frames_around_a_gap(rate, unit_ns, rounding, skip, gap):
    grid = FrameGrid(rate)
    frames = np.r_[frames_of(grid, 5 * rate, skip), frames_of(grid, 5 * rate, skip + 9 * rate + gap)]
    stamps = rounded(grid.time_ns(frames), unit_ns, rounding)
    assert placement.place_coarse(stamps, grid, unit_ns, rounding).tolist() == frames.tolist()


def test_coarse_stamps_rounded_half_to_even_go_back_to_their_frames():
    grid = FrameGrid(60)
    frames = frames_of(grid, 600)
    stamps = START_S * SECOND_NS + np.rint(np.arange(600) / 6).astype(np.int64) * 100 * MS
    assert placement.place_coarse(stamps, grid, 100 * MS, "nearest").tolist() == frames.tolist()


def test_one_frame_missing_among_coarse_stamps_unsettles_only_its_stamp():
    grid = FrameGrid(30)
    frames = np.delete(frames_of(grid, 30), 13)
    found = placement.place_coarse(rounded(grid.time_ns(frames), 100 * MS, "down"), grid, 100 * MS, "down")
    assert found.tolist() == [*frames[:12], UNSETTLED, UNSETTLED, *frames[14:]]


def test_a_clock_that_leaps_and_returns_is_stray_but_a_long_gap_is_not():
    stamps = TENS.time_ns(frames_of(TENS, 200))
    stamps[120:] += 30 * DAY_NS
    stamps[50:60] -= 7168 * DAY_NS
    assert np.flatnonzero(placement.stray_stamps(stamps)).tolist() == list(range(50, 60))


@given(st.integers(1, 240), st.integers(1, 3600), st.integers(0, 2**32 * SECOND_NS))
def test_a_grid_finds_the_first_frame_from_any_time(frames, seconds, stamp_ns):
    grid = FrameGrid.at(Fraction(frames, seconds))
    frame = grid.first_from(stamp_ns)
    assert grid.time_ns(frame - 1) < stamp_ns <= grid.time_ns(frame)
    assert grid.nearest(grid.time_ns(frame)) == frame
