"""The morning report, in a real browser, on a simulated site whose names are as awkward as names can be."""

import csv
import html
import json
import re
from dataclasses import replace
from datetime import date, timedelta

import pytest
from psycopg.sql import Literal

from analytics.days import DAY, day_start
from analytics.ingest.network.load import load_network
from analytics.ingest.pmu.load import load_pmu_file
from analytics.ingest.pmu.options import PmuOptions
from analytics.methods.phasors.simulate import NOMINAL_VOLTAGE, Episode, simulate_pmu
from analytics.report import keep_report, write_report
from analytics.report.dashboards.definitions import load_dashboards
from analytics.report.words import amount
from tests.browser import Watched, open_chromium
from tests.grid_cases import ieee_fields
from tests.site import simulated_load

NIGHT, ZONE = date(2021, 6, 9), "Australia/Sydney"
FEEDER = "</script><script>alert(1)</script>"
METER = "=HYPERLINK(\"x\") & 'Süd'"
PMU = "<img src=x onerror=alert(2)>"
NETWORK = "{{ 7 * 7 }} %{y} <b>"
SIGNAL = "<b>VA<b>_mag"


@pytest.fixture(scope="module")
def awkward(new_site):
    site = new_site()
    load = simulated_load(NIGHT - 59 * DAY, 60, zone=ZONE)
    site.add_series(FEEDER, load)
    values = simulated_load(NIGHT - 59 * DAY, 60, zone=ZONE, seed=1).values
    values[-10:-4] = 0
    site.add_series(METER, replace(load, values=values))
    for name in (FEEDER, METER):
        site.set(name, "forecast.models=baseline")

    noon, minute = day_start(NIGHT, ZONE) + timedelta(hours=12), timedelta(minutes=1)
    episodes = [
        Episode("fault", noon + 5 * minute, timedelta(milliseconds=300)),
        Episode("heavy_load", noon + 16 * minute, 12 * minute),
        Episode("light_load", noon + 31 * minute, 12 * minute),
    ]
    frames = simulate_pmu(noon, 45 * minute, episodes, frames_per_second=10)
    frames.to_parquet(site.home / "pmu.parquet")
    with site.database.connect() as connection:
        options = PmuOptions(name=PMU, nominal_voltage=NOMINAL_VOLTAGE, tz=ZONE)
        load_pmu_file(connection, site.home / "pmu.parquet", options)
    site.rows("UPDATE pmu_signals SET name = %s WHERE name = 'VA_mag'", SIGNAL)
    load_network(site.database, NETWORK, ieee_fields("case30"), source="test")
    site.set(NETWORK, f"load={FEEDER}", "grid.base_load=1100", "grid.contingencies=true")
    site.backfill("forecast", first=NIGHT - 3 * DAY, last=NIGHT - DAY)
    site.run("quality", "load-patterns", "forecast", "pmu-clusters", "pseudo-pmu", day=NIGHT)
    return site


@pytest.fixture(scope="module")
def browser():
    with open_chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def shown(awkward, browser):
    path = awkward.home / "gridnight-report.html"
    assert awkward.cli("report", "--day", NIGHT).stdout.strip() == str(path)
    watched = Watched(browser, timezone_id="America/Chicago", offline=True)
    watched.open_report(path)
    return watched


def drawn(page, title):
    """The traces that Plotly holds for a chart, by name."""
    chart = page.locator(f'.chart[aria-label^="{title}"]:visible').first
    return {trace["name"]: trace for trace in chart.evaluate("chart => chart.data")}


def test_every_chart_of_every_subject_draws_with_no_error_and_no_request(shown):
    for picker in shown.page.locator("select").all():
        for place in reversed(range(picker.locator("option").count())):
            picker.select_option(index=place)
            shown.wait_for_charts()
    marks = shown.page.locator(".chart").evaluate_all(
        "charts => charts.map(chart => chart.querySelectorAll('.trace path').length)"
    )
    assert len(marks) > 15
    assert all(marks)
    assert shown.errors == []
    assert shown.requests == [shown.page.url.partition("#")[0]]


