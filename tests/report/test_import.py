"""`dashboards import` against a stand-in for Superset's API, which really connects with the logins that it gets.

`python -m benchmarks.superset_check` does the same with the real Superset.
"""

import io
import json
import socket
import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer

import psycopg
import pytest

from analytics.errors import GridnightError
from analytics.report.dashboards.superset import DATABASE_FILE
from analytics.report.dashboards.superset_import import READER, import_dashboards
from analytics.store.readers import remove_reader


def connects(url):
    try:
        psycopg.connect(url, connect_timeout=5).close()
    except psycopg.OperationalError:
        return False
    return True


class Superset(BaseHTTPRequestHandler):
    def do_GET(self):
        self.answer(200)

    def do_POST(self):
        body, status = self.rfile.read(int(self.headers["Content-Length"])), 200
        if "test_connection" in self.path:
            status = 200 if connects(json.loads(body)["sqlalchemy_uri"]) else 422
        elif "import" in self.path:
            status = self.server.statuses.pop(0) if self.server.statuses else 200
            if status in (200, 504):
                bundle = zipfile.ZipFile(io.BytesIO(body[body.index(b"PK") : body.rindex(b"\r\n--")]))
                self.server.url = json.loads(bundle.read(f"gridnight/{DATABASE_FILE}"))["sqlalchemy_uri"]
        self.answer(status)

    def answer(self, status):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(b'{"access_token": "token", "result": "token"}')

    def log_message(self, *_):
        pass


def logins(site):
    return [name for (name,) in site.rows("SELECT rolname FROM pg_roles WHERE rolname ^@ %s", READER)]


@pytest.fixture
def superset(site):
    """With one import made."""
    with HTTPServer(("127.0.0.1", 0), Superset) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        server.statuses = []
        server.run = lambda **options: import_dashboards(site.database, address, "admin", "secret", **options)
        server.run()
        yield server
        server.shutdown()
    for name in logins(site):
        remove_reader(site.database, name)


def test_a_refusal_or_a_wrong_address_leaves_the_dashboards_working(site, superset):
    working = superset.url
    superset.statuses = [403]
    with pytest.raises(GridnightError, match="refused the dashboards"):
        superset.run()
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        with pytest.raises(GridnightError, match="--database-address"):
            superset.run(database_address=f"127.0.0.1:{unanswered.getsockname()[1]}")
    assert connects(working)
    assert (superset.url, logins(site)) == (working, [READER])


def test_superset_keeps_a_working_login_wherever_an_import_breaks_off(site, superset):
    superset.statuses = [504]
    with pytest.raises(GridnightError, match="504"):
        superset.run()
    assert connects(superset.url)
    superset.statuses = [200, 500]
    superset.run()
    assert connects(superset.url)
