"""Find PostgreSQL programs that have the TimescaleDB extension, or unpack Debian's."""

import logging
import os
import shutil
import subprocess
import sysconfig
import tempfile
from pathlib import Path

from analytics.errors import DatabaseError
from analytics.files import file_lock
from analytics.settings import Settings

log = logging.getLogger(__name__)

SUITE = "trixie"
MAJOR = "17"
PROGRAMS = ("postgres", "initdb", "pg_ctl", "pg_dump", "pg_restore", "psql")
_UNNEEDED_LIBRARIES = ("libLLVM*", "libz3*", "libperl*", "perl*", "gconv")
_OTHER_WAYS = (
    "Start a server with `docker compose -f docker/compose.yaml up -d timescaledb`, "
    "or use one of your own, and set GRIDNIGHT_DATABASE_URL."
)


def find_programs(settings: Settings, major: str | None = None) -> Path:
    """The folder that holds `postgres`. `major` is the version that existing data needs."""
    if installed := _installed(major):
        return installed
    if major not in (None, MAJOR):
        raise DatabaseError(
            f"{settings.home} holds data of PostgreSQL {major}, which is no longer installed with "
            "TimescaleDB. Install both again."
        )
    root = settings.cache_dir / f"postgresql-{MAJOR}"
    if not root.exists():
        _unpack(root, settings.debian_mirror)
    return root / "usr/lib/postgresql" / MAJOR / "bin"


def _installed(major: str | None) -> Path | None:
    on_path = shutil.which("pg_config")
    candidates = sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_config"), reverse=True)
    for pg_config in [*candidates, *([Path(on_path)] if on_path else [])]:
        answer = subprocess.run(
            [pg_config, "--bindir", "--sharedir", "--version"], capture_output=True, text=True
        )
        if answer.returncode:
            continue
        programs, share, version = answer.stdout.splitlines()
        found_major = version.split()[1].partition(".")[0]
        complete = Path(share, "extension/timescaledb.control").exists() and Path(programs, "initdb").exists()
        if complete and major in (None, found_major):
            return Path(programs)
    return None


def _unpack(root: Path, mirror: str | None) -> None:
    if not shutil.which("apt-get"):
        raise DatabaseError(
            f"No PostgreSQL with TimescaleDB is installed, and apt is not here to fetch one. {_OTHER_WAYS}"
        )
    root.parent.mkdir(parents=True, exist_ok=True)
    root.parent.chmod(root.parent.stat().st_mode | 0o055)
    with file_lock(root.with_suffix(".lock")):
        if root.exists():
            return
        log.info("Unpacking PostgreSQL %s with TimescaleDB into %s (once, about a minute)", MAJOR, root)
        with tempfile.TemporaryDirectory(dir=root.parent) as folder:
            scratch = Path(folder)
            scratch.chmod(0o755)  # apt downloads as its own user
            tree = scratch / "tree"
            _run(
                _fetch_mmdebstrap(scratch),
                *("--mode=chrootless", "--variant=extract", f"--include=postgresql-{MAJOR}-timescaledb"),
                *(SUITE, str(tree), *([mirror] if mirror else [])),
                cwd=scratch,
            )
            _relocate(tree, root)
            tree.chmod(0o755)
            tree.rename(root)


def _fetch_mmdebstrap(scratch: Path) -> Path:
    if installed := shutil.which("mmdebstrap"):
        return Path(installed)
    # Private package lists: a fresh machine has none, and only root may refresh the system's.
    (scratch / "lists/partial").mkdir(parents=True)
    apt = ("apt-get", "-q", f"-oDir::State::Lists={scratch}/lists", f"-oDir::Cache={scratch}")
    # One unreachable third-party source fails the update; the download shows whether it mattered.
    subprocess.run([*apt, "update"], capture_output=True)
    _run(*apt, "download", "mmdebstrap", cwd=scratch)
    _run("dpkg-deb", "-x", next(scratch.glob("mmdebstrap*.deb")), "mmdebstrap", cwd=scratch)
    return scratch / "mmdebstrap/usr/bin/mmdebstrap"


def _relocate(tree: Path, final: Path) -> None:
    """Make the programs use the unpacked C library, which is newer than the host's."""
    libraries = next((tree / "usr/lib").glob("*-linux-gnu"))
    loader = next(libraries.glob("ld-linux*"))
    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    patchelf = shutil.which("patchelf", path=search) or "patchelf"
    for program in (tree / "usr/lib/postgresql" / MAJOR / "bin").iterdir():
        if program.name not in PROGRAMS:
            program.unlink()
            continue
        _run(patchelf, "--set-interpreter", final / loader.relative_to(tree), program, cwd=tree)
        _run(patchelf, "--force-rpath", "--set-rpath", final / libraries.relative_to(tree), program, cwd=tree)
    for pattern in _UNNEEDED_LIBRARIES:
        for path in libraries.glob(pattern):
            shutil.rmtree(path) if path.is_dir() and not path.is_symlink() else path.unlink()


def _run(*command: str | Path, cwd: Path) -> None:
    try:
        subprocess.run(command, cwd=cwd, check=True, capture_output=True, text=True, umask=0o022)
    except (OSError, subprocess.CalledProcessError) as error:
        detail = (getattr(error, "stderr", None) or str(error)).strip()[-600:]
        raise DatabaseError(
            f"PostgreSQL could not be unpacked: {Path(command[0]).name} failed.\n{detail}\n{_OTHER_WAYS}"
        ) from None
