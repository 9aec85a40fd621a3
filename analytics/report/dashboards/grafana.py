"""Dashboards as Grafana's JSON model."""

import json
from pathlib import Path
from typing import Any

from analytics.report.dashboards.definitions import LATEST, Dashboard, Panel, load_dashboards

Model = dict[str, Any]

DATASOURCE = {"type": "grafana-postgresql-datasource", "uid": "gridnight"}
PARAMETERS = {
    "subject": "${subject:sqlstring}",
    "attribute": "${attribute:sqlstring}",
    "days": "greatest(7, $__timeTo()::date - $__timeFrom()::date)",
}
_PIXELS_A_ROW = 38
_TYPES = {
    "number": "stat",
    "table": "table",
    "time": "timeseries",
    "curve": "trend",
    "time_bars": "timeseries",
    "hours": "trend",
}


def write_dashboards(folder: Path) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    files = {folder / f"{dashboard.key}.json": dashboard_model(dashboard) for dashboard in load_dashboards()}
    for path, model in files.items():
        # A line for each panel keeps the files short and their differences readable.
        panels = ",\n".join(f"    {json.dumps(panel)}" for panel in model.pop("panels"))
        fields = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in model.items())
        path.write_text(f'{{\n{fields}  "panels": [\n{panels}\n  ]\n}}\n')
    return list(files)


def dashboard_model(dashboard: Dashboard) -> Model:
    panels: list[Model] = []
    top = 0
    for row in dashboard.rows():
        left, height = 0, round(max(panel.height for panel in row) / _PIXELS_A_ROW)
        for panel in row:
            place = {"x": left, "y": top, "w": 2 * panel.width, "h": height}
            panels.append({"id": len(panels) + 1, "gridPos": place} | _panel(panel, dashboard))
            left += 2 * panel.width
        top += height
    subjects = f"SELECT subject FROM ({dashboard.subjects}) subjects ORDER BY place"
    nights = f"SELECT '{LATEST}' UNION ALL (SELECT night::text {_nights(dashboard)} ORDER BY 1 DESC)"
    variables = [_variable("subject", dashboard.subject, subjects), _variable("night", "Night", nights)]
    if dashboard.attributes:
        attributes = f"SELECT attribute FROM ({dashboard.attributes}) attributes ORDER BY place"
        variables.insert(1, _variable("attribute", "Attribute", attributes))
    return {
        "uid": f"gridnight-{dashboard.key}",
        "title": f"Gridnight: {dashboard.title}",
        "tags": ["gridnight"],
        "schemaVersion": 39,
        # The queries give wall-clock times, which Grafana must not shift.
        "timezone": "utc",
        "time": dict(zip(("from", "to"), dashboard.shown_time, strict=True)),
        "links": [{"type": "dashboards", "tags": ["gridnight"], "title": "Gridnight"}],
        "templating": {"list": variables},
        "panels": panels,
    }


def _nights(dashboard: Dashboard) -> str:
    subject = PARAMETERS["subject"]
    return f"FROM ({dashboard.choices}) choices WHERE subject = {subject} AND night <= $__timeTo()::date"


def _variable(name: str, label: str, query: str) -> Model:
    on_time_range_change = 2
    source = {"type": "query", "datasource": DATASOURCE, "query": query, "refresh": on_time_range_change}
    return {"name": name, "label": label} | source


def _panel(panel: Panel, dashboard: Dashboard) -> Model:
    latest = f"SELECT max(night) {_nights(dashboard)}"
    night = f"coalesce(nullif(${{night:sqlstring}}, '{LATEST}')::date, ({latest}))"
    query, shape = panel.query(night=night, **PARAMETERS), "table"
    model: Model = {"title": panel.title, "type": _TYPES[panel.kind], "datasource": DATASOURCE}
    style: Model = {"unit": "locale"}
    overrides = []
    if panel.kind == "number":
        model["options"] = {"colorMode": "none", "graphMode": "none"}
    elif panel.kind != "table":
        style["custom"] = {"axisLabel": panel.axis, "lineWidth": 2, "showPoints": "never"}
        model["options"] = {"tooltip": {"mode": "multi"}}
        overrides = [_colour(label, colour) for label, colour in dashboard.colours.items()]
    if panel.leads_to:
        address = (
            f"/d/gridnight-{panel.leads_to}?var-subject=${{__value.raw:percentencode}}&${{night:queryparam}}"
        )
        link = [{"id": "links", "value": [{"title": "Open this series", "url": address}]}]
        overrides.append({"matcher": {"id": "byName", "options": "Series"}, "properties": link})
    if panel.is_over_numbers:
        query = f"SELECT x, label, value FROM ({query}) panel ORDER BY x"
        columns = {"rowField": "x", "columnField": "label", "valueField": "value", "emptyValue": "null"}
        model["transformations"] = [{"id": "groupingToMatrix", "options": columns}]
        label = [{"id": "custom.axisLabel", "value": panel.across}]
        overrides.append({"matcher": {"id": "byName", "options": "x\\label"}, "properties": label})
    elif panel.kind in ("time", "time_bars"):
        query, shape = (
            f"SELECT x AS time, label AS metric, value FROM ({query}) panel ORDER BY 1",
            "time_series",
        )
    if panel.kind == "time_bars":
        style |= {"min": 0, "max": panel.axis_top}
        style["custom"] |= {"drawStyle": "bars", "fillOpacity": 100, "stacking": {"mode": "normal"}}
    target = {"refId": "A", "editorMode": "code", "rawQuery": True, "format": shape, "rawSql": query}
    return model | {"fieldConfig": {"defaults": style, "overrides": overrides}, "targets": [target]}


def _colour(label: str, colour: str) -> Model:
    return {
        "matcher": {"id": "byRegexp", "options": f"/^{label}(, .*)?$/"},
        "properties": [{"id": "color", "value": {"mode": "fixed", "fixedColor": colour}}],
    }
