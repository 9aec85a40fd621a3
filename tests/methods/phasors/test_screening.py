from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from analytics.frames import MINUTE_NS, SECOND_NS, FrameGrid, Signal, Trace, to_ns
from analytics.methods.phasors.quality import SignalQuality, completeness_grade
from analytics.methods.phasors.screening import screen_day
from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE, Episode, simulate_pmu
from analytics.methods.phasors.windows import Tiers

START = datetime(2025, 3, 4, tzinfo=UTC)
GRID = FrameGrid(30)
QUARTER = timedelta(minutes=15)
SIGNALS = {
    "VA_mag [V]": Signal("va", "voltage", nominal=NOMINAL_VOLTAGE, nominal_stated=True),
    "VB_mag [V]": Signal("vb", "voltage", nominal=NOMINAL_VOLTAGE, nominal_stated=True),
    "IA_mag [A]": Signal("ia", "current"),
    "VA_ang [deg]": Signal("angle", "voltage_angle"),
    "frequency [Hz]": Signal("f", "frequency", nominal=60),
}


def simulated(minutes=5, episodes=(), seed=0):
    table = simulate_pmu(START, timedelta(minutes=minutes), episodes, seed=seed)
    return {signal.name: table[column].to_numpy(copy=True) for column, signal in SIGNALS.items()}


def screen(columns, **tiers):
    first = int(GRID.first_from(to_ns(START)))
    return screen_day(
        [*SIGNALS.values(), Signal("stat", "status")],
        lambda signal: Trace(GRID, first, columns[signal.name]) if signal.name in columns else None,
        to_ns(START),
        to_ns(START) + 60 * MINUTE_NS,
        tiers=Tiers(**tiers),
    )


def events(day):
    return [
        (found.signal.name, event.kind, event.severity) for found in day.signals for event in found.events
    ]


def of(day, name):
    return next(found for found in day.signals if found.signal.name == name)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("condition", "duration", "voltage_side", "current_side"),
    [
        ("normal", QUARTER, None, None),
        ("heavy_load", QUARTER, "low", "high"),
        ("light_load", QUARTER, "high", "low"),
        ("fault", timedelta(milliseconds=100), "low", "high"),
    ],
)
def test_the_papers_four_conditions_are_told_apart(condition, duration, voltage_side, current_side, seed):
    day = screen(simulated(45, [Episode(condition, START + QUARTER, duration)], seed))
    assert [window.state for window in day.states] == ["normal", condition, "normal"]
    for name, side in (("va", voltage_side), ("ia", current_side)):
        tiers = of(day, name).windows[1].clusters["multi_tier"]
        assert {tier.name.split("_")[0] for tier in tiers} - {"good"} == {side} - {None}


def test_current_tells_the_state_where_there_is_no_voltage():
    columns = simulated(30, [Episode("heavy_load", START + QUARTER, QUARTER)])
    assert [window.state for window in screen({"ia": columns["ia"]}).states] == ["normal", "heavy_load"]


@pytest.mark.parametrize(
    ("per_unit", "frames", "kind", "severity"),
    [
        (0.93, 3, "low_voltage", "minor"),
        (0.85, 1, "sag", "minor"),
        (0.5, 3, "sag", "major"),
        (0.85, 60, "sag", "major"),
        (0.5, 60, "sag", "critical"),
        (0.03, 3, "interruption", "critical"),
        (1.07, 3, "high_voltage", "minor"),
        (1.15, 3, "swell", "minor"),
    ],
)
def test_a_voltage_event_is_graded_by_depth_and_duration(per_unit, frames, kind, severity):
    columns = simulated()
    columns["va"][900 : 900 + frames] *= per_unit
    day = screen(columns)
    assert events(day) == [("va", kind, severity)]
    (event,) = of(day, "va").events
    assert event.start_ns - to_ns(START) == 30 * SECOND_NS
    assert event.end_ns - event.start_ns == frames * SECOND_NS // 30


