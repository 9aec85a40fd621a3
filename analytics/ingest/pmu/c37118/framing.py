"""Cut a byte stream into frames. Damaged bytes cost only the frames they touch."""

from binascii import crc_hqx
from collections.abc import Iterator
from dataclasses import dataclass

SYNC = 0xAA
DATA, HEADER, CFG1, CFG2, COMMAND, CFG3 = range(6)
HEAD_BYTES, CRC_BYTES = 14, 2
# Bytes that only look like frame starts could cost a 64 kB checksum each. This caps that work.
CHECKSUM_ALLOWANCE_BYTES, CHECKSUM_BYTES_PER_BYTE = 50_000_000, 100

_SECOND_BYTES = frozenset(kind << 4 | version for kind in range(6) for version in (1, 2))


@dataclass(frozen=True)
class Damage:
    """Bytes that belong to no frame with a correct checksum."""

    content: bytes


def frame_type(frame: bytes) -> int:
    return frame[1] >> 4


def starts_frame(data: bytes, at: int = 0) -> bool:
    """Whether a whole frame with a correct checksum starts here."""
    size = int.from_bytes(data[at + 2 : at + 4])
    if size < HEAD_BYTES + CRC_BYTES or at + size > len(data):
        return False
    return data[at] == SYNC and data[at + 1] in _SECOND_BYTES and crc_hqx(data[at : at + size], 0xFFFF) == 0


class Framer:
    """Takes a stream in pieces of any size, since neither a packet nor a read ends where a frame does."""

    def __init__(self) -> None:
        self._pending = b""
        self._allowance = CHECKSUM_ALLOWANCE_BYTES

    def feed(self, piece: bytes, *, last: bool = False) -> Iterator[bytes | Damage]:
        """Yield each frame and each damaged stretch. With `last`, nothing is held back for more bytes."""
        data = self._pending + piece
        self._allowance += CHECKSUM_BYTES_PER_BYTE * len(piece)
        at = accounted = 0
        end = len(data)
        while at < end:
            if data[at] != SYNC:
                at = found if (found := data.find(SYNC, at)) >= 0 else end
                continue
            size = data[at + 2] << 8 | data[at + 3] if at + 4 <= end else end
            plausible = at + 4 > end or (data[at + 1] in _SECOND_BYTES and size >= HEAD_BYTES + CRC_BYTES)
            if plausible and (at + 4 > end or at + size > end):
                if not last:
                    break
            elif plausible and (at == accounted or size <= self._allowance):
                frame = data[at : at + size]
                # A CRC-CCITT taken over its own check word is zero.
                if crc_hqx(frame, 0xFFFF) == 0:
                    if at > accounted:
                        yield Damage(data[accounted:at])
                    yield frame
                    at = accounted = at + size
                    continue
                self._allowance -= size
            at += 1
        if at > accounted:
            yield Damage(data[accounted:at])
        self._pending = data[at:]
