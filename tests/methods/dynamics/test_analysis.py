from datetime import timedelta

import numpy as np
import pytest
from scipy.optimize import curve_fit

from analytics.frames import SECOND_NS, to_ns
from analytics.methods.dynamics import recording
from analytics.methods.dynamics.ringdown import Mode, fit_modes
from analytics.methods.dynamics.simulate import add_generator_trip, add_oscillation
from analytics.methods.phasors.simulate import Episode
from tests.pmu import START, simulated
from tests.pmu_dynamics import ambient, analysed

SECOND = timedelta(seconds=1)
ONSET = START + 100 * SECOND


def after_onset(stamp_ns):
    return (stamp_ns - to_ns(ONSET)) / SECOND_NS


def share(oscillation, name):
    return next(own.amplitude for own in oscillation.shape if own.channel == name)


@pytest.mark.parametrize("hertz", [0.12, 0.25, 0.7, 1.9, 6.3, 13.5])
@pytest.mark.parametrize("seconds", [280, 900])
def test_a_forced_oscillation_has_its_time_frequency_and_size(hertz, seconds):
    table = ambient(seconds)
    add_oscillation(table, ONSET, 150 * SECOND, hertz)
    (found,) = analysed(table).oscillations
    swing = found.swing
    assert (swing.kind, swing.frequency_hz) == ("forced", pytest.approx(hertz, abs=0.003))
    assert [after_onset(swing.start_ns), after_onset(swing.end_ns)] == pytest.approx(
        [0, 150], abs=2 + 1 / hertz
    )
    assert abs(share(found, "frequency")) == pytest.approx(0.02, rel=0.1)
    assert abs(swing.damping_pct) < 0.2


@pytest.mark.parametrize("seconds", [90, 1200])
def test_a_line_that_never_stops_is_found(seconds):
    table = ambient(seconds)
    add_oscillation(table, START, seconds * SECOND, 0.9, size=0.5)
    (found,) = analysed(table).oscillations
    assert found.swing.kind == "forced"
    assert (found.swing.end_ns - found.swing.start_ns) / SECOND_NS == pytest.approx(seconds, abs=5)


def test_two_close_lines_are_two_oscillations():
    table = ambient()
    for hertz in (0.614, 0.708):
        add_oscillation(table, ONSET, 120 * SECOND, hertz)
    found = sorted((own.swing.frequency_hz, own.swing.kind) for own in analysed(table).oscillations)
    assert found == [(pytest.approx(hertz, abs=0.003), "forced") for hertz in (0.614, 0.708)]


def test_a_growing_oscillation_has_negative_damping():
    table = ambient()
    add_oscillation(table, ONSET, 80 * SECOND, 0.5, size=0.2, damping_pct=-1)
    swing = analysed(table).oscillations[0].swing
    assert (swing.kind, swing.damping_pct) == ("sustained", pytest.approx(-1, abs=0.3))


@pytest.mark.parametrize("is_source", [True, False])
def test_energy_flows_out_of_the_source(is_source):
    table = simulated(300)
    add_oscillation(table, ONSET, 150 * SECOND, 0.8, is_source=is_source)
    (found,) = analysed(table).oscillations
    megawatts = (table["VA_mag [V]"] * table["IA_mag [A]"]).mean() / 1e6 * np.cos(np.radians(18))
    expected = 0.1 * megawatts * 0.02 / 0.8
    assert found.flows[0].energy_flow == pytest.approx(expected if is_source else -expected, rel=0.1)


@pytest.mark.parametrize("hertz", [0.2, 0.45, 0.8, 1.6])
@pytest.mark.parametrize("damping", [1, 3, 6, 10, 15])
def test_a_ringdown_in_noise_gives_its_damping(hertz, damping):
    table = ambient(400, seed=damping, episodes=[Episode("fault", ONSET - 0.1 * SECOND, 0.1 * SECOND)])
    add_oscillation(table, ONSET, 300 * SECOND, hertz, size=4, damping_pct=damping, phase_deg=50 * damping)
    (found,) = analysed(table).oscillations
    assert (found.swing.kind, found.swing.frequency_hz) == ("ringdown", pytest.approx(hertz, rel=0.02))
    assert found.swing.damping_pct == pytest.approx(damping, abs=1.5)


def test_the_pencil_agrees_with_least_squares_on_two_modes():
    def model(seconds, *values):
        return Mode(*values[:4]).at(seconds) + Mode(*values[4:]).at(seconds)

    seconds, true = np.arange(200) / 10, (0.4, 0.15, 1, 0.3, 0.9, 0.2, 0.6, -1)
    values = model(seconds, *true) + 0.02 * np.random.default_rng(0).standard_normal(200)
    modes = sorted(fit_modes(values, 10)[0], key=lambda mode: mode.frequency_hz)
    found = [value for mode in modes for value in vars(mode).values()]
    assert found == pytest.approx(curve_fit(model, seconds, values, true)[0], abs=0.01)


@pytest.mark.parametrize(("seconds", "seed"), [(4 * 3600, 0), *((90, seed) for seed in range(8)), (500, 1)])
def test_ambient_data_gives_nothing(seconds, seed):
    found = analysed(ambient(seconds, seed))
    assert (found.oscillations, found.steps) == ([], [])


