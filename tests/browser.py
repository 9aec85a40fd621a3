"""A real Chromium, from the system or from scripts/fetch-chromium.sh."""

import os
import shutil
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright


@contextmanager
def open_chromium():
    program = shutil.which("chromium", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    assert program, "Chromium is missing. Run scripts/fetch-chromium.sh .venv."
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        try:
            yield browser
        finally:
            browser.close()


class Watched:
    """A page, with every complaint it makes and every address it asks for."""

    def __init__(self, browser, width=1400, height=1000, **options):
        self.page = browser.new_page(viewport={"width": width, "height": height}, **options)
        self.page.set_default_timeout(120_000)
        self.errors, self.requests = [], []
        self.page.on("console", lambda message: message.type == "error" and self.errors.append(message.text))
        self.page.on("pageerror", lambda error: self.errors.append(str(error)))
        self.page.on("dialog", lambda dialog: (self.errors.append(dialog.message), dialog.dismiss()))
        self.page.on("request", lambda request: self.requests.append(request.url))

    def open_report(self, path):
        self.page.goto(path.as_uri())
        self.wait_for_charts()

    def wait_for_charts(self):
        self.page.locator(".chart:not(.drawn):visible").first.wait_for(state="detached")
