"""Load whatever has arrived in the drop folder, and file it under loaded/ or failed/."""

import fcntl
import logging
import os
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import count
from pathlib import Path
from typing import Any

from analytics.errors import DatabaseError, FileError, GridnightError, UsageError
from analytics.files import file_lock
from analytics.ingest.pmu.comtrade.reader import files_of
from analytics.ingest.pmu.load import load_pmu_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.ingest.series.load import load_series
from analytics.ingest.series.options import SeriesOptions
from analytics.settings import Settings
from analytics.store.batches import Batch
from analytics.store.database import Database

LOADED, FAILED = "loaded", "failed"
_UNFINISHED = ("*.part", "*.partial", "*.filepart", "*.crdownload", "*.tmp", "~$*")
_DEFAULT_PATTERNS: dict[str, dict[str, Any]] = {"pmu/*": {"type": "pmu"}, "*": {}}

log = logging.getLogger(__name__)

Loader = Callable[[Path], Batch | None]


@dataclass(frozen=True)
class Dropped:
    """One file's outcome: a `summary` of its load, or the `error` that it was set aside for."""

    file: Path
    summary: str | None = None
    error: str | None = None


def drop_folder(settings: Settings) -> Path:
    return settings.drop.folder or settings.home / "drop"


def load_drop_folder(database: Database, settings: Settings) -> list[Dropped]:
    """Oldest first, so that a correction follows what it corrects. Unfinished files wait for the next call."""
    patterns = [*settings.drop.files.items(), *_DEFAULT_PATTERNS.items()]
    loaders = [(pattern, _loader(database, settings, pattern, options)) for pattern, options in patterns]
    folder = drop_folder(settings)
    if settings.drop.folder and not folder.is_dir():
        raise UsageError(
            f"The drop folder {folder} does not exist. Create or mount it, or change drop.folder."
        )
    folder.mkdir(parents=True, exist_ok=True)
    outcomes = []
    with file_lock(folder / ".lock"):
        for path in sorted(_arrivals(folder), key=lambda path: (_state(path), path)):
            # The files of a COMTRADE record are loaded, and filed, as one.
            if all(
                _is_finished(own, settings.drop.settle_seconds) for own in (path, *files_of(path).values())
            ):
                name = path.relative_to(folder).as_posix().lower()
                load = next(load for pattern, load in loaders if fnmatch(name, pattern.lower()))
                outcomes.append(_load_and_file(folder, path, load))
    return outcomes


def _loader(database: Database, settings: Settings, pattern: str, options: dict[str, Any]) -> Loader:
    place = f'drop.files."{pattern}".'
    given = dict(options)
    file_type = given.pop("type", "series")
    if file_type == "series":
        series_options = SeriesOptions.checked(place, given)
        return lambda path: load_series(database, path, series_options, site_zone=settings.timezone).batch
    if file_type != "pmu":
        raise UsageError(f'{place}type: "{file_type}" is unknown. Write "series" or "pmu".')
    pmu_options = PmuOptions.checked(place, given)

    def load_pmu(path: Path) -> Batch:
        with database.connect() as connection:
            return load_pmu_file(connection, path, pmu_options).batch

    return load_pmu


def _arrivals(folder: Path) -> Iterator[Path]:
    for parent, folders, files in os.walk(folder):
        filed = (LOADED, FAILED) if Path(parent) == folder else ()
        folders[:] = [name for name in folders if not name.startswith(".") and name not in filed]
        yield from (Path(parent, name) for name in files if not name.startswith("."))


def _state(path: Path) -> tuple[float, int]:
    """When the file last changed, and its size. One that has just gone counts as still changing."""
    try:
        status = path.stat()
    except FileNotFoundError:
        return float("inf"), 0
    return status.st_mtime, status.st_size


def _is_finished(path: Path, settle_seconds: float) -> bool:
    if any(fnmatch(path.name.lower(), pattern) for pattern in _UNFINISHED) or not path.is_file():
        return False
    # A time far ahead is the sender's clock, and would otherwise hold the file back for ever.
    return abs(time.time() - _state(path)[0]) >= settle_seconds and not _is_open_for_writing(path)


def _is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. Where leases are not to be had, the file's age decides."""
    try:
        with path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # the default, SIGIO, would end this process
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return True
    except (OSError, AttributeError):
        pass
    return False


def _load_and_file(folder: Path, path: Path, load: Loader) -> Dropped:
    before, others = _state(path), set(files_of(path).values()) - {path}
    try:
        batch = load(path)
        outcome = Dropped(path, summary=batch.summary() if batch else None)
    except DatabaseError:
        raise  # not the file's fault: it stays for the next call
    except GridnightError as error:
        outcome = Dropped(path, error=str(error))
    except Exception as error:  # one file must not block the folder night after night
        log.debug("%s failed", path, exc_info=True)
        outcome = Dropped(
            path, error=str(FileError(path, f"it could not be read ({error!r}). Export it again."))
        )
    if _state(path) == before:
        moved = _move(path, folder / (FAILED if outcome.error else LOADED) / path.relative_to(folder))
        for other in others:
            _move(other, moved.with_suffix(other.suffix))
        if outcome.error:
            moved.with_name(f"{moved.name[:200]}.reason.txt").write_text(outcome.error + "\n")
    return outcome


def _move(path: Path, target: Path) -> Path:
    """Never over an earlier file of the same name."""
    target.parent.mkdir(parents=True, exist_ok=True)
    choices = (target.with_stem(f"{target.stem}.{number}") if number > 1 else target for number in count(1))
    return path.rename(next(choice for choice in choices if not choice.exists()))
