"""What a page is made of. All text in here is plain: the template escapes it."""

import csv
import hashlib
import io
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from analytics.spreadsheets import as_plain_text

Level = Literal["critical", "warning", "notice"]
LEVELS: tuple[Level, ...] = ("critical", "warning", "notice")
Figure = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """`chart` is how the title of the chart that shows it begins, where that is not just the subject's panel."""

    level: Level
    subject: str
    text: str
    chart: str = ""


@dataclass(frozen=True)
class Chart:
    """`span` is its width in twelfths of the page. `table` is offered as CSV.

    `subject` says whose it is, for a chart outside the panels.
    """

    title: str
    figure: Figure
    note: str = ""
    span: int = 12
    table: "Table | None" = None
    subject: str = ""


@dataclass(frozen=True)
class Table:
    """The page shows the first rows, and offers them all as CSV. `links` has the anchor of each row's first cell."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    span: int = 12
    links: Sequence[str] = ()

    @property
    def is_number(self) -> list[bool]:
        return [any(isinstance(row[i], int | float) for row in self.rows) for i in range(len(self.columns))]

    @property
    def csv(self) -> str:
        text = io.StringIO()
        csv.writer(text).writerows(
            [as_plain_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in [self.columns, *self.rows]
        )
        return text.getvalue()


Block = Chart | Table


def in_rows(charts: Sequence[Block], most: int = 3) -> list[Block]:
    """`most` to a row, and those of the last row wide enough to fill it."""
    rows = [charts[start : start + most] for start in range(0, len(charts), most)]
    return [replace(chart, span=12 // len(row)) for row in rows for chart in row]


@dataclass(frozen=True)
class Panel:
    """One subject's part of a section. `facts` are headline figures by label."""

    subject: str
    facts: dict[str, str]
    blocks: list[Block]


@dataclass
class Section:
    """`headline` and `detail` fill its tile at the top. With no blocks and no panels it shows `empty`.

    `lead` stands above the panels, and `blocks` below them.
    """

    key: str
    title: str
    empty: str
    headline: str = "–"
    detail: str = "no results"
    note: str = ""
    findings: list[Finding] = field(default_factory=list)
    panels: list[Panel] = field(default_factory=list)
    blocks: list[Block] = field(default_factory=list)
    lead: list[Block] = field(default_factory=list)

    @property
    def is_blank(self) -> bool:
        """Whether the night has nothing of this kind, so that it gets neither a tile nor room."""
        return self.headline in ("", "–") and not (self.findings or self.panels or self.blocks or self.lead)

    @property
    def level(self) -> Level | None:
        return min((finding.level for finding in self.findings), key=LEVELS.index, default=None)

    def panel_anchor(self, subject: str) -> str:
        """The id of the subject's panel, or nothing."""
        return self.anchor(subject) if any(panel.subject == subject for panel in self.panels) else ""

    def anchor(self, subject: str) -> str:
        """The id of the subject's panel, or else of the section."""
        if all(panel.subject != subject for panel in self.panels):
            return self.key
        return f"{self.key}-{hashlib.sha256(subject.encode()).hexdigest()[:10]}"
