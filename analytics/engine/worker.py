"""A worker process: takes bundles from the runner's pipe, and answers at each commit."""

import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.connection import Connection

from analytics.engine.execute import Executor
from analytics.errors import DatabaseError


def serve(pipe: Connection) -> None:
    executor = Executor(pipe.recv())
    try:
        while True:
            bundle = pipe.recv()
            one_by_one = ([outcome] for task in bundle.tasks for outcome in executor.run(task))
            for outcomes in one_by_one if bundle.singly else executor.run_together(bundle.tasks):
                pipe.send(outcomes)
    except DatabaseError as error:
        pipe.send(error)
    finally:
        executor.close()


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the runner's to handle
    threading.Thread(target=_exit_with_parent, args=[int(sys.argv[2])], daemon=True).start()
    with suppress(EOFError, ConnectionError):
        serve(Connection(int(sys.argv[1])))
    os._exit(0)  # unloading the numerics would keep the runner waiting
