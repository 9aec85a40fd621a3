"""Configuration frames (CFG-1, CFG-2 and CFG-3), which say how to read data frames."""

import struct
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from analytics.ingest.pmu.c37118.framing import CRC_BYTES, HEAD_BYTES

_COMPONENTS = {0: "zero", 1: "positive", 2: "negative", 4: "A", 5: "B", 6: "C"}


class ConfigError(ValueError):
    """A configuration frame has a correct checksum and yet makes no sense."""


@dataclass(frozen=True)
class Phasor:
    name: str
    is_current: bool
    scale: float
    angle_offset_rad: float = 0.0
    phase: str | None = None


@dataclass(frozen=True)
class Analog:
    name: str
    scale: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class Station:
    """One PMU's block of a data frame. `format` holds the four FORMAT bits."""

    name: str
    id_code: int
    format: int
    phasors: tuple[Phasor, ...]
    analogs: tuple[Analog, ...]
    digital_words: int
    nominal_hz: float

    @property
    def polar(self) -> bool:
        return bool(self.format & 1)

    @property
    def scales_floats(self) -> bool:
        """CFG-2's factors are for integers alone. CFG-3's hold for floats too, and are then usually 1 and 0."""
        return bool(self.format & 2) and any(own.scale != 1 or own.angle_offset_rad for own in self.phasors)

    @property
    def dtype(self) -> np.dtype:
        phasor, analog, frequency = (">f4" if self.format & bit else ">i2" for bit in (2, 4, 8))
        return np.dtype(
            [
                ("stat", ">u2"),
                ("phasors", phasor, (len(self.phasors), 2)),
                ("freq", frequency),
                ("dfreq", frequency),
                ("analogs", analog, (len(self.analogs),)),
                ("digitals", ">u2", (self.digital_words,)),
            ]
        )


@dataclass(frozen=True)
class Config:
    time_base: int
    rate: Fraction | None
    stations: tuple[Station, ...]

    @cached_property
    def dtype(self) -> np.dtype:
        """The layout of a whole data frame."""
        blocks = [(f"station{index}", station.dtype) for index, station in enumerate(self.stations)]
        return np.dtype([("head", "V6"), ("soc", ">u4"), ("fracsec", ">u4"), *blocks, ("crc", ">u2")])


class _Cursor:
    def __init__(self, body: bytes, *, third: bool) -> None:
        self.body, self.third, self.at = body, third, 0

    def read(self, layout: str) -> tuple[Any, ...]:
        try:
            fields = struct.unpack_from(">" + layout, self.body, self.at)
        except struct.error:
            raise ConfigError("it ends before the channels it announces") from None
        self.at += struct.calcsize(">" + layout)
        return fields

    def name(self) -> str:
        length = self.read("B")[0] if self.third else 16
        text = self.read(f"{length}s")[0].split(b"\0")[0].decode("utf-8", "replace")
        return "".join(letter for letter in text if letter.isprintable()).strip()


def body_of(frame: bytes) -> bytes:
    return frame[HEAD_BYTES:-CRC_BYTES]


def parse_config(body: bytes, *, third: bool) -> Config:
    """Read a configuration from TIME_BASE on. `third` selects the layout of CFG-3."""
    cursor = _Cursor(body, third=third)
    time_base, count = cursor.read("IH")
    time_base &= 0xFFFFFF
    if not time_base or not count:
        raise ConfigError("its TIME_BASE or its number of PMUs is zero")
    stations = tuple(_station(cursor) for _ in range(count))
    (rate,) = cursor.read("h")
    # A negative DATA_RATE is seconds a frame.
    return Config(time_base, Fraction(rate) if rate > 0 else Fraction(1, -rate) if rate else None, stations)


def _station(cursor: _Cursor) -> Station:
    name = cursor.name()
    id_code, format_, *counts = cursor.read("H16xHHHH" if cursor.third else "HHHHH")
    phasor_names, analog_names = ([cursor.name() for _ in range(count)] for count in counts[:2])
    for _ in range(16 * counts[2]):
        cursor.name()
    if cursor.third:
        phasors = [_third_phasor(label, *cursor.read("2xBxff")) for label in phasor_names]
        analogs = [Analog(label, *cursor.read("ff")) for label in analog_names]
    else:
        units = cursor.read(f"{len(phasor_names)}I")
        phasors = [
            Phasor(label, unit >> 24 == 1, 1.0 if format_ & 2 else (unit & 0xFFFFFF) * 1e-5)
            for label, unit in zip(phasor_names, units, strict=True)
        ]
        # ANUNIT's scale is defined by the user, not the standard, so analogs stay as sent.
        cursor.read(f"{4 * len(analog_names)}x")
        analogs = [Analog(label) for label in analog_names]
    # Digital masks, and in CFG-3 the position, service class, window and group delay, are not used.
    nominal, _ = cursor.read(f"{4 * counts[2] + 21 * cursor.third}xHH")
    nominal_hz = 50.0 if nominal & 1 else 60.0
    return Station(name, id_code, format_ & 15, tuple(phasors), tuple(analogs), counts[2], nominal_hz)


def _third_phasor(name: str, kind: int, scale: float, angle_offset_rad: float) -> Phasor:
    return Phasor(name, bool(kind & 8), scale or 1.0, angle_offset_rad, _COMPONENTS.get(kind & 7))
