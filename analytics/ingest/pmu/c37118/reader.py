"""Read a file of C37.118 frames: match each data frame with its configuration, and decode in bulk."""

import gzip
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from ipaddress import ip_address
from itertools import repeat
from pathlib import Path
from typing import IO, cast

import numpy as np

from analytics.errors import FileError
from analytics.frames import TIME_QUALITY
from analytics.ingest.pmu.c37118 import capture
from analytics.ingest.pmu.c37118.capture import Flow
from analytics.ingest.pmu.c37118.config import Config, ConfigError, Station, body_of, parse_config
from analytics.ingest.pmu.c37118.decoding import decode_station, distinct, stamps_of
from analytics.ingest.pmu.c37118.framing import (
    CFG1,
    CFG2,
    CFG3,
    DATA,
    SYNC,
    Damage,
    Framer,
    frame_type,
    starts_frame,
)
from analytics.ingest.pmu.names import override
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.pmu.rows import Item, Note, Refusal, Rows, pmu_name

READ_BYTES = 1 << 20
DECODE_BYTES = 4 << 20
# Data frames wait for their configuration up to this much; a PMU sends one at least each minute.
MAX_WAITING_BYTES = 64 << 20
SNIFF_BYTES = 1 << 17
NO_CONFIG = (
    "holds C37.118 data frames but no configuration frame, so their layout and scale are unknown. "
    "Capture again with a CFG-2 frame, or pass --config with a file that holds one."
)


def _open(path: Path) -> IO[bytes]:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return cast(IO[bytes], gzip.open(path)) if zipped else path.open("rb")


def recognises(path: Path) -> bool:
    """Whether the file is a packet capture, or has frames back to back near its start."""
    try:
        with _open(path) as file:
            head = file.read(SNIFF_BYTES)
    except (OSError, EOFError, zlib.error):
        return False
    if head.startswith(capture.MAGICS) or starts_frame(head):
        return True
    # One checksum in 65,536 is right by chance, so away from the start it takes two frames.
    return SYNC in head and sum(isinstance(found, bytes) for found in Framer().feed(head, last=True)) >= 2


def read(path: Path, options: PmuOptions) -> Iterator[Item]:
    decoder = _Decoder(path, options)
    if options.config:
        for flow, frame in _frames(options.config):
            if isinstance(frame, bytes) and frame_type(frame) != DATA:
                yield from decoder.take(flow, frame)
    for flow, frame in _frames(path):
        if isinstance(frame, Note):
            yield frame
        elif isinstance(frame, Damage):
            yield Refusal(
                decoder.count + 1, "damaged bytes: no frame with a correct CRC", frame.content.hex()
            )
        elif not decoder.queue_data(flow, frame):
            yield from decoder.take(flow, frame)
    yield from decoder.finish()


def _frames(path: Path) -> Iterator[tuple[Flow, bytes | Damage | Note]]:
    try:
        with _open(path) as file:
            is_capture = file.read(4) in capture.MAGICS
            file.seek(0)
            if is_capture:
                yield from _captured_frames(path, file)
                return
            framer = Framer()
            while piece := file.read(READ_BYTES):
                yield from zip(repeat(Flow()), framer.feed(piece))
            yield from zip(repeat(Flow()), framer.feed(b"", last=True))
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(path, f"cannot be read ({error}). Check the path, or copy the file again.") from None


def _captured_frames(path: Path, file: IO[bytes]) -> Iterator[tuple[Flow, bytes | Damage | Note]]:
    framers: dict[Flow, Framer] = {}
    carries_frames: set[Flow] = set()

    def cut(flow: Flow, piece: bytes, last: bool) -> Iterator[tuple[Flow, bytes | Damage]]:
        for found in framers[flow].feed(piece, last=last):
            if isinstance(found, bytes):
                carries_frames.add(flow)
            # Other traffic in the capture is not damage.
            if flow in carries_frames:
                yield flow, found

    for item in capture.payloads(path, file):
        if isinstance(item, Note):
            yield Flow(), item
        elif item[0] in framers or SYNC in item[1]:
            framers.setdefault(item[0], Framer())
            yield from cut(*item, last=False)
    for flow in framers:
        yield from cut(flow, b"", last=True)


@dataclass
class _Stream:
    """The frames of one IDCODE in one flow that are not decoded yet, with their numbers in the file."""

    sender: bytes
    id_code: bytes
    config: Config | None = None
    is_capability: bool = False
    frames: list[bytes] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    fragments: list[bytes] = field(default_factory=list)


