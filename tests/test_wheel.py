"""The wheel works away from the checkout."""

import subprocess
import sys
import sysconfig
import zipfile

import pytest

from tests.series_files import lines_of, simulated, write
from tests.site import ROOT

BUNDLED = ("dags", "migrations", "sql")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built by way of the source archive, so that one is checked too."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def test_it_carries_every_file_that_the_code_needs(wheel):
    def files_in(folder):
        found = (path for path in (ROOT / folder).rglob("[!.]*") if path.is_file() and path.suffix != ".pyc")
        return {path.relative_to(ROOT).as_posix() for path in found}

    expected = files_in("analytics") | {
        f"analytics/_bundled/{name}" for top in BUNDLED for name in files_in(top)
    }
    with zipfile.ZipFile(wheel) as archive:
        assert expected - set(archive.namelist()) == set()


def test_once_installed_it_sets_up_a_database_and_runs_a_night(wheel, site, server):
    venv = site.home / "venv"
    run(sys.executable, "-m", "venv", "--without-pip", venv)
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        venv / "bin/python",
        "install",
        "--no-deps",
        "--no-compile",
        wheel,
    )
    # It borrows the libraries of this environment, but not the checkout.
    next(venv.glob("lib/*/site-packages")).joinpath("libraries.pth").write_text(sysconfig.get_path("purelib"))
    server.create_database("from_the_wheel")
    environment = site.environment | {
        "PYTHONPATH": "",
        "GRIDNIGHT_DATABASE_URL": server.url("from_the_wheel"),
    }

    def installed(program, *arguments):
        return run(venv / "bin" / program, *arguments, env=environment, cwd=site.home)

    assert installed("python", "-c", "import analytics; print(analytics.__file__)").startswith(str(venv))
    installed("gridnight", "ingest", "series", write(site.home, lines_of(simulated(days=30))), "--tz", "UTC")
    installed("gridnight", "run", "quality", "--day", "2024-02-10")
    installed("gridnight", "report")
    assert installed("gridnight", "sql", "SELECT status FROM bi.job_runs", "--csv").split() == [
        "status",
        "ok",
    ]
