"""Every dashboard query and example, on the demo's database, as a reader.

Superset itself is too slow to set up here: `python -m benchmarks.superset_check` drives the real one.
"""

import html
import io
import json
import re
import socket
import zipfile
from datetime import datetime
from functools import partial
from urllib.parse import unquote

import pandas as pd
import psycopg
import pytest
import yaml
from jinja2 import Template
from psycopg.sql import Literal

from analytics.bundled import bundled
from analytics.demo import LAST_DAY
from analytics.report.dashboards.definitions import load_dashboards
from analytics.report.dashboards.grafana import write_dashboards
from analytics.report.dashboards.superset import build_bundle
from analytics.report.dashboards.superset_queries import dataset_query, with_links
from analytics.store.dictionary import column_types
from analytics.store.readers import create_reader
from tests.site import ROOT

GRAFANA = ROOT / "docker" / "grafana"
EXAMPLES = sorted((bundled("sql") / "examples").glob("*.sql"))
DASHBOARDS = load_dashboards()


@pytest.fixture(scope="module")
def reader(demo_site):
    with psycopg.connect(create_reader(demo_site.database, "dashboards").url, autocommit=True) as connection:
        yield connection


def ask(reader, query, *parameters):
    cursor = reader.execute(query.replace("%", "%%").replace("?", "%s"), parameters)
    return pd.DataFrame(cursor.fetchall(), columns=[column.name for column in cursor.description])


def as_grafana_sends(query, variables):
    """Its time range is the 14 days up to now, long after the demo's nights."""
    macros = {"$__timeFrom()": "'2026-12-11T06:00:00Z'", "$__timeTo()": "'2026-12-25T06:00:00Z'"}
    quoted = {
        f"${{{name}:sqlstring}}": "'" + value.replace("'", "''") + "'" for name, value in variables.items()
    }
    for macro, text in (macros | quoted).items():
        query = query.replace(macro, text)
    return query


@pytest.mark.parametrize("dashboard", DASHBOARDS, ids=lambda dashboard: dashboard.key)
def test_every_panel_has_data_as_it_opens_and_the_same_in_both_tools(reader, dashboard):
    model, chosen = json.loads((GRAFANA / "dashboards" / f"{dashboard.key}.json").read_text()), {}
    for variable in model["templating"]["list"]:
        chosen[variable["name"]] = ask(reader, as_grafana_sends(variable["query"], chosen)).iloc[0, 0]
    assert chosen["night"] == "latest"
    for panel, provisioned in zip(dashboard.panels, model["panels"], strict=True):
        (target,) = provisioned["targets"]
        in_grafana = ask(reader, as_grafana_sends(target["rawSql"], chosen))
        if panel.title == "Shown":
            assert in_grafana.Night[0].endswith(str(LAST_DAY))
        # No meter of the demo is silent.
        assert in_grafana.iloc[:, -1].notna().any() or panel.title.startswith("Silent"), panel.title
        if target["format"] == "time_series":
            assert isinstance(in_grafana.time[0], datetime)
            assert in_grafana.time.is_monotonic_increasing
        filters = chosen | ({"days": 14} if dashboard.has_period else {})
        query, order = dataset_query(dashboard, panel), list(in_grafana.columns[:2])
        # A Superset without templates, and one with them whose filters are cleared.
        filtered = f"SELECT * FROM ({query}) t WHERE {' AND '.join(f'{name} = ?' for name in filters)}"
        cleared = Template(query).render(filter_values=lambda name: [])
        for found in (ask(reader, filtered, *filters.values()), ask(reader, cleared)):
            in_superset = found.iloc[:, len(filters) :].set_axis(in_grafana.columns, axis=1)
            pd.testing.assert_frame_equal(
                *(frame.sort_values(order, ignore_index=True) for frame in (in_superset, in_grafana)),
                obj=panel.title,
            )


def test_the_provisioned_grafana_files_are_current_and_use_the_provisioned_source(tmp_path):
    (source,) = yaml.safe_load((GRAFANA / "provisioning/datasources/gridnight.yaml").read_text())[
        "datasources"
    ]
    for path in write_dashboards(tmp_path):
        committed = (GRAFANA / "dashboards" / path.name).read_text()
        assert committed == path.read_text(), "Run: gridnight dashboards grafana docker/grafana/dashboards"
        cells = []
        for panel in json.loads(committed)["panels"]:
            assert panel["datasource"] == {"type": source["type"], "uid": source["uid"]}
            x, y, width, height = (panel["gridPos"][key] for key in "xywh")
            cells += [(x + right, y + down) for right in range(width) for down in range(height)]
        assert len(cells) == len(set(cells)) == 24 * (y + height), "Panels overlap or leave a hole."


