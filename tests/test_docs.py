"""The docs' commands work, and their links lead somewhere."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.series_files import lines_of, simulated, write
from tests.site import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text())


def test_the_tutorial(site):
    load = simulated("2026-02-01", 59, zone="Europe/Oslo", level=900)
    load["2026-03-10 09:00":"2026-03-10 15:00"] = 0
    rows = [f"{stamp:%d.%m.%Y %H:%M};{f'{value:.2f}'.replace('.', ',')}" for stamp, value in load.items()]
    write(site.home, ["Time;Energy (kWh)", *rows], "feeder.csv")
    air = pd.Series(5 * np.sin(np.arange(len(load)) / 50).round(2), load.index.tz_convert("UTC"))
    write(site.home, lines_of(air, "time,air"), "airport.csv")
    script = "\n".join(
        [f'gridnight() {{ "{sys.executable}" -m analytics "$@"; }}', *blocks("tutorial.md", "sh")]
    )
    done = subprocess.run(
        ["bash", "-ec", script], env=site.environment, cwd=site.home, capture_output=True, text=True
    )

    assert done.returncode == 0, done.stderr
    assert re.search(r"2026-03-10 .*near zero for 7 h", done.stdout)
    for shown in blocks("tutorial.md", "output"):
        assert shown in done.stdout
    assert len(pd.read_csv(site.home / "forecast.csv").dropna()) == 48
    assert "feeder" in (site.home / "morning.html").read_text()
    assert len(list(site.home.glob("dashboards/*.json"))) == 6


def test_the_example_of_writing_by_sql(site):
    site.rows(*blocks("ingest.md", "sql"))
    assert site.value("SELECT count(*) FROM bi.readings WHERE series = 'feeder_7'") == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_a_file_and_a_heading(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
