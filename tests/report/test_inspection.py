"""The inspection list in the report, in a real browser, and its alerts."""

from datetime import timedelta

import pytest

from analytics.report import write_report
from analytics.store.alerts import raise_from_results
from tests.browser import Watched, open_chromium
from tests.simulated_homes import FIRST, changed, simulated_homes

NIGHT = FIRST + timedelta(102)  # a Sunday
ODD = "<img src=x onerror=alert(1)>"
CHANGES = {"slow": "halved", ODD: "dead", "bakery": "night shift"}


@pytest.fixture(scope="module")
def street(new_site):
    site = new_site()
    for name, home in zip([*CHANGES, *"abcde"], simulated_homes(8, 103), strict=True):
        site.add_series(name, changed(home, CHANGES[name], 73) if name in CHANGES else home)
    site.backfill("changes", first=NIGHT - timedelta(2), last=NIGHT)
    site.run("load-patterns", "segments", day=NIGHT)
    return site


def test_each_row_leads_to_one_chart(street):
    summary = write_report(street.database, street.home / "report.html", NIGHT)
    assert sorted(finding.subject for finding in summary.findings if finding.subject in CHANGES) == sorted(
        CHANGES
    )
    with open_chromium() as browser:
        shown = Watched(browser, offline=True)
        shown.open_report(summary.path)
        assert shown.page.locator("section").nth(2).get_attribute("id") == "inspection"
        for name in CHANGES:
            shown.page.locator("#inspection table").get_by_role("link", name=name).click()
            chart = shown.page.locator(f'#inspection .chart.drawn[aria-label^="{name}"]:visible')
            traces = {trace["name"]: trace["y"] for trace in chart.evaluate("chart => chart.data")}
            assert shown.page.locator("#inspection .chart:visible").count() == 1
            assert len(traces["After"]) == (24 if name == "bakery" else 30)
        drawn = shown.page.locator("#irregular h3").all_text_contents()
        assert not [title for title in drawn if title.startswith(ODD)]
        assert "evening peak" in shown.page.locator("#segments table").first.text_content()
        assert shown.errors == []


def test_a_case_raises_one_alert(street):
    with street.database.connect() as connection:
        for since in (NIGHT - timedelta(2), NIGHT):
            raise_from_results(connection, since)
    assert street.rows("SELECT subject FROM bi.alerts WHERE kind = 'new_case' ORDER BY 1") == [
        (name,) for name in sorted(CHANGES)
    ]


def test_a_closed_case_is_no_finding(street):
    street.rows("SELECT bi.set_case_status(case_id, 'explained') FROM bi.cases WHERE kind = 'dead'")
    findings = write_report(street.database, street.home / "later.html", NIGHT).findings
    street.rows("SELECT bi.set_case_status(case_id, 'open') FROM bi.cases WHERE kind = 'dead'")
    assert {finding.subject for finding in findings} & set(CHANGES) == {"slow", "bakery"}
