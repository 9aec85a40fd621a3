"""The `pmu-dynamics` job: a PMU's day of samples to oscillations, frequency events and power by the minute."""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Annotated

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from analytics.days import day_start
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit, columns_of
from analytics.engine.options import CommaSeparated, JobSettings, named_subject
from analytics.errors import NotEnoughDataError
from analytics.frames import MEASURED, Signal, Trace, from_ns, to_ns, to_times
from analytics.methods.dynamics.analysis import MOST_OSCILLATIONS, Station, Step, analyse
from analytics.methods.dynamics.circuits import Circuit, find_circuits
from analytics.methods.dynamics.frequency_events import LEAST_STEP_HZ
from analytics.methods.dynamics.oscillations import Oscillation
from analytics.methods.dynamics.recording import Recording, Span
from analytics.methods.dynamics.swings import RINGDOWN
from analytics.methods.phasors.marks import is_status
from analytics.store.pmu_blocks import read_trace, stored_minutes
from analytics.store.pmu_signals import list_signals
from analytics.subjects import Subject

LOOK_BACK, MINUTE = timedelta(minutes=10), timedelta(minutes=1)


class DynamicsSettings(JobSettings):
    pairs: Annotated[tuple[str, ...], CommaSeparated] = ()
    line_to_line: bool = False
    base_mva: float | None = Field(None, gt=0)
    reference: str | None = None
    least_step_hz: float = Field(LEAST_STEP_HZ, ge=0.005, le=5)
    poor_damping_pct: float = Field(5, ge=0, le=20)

    @field_validator("pairs")
    @classmethod
    def _check_pairs(cls, pairs: tuple[str, ...]) -> tuple[str, ...]:
        for pair in pairs:
            if pair.count("@") != 1 or not all(pair.split("@")):
                raise ValueError(
                    f'"{pair}" is not a pair; write CURRENT@VOLTAGE, with the magnitudes\' names'
                )
        return pairs

    @field_validator("reference")
    @classmethod
    def _check_reference(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name:
            named_subject(name, info, "pmu")
        return name


def run(unit: Unit, history: History, settings: DynamicsSettings) -> Result:
    start = day_start(unit.day, unit.subject.timezone)
    recording = _recording(history, unit.subject, start, MEASURED)
    if recording is None:
        raise NotEnoughDataError(f"{unit.subject.name} has no samples on {unit.day}")
    stated = {current.strip(): voltage.strip() for current, voltage in (p.split("@") for p in settings.pairs)}
    circuits = [
        replace(circuit, line_to_line=settings.line_to_line, base_mva=settings.base_mva)
        for circuit in find_circuits(recording.signals, stated)
    ]
    station, notes = Station(recording, circuits), _unpaired(recording, circuits)
    if settings.reference and settings.reference != unit.subject.name:
        if other := _recording(history, history.find(settings.reference), start, ("voltage_angle",)):
            station = replace(station, reference=(settings.reference, other))
        else:
            notes.append(f"the reference, {settings.reference}, has no samples")
    found = analyse(station, (to_ns(start), to_ns(history.cutoff)), least_step_hz=settings.least_step_hz)
    if found.left_out:
        notes.append(f"the {MOST_OSCILLATIONS} clearest oscillations are kept, and {found.left_out} are not")

    result = Result("; ".join(notes) or None)
    for number, oscillation in enumerate(found.oscillations, 1):
        _add_oscillation(result, number, oscillation, settings)
    for step in found.steps:
        _add_step(result, step)
    for power in found.powers:
        minutes = dict(vars(power.minutes))
        labels = {
            "signal": power.channel,
            "quantity": power.quantity,
            "unit": power.unit,
            "phase": power.phase,
        }
        result.add("pmu_power_minutes", time=to_times(minutes.pop("start_ns")), **minutes, **labels)
    return result


def _recording(
    history: History, pmu: Subject, start: datetime, quantities: tuple[str, ...]
) -> Recording | None:
    """Over just the minutes in which the PMU sent anything, or None if it was silent all day."""
    minutes = history.read(stored_minutes, start - LOOK_BACK, subject=pmu)
    if minutes is None or minutes[1] < start:
        return None
    stored = history.read(lambda connection, *_: list_signals(connection, pmu.id), start, subject=pmu)

    def read(signal: Signal, span: Span) -> Trace | None:
        found = history.read(
            lambda connection, _, *times: read_trace(connection, stored[signal.name].id, *times),
            *map(from_ns, span),
            subject=pmu,
        )
        return found.trace if found else None

    signals = [
        own.signal
        for own in stored.values()
        if (own.signal.quantity in quantities or is_status(own.signal))
        and own.first_time
        and own.first_time < history.cutoff
    ]
    return Recording(signals, read, (to_ns(minutes[0]), to_ns(min(minutes[1] + MINUTE, history.cutoff))))


def _unpaired(recording: Recording, circuits: list[Circuit]) -> list[str]:
    if circuits or not (recording.of("current_angle") and recording.of("voltage_angle")):
        return []
    return ["no current is paired with a voltage, so there is no power; set dynamics.pairs"]


def _add_oscillation(result: Result, number: int, found: Oscillation, settings: DynamicsSettings) -> None:
    swing, largest, picture = found.swing, found.largest, found.picture
    lead_deg = np.angle(largest.amplitude, deg=True)
    result.add(
        "pmu_oscillation_parts",
        number=number,
        start_time=from_ns(swing.start_ns),
        end_time=from_ns(swing.end_ns),
        **columns_of([swing], "kind", "frequency_hz", "tolerance_hz", "damping_pct", "clarity", "first_tick"),
        nyquist_hz=found.nyquist_hz,
        is_poorly_damped=swing.kind == RINGDOWN and swing.damping_pct < settings.poor_damping_pct,
        signal=largest.channel,
        **columns_of([largest], "quantity", "unit", "size"),
        amplitude=abs(largest.amplitude),
        phases_deg=[swing.phases_deg + lead_deg],
        trace_start=from_ns(picture.start_ns),
        trace_step_s=picture.step_s,
        trace=[picture.values],
        spectrum_step_hz=picture.step_hz,
        spectrum=[picture.spectrum],
    )
    amplitudes = np.array([share.amplitude for share in found.shape])
    result.add(
        "pmu_oscillation_shapes",
        number=number,
        signal=[share.channel for share in found.shape],
        **columns_of(found.shape, "quantity", "unit", "is_seen"),
        amplitude=np.abs(amplitudes),
        phase_deg=np.angle(amplitudes / largest.amplitude, deg=True),
    )
    if found.flows:
        result.add("pmu_oscillation_flows", number=number, **columns_of(found.flows))


def _add_step(result: Result, step: Step) -> None:
    event = step.event
    every = max(1, int(event.trace.grid.rate / 10))
    result.add(
        "pmu_frequency_steps",
        start_time=from_ns(event.start_ns),
        extreme_time=from_ns(event.extreme_ns),
        **columns_of([event], "signal", "before_hz", "extreme_hz", "settled_hz", "rocof_hz_s"),
        angle_signal=step.angle and step.angle.channel,
        angle_jump_deg=step.angle and step.angle.size,
        power_signal=step.power and step.power.channel,
        power_unit=step.power and step.power.unit,
        power_jump=step.power and step.power.size,
        trace_start=from_ns(event.trace.time_ns(0).item()),
        trace_step_s=every / event.trace.grid.rate,
        trace=[event.trace.values[::every]],
    )


JOB = Job(
    run,
    DynamicsSettings,
    tables=(
        "pmu_oscillation_parts",
        "pmu_oscillation_shapes",
        "pmu_oscillation_flows",
        "pmu_frequency_steps",
        "pmu_power_minutes",
    ),
)
