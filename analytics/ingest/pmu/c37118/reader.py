"""Read a file of C37.118 frames: match each data frame with its configuration, and decode in bulk."""

import gzip
import zlib
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, cast

import numpy as np

from analytics.errors import FileError
from analytics.ingest.pmu.c37118 import capture
from analytics.ingest.pmu.c37118.config import Config, ConfigError, body_of, parse_config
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
        for frame in _frames(options.config):
            if isinstance(frame, bytes) and frame_type(frame) != DATA:
                yield from decoder.take(frame)
    for frame in _frames(path):
        if isinstance(frame, Note):
            yield frame
        elif isinstance(frame, Damage):
            yield Refusal(
                decoder.count + 1, "damaged bytes: no frame with a correct CRC", frame.content.hex()
            )
        elif not decoder.queue_data(frame):
            yield from decoder.take(frame)
    yield from decoder.finish()


def _frames(path: Path) -> Iterator[bytes | Damage | Note]:
    try:
        with _open(path) as file:
            is_capture = file.read(4) in capture.MAGICS
            file.seek(0)
            if is_capture:
                yield from _captured_frames(path, file)
                return
            framer = Framer()
            while piece := file.read(READ_BYTES):
                yield from framer.feed(piece)
            yield from framer.feed(b"", last=True)
    except (OSError, EOFError, zlib.error) as error:
        raise FileError(path, f"cannot be read ({error}). Check the path, or copy the file again.") from None


def _captured_frames(path: Path, file: IO[bytes]) -> Iterator[bytes | Damage | Note]:
    framers: dict[Hashable, Framer] = {}
    carries_frames: set[Hashable] = set()

    def cut(flow: Hashable, piece: bytes, last: bool) -> Iterator[bytes | Damage]:
        for found in framers[flow].feed(piece, last=last):
            if isinstance(found, bytes):
                carries_frames.add(flow)
            # Other traffic in the capture is not damage.
            if flow in carries_frames:
                yield found

    for item in capture.payloads(path, file):
        if isinstance(item, Note):
            yield item
        elif item[0] in framers or SYNC in item[1]:
            framers.setdefault(item[0], Framer())
            yield from cut(*item, last=False)
    for flow in framers:
        yield from cut(flow, b"", last=True)


@dataclass
class _Stream:
    """The frames of one IDCODE that are not decoded yet, with their numbers in the file."""

    config: Config | None = None
    size: int = 0
    is_capability: bool = False
    frames: list[bytes] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    fragments: list[bytes] = field(default_factory=list)


class _Decoder:
    def __init__(self, path: Path, options: PmuOptions) -> None:
        self.path, self.options = path, options
        self.streams: dict[bytes, _Stream] = {}
        self.count = self.queued_bytes = self.decoded = 0
        self.first_station: tuple[str, int] | None = None
        self.several: bool | None = None

    def queue_data(self, frame: bytes) -> bool:
        """The quick way for a data frame. False if the frame needs `take`."""
        self.count += 1
        stream = self.streams.get(frame[4:6])
        if frame[1] >> 4 != DATA or stream is None or self.queued_bytes > DECODE_BYTES:
            return False
        self._queue(stream, frame)
        return True

    def _queue(self, stream: _Stream, frame: bytes) -> None:
        stream.frames.append(frame)
        stream.numbers.append(self.count)
        self.queued_bytes += len(frame)

    def take(self, frame: bytes) -> Iterator[Item]:
        stream = self.streams.setdefault(frame[4:6], _Stream())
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
            yield from self._decode(stream, keep_misfits=True)
        stream.config, stream.size, stream.is_capability = config, config.dtype.itemsize, kind == CFG1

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

    def _decode(self, stream: _Stream, *, keep_misfits: bool) -> Iterator[Item]:
        """Decode the frames that fit the configuration. The others may wait for the next one."""
        frames, numbers = stream.frames, np.array(stream.numbers, np.int64)
        fits = np.fromiter(map(len, frames), np.int64, len(frames)) == stream.size
        stream.frames, stream.numbers = [frames[i] for i in np.flatnonzero(~fits)], numbers[~fits].tolist()
        if stream.config and fits.any():
            fitting = frames if fits.all() else [frames[i] for i in np.flatnonzero(fits)]
            records = np.frombuffer(b"".join(fitting), stream.config.dtype)
            stamps_ns = stamps_of(records, stream.config)
            self.decoded += len(records)
            for index, name in enumerate(self._names(stream.config)):
                signals, values = decode_station(records[f"station{index}"], stream.config.stations[index])
                signals = tuple(override(signal, self.options.signals) for signal in signals)
                yield Rows(name, signals, stamps_ns, values, numbers[fits], stream.config.rate)
        if not keep_misfits:
            for number, frame in zip(stream.numbers, stream.frames, strict=True):
                yield Refusal(number, "no configuration frame describes this data frame", frame.hex())
            stream.frames, stream.numbers = [], []

    def _names(self, config: Config) -> list[str]:
        everyone = list(
            dict.fromkeys(
                (station.name, station.id_code)
                for stream in self.streams.values()
                if stream.config
                for station in stream.config.stations
            )
        )
        if self.several is None:
            self.several, self.first_station = len(everyone) > 1, everyone[0]
        names = []
        for station in config.stations:
            shared = sum(name == station.name for name, _ in everyone) > 1
            name = (
                f"{station.name or 'pmu'}_{station.id_code}" if shared or not station.name else station.name
            )
            # A station that joins later must not take the name given to the first.
            several = self.several or (station.name, station.id_code) != self.first_station
            names.append(pmu_name(self.options.name, name, several=several))
        return distinct(names)
