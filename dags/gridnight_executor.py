"""The executor that `gridnight scheduler` uses on one machine."""

import time
from contextlib import suppress
from typing import Any

from airflow.executors.local_executor import LocalExecutor

BUSY_WAIT_SECONDS = 5.0  # well within the 30 s after which a silent scheduler counts as unhealthy
IDLE_WAIT_SECONDS = 1.0
POLL_SECONDS = 0.05


class WaitingExecutor(LocalExecutor):
    """Paces the scheduler: while tasks run, its loop waits here until one ends.

    A loop on a fixed timer either takes CPU from the tasks or leaves a gap after each.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._under_way: set[object] = set()  # LocalExecutor leaves `running` empty
        self._last_end = time.monotonic()

    def start(self) -> None:
        with suppress(ImportError, AttributeError):  # another Airflow only loses the shortcut
            _notice_exits_at_once()
        super().start()

    def heartbeat(self) -> None:
        self._under_way.update(self.queued_tasks)
        super().heartbeat()
        now = time.monotonic()
        # Just after a task, the scheduler may need several loops to find the next.
        wait = BUSY_WAIT_SECONDS if self._under_way else min(IDLE_WAIT_SECONDS, now - self._last_end)
        while not self.event_buffer and time.monotonic() < now + wait:
            time.sleep(POLL_SECONDS)
            self.sync()
        if self.event_buffer:
            self._under_way.difference_update(self.event_buffer)
            self._last_end = time.monotonic()


def _notice_exits_at_once() -> None:
    """In Airflow 3.3, a task that closes its sockets just before it exits keeps its slot for 5 s more.

    Its supervisor waits for the next heartbeat, with no socket left to wake it. No setting shortens only that
    wait, so this wraps a private method.
    """
    from airflow.sdk.execution_time.supervisor import ActivitySubprocess

    service = ActivitySubprocess._service_subprocess

    def service_briefly(self: Any, *args: Any, **kwargs: Any) -> Any:
        if "max_wait_time" in kwargs and not getattr(self, "_open_sockets", True):
            kwargs["max_wait_time"] = 0
        return service(self, *args, **kwargs)

    ActivitySubprocess._service_subprocess = service_briefly  # type: ignore[method-assign]
