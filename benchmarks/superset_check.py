"""Run real Superset on your database, and check in Chromium that every chart of every dashboard draws data.

    gridnight demo
    python -m benchmarks.superset_check ENVIRONMENT FOLDER_FOR_SCREENSHOTS

ENVIRONMENT is a virtual environment with docker/superset/requirements.txt.
"""

import os
import re
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx

from analytics.report.dashboards.definitions import load_dashboards
from tests.browser import Watched, open_chromium
from tests.site import COMMAND, ROOT

# Rows of a table, a number, or coloured pixels below a chart's legend. Its axes and grid are grey.
MARKS = """holder => {
    const canvas = holder.querySelector('canvas');
    if (!canvas) {
        const number = /\\d/.test(holder.querySelector('.header-line')?.textContent ?? '');
        return holder.querySelectorAll('tbody tr td:not(.dt-no-results)').length + number;
    }
    const pixels = canvas.getContext('2d').getImageData(0, 35, canvas.width, canvas.height - 35).data;
    let coloured = 0;
    for (let i = 0; i < pixels.length; i += 4) {
        const rgb = pixels.slice(i, i + 3);
        coloured += pixels[i + 3] > 128 && Math.max(...rgb) - Math.min(...rgb) > 50;
    }
    return coloured;
}"""


@contextmanager
def running_superset(environment, password):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as home, Path(home, "log").open("w+") as log:
        settings = {
            "PATH": f"{environment / 'bin'}{os.pathsep}{os.defpath}",
            "SUPERSET_HOME": home,
            "SUPERSET_PORT": str(port),
            "SUPERSET_SECRET_KEY": secrets.token_hex(32),
            "SUPERSET_ADMIN_PASSWORD": password,
        }
        script = ROOT / "docker" / "superset" / "start.sh"
        server = subprocess.Popen(script, env=settings, stdout=log, stderr=log, start_new_session=True)
        try:
            while not is_up(address := f"http://127.0.0.1:{port}"):
                assert server.poll() is None, Path(log.name).read_text()[-3000:]
                time.sleep(1)
            yield address
        finally:
            with suppress(ProcessLookupError):
                os.killpg(server.pid, signal.SIGTERM)
            server.wait()


def is_up(address):
    try:
        return httpx.get(f"{address}/health").is_success
    except httpx.HTTPError:
        return False


def check_dashboards(address, password, folder):
    """Print each chart's marks, and return the problems."""
    problems = []
    with open_chromium() as browser:
        page = Watched(browser, width=1400, height=1600).page

        def refuse(route):
            problems.append(f"The content policy let a request through: {route.request.url}")
            route.abort()

        page.route(re.compile(f"^(?!{re.escape(address)}/)"), refuse)
        page.goto(f"{address}/login/")
        page.fill("#username", "admin")
        page.fill("#password", password)
        page.press("#password", "Enter")
        page.wait_for_url("**/welcome/")
        for dashboard in load_dashboards():
            page.goto(f"{address}/superset/dashboard/gridnight-{dashboard.key}/?standalone=1")
            charts = page.locator(".dashboard-component-chart-holder")
            for place, panel in enumerate(dashboard.panels):
                chart = charts.nth(place)
                chart.locator("canvas, tbody td, .header-line, [role=alert], .ant-empty").first.wait_for()
                page.wait_for_timeout(1500 * bool(chart.locator("canvas").count()))
                marks = chart.evaluate(MARKS)
                print(f"{dashboard.title}: {panel.title}: {marks}", flush=True)
                if not marks:
                    problems.append(f"{dashboard.title}: {chart.inner_text()[:400]}")
            page.screenshot(path=folder / f"superset-{dashboard.key}.png")
        check_filters(page)
    return problems


def check_filters(page):
    """On the last dashboard, Operations: another subject and an earlier night change the table of units."""
    chosen = []
    for picker in page.locator(".ant-select:visible").all()[:2]:
        picker.click()
        option = page.locator(".ant-select-dropdown:visible .ant-select-item-option").nth(1)
        chosen.append(option.inner_text())
        option.click()
        page.wait_for_timeout(5000)
    page.get_by_role("button", name="Apply").click()
    subject, night = map(re.escape, chosen)
    page.locator(
        "tbody tr:first-child", has_text=re.compile(f"^{night}.*{subject}(ok|skipped|stale|failed)")
    ).wait_for()
    print("The filters chose", *chosen)


def main(environment, folder):
    folder.mkdir(parents=True, exist_ok=True)
    password = secrets.token_hex(16)
    with running_superset(environment, password) as address:
        command = [*COMMAND, "dashboards", "import", "--superset", address]
        for attempt, status in ((password, 0), (password, 0), ("wrong", 1)):
            done = subprocess.run(command, env=os.environ | {"SUPERSET_ADMIN_PASSWORD": attempt}, check=False)
            assert done.returncode == status
        sys.exit("\n".join(check_dashboards(address, password, folder)) or None)


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:]))
