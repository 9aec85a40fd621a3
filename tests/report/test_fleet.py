"""The fleet at the top of the report and in its dashboard, on 32 simulated meters in two feeders."""

import csv
import re
from datetime import date

import pytest

from analytics.bundled import bundled
from analytics.days import DAY
from analytics.report import write_report
from analytics.report.dashboards.definitions import load_dashboards
from tests.browser import Watched, open_chromium
from tests.site import simulated_load

NIGHT = date(2021, 6, 9)
METERS = [f"m_{number}" for number in range(1, 33)]
FLEET = load_dashboards()[0]


@pytest.fixture(scope="module")
def fleet(new_site):
    """m_31 fell silent three days ago, and m_32, whose load jumped on the last day, is in MW by the half hour."""
    site = new_site()
    for seed, name in enumerate(METERS[:-1]):
        site.add_series(name, simulated_load(NIGHT - 29 * DAY, 27 if name == "m_31" else 30, seed=seed))
    load = simulated_load(NIGHT - 29 * DAY, 30, minutes=30, level=1)
    load.values[-48:] *= 1.5
    site.add_series("m_32", load, unit="MW")
    rows = [
        f"{name},{'AB'[n % 2]},{'old' if n < 4 else 'new'},{900 if n == 0 else ''}\n"
        for n, name in enumerate(METERS)
    ]
    (site.home / "register.csv").write_text("series,feeder,make,rating\n" + "".join(rows))
    site.cli("ingest", "register", "register.csv")
    site.cli("group", "feeder", "--by", "feeder")
    site.cli("set", "*", "forecast.models=baseline")
    site.set("feeder_A", "rating=9000")
    site.backfill("forecast", first=NIGHT - DAY, last=NIGHT - DAY)
    site.run("quality", "forecast", "sums", "coherent", "overloads", day=NIGHT)
    return site


@pytest.fixture(scope="module")
def page(fleet):
    with open_chromium() as browser:
        watched = Watched(browser)
        watched.open_report(write_report(fleet.database, fleet.home / "report.html", NIGHT).path)
        yield watched.page
        assert watched.errors == []


def panel(site, title, group="(all)", attribute="(any)"):
    found = next(own for own in FLEET.panels if own.title.startswith(title))
    return site.frame(
        found.query(subject=f"'{group}'", night=f"date '{NIGHT}'", days="14", attribute=f"'{attribute}'")
    )


def card(page, title):
    return page.locator("figure:visible", has=page.locator("h3", has_text=title)).first


def downloaded(page, title):
    with page.expect_download() as download:
        card(page, title).get_by_text("CSV", exact=True).click()
    with download.value.path().open(encoding="utf-8-sig") as file:
        return download.value.suggested_filename, list(csv.DictReader(file))


def test_the_total_counts_each_meter_once_and_has_a_band_where_it_is_a_group(fleet):
    def total(group=None, attribute=None):
        query = "SELECT * FROM bi.total_forecast(%s, ARRAY(SELECT bi.selection(%s, %s, %s)))"
        return fleet.frame(query, NIGHT, NIGHT, group, attribute)

    whole, a, b = total(), total("feeder_A"), total(attribute="feeder=B")
    assert (whole.total[0], a.total[0], b.total[0]) == ("sum of 32 loads", "feeder_A", "feeder_B")
    assert whole.p10.isna().all()
    assert (a.p10 < a.p90).all()
    assert len(whole) == 48
    assert whole.value.mean() == pytest.approx(32_000, rel=0.05)
    assert total("feeder_A", "make=old").total[0] == "sum of 2 loads"
    assert total(attribute="make=none").empty


def test_the_dashboard_filters_by_group_and_attribute_and_counts_groups_apart(fleet):
    assert [panel(fleet, f"{kind} likely to overload").value[0] for kind in ("Meters", "Groups")] == [1, 1]
    assert panel(fleet, "Silent meters,").values.tolist() == [["m_31", "2021-06-06 23:00", 3]]
    assert [panel(fleet, "Silent meters", group).value[0] for group in ("feeder_A", "feeder_B")] == [1, 0]
    assert set(panel(fleet, "Worst forecasts", "feeder_B", "make=old").Series) == {"m_2", "m_4"}
    assert set(panel(fleet, "Worst forecasts").Series) <= set(METERS)


def test_an_earlier_night_knows_who_was_silent_then(fleet):
    query = "SELECT series, days_silent FROM bi.silent_meters WHERE as_of = %s"
    assert fleet.rows(query, NIGHT - DAY) == [("m_31", 2)]


