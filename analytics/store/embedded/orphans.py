"""End what is left of a server whose main process was killed."""

import logging
import signal
import time
from contextlib import suppress
from pathlib import Path

import psutil

log = logging.getLogger(__name__)

_GRACE_SECONDS = 5


def processes_in(data: Path) -> list[psutil.Process]:
    """PostgreSQL's processes all work in their data folder, which tells them from any other server's."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.name() == "postgres" and Path(process.cwd()).samefile(data):
                found.append(process)
    return found


def end_orphans(data: Path) -> None:
    """A busy worker never notices the loss, and no server starts while it holds the shared memory.

    They get the signals that PostgreSQL itself sends after a crash. The next start replays the log.
    """
    if orphans := processes_in(data):
        log.info("Ending %s process(es) that a killed database server left behind", len(orphans))
    for number in (signal.SIGQUIT, signal.SIGKILL):
        for orphan in orphans:
            with suppress(psutil.Error):
                orphan.send_signal(number)
        deadline = time.monotonic() + _GRACE_SECONDS
        while orphans and time.monotonic() < deadline:
            time.sleep(0.05)
            orphans = processes_in(data)
