"""Keep a large file's readings on disk, so that only the piece being worked on is in memory."""

import mmap
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, TypeVar
from weakref import WeakSet, finalize

import numpy as np

from analytics.errors import UsageError

T = TypeVar("T")

PIECE_READINGS = 400_000
IN_MEMORY_BYTES = 24 * 2**20
_FILE_BYTES = 256 * 2**20
_maps: WeakSet[mmap.mmap] = WeakSet()


class Shelf:
    """Past its first megabytes, gives arrays back as views of temporary files, which go with their last view."""

    def __init__(self) -> None:
        self._room_in_memory, self._used, self._size = IN_MEMORY_BYTES, 0, 0

    def keep(self, array: np.ndarray) -> np.ndarray:
        """The result is read-only. An array that is so already is taken to be kept."""
        self._room_in_memory -= array.nbytes * array.flags.writeable
        if self._room_in_memory >= 0 or not array.flags.writeable or not len(array):
            array.flags.writeable = False
            return array
        try:
            if self._used + array.nbytes > self._size:
                self._open_file(max(_FILE_BYTES, array.nbytes))
            # Written through the file, since a full disk would kill a process that writes to the map.
            self._file.seek(self._used)
            self._file.write(np.ascontiguousarray(array).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            problem = f"A large file needs room in {tempfile.gettempdir()} while it loads ({error.strerror})."
            raise UsageError(f"{problem} Set TMPDIR to a folder with more.") from None
        start, self._used = self._used, self._used + (array.nbytes + 7) // 8 * 8
        return np.frombuffer(self._map, array.dtype, len(array), start)

    def keep_fields(self, rows: Any) -> Any:
        """For a dataclass of arrays."""
        return replace(rows, **{name: self.keep(a) for name, a in vars(rows).items() if a is not None})

    def _open_file(self, size: int) -> None:
        self._file, self._used, self._size = tempfile.TemporaryFile(), 0, size  # noqa: SIM115
        self._file.truncate(size)
        self._map = mmap.mmap(self._file.fileno(), size, access=mmap.ACCESS_READ)
        finalize(self._map, self._file.close)
        _maps.add(self._map)


def put_back() -> None:
    """Free the memory of whatever has been read from a shelf. It is read again when next used."""
    for mapped in list(_maps):
        mapped.madvise(mmap.MADV_DONTNEED)


def in_pieces(items: Iterable[T], readings: Callable[[T], int]) -> Iterator[list[T]]:
    piece, size = [], 0
    for item in items:
        piece.append(item)
        if (size := size + readings(item)) >= PIECE_READINGS:
            yield piece
            put_back()
            piece, size = [], 0
    yield from [piece] if piece else []


def in_turn(items: Iterable[T], readings: Callable[[T], int] = len) -> Iterator[T]:  # type: ignore[assignment]
    """For a loop that reads each item's arrays."""
    return chain.from_iterable(in_pieces(items, readings))


def drawn(wall: np.ndarray, first: int, readings: int) -> np.ndarray:
    """Which rows are in a sample of about a piece. It is of whole hours, so that equal stamps stay together."""
    return np.asarray((wall // 3600 - first // 3600) % (readings // PIECE_READINGS | 1) == 0)