class _Decoder:
    def __init__(self, path: Path, options: PmuOptions) -> None:
        self.path, self.options = path, options
        self.streams: dict[tuple[Flow, bytes], _Stream] = {}
        self.count = self.queued_bytes = self.decoded = 0
        self.names: dict[tuple[str, int, bytes, bytes], str] = {}

    def queue_data(self, flow: Flow, frame: bytes) -> bool:
        """The quick way for a data frame. False if the frame needs `take`."""
        self.count += 1
        stream = self.streams.get((flow, frame[4:6]))
        if frame[1] >> 4 != DATA or stream is None or self.queued_bytes > DECODE_BYTES:
            return False
        self._queue(stream, frame)
        return True

    def _queue(self, stream: _Stream, frame: bytes) -> None:
        stream.frames.append(frame)
        stream.numbers.append(self.count)
        self.queued_bytes += len(frame)

    def take(self, flow: Flow, frame: bytes) -> Iterator[Item]:
        stream = self.streams.setdefault((flow, frame[4:6]), _Stream(flow.sender, frame[4:6]))
        if frame_type(frame) == DATA:
            self._queue(stream, frame)
            if self.queued_bytes > DECODE_BYTES:
                yield from self._decode_all(last=False)
        elif frame_type(frame) in (CFG1, CFG2, CFG3):
            try:
                yield from self._configure(stream, frame)
            except ConfigError as error:
                yield Refusal(self.count, f"unusable configuration frame: {error}", frame.hex())

    def _configure(self, stream: _Stream, frame: bytes) -> Iterator[Item]:
        kind, body = frame_type(frame), body_of(frame)
        if kind == CFG3:
            # CONT_IDX is 0 for a whole configuration, and 1, 2, ..., 65535 for its fragments.
            index = int.from_bytes(body[:2])
            stream.fragments = [*(stream.fragments if index > 1 else []), body[2:]]
            if index not in (0, 0xFFFF):
                return
            body = b"".join(stream.fragments)
        # CFG-1 lists what a PMU can send, so it counts only until a frame says what it does send.
        if kind == CFG1 and stream.config and not stream.is_capability:
            return
        config = parse_config(body, third=kind == CFG3)
        if config != stream.config and stream.config and not stream.is_capability:
            for other in self.streams.values():
                if self._described_by(other) is stream:
                    yield from self._decode(other, keep_misfits=True)
        stream.config, stream.is_capability = config, kind == CFG1

    def finish(self) -> Iterator[Item]:
        if not any(stream.config for stream in self.streams.values()):
            has_data = any(stream.frames for stream in self.streams.values())
            raise FileError(
                self.path, NO_CONFIG if has_data else "holds no C37.118 frames. Check the capture filter."
            )
        yield from self._decode_all(last=True)

    def _decode_all(self, *, last: bool) -> Iterator[Item]:
        waiting = 0
        for stream in self.streams.values():
            yield from self._decode(stream, keep_misfits=True)
            waiting += sum(map(len, stream.frames))
        if waiting > MAX_WAITING_BYTES and not self.decoded:
            raise FileError(self.path, NO_CONFIG)
        if last or waiting > MAX_WAITING_BYTES:
            for stream in self.streams.values():
                yield from self._decode(stream, keep_misfits=False)
        self.queued_bytes = 0

    def _described_by(self, stream: _Stream) -> _Stream | None:
        """A flow with no configuration, as UDP beside a TCP session, borrows the only one that can be meant."""
        if stream.config:
            return stream
        alike = [other for other in self.streams.values() if other.config and other.id_code == stream.id_code]
        alike = [other for other in alike if other.sender == stream.sender] or [
            other for other in alike if not (stream.sender and other.sender)
        ]
        alike = [other for other in alike if not other.is_capability] or alike
        return alike[0] if len({other.config for other in alike}) == 1 else None

    def _decode(self, stream: _Stream, *, keep_misfits: bool) -> Iterator[Item]:
        """Decode the frames that fit the configuration. The others may wait for the next one."""
        described = self._described_by(stream)
        config = described.config if described else None
        frames, numbers = stream.frames, np.array(stream.numbers, np.int64)
        fits = np.fromiter(map(len, frames), np.int64, len(frames)) == (
            config.dtype.itemsize if config else 0
        )
        stream.frames, stream.numbers = [frames[i] for i in np.flatnonzero(~fits)], numbers[~fits].tolist()
        if config and fits.any():
            fitting = frames if fits.all() else [frames[i] for i in np.flatnonzero(fits)]
            records = np.frombuffer(b"".join(fitting), config.dtype)
            stamps_ns = stamps_of(records, config)
            self.decoded += len(records)
            for index, name in enumerate(distinct([self._name(stream, own) for own in config.stations])):
                if config.stations[index].scales_floats:
                    yield Note(f"{name}: its CFG-3 frame scales or turns float phasors, and that was applied")
                signals, values = decode_station(records[f"station{index}"], config.stations[index])
                # The code is that of the sender's clock, so a concentrator's says nothing of its PMUs.
                if len(config.stations) == 1 and (codes := records["fracsec"] >> 24 & 15).any():
                    signals, values = (*signals, TIME_QUALITY), np.vstack([values, codes.astype(np.float32)])
                signals = tuple(override(signal, self.options.signals) for signal in signals)
                yield Rows(name, signals, stamps_ns, values, numbers[fits], config.rate)
        if not keep_misfits:
            for number, frame in zip(stream.numbers, stream.frames, strict=True):
                yield Refusal(number, "no configuration frame describes this data frame", frame.hex())
            stream.frames, stream.numbers = [], []

    def _name(self, stream: _Stream, station: Station) -> str:
        """The station's name, with its IDCODE or its sender's address where another has the same."""
        key = (station.name, station.id_code, stream.id_code, stream.sender)
        if key not in self.names:
            everyone = {key} | {
                (own.name, own.id_code, other.id_code, other.sender)
                for other in self.streams.values()
                if (other.frames or other.config)
                and (described := self._described_by(other))
                and described.config
                for own in described.config.stations
            }
            name = station.name
            if not name or any(other[0] == name and other[1] != station.id_code for other in everyone):
                name = f"{name or 'pmu'}_{station.id_code}"
            has_twin = any(
                other[:3] == key[:3] and other[3] not in (b"", stream.sender) for other in everyone
            )
            if has_twin and stream.sender:
                name = f"{name}_{ip_address(stream.sender)}"
            several = has_twin or len({other[:2] for other in everyone | set(self.names)}) > 1
            self.names[key] = pmu_name(self.options.name, name, several=several)
        return self.names[key]