def test_faults_steps_gaps_and_bad_data_give_nothing():
    episodes = [Episode("fault", ONSET + at * SECOND, 0.15 * SECOND) for at in (0, 200, 203)]
    table = ambient(1500, episodes=episodes).assign(stat=0)
    table.loc[12_000:, "VA_mag [V]"] *= 1.012
    table.iloc[15_000:17_000, 1:] = np.nan
    table.iloc[::97, 1:] = np.nan
    table.iloc[20_000:29_000, 1:] = table.iloc[20_000, 1:]
    table.loc[29_000:, "frequency [Hz]"] += 0.06
    table.loc[33_000, "frequency [Hz]"] = 61
    table.loc[36_000:37_000, ["stat", "frequency [Hz]"]] = 0x8000, 59
    found = analysed(table)
    assert (found.oscillations, found.steps) == ([], [])


def test_angles_that_lost_their_clock_give_no_oscillation():
    table = simulated(300).assign(stat=0x2000)
    table["VA_ang [deg]"] += 5 * np.sin(np.arange(9000) / 5)
    assert analysed(table).oscillations == []
    assert len(analysed(table.assign(stat=0)).oscillations) == 1


def test_nothing_is_claimed_past_the_nyquist_limit():
    table = simulated(900, frames_per_second=1)
    add_oscillation(table, ONSET, 400 * SECOND, 0.7)
    (found,) = analysed(table, rate=1).oscillations
    assert (found.swing.frequency_hz, found.nyquist_hz) == (pytest.approx(0.3, abs=0.003), 0.5)


@pytest.mark.parametrize(("offset", "step"), [(0, -0.05), (0.06, -0.04), (-0.06, 0.04), (0, -0.6)])
@pytest.mark.parametrize("seconds", [160, 900])
def test_a_trip_is_one_event_wherever_the_frequency_stood(offset, step, seconds):
    table = simulated(seconds)
    add_generator_trip(table, ONSET, step)
    table["frequency [Hz]"] += offset
    found = analysed(table)
    ((event, angle, power),) = [vars(own).values() for own in found.steps]
    hertz = table["frequency [Hz]"].to_numpy(float)
    assert after_onset(event.start_ns) == pytest.approx(0, abs=0.5)
    extreme = hertz[3000:4560].min() if step < 0 else hertz[3000:4560].max()
    expected = [hertz[2520:3000].mean(), extreme, hertz[3600:4560].mean()]
    assert [event.before_hz, event.extreme_hz, event.settled_hz] == pytest.approx(expected, abs=0.0015)
    assert event.rocof_hz_s == pytest.approx(0.6 * step, rel=0.2)
    assert (angle.size, power.size) == (pytest.approx(-2, abs=0.3), pytest.approx(6, abs=0.8))
    assert found.oscillations == []


def test_a_slow_drift_and_a_large_swing_are_no_frequency_events():
    table = simulated(900)
    table["frequency [Hz]"] += np.interp(np.arange(27_000), [15_000, 18_600], [0, -0.15])
    add_oscillation(table, ONSET, 200 * SECOND, 0.11, size=8)
    assert analysed(table).steps == []


def test_the_result_is_the_same_when_no_trace_fits_in_memory(monkeypatch):
    table = ambient(300).assign(stat=0)
    table.loc[4000:4100, "stat"] = 0x8000
    add_oscillation(table, ONSET, 150 * SECOND, 0.8)
    (kept,) = analysed(table).oscillations
    monkeypatch.setattr(recording, "KEPT_BYTES", 0)
    (read_again,) = analysed(table).oscillations
    assert (read_again.shape, read_again.flows) == (kept.shape, kept.flows)


def test_two_modes_that_ring_together_each_give_their_damping():
    table = ambient(400)
    for hertz, damping in ((0.35, 7), (0.9, 3)):
        add_oscillation(table, ONSET, 300 * SECOND, hertz, size=3, damping_pct=damping)
    found = sorted((own.swing.frequency_hz, own.swing.damping_pct) for own in analysed(table).oscillations)
    assert np.array(found) / [0.01, 1] == pytest.approx(np.array([[35, 7], [90, 3]]), abs=1)


def test_a_short_recording_from_within_a_large_uneven_swing_shows_it():
    table = ambient(50)
    add_oscillation(table, START, 50 * SECOND, 0.6, size=2)
    add_oscillation(table, START, 50 * SECOND, 0.63, size=0.6)
    (found,) = analysed(table).oscillations
    assert found.swing.frequency_hz == pytest.approx(0.6, abs=0.01)


@pytest.mark.parametrize(("hertz", "mode_hz", "size"), [(0.37, 0.42, 2), (0.7, 0.76, 2), (1.2, 0.4, 0.5)])
def test_forcing_that_starts_with_a_ringdown_is_found_in_a_short_recording(hertz, mode_hz, size):
    table, start = ambient(90, seed=1), START + 30 * SECOND
    add_oscillation(table, start, 60 * SECOND, hertz, size=size)
    add_oscillation(table, start, 60 * SECOND, mode_hz, size=4, damping_pct=4, phase_deg=150)
    swing = analysed(table).oscillations[0].swing
    assert (swing.kind, swing.frequency_hz) == ("forced", pytest.approx(hertz, abs=0.004))


def test_a_mode_that_noise_drives_hard_is_not_called_forced():
    table = simulated(1500)
    random = np.random.default_rng(3)
    for second in range(0, 240, 3):
        kick = {"size": 0.4, "damping_pct": 1, "phase_deg": random.uniform(0, 360)}
        add_oscillation(table, ONSET + second * SECOND, 200 * SECOND, 0.7, **kick)
    assert {own.swing.kind for own in analysed(table).oscillations} == {"sustained"}
