"""Dashboards as a bundle of Superset assets. Ids are fixed, so a second import replaces the first."""

import io
import json
import uuid
import zipfile
from collections.abc import Callable, Collection
from typing import Any

from analytics.report.dashboards.definitions import (
    ANY,
    DEFAULT_DAYS,
    LATEST,
    Dashboard,
    Panel,
    load_dashboards,
)
from analytics.report.dashboards.superset_queries import (
    FILTERS,
    PERIODS,
    dataset_query,
    nights_query,
    with_links,
)

Asset = dict[str, Any]
ColumnTypes = Callable[[str], dict[str, str]]

DATABASE_FILE = "databases/gridnight.yaml"
_NAMESPACE = uuid.UUID("6d1f0b1c-5a0e-4c0b-9c56-67726e696768")
DATABASE_ID = str(uuid.uuid5(_NAMESPACE, "database"))
_PIXELS_A_ROW = 8
_VALUE = {"expressionType": "SQL", "sqlExpression": "AVG(value)", "label": "Value"}
_NUMBERS = ",.5~r"


def build_bundle(database_url: str, column_types: ColumnTypes, units: Collection[str]) -> bytes:
    """A zip file. `column_types` describes a query, and `units` are those that labels may end in."""
    files = _connection(database_url)

    def add_dataset(name: str, query: str) -> Asset:
        files[f"datasets/{_id(name)}.yaml"] = dataset = _dataset(name, query, column_types(query))
        return dataset

    add_dataset("Gridnight periods", PERIODS)
    # Superset lists the last changed first.
    for dashboard in reversed(load_dashboards()):
        add_dataset(f"{dashboard.title}: subjects", dashboard.subjects)
        add_dataset(f"{dashboard.title}: nights", nights_query(dashboard))
        if dashboard.attributes:
            add_dataset(f"{dashboard.title}: attributes", dashboard.attributes)
        for panel in dashboard.panels:
            query = dataset_query(dashboard, panel)
            if panel.leads_to:
                query = with_links(query, column_types(query), panel.leads_to)
            dataset = add_dataset(f"{dashboard.title}: {panel.title}", query)
            files[f"charts/{dataset['uuid']}.yaml"] = _chart(dashboard, panel, dataset)
        files[f"dashboards/{dashboard.key}.yaml"] = _dashboard(dashboard, units)
    return _zipped(files)


def connection_bundle(database_url: str) -> bytes:
    """A zip file that changes the login alone."""
    return _zipped(_connection(database_url))


def _connection(database_url: str) -> dict[str, Asset]:
    database = {"uuid": DATABASE_ID, "database_name": "Gridnight", "sqlalchemy_uri": database_url}
    return {
        "metadata.yaml": {"type": "assets"},
        DATABASE_FILE: database | {"expose_in_sqllab": True, "allow_dml": False, "extra": {}},
    }


def _zipped(files: dict[str, Asset]) -> bytes:
    bundle = io.BytesIO()
    with zipfile.ZipFile(bundle, "w") as archive:
        for name, asset in files.items():
            # JSON is YAML.
            archive.writestr(
                f"gridnight/{name}", json.dumps(asset | {"version": "1.0.0"}, ensure_ascii=False)
            )
    return bundle.getvalue()


def _id(*names: str) -> str:
    return str(uuid.uuid5(_NAMESPACE, "/".join(names)))


def _dataset(name: str, query: str, types: dict[str, str]) -> Asset:
    columns = [
        {"column_name": column, "type": kind.upper(), "is_dttm": kind.startswith("timestamp")}
        for column, kind in types.items()
    ]
    metrics = [{"metric_name": "first_place", "expression": "MIN(place)"}] if "place" in types else []
    source = {"database_uuid": DATABASE_ID, "schema": "bi", "sql": query}
    return {"uuid": _id(name), "table_name": name, "columns": columns, "metrics": metrics} | source


def _chart(dashboard: Dashboard, panel: Panel, dataset: Asset) -> Asset:
    options: Asset
    if panel.kind == "number":
        options = {"viz_type": "big_number_total", "metric": _VALUE, "y_axis_format": ",.1~f"}
        options["header_font_size"] = 0.5 * 160 / panel.height
    elif panel.kind == "table":
        shown = {
            own["column_name"]: own["type"] for own in dataset["columns"] if own["column_name"] not in FILTERS
        }
        fractions = [name for name, kind in shown.items() if kind in ("REAL", "DOUBLE PRECISION", "NUMERIC")]
        options = {"viz_type": "table", "query_mode": "raw", "all_columns": list(shown), "row_limit": 1000}
        options |= {"show_cell_bars": False, "allow_render_html": bool(panel.leads_to), "page_length": 0}
        options["column_config"] = {name: {"d3NumberFormat": ",.2f"} for name in fractions}
    else:
        options = _plot(panel, dashboard.time_format)
    names = {"uuid": _id("chart", dashboard.key, panel.title), "slice_name": panel.title}
    return names | {"viz_type": options["viz_type"], "params": options, "dataset_uuid": dataset["uuid"]}


