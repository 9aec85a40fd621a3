"""A PMU's recording, one channel at a time: oscillations, frequency events, and power by the minute."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from analytics.frames import SECOND_NS
from analytics.methods.dynamics.channels import ANGULAR, Channel
from analytics.methods.dynamics.circuits import Circuit
from analytics.methods.dynamics.frequency_events import (
    APART_SECONDS,
    LEAST_STEP_HZ,
    FrequencyEvent,
    angle_jump,
    find_frequency_events,
    power_jump,
)
from analytics.methods.dynamics.oscillations import Oscillation, describe, group_swings
from analytics.methods.dynamics.recording import Recording, Span, angle_difference
from analytics.methods.dynamics.swings import find_swings
from analytics.methods.phasors.rollups import Minutes, minute_rollups

MOST_OSCILLATIONS = 100
# What ends this soon before a day could not be measured whole by the day before.
CARRIED_OVER_NS = 60 * SECOND_NS


@dataclass(frozen=True)
class Jump:
    channel: str
    unit: str | None
    size: float


@dataclass(frozen=True)
class Step:
    """A frequency event, and the largest jumps that came with it."""

    event: FrequencyEvent
    angle: Jump | None
    power: Jump | None


@dataclass(frozen=True)
class PowerMinutes:
    channel: str
    quantity: str
    unit: str | None
    phase: str | None
    minutes: Minutes


@dataclass
class Dynamics:
    """`left_out` counts the faintest oscillations, beyond MOST_OSCILLATIONS."""

    oscillations: list[Oscillation] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    powers: list[PowerMinutes] = field(default_factory=list)
    left_out: int = 0


@dataclass(frozen=True)
class Station:
    """A PMU's recording and circuits. Its angles are also set against those of a `reference` PMU, by its name."""

    recording: Recording
    circuits: Sequence[Circuit] = ()
    reference: tuple[str, Recording] | None = None

    def channels(self, span: Span | None = None) -> Iterator[Channel]:
        for quantity in ("frequency", "voltage", "voltage_angle"):
            yield from self.recording.measured(quantity, span)
        yield from self.recording.angle_differences(span)
        yield from self._against_reference(span)
        for circuit in self.circuits:
            yield from self.recording.powers(circuit, span) or ()

    def _against_reference(self, span: Span | None) -> Iterator[Channel]:
        if self.reference is None:
            return
        name, other = self.reference
        pairs = [
            (own, far) for own in self.recording.of("voltage_angle") for far in other.of("voltage_angle")
        ]
        for own, far in sorted(pairs, key=lambda pair: pair[0].phase != pair[1].phase)[:1]:
            here, there = self.recording.channel(own, span), other.channel(far, span)
            if here and there:
                yield from angle_difference(here, replace(there, name=f"{name}.{there.name}"))


def analyse(station: Station, day: Span, *, least_step_hz: float = LEAST_STEP_HZ) -> Dynamics:
    """What happened in `day`. The recording may begin earlier, to give what runs over midnight its start."""
    found, swings, events, count = Dynamics(), [], list[FrequencyEvent](), 0
    since_ns = day[0] - CARRIED_OVER_NS
    phases = {circuit.power_name(letter): circuit.phase for circuit in station.circuits for letter in "PQ"}
    for channel in station.channels():
        count += 1
        swings += [swing for swing in find_swings(channel) if swing.end_ns > since_ns]
        if channel.quantity == "frequency":
            events += [
                event
                for event in find_frequency_events(channel, least_step_hz)
                if event.start_ns > since_ns
                and all(abs(event.start_ns - known.start_ns) > APART_SECONDS * SECOND_NS for known in events)
            ]
        elif channel.name in phases and (today := channel.trace.between(*day)):
            labels = channel.name, channel.quantity, channel.unit, phases[channel.name]
            found.powers.append(PowerMinutes(*labels, minute_rollups(today)))
    groups = group_swings(swings, count)
    found.left_out = max(0, len(groups) - MOST_OSCILLATIONS)
    described = (describe(group, station.channels, station.circuits) for group in groups[:MOST_OSCILLATIONS])
    found.oscillations = list(filter(None, described))
    found.steps = [_with_jumps(event, station) for event in events]
    return found


def _with_jumps(event: FrequencyEvent, station: Station) -> Step:
    channels = list(station.channels((event.start_ns - 8 * SECOND_NS, event.start_ns + 8 * SECOND_NS)))
    jumps = (
        angle_jump((channel for channel in channels if channel.quantity in ANGULAR), event.start_ns),
        power_jump((channel for channel in channels if channel.quantity == "active_power"), event.start_ns),
    )
    return Step(event, *(jump and Jump(jump[0].name, jump[0].unit, jump[1]) for jump in jumps))