def test_it_opens_with_what_is_gravest(shown):
    findings = shown.page.locator("section").first.locator(".findings li").all_text_contents()
    assert re.search(r"critical\s+=HYPERLINK.*fell .* at 14:00, then near zero for 6 h", findings[0], re.S)
    assert re.search(r"sag to 0\.4\d\d pu for 300 ms at 12:05:00", "".join(findings))
    assert "thermal and active limits broken" in "".join(findings)


def test_the_forecast_is_the_views_and_in_local_time(shown, awkward):
    shown.page.locator("#forecasts select").select_option(label=FEEDER)
    shown.wait_for_charts()
    traces = drawn(shown.page, "The last three days")
    due = awkward.frame("SELECT * FROM bi.latest_forecasts WHERE series = %s ORDER BY time", FEEDER)
    assert traces["Forecast"]["x"][0] == "2021-06-10 00:00"
    assert traces["Forecast"]["y"] == pytest.approx(due.value.tolist(), rel=1e-5)
    assert traces["p10 to p90"]["y"] == pytest.approx([*due.p90, *due.p10[::-1]], rel=1e-4)
    assert len(traces["Actual"]["y"]) == 72


def test_an_irregular_day_is_drawn_over_its_normal_profile(shown):
    traces = drawn(shown.page.locator("#irregular"), "=HYPERLINK")
    assert traces["Day"]["y"][14:20] == [0] * 6
    assert min(traces["Nearest normal"]["y"] + traces["Usual"]["y"]) > 500


def test_tiers_have_their_five_colours_and_the_fault_reaches_both_plots(shown):
    tiers = drawn(shown.page, "Share of samples")
    assert list(tiers) == ["low noise", "low border", "good", "high border", "high noise"]
    phasors = drawn(shown.page, "Voltage phasor")
    assert all(phasors[name]["marker"]["color"] == tiers[name]["marker"]["color"] for name in phasors)
    assert len({trace["marker"]["color"] for trace in tiers.values()}) == 5
    assert min(phasors["low noise"]["r"]) == pytest.approx(0.45 * NOMINAL_VOLTAGE / 1000, rel=0.03)
    assert min(drawn(shown.page, "Sag at 12:05:00")[html.escape(SIGNAL)]["y"]) == pytest.approx(
        0.45, abs=0.02
    )


def test_the_network_shows_its_pmus_and_overloads(shown, awkward):
    traces = drawn(shown.page, "PMUs, voltages")
    assert len(traces["Bus"]["x"]) == 30
    assert len(traces["PMU"]["x"]) == awkward.value("SELECT count(*) FROM bi.pmu_placements")
    overloaded = "SELECT count(DISTINCT branch) FROM bi.limit_violations WHERE scenario = 'forecast'"
    assert traces["Overloaded"]["x"].count(None) == awkward.value(overloaded)


def test_names_stay_text_in_the_page_the_legends_and_csv(shown, awkward):
    page = shown.page
    assert set(page.locator("option").all_text_contents()) == {FEEDER, METER, PMU, NETWORK}
    assert page.locator("main img, main b").count() == 0
    assert SIGNAL in page.locator("#pmus .legendtext").all_text_contents()
    with page.expect_download() as download:
        page.locator("#irregular a[download]").click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        assert next(csv.DictReader(file))["Series"] == f"'{METER}"
    listed = awkward.cli("sql", "SELECT series FROM bi.latest_fleet ORDER BY rank", "--csv").stdout
    assert list(csv.reader(listed.splitlines()))[1:] == [[f"'{METER}"], [FEEDER]]


def picked(page, section):
    """What the picker says, which must be whose panel is shown."""
    picker = page.locator(f"#{section} select")
    assert page.locator(f"#{section} .panel:visible").get_attribute("id") == picker.input_value()
    return picker.locator("option:checked").inner_text()


