"""Data quality, and whether the jobs ran."""

from collections import Counter

from analytics.report.figures import AMBER, GREEN, GREY, RED, axis, figure
from analytics.report.night import ReportedNight, grouped
from analytics.report.parts import Chart, Finding, Section, Table
from analytics.report.words import count, day_name, natural_order
from analytics.store.report import Row

STATUS_COLOURS = {"ok": GREEN, "skipped": GREY, "stale": AMBER, "failed": RED}
POOR_COMPLETENESS_PCT = 90


def quality(night: ReportedNight) -> Section:
    section = Section("quality", "Data quality", "Data quality was not assessed for this night.")
    series, pmus = night.rows("series_quality"), night.rows("pmu_quality")
    if not all(night.is_group(row.series) for row in series):
        # A group's faults are its members'.
        series = [row for row in series if not night.is_group(row.series)]
    if not series and not pmus:
        return section
    section.empty = "Every series is complete, with no suspect reading."
    unsound = [row for row in series if not row.is_sound]
    for row in unsound:
        is_poor = (row.completeness_pct or 0) < POOR_COMPLETENESS_PCT
        section.findings.append(Finding("warning" if is_poor else "notice", row.series, _faults(row)))
    for row in pmus:
        if (
            row.frames_usable is not None
            and 100 * row.frames_usable < POOR_COMPLETENESS_PCT * row.frames_received
        ):
            section.findings.append(Finding("warning", row.pmu, _unusable(row)))
        elif row.grade in ("poor", "offline"):
            text = (
                f"{row.completeness_pct:.0f} % of the day's frames came" if row.frames_received else "offline"
            )
            section.findings.append(Finding("notice" if row.frames_received else "warning", row.pmu, text))
    total = len(series) + len(pmus)
    section.headline = f"{total - len(section.findings):,}"
    section.detail = f"of {total:,} sources are sound"
    span = 6 if unsound and pmus else 12
    if unsound:
        rows = [(row.series, row.completeness_pct, _faults(row)) for row in unsound]
        section.blocks.append(
            Table("Series with faults", ("Series", "Complete, %", "Faults"), rows, span=span)
        )
    elif series:
        section.note = section.empty
    if pmus:
        grades = [(row.pmu, row.grade, row.completeness_pct, row.usable_pct) for row in pmus]
        grades.sort(key=lambda row: row[3] or 0)
        section.blocks.append(Table("PMUs", ("PMU", "Grade", "Complete, %", "Usable, %"), grades, span=span))
    return section


def _unusable(pmu: Row) -> str:
    causes = {
        "it flags them as invalid": pmu.stat_error_frames,
        "its clock is not synchronised": max(pmu.sync_lost_frames, pmu.unsynchronised_samples),
        "its values are frozen": pmu.latched_samples,
        "it measures no voltage": pmu.dropout_samples,
        "its values are unreasonable": pmu.unreasonable_samples,
    }
    share = 100 * pmu.frames_usable // pmu.frames_received
    return f"only {share} % of its frames can be used: {max(causes, key=lambda cause: causes[cause])}"


def _faults(row: Row) -> str:
    if not row.reported:
        return "no reading all day"
    counts = {
        "missing": row.expected - row.reported,
        "at zero": row.zeros,
        "stuck": row.flat,
        "spiking": row.spikes,
        "doubled": row.doubled,
        "copied from an earlier day": row.copied,
    }
    faults = [f"{count(size, 'reading')} {kind}" for kind, size in counts.items() if size]
    return ", ".join(faults + ["its level stepped in the last week"] * row.level_shift)


def jobs(night: ReportedNight) -> Section:
    section = Section("jobs", "Job health", "No job has run in the two weeks up to this night.")
    needing_work = night.rows("runs_needing_work")
    section.findings = _job_findings(night, needing_work)
    if night.runs:
        section.headline = f"{sum(run.status == 'ok' for run in night.runs):,}"
        section.detail = f"of {len(night.runs):,} units are done"
        rows = []
        for job, runs in sorted(grouped(night.runs, "job").items()):
            statuses = Counter(run.status for run in runs)
            rows.append(
                (job, *(statuses[status] for status in STATUS_COLOURS), sum(run.seconds for run in runs))
            )
        columns = ("Job", "OK", "Skipped", "Stale", "Failed", "Seconds")
        section.blocks.append(Table("This night", columns, rows, span=6))
    if history := night.rows("run_history"):
        section.blocks.append(_history(history))
    if problems := needing_work + [run for run in night.runs if run.status == "skipped"]:
        listed = [
            (getattr(run, "day", night.day), run.job, run.subject, run.status, run.message)
            for run in problems
        ]
        section.blocks.append(Table("Units not done", ("Day", "Job", "Subject", "Status", "Why"), listed))
    return section


def _job_findings(night: ReportedNight, needing_work: list[Row]) -> list[Finding]:
    findings = []
    by_status = grouped(needing_work, "status")
    for job, (latest, *others) in grouped(by_status["failed"], "job").items():
        more = f" ({count(len(others), 'more failure')} in two weeks)" if others else ""
        text = f"failed for {latest.subject} on {day_name(latest.day)}: {(latest.message or '')[:200]}{more}"
        findings.append(Finding("critical" if latest.day == night.day else "warning", job, text))
    for job, runs in grouped(by_status["stale"], "job").items():
        findings.append(
            Finding("notice", job, f"{count(len(runs), 'unit')} read data that has since changed")
        )
    for job, runs in grouped((run for run in night.runs if run.status == "skipped"), "job").items():
        text = f"skipped for {count(len(runs), 'subject')}, such as {runs[0].subject}: {runs[0].message}"
        findings.append(Finding("notice", job, text))
    ran = {run.subject for run in night.runs}
    if idle := sorted(set(night.subjects) - ran, key=natural_order):
        text = f"nothing ran for {count(len(idle), 'subject')}, such as {idle[0]}"
        findings.append(Finding("notice" if ran else "critical", day_name(night.day), text))
    return findings


def _history(history: list[Row]) -> Chart:
    by_status = grouped(history, "status")
    traces = [
        {"type": "bar", "name": status, "marker": {"color": colour}, "width": 0.8 * 864e5}
        | {"x": [str(row.day) for row in by_status[status]], "y": [row.units for row in by_status[status]]}
        for status, colour in STATUS_COLOURS.items()
        if by_status[status]
    ]
    days = axis("Night", tickformat="%-d %b", dtick=2 * 864e5)
    return Chart(
        "The last two weeks",
        figure(traces, height=240, barmode="stack", xaxis=days, yaxis=axis("Units")),
        span=6,
    )