def test_the_report_opens_on_the_fleet_with_the_dashboards_figures(fleet, page):
    assert page.locator("#fleet .chart").bounding_box()["y"] < 700
    tiles = " ".join(page.locator(".tiles").inner_text().split())
    assert "1 of 1 rated meter likely to overload; 1 of 1 group" in tiles
    assert "32 series and 2 groups" in tiles
    assert "of 32 sources" in tiles
    _, worst = downloaded(page, "Worst forecasts")
    due = panel(fleet, "Worst forecasts")[:10]
    assert [(row["Series"], float(row["sMAPE, %"])) for row in worst] == list(
        zip(due.Series, due["sMAPE, %"], strict=True)
    )
    _, hours = downloaded(page, "Total for")
    assert [float(row["Forecast"]) for row in hours] == pytest.approx(
        panel(fleet, "The total").value.tolist()
    )


def test_a_row_leads_to_its_series(page):
    for title, name, section in (
        ("Worst forecasts", "m_32", "forecasts"),
        ("Silent meters", "m_31", "forecasts"),
        ("Overloads", "m_1", "totals"),
    ):
        card(page, title).get_by_role("link", name=name, exact=True).first.click()
        assert page.locator(f"#{section} option:checked").inner_text() == name
        assert 0 <= page.locator(f"#{section} .panel:visible").bounding_box()["y"] < 500


def test_the_forecast_table_has_every_series_and_each_download_its_own_name(fleet, page):
    name, rows = downloaded(page, "Forecasts for")
    assert name == "gridnight-2021-06-09-forecasts-for-thu-10-jun-2021.csv"
    assert [row["Series"] for row in rows] == ["feeder_A", "feeder_B", *METERS]
    assert card(page, "Forecasts for").locator("tbody tr").count() == 34
    page.locator("#forecasts select").select_option(label="m_2")
    name, hours = downloaded(page, "The last three days")
    due = fleet.frame("SELECT * FROM bi.latest_forecasts WHERE series = 'm_2' ORDER BY time")
    assert "m_2" in name
    assert [float(row["p90"]) for row in hours] == due.p90.tolist()
    names = page.locator("a[download]").evaluate_all("links => links.map(link => link.download)")
    assert len(set(names)) == len(names) > 30


def test_what_the_site_lacks_takes_one_line(page):
    assert not re.search(
        "PMUs|Networks|Dynamics", page.locator(".tiles").inner_text() + page.locator("nav").inner_text()
    )
    assert "PMUs" in page.locator("#blank").inner_text()
    assert page.locator("#blank").bounding_box()["height"] < 40


def test_a_report_on_one_group(fleet):
    fleet.cli("report", "--group", "feeder_B", "--where", "make=old", "--out", "b.html")
    assert set(re.findall(r"\bm_\d+", (fleet.home / "b.html").read_text().partition("</footer>")[0])) == {
        "m_2",
        "m_4",
    }
    assert "is not a group" in fleet.cli("report", "--group", "m_1", status=2).stderr


def test_a_morning_update_does_not_become_the_latest_night(fleet):
    fleet.set("m_1", "forecast.update_at=08:00")
    fleet.run("forecast-update", day=NIGHT + DAY, only=["m_1"])
    assert fleet.value("SELECT max(day) FROM bi.job_runs") == NIGHT + DAY
    assert fleet.value(f"SELECT max(night) FROM ({FLEET.choices}) choices") == NIGHT
    assert write_report(fleet.database, fleet.home / "m_1.html", only=["m_1"]).day == NIGHT


def test_tomorrows_energy_is_the_second_day_of_the_latest_night_alone(fleet):
    fleet.add_series("gone", simulated_load(NIGHT - 29 * DAY, 29))
    fleet.set("gone", "forecast.models=baseline")
    fleet.backfill("forecast", first=NIGHT - DAY, last=NIGHT - DAY, only=["gone"])
    hours = fleet.frame((bundled("sql") / "examples" / "04_tomorrows_energy.sql").read_text())
    assert set(hours.local_date) == {hour.date() for hour in hours.hour} == {NIGHT + 2 * DAY}
    assert set(hours[hours.unit == "kWh"].series) == {31}
    forecasts = load_dashboards()[1]
    assert fleet.frame(f"SELECT * FROM ({forecasts.subjects}) own ORDER BY place").subject.iloc[-1] == "gone"


def test_the_sum_of_loads_on_several_grids_is_that_of_their_hourly_means(site):
    """The second day has 25 hours."""
    night, zone = date(2021, 11, 5), "America/New_York"
    for seed, minutes in enumerate((15, 15, 60, 120)):
        site.add_series(
            f"m_{seed}", simulated_load(night - 13 * DAY, 14, minutes=minutes, zone=zone, seed=seed)
        )
    site.cli("set", "*", "forecast.models=baseline")
    site.run("forecast", day=night)
    total = site.frame("SELECT * FROM bi.total_forecast(%s)", night).set_index("time")
    each = site.frame("SELECT series, time, value FROM bi.best_forecasts").pivot(
        index="time", columns="series"
    )
    hourly = each.resample("1h").mean().ffill(limit=1).sum(axis=1, skipna=False).dropna()
    assert len(total) == 49
    assert total.value.tolist() == pytest.approx(hourly.tolist())
