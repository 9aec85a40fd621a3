"""Files that several processes use: locks, and writes that appear whole."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


@contextmanager
def file_lock(path: Path) -> Iterator[None]:
    """Wait for the lock on `path`. The system frees it if the holder dies."""
    with path.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def written_whole(path: Path, *, private: bool = False) -> Iterator[BinaryIO]:
    """A draft that takes the place of `path` once it is complete and on disk. `private` shuts out other users.

    Drafts that killed writers left in the same folder are removed first.
    """
    _remove_abandoned_drafts(path.parent)
    with _locked_draft(path, 0o600 if private else 0o666) as (draft, file):
        yield file
        file.flush()
        os.fsync(file.fileno())
        draft.replace(path)


@contextmanager
def _locked_draft(path: Path, mode: int) -> Iterator[tuple[Path, BinaryIO]]:
    """The lock tells other writers that this draft is not abandoned."""
    while True:
        draft = path.with_name(f".{path.name[:200]}.{secrets.token_hex(4)}.partial")
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                with suppress(OSError):  # some network shares have no locks
                    fcntl.flock(file, fcntl.LOCK_EX)
                if draft.exists():  # else it was removed in the instant before the lock
                    yield draft, file
                    return
        finally:
            draft.unlink(missing_ok=True)


def _remove_abandoned_drafts(folder: Path) -> None:
    for draft in folder.glob(f".*.{'[0-9a-f]' * 8}.partial"):
        with suppress(OSError), draft.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            draft.unlink()
