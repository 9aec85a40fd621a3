"""Run real Superset on the demo, and use it in Chromium as a colleague with the Gamma role.

    gridnight demo
    python -m benchmarks.superset_check ENVIRONMENT FOLDER_FOR_SCREENSHOTS

ENVIRONMENT is a virtual environment with docker/superset/requirements.txt. The last check runs the job
`quality` for one more night, so give the demo a GRIDNIGHT_HOME of its own.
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
from datetime import date, timedelta
from pathlib import Path

import httpx

from analytics.report.dashboards.definitions import load_dashboards
from analytics.report.dashboards.superset_access import find_roles
from analytics.report.dashboards.superset_import import log_in
from tests.browser import Watched, open_chromium
from tests.site import COMMAND, ROOT

CHARTS = ".dashboard-component-chart-holder"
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


@contextmanager
def logged_in(address, user, password):
    with open_chromium() as browser:
        page = Watched(browser, width=1400, height=1800, base_url=address).page
        outside = []
        page.route(
            re.compile(f"^(?!{re.escape(address)}/)"),
            lambda route: (outside.append(route.request.url), route.abort()),
        )
        page.goto("/login/")
        page.fill("#username", user)
        page.fill("#password", password)
        page.press("#password", "Enter")
        page.wait_for_url("**/welcome/")
        yield page
        assert not outside, f"The content policy let requests through: {outside}"


def open_dashboard(page, key):
    page.goto(f"/superset/dashboard/gridnight-{key}/?standalone=1")
    return shown(page)


def chart(page, title):
    return page.locator(CHARTS, has=page.locator(".header-title", has_text=title)).first


def shown(page, wanted=""):
    """The one row of the panel "Shown", once it has the wanted text."""
    rows = chart(page, "Shown").locator("tbody tr")
    rows.filter(has_text=wanted).first.wait_for()
    assert rows.count() == 1, rows.all_inner_texts()
    return rows.locator("td").all_inner_texts()


def options(page, place):
    page.locator(".ant-select:visible").nth(place).click()
    listed = page.locator(".ant-select-dropdown:visible .ant-select-item-option")
    listed.nth(1).wait_for()
    return listed


def choose(page, place):
    option = options(page, place).nth(2)
    text = option.inner_text()
    option.click()
    page.wait_for_timeout(4000)
    return text


def check_charts(page, folder, dashboards):
    """Print each chart's marks, and return the problems."""
    problems = []
    for dashboard in dashboards:
        page.set_viewport_size(
            {"width": 1400, "height": 200 + sum(row[0].height + 18 for row in dashboard.rows())}
        )
        open_dashboard(page, dashboard.key)
        for place, panel in enumerate(dashboard.panels):
            holder = page.locator(CHARTS).nth(place)
            holder.locator("canvas, tbody td, .header-line, [role=alert], .ant-empty").first.wait_for()
            page.wait_for_timeout(1500 * bool(holder.locator("canvas").count()))
            marks = holder.evaluate(MARKS)
            print(f"{dashboard.title}: {panel.title}: {marks}", flush=True)
            # No meter of the demo is silent.
            if not marks and not (panel.title.startswith("Silent") and "No results" in holder.inner_text()):
                problems.append(f"{dashboard.title}: {holder.inner_text()[:400]}")
        page.screenshot(path=folder / f"superset-{dashboard.key}.png")
    return problems


def check_filters(page):
    opening = open_dashboard(page, "forecasts")
    error = chart(page, "Day-ahead sMAPE").locator(".header-line").inner_text()
    periods = options(page, 2).all_inner_texts()
    assert [days for days in periods if days != "14"] == ["7", "28", "91", "365"], periods
    page.keyboard.press("Escape")
    subject, night = choose(page, 0), choose(page, 1)
    page.get_by_role("button", name="Apply").click()
    assert shown(page, night)[0] == subject
    page.get_by_role("button", name="Clear all").click()
    if (apply := page.get_by_role("button", name="Apply")).is_enabled():
        apply.click()
    assert shown(page, opening[1]) == opening
    chart(page, "Day-ahead sMAPE").locator(".header-line", has_text=error).wait_for()
    print(f"The filters chose {subject} and {night}, and Clear All went back to", *opening)

    alone = chart(page, "Day-ahead sMAPE").locator(".chart-slice").get_attribute("data-test-chart-id")
    page.goto(f"/explore/?slice_id={alone}")
    assert page.locator(".header-line").inner_text() == error
    print("A chart opened alone shows", error, "too")


def check_fleet(page):
    open_dashboard(page, "fleet")
    link = chart(page, "Worst forecasts").locator("tbody a").first
    name = link.inner_text()
    link.click()
    page.wait_for_url("**/gridnight-forecasts/**")
    assert shown(page)[0] == name
    print("A row of the fleet led to", name)


def check_reload(page):
    *_, night = open_dashboard(page, "operations")
    page.wait_for_url("**native_filters_key**")
    following = date.fromisoformat(night.split()[1]) + timedelta(days=1)
    subprocess.run([*COMMAND, "run", "quality", "--day", str(following)], check=True)
    page.reload()
    print("A reload moved on to", shown(page, str(following))[1])


def add_colleague(address, password):
    with httpx.Client(base_url=address, timeout=300) as client:
        log_in(client, "admin", password)
        user = {"username": "colleague", "first_name": "A", "last_name": "B", "email": "colleague@localhost"}
        login = {"password": password, "active": True, "roles": find_roles(client, ["Gamma"])}
        client.post("api/v1/security/users/", json=user | login).raise_for_status()


def check_imports(address, password):
    """The refused ones come last, so that the charts show whether they broke anything."""
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        for attempt, more, status in (
            (password, [], 0),
            (password, [], 0),
            ("wrong", [], 1),
            (password, ["--user", "colleague"], 1),
            (password, ["--user", "colleague", "--admins-only"], 1),
            (password, ["--database-address", f"127.0.0.1:{unanswered.getsockname()[1]}"], 1),
        ):
            command = [*COMMAND, "dashboards", "import", "--superset", address, *more]
            done = subprocess.run(command, env=os.environ | {"SUPERSET_ADMIN_PASSWORD": attempt}, check=False)
            assert done.returncode == status


def main(environment, folder):
    folder.mkdir(parents=True, exist_ok=True)
    password = secrets.token_hex(16)
    with running_superset(environment, password) as address:
        add_colleague(address, password)
        check_imports(address, password)
        with logged_in(address, "colleague", password) as page:
            problems = check_charts(page, folder, load_dashboards())
            check_filters(page)
            check_fleet(page)
            check_reload(page)
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main(*(Path(argument).resolve() for argument in sys.argv[1:]))
