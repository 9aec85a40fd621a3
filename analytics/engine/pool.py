"""Spread tasks over worker processes.

A worker reports each commit. If it dies, the rest of its bundle is run a unit at a time, so a crash costs the
one unit that causes it. The standard pools give up every task when a process dies.
"""

import os
import subprocess
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, datetime
from multiprocessing.connection import Pipe, wait

from analytics.engine.tasks import Bundle, Outcome, RunContext, Task, bundles
from analytics.engine.threads import ONE_THREAD
from analytics.errors import DatabaseError
from analytics.store.commit import Entry, commit_units
from analytics.store.inputs import take_mark


class _Worker:
    def __init__(self, context: RunContext) -> None:
        self.pipe, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-P",
                    "-m",
                    "analytics.engine.worker",
                    str(theirs.fileno()),
                    str(os.getpid()),
                ],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=os.environ | ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            )
        self.pipe.send(context)

    def end(self, *, at_once: bool = False) -> int:
        self.pipe.close()
        if at_once:
            self.process.kill()
        return self.process.wait()


class Pool:
    """Starts up to `size` workers as they are needed, and keeps them between stages."""

    def __init__(self, context: RunContext, size: int) -> None:
        self._context, self._size = context, size
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, Bundle] = {}

    def close(self) -> None:
        for worker in [*self._idle, *self._busy]:
            worker.end(at_once=worker in self._busy)
        self._idle, self._busy = [], {}

    def run(self, tasks: Sequence[Task]) -> Iterator[Outcome]:
        waiting = deque(bundles(tasks, self._size))
        while waiting or self._busy:
            while waiting and len(self._busy) < self._size:
                self._assign(waiting.popleft())
            ready = wait([worker.pipe for worker in self._busy])
            for worker in [worker for worker in self._busy if worker.pipe in ready]:
                yield from self._collect(worker, waiting)

    def _assign(self, bundle: Bundle) -> None:
        self._idle = [worker for worker in self._idle if worker.process.poll() is None]
        worker = self._idle.pop() if self._idle else _Worker(self._context)
        self._busy[worker] = bundle
        worker.pipe.send(bundle)

    def _collect(self, worker: _Worker, waiting: deque[Bundle]) -> list[Outcome]:
        bundle = self._busy.pop(worker)
        try:
            answer = worker.pipe.recv()
        except (EOFError, ConnectionError):
            exit_status, rest = worker.end(), bundle.after(1)
            if rest.tasks:
                waiting.appendleft(rest if bundle.singly else replace(bundle, singly=True))
            is_culprit = bundle.singly or not rest.tasks
            return [self._record_crash(bundle.tasks[0], exit_status)] if is_culprit else []
        if isinstance(answer, DatabaseError):
            worker.end()
            raise answer
        if (rest := bundle.after(len(answer))).tasks:
            self._busy[worker] = rest
        else:
            self._idle.append(worker)
        return answer

    def _record_crash(self, task: Task, exit_status: int) -> Outcome:
        step = task.steps[0]
        message = f"its worker process died with status {exit_status}; if memory ran out, use fewer workers"
        with self._context.database.connect() as connection:
            entry = Entry(step.job.name, task.subject.id, step.day, "failed", message, datetime.now(UTC), 0.0)
            commit_units(
                connection, take_mark(connection), [replace(entry, replaces_issue=step.replaces_issue)]
            )
        return Outcome(step.job.name, task.subject.name, step.day, "failed", message)
