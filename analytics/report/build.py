"""From the database to a page on disk."""

import base64
import hashlib
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from plotly.offline import get_plotlyjs

from analytics import __version__
from analytics.days import last_ended_day
from analytics.errors import FileError, UsageError
from analytics.files import written_whole
from analytics.report import words
from analytics.report.links import Links
from analytics.report.night import ReportedNight
from analytics.report.parts import LEVELS, Chart, Finding, Section, Table
from analytics.report.sections import (
    fleet,
    forecasts,
    health,
    inspection,
    networks,
    patterns,
    pmu_dynamics,
    pmus,
    totals,
)
from analytics.store.database import Connection, Database
from analytics.store.report import group_and_members, latest_night
from analytics.store.selection import select_subjects
from analytics.subjects import Subject

SECTIONS = (
    inspection.inspection,
    totals.totals,
    forecasts.forecasts,
    patterns.irregular,
    patterns.patterns,
    inspection.segments,
    pmus.pmus,
    pmu_dynamics.dynamics,
    networks.networks,
    health.quality,
    health.jobs,
)
FINDINGS_A_SECTION, ROWS_A_TABLE = 5, 200
KEPT_NIGHTS = 31


@dataclass(frozen=True)
class ReportSummary:
    """`findings` holds all that needs attention, gravest first."""

    path: Path
    day: date
    findings: list[Finding]


def write_report(
    database: Database,
    out: Path,
    day: date | None = None,
    *,
    only: Sequence[str] | None = None,
    where: Mapping[str, str] | None = None,
    group: str | None = None,
) -> ReportSummary:
    """Write the page whole or not at all. `day` defaults to yesterday, or to the last night that has run.

    `group` narrows it to that group and all below it.
    """
    now = datetime.now(UTC)
    with database.snapshot() as connection:
        subjects = select_subjects(connection, only or (), where)
        zones = {subject.timezone for subject in subjects} or {"UTC"}
        yesterday = min(last_ended_day(now, zone) for zone in zones)
        shown = day or latest_night(connection) or yesterday
        if group:
            subjects = _within(connection, group, shown, subjects)
        chosen = [subject.name for subject in subjects] if only or where or group else None
        night = ReportedNight(connection, shown, chosen, {own.name: own for own in subjects})
        sections = [section(night) for section in SECTIONS]
        sections.insert(0, fleet.fleet(night, sections))
    if day is None and shown < yesterday:
        late = f"no job has run for a later day than {words.day_name(shown)}"
        sections[-1].findings.insert(0, Finding("warning", "Schedule", late))
    for section in sections:
        section.findings.sort(key=_gravity)
    _write(out, _render(sections, shown, now, is_empty=not subjects))
    findings = [finding for section in sections for finding in section.findings]
    return ReportSummary(out, shown, sorted(findings, key=_gravity))


def keep_report(database: Database, folder: Path, day: date | None = None) -> Path:
    """Write the night's page as DAY.html. The last nights are kept, and latest.html is the newest of them."""
    draft = folder / f".{uuid.uuid4().hex}.html"
    page = draft.replace(folder / f"{write_report(database, draft, day).day}.html")
    pages = sorted(folder.glob("????-??-??.html"))
    _write(folder / "latest.html", pages[-1].read_text("utf-8"))
    for old in set(pages[:-KEPT_NIGHTS]) - {page}:
        old.unlink(missing_ok=True)
    return page


def _within(connection: Connection, group: str, day: date, subjects: list[Subject]) -> list[Subject]:
    if [(own.name, own.is_group) for own in select_subjects(connection, [group])] != [(group, True)]:
        raise UsageError(f'"{group}" is not a group. Choose series with --only.')
    names = group_and_members(connection, group, day)
    if not (within := [subject for subject in subjects if subject.name in names]):
        raise UsageError(f'None of the chosen series is in "{group}" on {day}. Leave out --only or --where.')
    return within


def _gravity(finding: Finding) -> int:
    return LEVELS.index(finding.level)


def _render(sections: list[Section], day: date, now: datetime, *, is_empty: bool) -> str:
    assets = files("analytics.report") / "assets"
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"cell": words.cell, "day_name": words.day_name, "base64": _base64}
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    blank = [section for section in sections if section.is_blank]
    sections = [section for section in sections if not section.is_blank]
    has_results = any(section.panels or section.blocks for section in sections)
    links = Links(sections, day, ROWS_A_TABLE)
    scripts = [get_plotlyjs(), (assets / "report.js").read_text("utf-8")] if has_results else []
    leading = [
        (section, finding) for section in sections for finding in section.findings[:FINDINGS_A_SECTION]
    ]
    found = sorted(
        ((section, own) for section in sections for own in section.findings),
        key=lambda pair: _gravity(pair[1]),
    )
    rows = [(own.subject, own.level, section.title, own.text) for section, own in found]
    anchors = [links.to_finding(*pair) for pair in found[:ROWS_A_TABLE]]
    every_finding = Table("All findings", ("Subject", "Level", "Area", "Finding"), rows, links=anchors)
    return environment.from_string((assets / "report.html").read_text("utf-8")).render(
        day=day,
        now=now,
        version=__version__,
        is_empty=is_empty,
        sections=sections,
        blank=blank,
        links=links,
        leading=sorted(leading, key=lambda pair: _gravity(pair[1])),
        left_out=[every_finding] if len(rows) > len(leading) else [],
        most_findings=FINDINGS_A_SECTION,
        most_rows=ROWS_A_TABLE,
        style=(assets / "report.css").read_text("utf-8"),
        scripts=scripts,
        script_hashes=[hashlib.sha256(script.encode()).digest() for script in scripts],
    )


def _base64(content: str | bytes) -> str:
    # The byte order mark makes Excel read a download as UTF-8.
    return base64.b64encode(content.encode("utf-8-sig") if isinstance(content, str) else content).decode()


def _write(out: Path, page: str) -> None:
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(out) as file:
            file.write(page.encode())
    except OSError as error:
        raise FileError(out, f"the report cannot be written: {error.strerror}. Pass another --out.") from None
