"""A name for each chart and table, which is its anchor and its file's name, and where each finding leads."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import date

from analytics.report.parts import Block, Chart, Finding, Section, Table

_LONGEST_PART = 60


class Links:
    def __init__(self, sections: list[Section], day: date, shown_rows: int) -> None:
        self._day, self._shown_rows = day, shown_rows
        self._names: dict[int, str] = {}
        self._uses = Counter(["attention", "blank", *(section.key for section in sections)])

    def name(self, block: Block, subject: str = "") -> str:
        """Unique in the page. `subject` is that of the block's panel."""
        if id(block) not in self._names:
            parts = ("" if subject in block.title else subject, block.title)
            name = "-".join(
                word for part in parts for word in re.findall(r"\w+", part[:_LONGEST_PART].lower())
            )
            self._uses[name] += 1
            self._names[id(block)] = name if self._uses[name] == 1 else f"{name}--{self._uses[name]}"
        return self._names[id(block)]

    def file(self, name: str) -> str:
        return f"gridnight-{self._day}-{name}"

    def to_finding(self, section: Section, finding: Finding) -> str:
        """Its own chart, or else its subject's panel or chart, its row in a table, or the section."""
        return next(self._places(section, finding), section.key)

    def _places(self, section: Section, finding: Finding) -> Iterator[str]:
        panels = [panel for panel in section.panels if panel.subject == finding.subject]
        for panel in panels:
            for block in panel.blocks:
                if finding.chart and block.title.startswith(finding.chart):
                    yield self.name(block, panel.subject)
            yield section.anchor(panel.subject)
        blocks = [*section.lead, *section.blocks]
        for block in blocks:
            if (
                isinstance(block, Chart)
                and block.subject == finding.subject
                and block.title.startswith(finding.chart)
            ):
                yield self.name(block)
        # The last tables list single items, where the first sum them up.
        for block in reversed(blocks):
            for place, row in enumerate(
                block.rows[: self._shown_rows] if isinstance(block, Table) else (), 1
            ):
                if finding.subject in row:
                    yield f"{self.name(block)}.{place}"
