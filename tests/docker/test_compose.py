"""No Docker engine is needed: Compose validates the stack, and the scripts run outside it."""

import json
import os
import re
import shutil
import subprocess

import pytest
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from analytics.store.database import Database, fetch_value
from analytics.store.embedded.server import ADMIN
from analytics.store.schema import schema_state
from tests.operating import TOOLS_PATH
from tests.site import ROOT, Site

ONE_SHOT = {"superset-dashboards", "grafana-login"}
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text()


def run(*command, env=None):
    return subprocess.run(
        command, env=os.environ | {"PATH": TOOLS_PATH} | (env or {}), capture_output=True, text=True
    )


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(
        ROOT / "docker", tmp_path / "docker", ignore=shutil.ignore_patterns(".env", "site")
    )


@pytest.fixture
def compose(folder):
    for command in (["docker", "compose"], ["docker-compose"]):
        version = shutil.which(command[0], path=TOOLS_PATH) and run(*command, "version", "--short").stdout
        if version and not version.startswith("1."):
            return lambda: run(*command, "-f", folder / "compose.yaml", "config", "--format", "json")
    pytest.skip("Docker Compose is missing. Run scripts/test-tools.sh.")


def test_the_stack_has_no_default_passwords(compose):
    refused = compose()
    assert refused.returncode
    assert "run docker/set-up.sh" in refused.stderr
    assert not re.search(r"\$\{\w*(PASSWORD|KEY)(?!:\?)", (ROOT / "docker/compose.yaml").read_text())


def test_the_plain_stack_runs_without_celery(compose, folder):
    run(folder / "set-up.sh")
    services = json.loads(compose().stdout)["services"]
    assert services.keys() == {"timescaledb", "airflow", "superset", "superset-dashboards"}
    assert services["airflow"]["environment"]["GRIDNIGHT_SCHEDULE__BROKER_URL"] == ""


def test_every_service_is_pinned_checked_unprivileged_and_on_loopback(compose, folder):
    run(folder / "set-up.sh", "celery", "grafana")
    services = json.loads(compose().stdout)["services"]
    assert len(services) == 8
    for name, service in services.items():
        if "build" in service:
            stage = DOCKERFILE.split(f" AS {service['build']['target']}\n")[1].split("FROM ")[0]
            assert re.search(r"^USER (?!root)", stage, re.MULTILINE)
        else:
            assert re.search(r":\d+\.\d+\.\d+", service["image"])
            assert service["user"] not in ("root", "0")
        assert name in ONE_SHOT or {"healthcheck", "restart", "volumes"} <= service.keys()
        assert all(port["host_ip"] == "127.0.0.1" for port in service.get("ports", ()))
        assert all(os.path.exists(v["source"]) for v in service.get("volumes", ()) if v["type"] == "bind")  # noqa: PTH110
    password = services["redis"]["command"][-1]
    assert (
        services["worker"]["environment"]["GRIDNIGHT_SCHEDULE__BROKER_URL"]
        == f"redis://:{password}@redis:6379/0"
    )


def test_passwords_are_private_distinct_and_never_overwritten(folder):
    assert run(folder / "set-up.sh").returncode == 0
    written = (folder / ".env").read_text()
    passwords = re.findall(r"(?:PASSWORD|KEY)=([0-9a-f]{48})\n", written)
    assert len(set(passwords)) == 8
    assert (folder / ".env").stat().st_mode & 0o077 == 0
    assert run(folder / "set-up.sh").returncode == 1
    assert (folder / ".env").read_text() == written


def test_the_images_copy_only_files_that_exist():
    for sources in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE):
        assert all((ROOT / source).exists() for source in sources.split())


def test_the_database_script_makes_an_owner_that_the_entry_script_can_set_up_with(server, tmp_path):
    admin = conninfo_to_dict(server.url("postgres", ADMIN))
    with Database(server.url("postgres", ADMIN)).connect() as connection:
        connection.execute("CREATE DATABASE stack")
    env = {f"PG{key.upper()}": admin[key] for key in ("host", "port", "password")}
    env |= {"POSTGRES_USER": ADMIN, "POSTGRES_DB": "stack", "OWNER_PASSWORD": "it's new"}
    done = run(ROOT / "docker/create-owner.sh", env=env | {"PATH": f"{server.programs}:{TOOLS_PATH}"})
    assert done.returncode == 0, done.stderr
    site = Site(Database(make_conninfo(server.url("stack"), user="stack", password="it's new")), tmp_path)
    done = run(
        ROOT / "docker/entrypoint.sh", "scheduler", "--help", env=site.environment | {"PATH": TOOLS_PATH}
    )
    assert done.returncode == 0, done.stderr
    with site.database.connect() as connection:
        assert schema_state(connection).is_current
        assert fetch_value(connection, "SHOW is_superuser") == "off"
