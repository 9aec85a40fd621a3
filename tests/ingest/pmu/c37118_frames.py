"""Write C37.118 frames field by field, apart from the parser."""

import cmath
import struct
from dataclasses import dataclass

SOC = 1_700_000_040


def crc(data):
    register = 0xFFFF
    for byte in data:
        register ^= byte << 8
        for _ in range(8):
            register = (register << 1 ^ 0x1021 if register & 0x8000 else register << 1) & 0xFFFF
    return register


@dataclass(frozen=True)
class Pmu:
    """A 60 Hz PMU with a voltage, a current and one digital word."""

    floats: bool = True
    polar: bool = True
    version: int = 2
    rate: int = 30
    time_base: int = 2**24 - 1
    id_code: int = 7
    station: str = "North"
    volts_per_bit: float = 5.0
    amps_per_bit: float = 0.05

    def frame(self, kind, body, soc=SOC, fraction=0):
        data = struct.pack(
            ">BBHHII", 0xAA, kind << 4 | self.version, len(body) + 16, self.id_code, soc, fraction
        )
        return data + body + struct.pack(">H", crc(data + body))

    @property
    def _format_and_counts(self):
        return struct.pack(">4H", self.polar | 0b1110 * self.floats, 2, 0, 1)

    def config(self, number=2):
        if number == 3:
            return self.frame(5, b"\0\0" + self.third_body())
        names = b"".join(name.ljust(16).encode() for name in ["VA", "IA", *["bit"] * 16])
        units = struct.pack(">II", round(self.volts_per_bit * 1e5), 1 << 24 | round(self.amps_per_bit * 1e5))
        head = struct.pack(">IH16sH", self.time_base, 1, self.station.ljust(16).encode(), self.id_code)
        tail = struct.pack(">IHHh", 0, 0, 1, self.rate)
        return self.frame(number + 1, head + self._format_and_counts + names + units + tail)

    def third_body(self):
        def text(name):
            return bytes([len(name.encode())]) + name.encode()

        volts, amps = (1, 1) if self.floats else (self.volts_per_bit, self.amps_per_bit)
        return b"".join(
            [
                struct.pack(">IH", self.time_base, 1)
                + text(self.station)
                + struct.pack(">H16x", self.id_code),
                self._format_and_counts + b"".join(map(text, ["VA", "IA", *["bit"] * 16])),
                struct.pack(">HBBff", 0, 0b0100, 0, volts, 0) + struct.pack(">HBBff", 0, 0b1100, 0, amps, 0),
                struct.pack(">IfffciiHHh", 0, 48.0, 11.0, 500.0, b"P", 1000, 500, 0, 1, self.rate),
            ]
        )

    def data(self, number, volts=200_000.0, hertz=59.98, stat=0, soc=SOC):
        """Frame `number`, with the voltage at 0.5 rad, 400 A at -2 rad, and a ROCOF of 0.25 Hz/s."""
        body = struct.pack(">H", stat)
        for size, angle, per_bit in ((volts, 0.5, self.volts_per_bit), (400, -2.0, self.amps_per_bit)):
            point = cmath.rect(size, angle)
            if self.floats:
                body += struct.pack(">ff", *((size, angle) if self.polar else (point.real, point.imag)))
            elif self.polar:
                body += struct.pack(">Hh", round(size / per_bit), round(angle * 1e4))
            else:
                body += struct.pack(">hh", round(point.real / per_bit), round(point.imag / per_bit))
        body += (
            struct.pack(">ff", hertz, 0.25)
            if self.floats
            else struct.pack(">hh", round(1000 * (hertz - 60)), 25)
        )
        seconds, rest = divmod(number, self.rate) if self.rate > 0 else (-number * self.rate, 0)
        return self.frame(0, body + b"\0\5", soc + seconds, round(rest * self.time_base / abs(self.rate)))

    def stream(self, count, first=0, **values):
        return b"".join(self.data(number, **values) for number in range(first, first + count))
