"""A PMU's sound samples over a day, and the channels that are derived from them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from analytics.frames import FrameGrid, Signal, Trace
from analytics.methods.dynamics.channels import Channel
from analytics.methods.dynamics.circuits import Circuit
from analytics.methods.phasors.marks import FrameMarks, is_status

Span = tuple[int, int]
"""A start and an end, in nanoseconds since 1970."""
Read = Callable[[Signal, Span], Trace | None]

# Whole traces are kept up to this much. The others are read again when they are needed.
KEPT_BYTES = 200_000_000


class Recording:
    """Reads one PMU's signals within `span`, with NaN for each sample that cannot be trusted.

    `read` gives a new trace of a signal over a span, or None if it has no samples there.
    """

    def __init__(self, signals: Sequence[Signal], read: Read, span: Span) -> None:
        self.signals, self.span, self._read = signals, span, read
        self._marks: dict[FrameGrid, FrameMarks] = {}
        self._kept: dict[str, Trace | None] = {}
        self._room = KEPT_BYTES
        for signal in (*filter(is_status, signals), *self.of("voltage")):
            if (trace := read(signal, span)) is not None:
                marks = self._marks.setdefault(trace.grid, FrameMarks(trace.first))
                if is_status(signal):
                    marks.add_status(signal, trace)
                    continue
                marks.add_voltage(signal, trace)
            self._keep(signal, self._vetted(signal, trace))

    def of(self, quantity: str) -> list[Signal]:
        return [signal for signal in self.signals if signal.quantity == quantity and not signal.is_unbalance]

    def trace(self, signal: Signal, span: Span | None = None) -> Trace | None:
        if signal.name in self._kept:
            trace = self._kept[signal.name]
            return trace.between(*span) if trace and span else trace
        if span:
            return self._vetted(
                signal, self._read(signal, (max(span[0], self.span[0]), min(span[1], self.span[1])))
            )
        return self._keep(signal, self._vetted(signal, self._read(signal, self.span)))

    def _vetted(self, signal: Signal, trace: Trace | None) -> Trace | None:
        if not trace:
            return None
        marks = self._marks.get(trace.grid, FrameMarks(trace.first))
        # The angle of a dead bus is noise.
        (replace(marks, dead=marks.dark) if signal.quantity == "voltage_angle" else marks).blank(
            signal, trace
        )
        return trace

    def _keep(self, signal: Signal, trace: Trace | None) -> Trace | None:
        if (size := trace.values.nbytes if trace else 0) <= self._room:
            self._kept[signal.name] = trace
            self._room -= size
        return trace

    def channel(self, signal: Signal, span: Span | None = None) -> Channel | None:
        # A voltage with no nominal value has never been live.
        level = signal.nominal if signal.quantity == "voltage" else 1.0
        trace = self.trace(signal, span)
        return Channel(signal.name, signal.quantity, signal.unit, trace, level) if trace and level else None

    def measured(self, quantity: str, span: Span | None = None) -> Iterator[Channel]:
        return filter(None, (self.channel(signal, span) for signal in self.of(quantity)))

    def angle_differences(self, span: Span | None = None) -> Iterator[Channel]:
        """Each voltage angle less the PMU's first one of the same phase."""
        phases = {signal.name: signal.phase for signal in self.signals}
        firsts: dict[str | None, Channel] = {}
        for channel in self.measured("voltage_angle", span):
            if (first := firsts.setdefault(phases[channel.name], channel)) is not channel:
                yield from angle_difference(channel, first)

    def powers(self, circuit: Circuit, span: Span | None = None) -> tuple[Channel, Channel] | None:
        """Active and reactive power, in the direction in which the current is counted."""
        sums: list[Trace] = []
        for voltage, current in circuit.pairs:
            signals = voltage.magnitude, current.magnitude, voltage.angle, current.angle
            traces = [trace for signal in signals if (trace := self.trace(signal, span))]
            if len(traces) < 4 or len({(trace.grid, trace.first, len(trace)) for trace in traces + sums}) > 1:
                return None
            volts, amperes, voltage_angle, current_angle = (trace.values for trace in traces)
            apparent = volts * amperes * np.float32(circuit.power_factor(voltage, current))
            lag = (voltage_angle - current_angle) * np.float32(np.pi / 180)
            parts = [apparent * np.cos(lag), apparent * np.sin(lag)]
            for part, so_far in zip(parts, sums, strict=False):
                part += so_far.values
            sums = [replace(traces[0], values=part) for part in parts]
        every = len(sums[0]) // 10_000 + 1
        sizes = np.hypot(sums[0].values[::every], sums[1].values[::every])
        level = float(np.quantile(sizes[sizes > 0], 0.9)) if (sizes > 0).any() else np.inf
        units = ("pu", "pu") if circuit.is_per_unit else ("MW", "Mvar")
        return (
            Channel(circuit.power_name("P"), "active_power", units[0], sums[0], level),
            Channel(circuit.power_name("Q"), "reactive_power", units[1], sums[1], level),
        )


def angle_difference(own: Channel, other: Channel) -> Iterator[Channel]:
    """One angle less another, on the frames of the slower that both have. Nothing if they share none."""
    slow, fast = sorted((own.trace, other.trace), key=lambda trace: trace.grid.rate)
    frames = np.arange(len(slow))
    if slow.grid == fast.grid:
        at, is_shared = frames + (slow.first - fast.first), np.ones(len(slow), bool)
    else:
        stamps_ns = slow.time_ns(frames)
        at = fast.grid.nearest(stamps_ns) - fast.first
        is_shared = np.abs(fast.time_ns(at) - stamps_ns) < 10_000
    is_shared = is_shared & (at >= 0) & (at < len(fast))
    if is_shared.any():
        values = np.where(is_shared, slow.values - fast.values.take(at, mode="clip"), np.float32(np.nan))
        trace = replace(slow, values=values if slow is own.trace else -values)
        yield Channel(f"{own.name} - {other.name}", "angle_difference", "deg", trace)
