"""A local server that answers as Open-Meteo's documentation says, with simulated weather."""

import json
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import numpy as np
import pandas as pd

UNITS = {
    "temperature_2m": "°C",
    "shortwave_radiation": "W/m²",
    "wind_speed_10m": "km/h",
    "relative_humidity_2m": "%",
}


def simulated(name, seconds):
    """At these times. A forecast of the temperature is a tenth of a degree too warm for each day of its age."""
    variable, _, lead = name.partition("_previous_day")
    days = np.asarray(seconds) / 86400
    return {
        "temperature_2m": 8 + 6 * np.sin(days / 1.7) - 3 * np.cos(2 * np.pi * days) + int(lead or 0) / 10,
        "shortwave_radiation": np.maximum(0, -np.cos(2 * np.pi * days)) * (400 + 200 * np.sin(days * 2.3)),
        "wind_speed_10m": 18 + 9 * np.sin(days * 1.1),
        "relative_humidity_2m": 70 + 20 * np.sin(days * 0.7),
    }[variable].round(1)


def _answer(query):
    today = pd.Timestamp(datetime.now(UTC).date())
    if "start_date" in query:
        first, last = pd.Timestamp(query["start_date"]), pd.Timestamp(query["end_date"])
    else:
        first = today - pd.Timedelta(days=int(query["past_days"]))
        last = today + pd.Timedelta(days=int(query["forecast_days"]) - 1)
    assert query["timeformat"] == "unixtime"
    assert last < today + pd.Timedelta(days=16)
    times = np.arange(first.timestamp(), last.timestamp() + 86400, 3600).astype(int)
    hourly, units = {"time": times.tolist()}, {"time": "unixtime"}
    for name in query["hourly"].split(","):
        values, units[name] = simulated(name, times), UNITS[name.partition("_previous")[0]]
        if units[name] == "km/h" and query.get("wind_speed_unit") == "ms":
            values, units[name] = (values / 3.6).round(2), "m/s"
        hourly[name] = values.tolist()
    return {"utc_offset_seconds": 0, "timezone": "GMT", "hourly_units": units, "hourly": hourly}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        is_past = "_previous" in query["hourly"]
        query["api"] = "past forecasts" if is_past else address.path.removeprefix("/v1/")
        self.server.requests.append(query)
        answer = _answer(query)
        status, body = self.server.tamper(query, answer) or (200, answer)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def open_meteo():
    """`requests` are the queries so far. `tamper` may change an answer, or return a status and a body for it."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.requests, server.tamper = [], lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
