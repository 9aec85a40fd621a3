"""A throw-away site, and the cost of work done on it."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil
import psycopg

from analytics.settings import Settings
from analytics.store.database import Database
from analytics.store.embedded.server import ADMIN, EmbeddedServer
from analytics.store.schema import upgrade
from tests.site import COMMAND, Site

# Commands start from a small process, since a child inherits its parent's peak memory.
_PRINT_PEAK = (
    "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True); print(r.getrusage(-1)[2])"
)


@dataclass
class Cost:
    """Seconds. `cpu` is the client's with its workers, and `peak_mb` that of the largest of them."""

    wall: float = 0.0
    cpu: float = 0.0
    server_cpu: float = 0.0
    peak_mb: float = 0.0

    @property
    def all_cpu(self) -> float:
        return self.cpu + self.server_cpu

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(
            self.wall + other.wall,
            self.cpu + other.cpu,
            self.server_cpu + other.server_cpu,
            max(self.peak_mb, other.peak_mb),
        )

    def __str__(self) -> str:
        memory = f", peak {self.peak_mb:.0f} MB" if self.peak_mb else ""
        return f"{self.wall:.1f} s; CPU {self.cpu:.1f} s + server {self.server_cpu:.1f} s{memory}"


class Scratch:
    """One embedded server, with a fresh database for each `site()`."""

    def __init__(self, server: EmbeddedServer, folder: Path) -> None:
        self.server, self.folder, self._sites = server, folder, 0
        self.workers = Settings().workers
        self._postmaster = psutil.Process(server.pid())

    def site(self, like: Site | None = None) -> Site:
        self._sites += 1
        template = like.database.url.rpartition("/")[2] if like else "gridnight"
        self.server.create_database(f"site_{self._sites}", template=template)
        # Or the server would write the copy out during a measurement.
        with psycopg.connect(self.server.url("postgres", ADMIN), autocommit=True) as admin:
            admin.execute("CHECKPOINT")
        return Site(Database(self.server.url(f"site_{self._sites}")), self.folder)

    @contextmanager
    def measured(self) -> Iterator[Cost]:
        cost, server = Cost(), self._server_cpu()
        started, cpu = time.perf_counter(), sum(os.times()[:4])
        yield cost
        cost.wall, cost.cpu = time.perf_counter() - started, sum(os.times()[:4]) - cpu
        cost.server_cpu = self._server_cpu() - server

    def run(self, site: Site, *arguments: object, command: list[str] = COMMAND) -> Cost:
        """One `gridnight` command, start-up included."""
        launcher = [sys.executable, "-c", _PRINT_PEAK, *command, *map(str, arguments)]
        with self.measured() as cost:
            done = subprocess.run(
                launcher, env=site.environment, cwd=site.home, capture_output=True, text=True
            )
        assert done.returncode == 0, done.stdout + done.stderr
        cost.peak_mb = int(done.stdout.split()[-1]) / 1024
        return cost

    def _server_cpu(self) -> float:
        time.sleep(0.2)  # a closed connection's process is counted once it has been reaped
        total = sum(self._postmaster.cpu_times()[:4])
        for child in self._postmaster.children():
            with suppress(psutil.NoSuchProcess):
                total += sum(child.cpu_times()[:2])
        return total


@contextmanager
def scratch_server() -> Iterator[Scratch]:
    with tempfile.TemporaryDirectory() as folder:
        server = EmbeddedServer(Settings(home=Path(folder)))
        server.start()
        try:
            upgrade(Database(server.url()))
            yield Scratch(server, Path(folder))
        finally:
            server.stop()
