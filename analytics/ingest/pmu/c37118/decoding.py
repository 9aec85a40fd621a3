"""Data frames to engineering units, many frames at a time."""

from collections.abc import Iterator

import numpy as np

from analytics.arrays import Ints
from analytics.frames import SECOND_NS, Samples, Signal
from analytics.ingest.pmu.c37118.config import Config, Phasor, Station
from analytics.ingest.pmu.names import phase_of

# How an integer field says that its value is absent.
ABSENT = -32768


def stamps_of(records: np.ndarray, config: Config) -> Ints:
    fraction = (records["fracsec"] & 0xFFFFFF).astype(np.int64)
    return records["soc"].astype(np.int64) * SECOND_NS + fraction * SECOND_NS // config.time_base


def decode_station(block: np.ndarray, station: Station) -> tuple[tuple[Signal, ...], Samples]:
    """A station's signals and their values, of shape (signals, frames). Angles are in degrees."""
    signals: dict[str, Signal] = {}
    values = []
    with np.errstate(invalid="ignore", over="ignore"):
        for signal, column in _channels(block, station):
            signals[signal.name] = signal
            values.append(column.astype(np.float32))
    return tuple(signals.values()), np.stack(values)


def _channels(block: np.ndarray, station: Station) -> Iterator[tuple[Signal, np.ndarray]]:
    names = distinct([phasor.name or f"phasor{i}" for i, phasor in enumerate(station.phasors, 1)])
    for index, (name, phasor) in enumerate(zip(names, station.phasors, strict=True)):
        quantity, unit = ("current", "A") if phasor.is_current else ("voltage", "V")
        phase = phasor.phase or phase_of(name)
        magnitude, angle = _polar(block["phasors"][:, index], phasor, station.polar)
        yield Signal(f"{name}_mag", quantity, unit, phase), magnitude
        yield Signal(f"{name}_ang", f"{quantity}_angle", "deg", phase), angle
    frequency, rocof = block["freq"], block["dfreq"]
    if frequency.dtype.kind == "i":
        # Integers hold the deviation in mHz, and a hundred times the ROCOF.
        frequency, rocof = station.nominal_hz + _present(frequency) / 1000, _present(rocof) / 100
    yield Signal("frequency", "frequency", "Hz", nominal=station.nominal_hz, nominal_stated=True), frequency
    yield Signal("rocof", "rocof", "Hz/s"), rocof
    yield Signal("stat", "status"), block["stat"]
    for index, analog in enumerate(station.analogs):
        name = f"analog{index + 1} {analog.name}".strip()
        yield Signal(name, "other"), _present(block["analogs"][:, index]) * analog.scale + analog.offset
    for index in range(station.digital_words):
        yield Signal(f"digital{index + 1}", "other"), block["digitals"][:, index]


def _present(field: np.ndarray) -> np.ndarray:
    return np.where(field == ABSENT, np.nan, field) if field.dtype.kind == "i" else field


def _polar(pairs: np.ndarray, phasor: Phasor, polar: bool) -> tuple[np.ndarray, np.ndarray]:
    first, second = pairs[:, 0].astype(float), _present(pairs[:, 1]).astype(float)
    if not polar:
        first = _present(pairs[:, 0]).astype(float)
        magnitude, angle = np.hypot(first, second), np.arctan2(second, first)
    elif pairs.dtype.kind == "i":
        # The magnitude is unsigned, and the angle is in radians times 10,000.
        magnitude, angle = np.where(np.isnan(second), np.nan, first % 65536), second / 1e4
    else:
        magnitude, angle = first, second
    return magnitude * phasor.scale, np.degrees(angle - phasor.angle_offset_rad)


def distinct(names: list[str]) -> list[str]:
    """The names, with a number on each repeat."""
    seen: dict[str, None] = {}
    counts: dict[str, int] = {}
    for name in names:
        unique = name
        while unique in seen:
            counts[name] = counts.get(name, 1) + 1
            unique = f"{name}_{counts[name]}"
        seen[unique] = None
    return list(seen)
