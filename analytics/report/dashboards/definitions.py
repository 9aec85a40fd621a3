"""Each dashboard is defined once, in a TOML file of queries on the `bi` views."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from string import Template
from typing import Literal

from analytics.bundled import bundled

GRID_COLUMNS = 12
DEFAULT_DAYS = 14
LATEST, ANY = "latest", "(any)"
_HEIGHTS = {"number": 160, "table": 290}
_CHART_HEIGHT, _SHOWN_HEIGHT = 360, 136


@dataclass(frozen=True)
class Panel:
    """`sql` may name $subject, $night (a date) and $days (the length of the period that ends with it),
    and on a dashboard with attributes $attribute.

    It gives `value` for a number, any columns for a table, and `x`, `label` and `value` for a chart. `x` is a
    local time; for "hours" an hour of the day; for "curve" any number, which `across` names.
    `width` is in twelfths, and `height` in pixels. `leads_to` is the dashboard that a click in a table's column
    "Series" opens on that series.
    """

    title: str
    kind: Literal["number", "table", "time", "time_bars", "hours", "curve"]
    sql: str
    width: int
    height: int
    axis: str = ""
    axis_top: float | None = None
    across: str = "Local hour"
    leads_to: str = ""

    @property
    def is_over_numbers(self) -> bool:
        return self.kind in ("hours", "curve")

    def query(self, *, subject: str, night: str, days: str, attribute: str = f"'{ANY}'") -> str:
        """The query, with these SQL expressions in place of its parameters."""
        return Template(self.sql).substitute(subject=subject, night=night, days=days, attribute=attribute)


@dataclass(frozen=True)
class Dashboard:
    """`subjects` gives `subject` and its `place` in the list; `choices` gives each `subject` and `night` to show.

    `colours` go by a chart's labels, less any unit after a comma. `shown_time` is Grafana's opening range.
    `attributes` gives each `attribute` of a second filter, and its `place`.
    """

    key: str
    title: str
    subject: str
    subjects: str
    choices: str
    shown_time: list[str]
    colours: dict[str, str]
    panels: list[Panel]
    time_format: str = "%a %-d %b"
    attributes: str = ""

    @property
    def has_period(self) -> bool:
        return any("$days" in panel.sql for panel in self.panels)

    def rows(self) -> Iterator[list[Panel]]:
        row: list[Panel] = []
        for panel in self.panels:
            row.append(panel)
            if sum(own.width for own in row) >= GRID_COLUMNS:
                yield row
                row = []
        if row:
            yield row


def _shown(subject: str, has_attributes: bool) -> Panel:
    """The filters may say "latest", or nothing at all. This says what they come to."""
    attribute = '$attribute AS "Attribute", ' * has_attributes
    sql = f"""SELECT $subject AS "{subject}", {attribute}to_char($night, 'Dy YYYY-MM-DD') AS "Night\""""
    return Panel("Shown", "table", sql, GRID_COLUMNS, _SHOWN_HEIGHT)


def load_dashboards() -> list[Dashboard]:
    dashboards = []
    for path in sorted((bundled("sql") / "dashboards").glob("*.toml")):
        table = tomllib.loads(path.read_text("utf-8"))
        sources, panels = table.pop("sources", {}), []
        for entry in table.pop("panel"):
            entry.setdefault("height", _HEIGHTS.get(entry["kind"], _CHART_HEIGHT))
            panels.append(Panel(**entry | {"sql": Template(entry["sql"]).safe_substitute(sources)}))
        panels.insert(0, _shown(table["subject"], "attributes" in table))
        dashboards.append(Dashboard(path.stem.partition("_")[2], panels=panels, **table))
    return dashboards