def test_back_and_reload_keep_each_picker_with_its_panel(shown):
    page = shown.page
    page.locator("#forecasts select").select_option(label=METER)
    page.goto("about:blank")
    page.go_back()
    assert picked(page, "forecasts") == METER
    page.locator("#forecasts tbody").get_by_role("link", name=FEEDER).click()
    assert picked(page, "forecasts") == FEEDER
    page.go_back()
    assert picked(page, "forecasts") == METER
    page.reload()
    assert picked(page, "forecasts") == METER
    shown.wait_for_charts()


@pytest.mark.parametrize(
    ("finding", "title"), [("near zero for 6 h", "=HYPERLINK"), ("sag to", "Sag at 12:05:00")]
)
def test_a_finding_leads_to_its_chart_each_time_that_it_is_clicked(shown, finding, title):
    for _ in range(2):
        shown.page.evaluate("scrollTo(0, 0)")
        shown.page.locator(".findings li", has_text=finding).locator("a").click()
        assert shown.page.locator(".reached h3").inner_text().startswith(title)
        assert 50 < shown.page.locator(".reached").bounding_box()["y"] < 200


def test_no_toolbar_covers_a_chart_and_the_caption_resets_and_saves_it(shown):
    page = shown.page
    card = page.locator("#forecasts figure:visible").first
    card.hover()
    assert page.locator(".modebar-btn").count() == 0
    span = "chart => chart.layout.xaxis.range.join()"
    whole, box = card.locator(".chart").evaluate(span), card.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 200)
    page.mouse.down()
    page.mouse.move(box["x"] + 400, box["y"] + 200, steps=3)
    page.mouse.up()
    card.get_by_text("Reset").wait_for()
    assert card.locator(".chart").evaluate(span) != whole
    card.get_by_text("Reset").click()
    assert card.locator(".chart").evaluate(span) == whole
    with page.expect_download() as download:
        card.get_by_text("PNG").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")


def test_a_phone_opens_on_a_finding_and_a_swipe_on_a_chart_scrolls(shown, awkward, browser):
    phone = Watched(browser, width=390, height=664, is_mobile=True, has_touch=True)
    phone.open_report(awkward.home / "gridnight-report.html")
    page = phone.page
    first = page.locator(".findings li").first.bounding_box()
    assert first["y"] + first["height"] < 330
    touch = page.context.new_cdp_session(page)
    for title in ("The last three days", "Voltage phasor"):
        page.locator(f'.chart[aria-label^="{title}"]:visible').evaluate(
            "chart => chart.scrollIntoView({block: 'center'})"
        )
        before = page.evaluate("scrollY")
        for step, y in enumerate(range(350, 150, -20)):
            kind = "touchMove" if step else "touchStart"
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": 210, "y": y}]})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        page.wait_for_timeout(700)
        assert page.evaluate("scrollY") - before > 100, title
    page.close()


def test_the_dashboards_give_the_reports_figures(shown, awkward):
    def number(title, subject):
        (panel,) = (own for board in load_dashboards() for own in board.panels if own.title.startswith(title))
        return awkward.value(
            panel.query(subject=Literal(subject).as_string(), night=f"date '{NIGHT}'", days="14")
        )

    def fact(section, label):
        return shown.page.locator(f"#{section} .facts:visible div", has_text=label).locator("dd").inner_text()

    shown.page.locator("#forecasts select").select_option(label=METER)
    assert fact("forecasts", "sMAPE") == amount(number("Day-ahead sMAPE", METER), "%")
    assert fact("forecasts", "Readings in the band") == amount(number("In the band", METER), "%")
    count = number("Disturbances", PMU)
    assert fact("pmus", "Disturbances") == str(count)
    assert (
        count
        == awkward.value("SELECT count(*) FROM bi.pmu_disturbances")
        < awkward.value("SELECT count(*) FROM bi.pmu_events")
    )
    assert fact("pmus", "Voltage in the good") == f"{number('Voltage in the good', PMU):.2f} %"


