"""Helpers for tests of unattended running: real processes, a real Airflow, and a webhook receiver."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sysconfig
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import psutil
from psycopg.conninfo import conninfo_to_dict, make_conninfo

from tests.site import COMMAND

TOOLS_PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.25)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def start(site, *arguments, env=None, **options):
    return subprocess.Popen(
        [*COMMAND, *map(str, arguments)], env=site.environment | (env or {}), cwd=site.home, **options
    )


def family(process):
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        return [parent, *parent.children(recursive=True)]
    return []


def signal_family(process, number):
    for member in family(process):
        with suppress(psutil.NoSuchProcess):
            member.send_signal(number)


def kill_family(process):
    """SIGKILL, as when the machine is lost."""
    signal_family(process, signal.SIGKILL)
    process.wait()


def sockets_of(process):
    found = []
    for member in family(process):
        with suppress(psutil.Error):
            found += member.net_connections()
    return found


def results(site, where="true"):
    """The nightly jobs' result rows and their units' states, by table."""
    tables = site.rows("""
        SELECT table_name
        FROM information_schema.columns JOIN information_schema.tables USING (table_schema, table_name)
        WHERE table_schema = 'gridnight' AND column_name = 'as_of' AND table_type = 'BASE TABLE'
            AND table_name NOT LIKE 'outlook%'
    """)
    found = {name: site.rows(f"SELECT t::text FROM {name} t WHERE {where} ORDER BY 1") for (name,) in tables}
    units = "SELECT job, subject, day AS as_of, status, issued FROM bi.job_runs WHERE job <> 'outlook'"
    found["units"] = site.rows(f"SELECT * FROM ({units}) units WHERE {where} ORDER BY 1, 2, 3")
    return {name: rows for name, rows in found.items() if rows}


@contextmanager
def held_unit(site, job, subject, day):
    """Stops any run just before it commits this unit. Yields a function that waits for one, and gives its port."""

    def blocked():
        query = """
            SELECT client_port FROM pg_stat_activity WHERE datname = current_database() AND wait_event = 'advisory'
        """
        return wait_for(lambda: site.rows(query))[0][0]

    connection = site.database.open()
    try:
        connection.execute("BEGIN")
        connection.execute("SELECT lock_unit(%s, id, %s) FROM subjects WHERE name = %s", [job, day, subject])
        yield blocked
    finally:
        connection.close()


@contextmanager
def pgbouncer(site, mode):
    """A real PgBouncer before the site's database, as it comes but for the pool mode. Yields the URL through it."""
    program = shutil.which("pgbouncer", path=TOOLS_PATH)
    assert program, "pgbouncer is missing. Run scripts/test-tools.sh."
    direct, port = conninfo_to_dict(site.database.url), free_port()
    (site.home / "users.txt").write_text(f'"{direct["user"]}" "{direct["password"]}"\n')
    (site.home / "pgbouncer.ini").write_text(f"""
[databases]
* = host={direct["host"]} port={direct["port"]}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = users.txt
pool_mode = {mode}
default_pool_size = 50
""")
    not_as_root = ["--user", "nobody"] * (os.geteuid() == 0)
    process = subprocess.Popen([program, "--quiet", *not_as_root, "pgbouncer.ini"], cwd=site.home)
    try:
        wait_for(lambda: any(found.status == "LISTEN" for found in sockets_of(process)), 20)
        yield make_conninfo(site.database.url, port=port)
    finally:
        kill_family(process)


class Webhook(HTTPServer):
    """Keeps the messages that it accepted. Set `status` to make it refuse them."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if self.server.status == 200:
                self.server.messages.append(message)
            self.send_response(self.server.status)
            self.send_header("Location", self.server.url)
            self.end_headers()

        def log_message(self, *_):
            pass

    def __init__(self, tls=None):
        super().__init__(("127.0.0.1", 0), self.Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.status, self.messages = 200, []
        self.url = f"http://127.0.0.1:{self.server_port}/hook/secret-token"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def alerts(self, kind):
        return [alert for message in self.messages for alert in message["alerts"] if alert["kind"] == kind]


class Airflow:
    """`gridnight scheduler`, driven through Airflow's REST API."""

    def __init__(self, site, env=None):
        self.site, self.port = site, free_port()
        self.address = f"http://127.0.0.1:{self.port}"
        self.process = start(
            site, "scheduler", "--port", self.port, env=env, stdout=subprocess.PIPE, text=True
        )
        self.greeting = self.process.stdout.readline() + self.process.stdout.readline()
        assert self.address in self.greeting, self.logs()
        self.password = json.loads((site.home / "airflow/passwords.json").read_text())["admin"]
        self.client = httpx.Client(base_url=self.address, timeout=120, trust_env=False)
        login = self.client.post("/auth/token", json={"username": "admin", "password": self.password})
        self.client.headers["Authorization"] = f"Bearer {login.json()['access_token']}"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        kill_family(self.process)

    def stop(self):
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(90)

    def logs(self):
        return "\n".join(path.read_text()[-3000:] for path in (self.site.home / "airflow/logs").glob("*.log"))

    def call(self, method, path, **body):
        answer = self.client.request(method, f"/api/v2/{path}", json=body or None)
        assert answer.is_success, answer.text
        return answer.json()

    def trigger(self, dag="gridnight_nightly", **conf):
        return self.call("POST", f"dags/{dag}/dagRuns", logical_date=None, conf=conf)["dag_run_id"]

    def finished(self, run_type, dag="gridnight_nightly", count=1):
        """Wait until this many runs of a type have ended, and give their ids, partitions and states."""
        query = """
            SELECT run_id, partition_key, state FROM airflow.dag_run
            WHERE dag_id = %s AND run_type = %s AND state IN ('success', 'failed') ORDER BY run_after
        """
        return wait_for(lambda: len(runs := self.site.rows(query, dag, run_type)) >= count and runs, 420)

    def outcome(self, run_id):
        query = "SELECT max(state) FROM airflow.dag_run WHERE run_id = %s AND state IN ('success', 'failed')"
        return wait_for(lambda: self.site.value(query, run_id), 420)

    def tasks(self, run_id):
        query = "SELECT * FROM airflow.task_instance WHERE run_id = %s ORDER BY start_date"
        return self.site.frame(query, run_id)[["task_id", "state", "try_number", "start_date", "end_date"]]
