"""Failures that a user can act on. Each message names the place, the cause and the cure."""

from pathlib import Path


class GridnightError(Exception):
    """A failure that the command line shows as a plain message, with no traceback."""


class UsageError(GridnightError):
    """The call itself is wrong: an unknown job, subject, option or setting."""


class DatabaseError(GridnightError):
    """The database cannot be started, reached or used by this release."""


class NotEnoughDataError(GridnightError):
    """There is too little data for a result. The runner records the unit as skipped, with this message."""


class CutOffError(GridnightError):
    """A job asked for data from after the end of its day."""


class FileError(GridnightError):
    """A file cannot be loaded as it is."""

    def __init__(self, file: Path | str, problem: str, *, line: int | None = None) -> None:
        self.file, self.problem, self.line = file, problem, line
        place = f"{file}, line {line}" if line is not None else str(file)
        super().__init__(f"{place}: {problem}")
