"""Open a file, or each file inside a gzip or zip archive. Kinds are told by content, never by name."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from analytics.errors import FileError
from analytics.ingest.tables import limits

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError)
_HEAD_BYTES = 4096


@dataclass(frozen=True)
class Member:
    """A plain file, or one in an archive. `place` is for messages; `path` is set for a plain file only."""

    place: str
    stem: str
    opener: Callable[[], AbstractContextManager[Any]]
    packed_bytes: int
    path: Path | None = None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with self.opener() as stream:
                yield stream
        except _DAMAGE as error:
            raise _damaged(self.place, error) from None

    @cached_property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD_BYTES)

    def whole(self) -> IO[bytes]:
        """The content in memory, for formats that cannot be streamed."""
        buffer = io.BytesIO()
        check_fits_memory(self.place, self.packed_bytes)
        with self.open() as stream:
            while buffer.write(stream.read(8 * limits.MIB)):
                check_fits_memory(self.place, buffer.tell())
        buffer.seek(0)
        return buffer


class _BoundedGzip(gzip.GzipFile):
    """A gzip file does not declare its size, so it is judged by the part that has been unpacked."""

    def read(self, size: int | None = -1) -> bytes:
        block = super().read(size)
        check_unpacked(str(self.name), self.tell(), self.fileobj.tell())  # type: ignore[union-attr]
        return block

    read1 = read


def members(path: Path) -> list[Member]:
    if path.exists() and not path.is_file():
        raise FileError(path, "this is a folder or a pipe. Name the files themselves.")
    size = path.stat().st_size
    if size > limits.MAX_FILE_BYTES:
        raise FileError(
            path, f"it is larger than the limit of {limits.MAX_FILE_BYTES // limits.GIB} GiB. Split it."
        )
    plain = Member(str(path), path.stem, partial(path.open, "rb"), size, path)
    if plain.head.startswith(_GZIP):
        return [Member(str(path), Path(path.stem).stem, partial(_BoundedGzip, path), size)]
    if plain.head.startswith(_ZIP):
        try:
            with zipfile.ZipFile(path) as archive:
                return [plain] if is_spreadsheet(archive) else _zip_members(path, archive, size)
        except _DAMAGE as error:
            raise _damaged(path, error) from None
    return [plain]


def is_spreadsheet(archive: zipfile.ZipFile) -> bool:
    return not {"xl/workbook.xml", "xl/workbook.bin", "mimetype"}.isdisjoint(archive.namelist())


def check_unpacked(place: str, unpacked: int, packed: int) -> None:
    allowed = min(
        limits.MAX_UNPACKED_BYTES, max(limits.RATIO_EXEMPT_BYTES, packed * limits.MAX_UNPACKING_RATIO)
    )
    if unpacked > allowed:
        raise FileError(
            place,
            f"it unpacks past the limit of {limits.MAX_UNPACKED_BYTES // limits.GIB} GiB or "
            f"{limits.MAX_UNPACKING_RATIO} times its size. Unpack it yourself, and split it if it is that large.",
        )


def check_fits_memory(place: str, size: int) -> None:
    if size > limits.MAX_IN_MEMORY_BYTES:
        limit = limits.MAX_IN_MEMORY_BYTES // limits.GIB
        raise FileError(
            place, f"this format is read whole, up to a limit of {limit} GiB. Split it, or save it as CSV."
        )


def _zip_members(path: Path, archive: zipfile.ZipFile, size: int) -> list[Member]:
    entries = [entry for entry in archive.infolist() if not entry.is_dir() and not _is_litter(entry.filename)]
    if not 0 < len(entries) <= limits.MAX_ARCHIVE_MEMBERS:
        limit = f"{limits.MAX_ARCHIVE_MEMBERS:,}"
        raise FileError(
            path, f"it holds {len(entries):,} files, and the limit is 1 to {limit}. Pack it again."
        )
    if any(entry.flag_bits & 1 for entry in entries):
        raise FileError(path, "it is protected by a password. Unpack it first.")
    check_unpacked(str(path), sum(entry.file_size for entry in entries), size)
    return [
        Member(
            f"{path}, {entry.filename}",
            PurePosixPath(entry.filename).stem,
            partial(_open_in_zip, path, entry),
            entry.compress_size,
        )
        for entry in entries
    ]


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith((".", "Thumbs.db"))


@contextmanager
def _open_in_zip(path: Path, entry: zipfile.ZipInfo) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(path) as archive, archive.open(entry) as stream:
        yield stream


def _damaged(place: Path | str, error: Exception) -> FileError:
    return FileError(place, f"the archive is damaged or incomplete ({error}). Fetch or pack it again.")