def test_a_phone_needs_no_sideways_scrolling(shown):
    shown.page.set_viewport_size({"width": 390, "height": 800})
    shown.page.wait_for_timeout(1000)
    assert shown.page.evaluate("document.documentElement.scrollWidth") <= 390


def test_an_empty_site_says_how_to_start(site, browser):
    summary = write_report(site.database, site.home / "new" / "empty.html")
    watched = Watched(browser)
    watched.open_report(summary.path)
    assert "Nothing is loaded yet" in watched.page.locator("#attention").inner_text()
    assert (summary.findings, watched.errors) == ([], [])


def test_a_late_schedule_and_a_night_that_never_ran_are_findings(awkward, tmp_path):
    latest = write_report(awkward.database, tmp_path / "a.html")
    assert latest.day == NIGHT
    assert "Schedule" in [finding.subject for finding in latest.findings]
    (missed,) = write_report(awkward.database, tmp_path / "b.html", NIGHT + 30 * DAY).findings
    assert (missed.level, missed.text[:26]) == ("critical", "nothing ran for 4 subjects")


def test_an_earlier_night_shows_only_what_was_known_then(awkward, tmp_path):
    summary = write_report(awkward.database, tmp_path / "a.html", NIGHT - DAY, only=[METER])
    assert summary.findings == []
    figures = re.findall(r'application/json">(.*?)</script>', summary.path.read_text())
    (actual,) = (trace for own in figures for trace in json.loads(own)["data"] if trace["name"] == "Actual")
    assert actual["x"][-1] == "2021-06-08 23:00"
    assert html.escape(FEEDER) not in summary.path.read_text()


def test_wrong_calls_are_explained_and_leave_no_file(awkward, tmp_path):
    assert "No series, PMU or network" in awkward.cli("report", "--only", "nobody", status=2).stderr
    (tmp_path / "folder").mkdir()
    assert "Pass another --out" in awkward.cli("report", "--out", tmp_path / "folder", status=1).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["folder"]


def test_a_thousand_findings_make_a_short_list(site):
    site.add_series("meter", simulated_load(NIGHT - 29 * DAY, 29))
    site.run("quality", day=NIGHT)
    site.rows("""
        INSERT INTO subjects (kind, name, timezone)
        SELECT 'series', 'meter_' || n, 'UTC' FROM generate_series(2, 1000) n;
        INSERT INTO quality_days
        SELECT (jsonb_populate_record(own, jsonb_build_object('subject_id', id))).*
        FROM quality_days own, subjects WHERE id <> subject_id
    """)
    summary = write_report(site.database, site.home / "many.html", NIGHT)
    page = summary.path.read_text()
    assert sum(finding.text == "no reading all day" for finding in summary.findings) == 1000
    assert page.count('<span class="level warning">') == 5
    assert "995 more under Data quality" in page
    assert "The first 200 of 1,000 rows" in page


def test_a_blackout_of_every_series_is_one_critical_finding(site):
    for seed in range(3):
        load = simulated_load(NIGHT - 59 * DAY, 60, seed=seed)
        load.values[-10:-4] = 0
        site.add_series(f"meter_{seed}", load)
    site.run("load-patterns", day=NIGHT)
    (finding,) = write_report(site.database, site.home / "blackout.html", NIGHT).findings
    assert (finding.level, finding.subject) == ("critical", "3 series")
    assert "near zero for 6 h" in finding.text


def test_a_month_of_nightly_pages_is_kept_and_an_old_night_does_not_become_the_latest(site, tmp_path):
    for age in range(1, 40):
        (tmp_path / f"{NIGHT - age * DAY}.html").write_text("earlier")
    (tmp_path / "notes.html").write_text("mine")
    page = keep_report(site.database, tmp_path, NIGHT)
    assert keep_report(site.database, tmp_path, NIGHT - 90 * DAY).exists()
    assert (tmp_path / "latest.html").read_text() == page.read_text()
    assert len(list(tmp_path.glob("2021-*"))) == 31 + 1
    assert (tmp_path / "notes.html").exists()