def test_short_returns_and_window_edges_do_not_split_an_event():
    columns = simulated(20)
    columns["va"][[26_990, 26_999, 27_000, 27_020, 27_200]] *= 0.8
    spans = [(event.end_ns - event.start_ns) * 30 / SECOND_NS for event in of(screen(columns), "va").events]
    assert spans == pytest.approx([31, 1])


def test_a_wide_band_does_not_hide_a_sag():
    columns = simulated()
    columns["va"][900] *= 0.85
    assert events(screen(columns, voltage_band_pct=20)) == [("va", "sag", "minor")]


def test_bad_data_is_counted_and_gives_no_event():
    columns = simulated() | {"stat": np.full(9000, 0x0800, np.float32)}
    columns["va"][100:110] = np.nan
    columns["va"][200:220] = columns["vb"][200:220] = 0
    columns["f"][200:220] = 59.0
    columns["f"][300:305] = 65.536
    columns["va"][400] = np.inf
    columns["stat"][500:530] = 0x8000
    columns["va"][500:530] *= 0.5
    columns["stat"][600:607] = 0x2000
    columns["f"][1000:4000] = 60.2

    day = screen(columns)
    assert events(day) == []
    assert of(day, "va").quality == SignalQuality(8990, stat_error=30, dropout=20, unreasonable=1, latched=0)
    assert of(day, "f").quality == SignalQuality(
        9000, stat_error=30, dropout=20, unreasonable=5, latched=3000
    )
    assert of(day, "va").minutes.min.min() > 0.95 * NOMINAL_VOLTAGE
    assert day.stat_frames == {"stat_error": 30, "sync_lost": 7, "sorted_by_arrival": 0, "modified": 0}


@pytest.mark.parametrize(("frames", "latched"), [(75, 0), (120, 0), (121, 121)])
def test_a_value_is_latched_after_four_seconds(frames, latched):
    columns = simulated()
    columns["f"][1001 : 1001 + frames] = 60.0
    assert of(screen(columns), "f").quality.latched == latched


def test_completeness_grades_have_openpdcs_limits():
    assert [completeness_grade(pct) for pct in (99, 98.9, 90, 89.9, 0)] == [
        "good",
        "fair",
        "fair",
        "poor",
        "offline",
    ]


def test_missing_frames_do_not_end_an_event():
    columns = simulated()
    columns["va"][900:1500] *= 0.5
    columns["va"][1000:1200] = np.nan
    (event,) = of(screen(columns), "va").events
    assert event.end_ns - event.start_ns == 20 * SECOND_NS


def test_hovering_at_the_bands_edge_is_one_event():
    columns = simulated()
    columns["va"] = (NOMINAL_VOLTAGE * (1.05 + 0.005 * np.sin(np.arange(9000) / 50))).astype(np.float32)
    assert events(screen(columns)) == [("va", "high_voltage", "minor")]


@pytest.mark.parametrize(("level", "drifts"), [(0.96, 0), (0.94, 3)])
def test_sags_from_a_low_level_keep_their_own_start_and_length(level, drifts):
    columns = simulated()
    columns["va"] *= level
    columns["va"][[900, 901, 902, 3000, 3001, 3002]] *= 0.85
    found = of(screen(columns), "va").events
    sags = [(e.start_ns - to_ns(START), e.end_ns - e.start_ns, e.severity) for e in found if e.kind == "sag"]
    assert sags == [(second * SECOND_NS, SECOND_NS // 10, "minor") for second in (30, 100)]
    assert len(found) == 2 + drifts


@pytest.mark.parametrize(("word", "lost"), [(0x2000, 1800), (0x1000, 1800), (0x0140, 1800), (0x00C0, 0)])
def test_a_clock_that_is_off_costs_the_angles_only(word, lost):
    columns = simulated() | {"stat": np.zeros(9000, np.float32)}
    columns["stat"][1800:3600] = word
    day = screen(columns)
    angle, voltage = of(day, "angle"), of(day, "va")
    assert (angle.quality.unsynchronised, angle.minutes.samples.sum()) == (lost, 9000 - lost)
    assert (voltage.minutes.samples.sum(), voltage.usable) == (9000, 9000 - lost)