def test_the_superset_bundle_is_yaml_and_all_that_it_refers_to_is_in_it(reader):
    bundle = zipfile.ZipFile(io.BytesIO(build_bundle("postgresql://", partial(column_types, reader), ["kW"])))
    assets = [yaml.safe_load(bundle.read(name)) for name in bundle.namelist()]
    by_id = {asset["uuid"]: asset for asset in assets if "uuid" in asset}
    assert len(by_id) == len(assets) - 1
    dashboards = [asset for asset in assets if "position" in asset]
    assert len(dashboards) == 6
    for dashboard in dashboards:
        targets = [own["targets"][0] for own in dashboard["metadata"]["native_filter_configuration"]]
        charts = [
            by_id[item["meta"]["uuid"]] for key, item in dashboard["position"].items() if "CHART" in key
        ]
        for target in targets:
            for dataset in [target["datasetUuid"], *(chart["dataset_uuid"] for chart in charts)]:
                assert target["column"]["name"] in [
                    column["column_name"] for column in by_id[dataset]["columns"]
                ]


def test_the_latest_irregular_day_is_named_and_is_never_an_ordinary_one(reader):
    (panel,) = (own for board in DASHBOARDS for own in board.panels if "latest irregular day" in own.title)
    query = "SELECT series, max(day) FILTER (WHERE is_irregular) FROM bi.latest_irregular_days GROUP BY 1"
    for series, day in reader.execute(query).fetchall():
        drawn = ask(reader, panel.query(subject=f"'{series}'", night=f"date '{LAST_DAY}'", days="14"))
        assert any(f"{series}, {day:%a %Y-%m-%d}" in label for label in drawn.label) if day else drawn.empty


def test_a_link_in_superset_keeps_any_name_as_text(reader):
    name = "<b>O'Neil & Søn!</b> 100%"
    query = f"""SELECT 'latest' AS night, {Literal(name).as_string()} AS "Series", '<i>a</i>' AS "Why\""""
    _, link, why = reader.execute(
        with_links(query, column_types(reader, query), "forecasts").encode()
    ).fetchone()
    address, text = re.fullmatch('<a href="([^"<>]*)">([^<>]*)</a>', link).groups()
    assert (html.unescape(text), why) == (name, "<span>&lt;i&gt;a&lt;/i&gt;</span>")
    assert "val:!('<b>O!'Neil & Søn!!</b> 100%')" in unquote(address)


def test_an_import_that_cannot_start_says_why_and_makes_no_login(site):
    secret = {"SUPERSET_ADMIN_PASSWORD": "secret"}
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{unanswered.getsockname()[1]}"
        refused = site.cli("dashboards", "import", "--superset", address, env=secret, status=1)
    assert "cannot be reached" in refused.stderr
    assert (
        "http://HOST:PORT"
        in site.cli("dashboards", "import", "--superset", "nowhere", env=secret, status=2).stderr
    )
    assert not site.rows("SELECT 1 FROM pg_roles WHERE rolname = 'gridnight_superset'")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_each_example_asks_a_question_and_gets_an_answer(reader, path):
    assert "?" in path.read_text().partition("\n")[0]
    assert reader.execute(path.read_bytes()).fetchall()


def test_the_hourly_energy_of_an_example_adds_up_to_the_forecasts(reader):
    hours = reader.execute(EXAMPLES[3].read_bytes()).fetchall()
    due = ask(
        reader, "SELECT sum(value) FROM bi.latest_forecasts WHERE days_ahead = 2 AND series <> 'all_zones'"
    ).iloc[0, 0]
    assert [row[1::2] for row in hours] == [("kWh", 20)] * 24
    assert float(sum(row[2] for row in hours)) == pytest.approx(due, abs=12)


def test_the_demo_ends_with_the_report(demo_site):
    page = demo_site.home / "gridnight-report.html"
    assert demo_site.demo_output.stdout.splitlines()[-1] == page.as_uri()
    for title in ("Error a day ahead", "Normal days", "Voltage phasor", "Sag at", "Worst outages"):
        assert title in page.read_text()