def _plot(panel: Panel, time_format: str) -> Asset:
    is_bars = panel.kind == "time_bars"
    return {
        "viz_type": "echarts_timeseries_bar" if is_bars else "echarts_timeseries_line",
        "x_axis": "x",
        "groupby": ["label"],
        "metrics": [_VALUE],
        "row_limit": 50_000,
        "stack": "Stack" if is_bars else None,
        "truncateYAxis": not is_bars or panel.axis_top is not None,
        "y_axis_bounds": [0 if is_bars else None, panel.axis_top],
        "truncateXAxis": panel.is_over_numbers,
        "sort_series_type": "name",
        "sort_series_ascending": True,
        "show_legend": True,
        "legendType": "scroll",
        "rich_tooltip": True,
        "x_axis_title": panel.across if panel.is_over_numbers else "Local time",
        "x_axis_title_margin": 30,
        "x_axis_time_format": time_format,
        "tooltipTimeFormat": "%a %d %b %Y %H:%M",
        "y_axis_title": panel.axis,
        "y_axis_title_position": "Left",
        "y_axis_title_margin": 68,
        "y_axis_format": _NUMBERS,
    }


def _dashboard(dashboard: Dashboard, units: Collection[str]) -> Asset:
    root, grid = "ROOT_ID", "GRID_ID"
    layout: Asset = {
        "DASHBOARD_VERSION_KEY": "v2",
        root: {"id": root, "type": "ROOT", "children": [grid]},
        grid: {"id": grid, "type": "GRID", "children": [], "parents": [root]},
    }
    for number, panels in enumerate(dashboard.rows()):
        row = f"ROW-{number}"
        layout[grid]["children"].append(row)
        layout[row] = {"id": row, "type": "ROW", "children": [], "parents": [root, grid]}
        layout[row]["meta"] = {"background": "BACKGROUND_TRANSPARENT"}
        for panel in panels:
            chart_id = dashboard.panels.index(panel) + 1
            chart = f"CHART-{chart_id}"
            layout[row]["children"].append(chart)
            size = {"width": panel.width, "height": panel.height // _PIXELS_A_ROW}
            meta = {"chartId": chart_id, "uuid": _id("chart", dashboard.key, panel.title)} | size
            layout[chart] = {
                "id": chart,
                "type": "CHART",
                "children": [],
                "parents": [root, grid, row],
                "meta": meta,
            }
    filters = [_filter("subject", dashboard.subject, f"{dashboard.title}: subjects")]
    if dashboard.attributes:
        filters.append(_filter("attribute", "Attribute", f"{dashboard.title}: attributes", ANY))
    filters.append(_filter("night", "Night", f"{dashboard.title}: nights", LATEST))
    if dashboard.has_period:
        filters.append(_filter("days", "Days back", "Gridnight periods", DEFAULT_DAYS))
    endings = ["", *(f", {unit}" for unit in units)]
    colours = {label + ending: colour for label, colour in dashboard.colours.items() for ending in endings}
    return {
        "uuid": _id("dashboard", dashboard.key),
        "dashboard_title": f"Gridnight: {dashboard.title}",
        "slug": f"gridnight-{dashboard.key}",
        "published": True,
        "position": layout,
        "metadata": {"native_filter_configuration": filters, "label_colors": colours}
        | {"cross_filters_enabled": False, "filter_bar_orientation": "HORIZONTAL"},
    }


def _filter(column: str, name: str, dataset: str, default: object = None) -> Asset:
    """It opens on the default, or else on the first in the list."""
    controls = {
        "multiSelect": False,
        "enableEmptyFilter": False,
        "sortAscending": True,
        "creatable": False,
        "defaultToFirstItem": default is None,
        "searchAllOptions": column in ("subject", "attribute"),
    }
    chosen = {
        "filterState": {"value": [default]},
        "extraFormData": {"filters": [{"col": column, "op": "IN", "val": [default]}]},
    }
    return {
        "id": f"NATIVE_FILTER-{column}",
        "type": "NATIVE_FILTER",
        "filterType": "filter_select",
        "name": name,
        "targets": [{"datasetUuid": _id(dataset), "column": {"name": column}}],
        "controlValues": controls,
        # Or Superset sorts the values as text.
        "sortMetric": "first_place",
        "requiredFirst": default is None,
        "defaultDataMask": chosen if default else {"filterState": {}, "extraFormData": {}},
        "cascadeParentIds": ["NATIVE_FILTER-subject"] if column == "night" else [],
        "scope": {"rootPath": ["ROOT_ID"], "excluded": []},
    }
