"""The quality job: how complete and how believable a series' day is."""

import numpy as np
from pydantic import Field

from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.methods.changes.shifts import lasting_shift
from analytics.methods.quality import assess_day


class QualitySettings(JobSettings):
    window_days: int = Field(365, ge=1, le=3660)


def run(unit: Unit, history: History, settings: QualitySettings) -> Result:
    readings = history.readings(days=settings.window_days, as_reported=True)
    quality = assess_day(readings, unit.day, kind=unit.subject.series_kind or "other")
    gaps = [finding.end - finding.start for finding in quality.findings if finding.problem == "gap"]
    shift = quality.shift
    if unit.subject.series_kind == "load" and (lasting := lasting_shift(readings, unit.day)):
        shift = shift if shift and (lasting.day - shift.day).days <= 7 else lasting
    result = Result()
    result.add(
        "quality_days",
        expected=quality.expected,
        missing=quality.intervals("gap"),
        gaps=len(gaps),
        longest_gap_minutes=max(gaps) / np.timedelta64(1, "m") if gaps else 0.0,
        zeros=quality.intervals("zeros"),
        flat=quality.intervals("flat_line"),
        spikes=quality.intervals("spike"),
        doubled=quality.intervals("doubled_hour"),
        copied=quality.intervals("copied"),
        shift_day=shift and shift.day,
        shift_ratio=shift and shift.ratio,
        shift_days_held=shift and shift.days_held,
    )
    for finding in quality.findings:
        result.add(
            "quality_findings",
            problem=finding.problem,
            start_time=finding.start,
            end_time=finding.end,
            intervals=finding.intervals,
            value=finding.value,
        )
    return result


JOB = Job(run, QualitySettings, tables=("quality_days", "quality_findings"))
