"""The quality of one day, judged against the days before it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from analytics.methods.quality.faults import Fault, find_faults
from analytics.methods.quality.shifts import LevelShift, level_shifts
from analytics.methods.runs import true_runs
from analytics.readings import Readings

FAULT_NAMES = {
    Fault.ZERO: "zeros",
    Fault.FLAT: "flat_line",
    Fault.SPIKE: "spike",
    Fault.DOUBLED: "doubled_hour",
    Fault.COPIED: "copied",
}


@dataclass(frozen=True)
class Finding:
    """Consecutive intervals with one problem, "gap" or one of FAULT_NAMES. `value` is the largest in size."""

    problem: str
    start: np.datetime64
    end: np.datetime64
    intervals: int
    value: float


@dataclass(frozen=True)
class DayQuality:
    """`shift` is the latest step in level in the readings, confirmed or not."""

    expected: int
    findings: list[Finding]
    shift: LevelShift | None

    def intervals(self, problem: str) -> int:
        return sum(finding.intervals for finding in self.findings if finding.problem == problem)


def assess_day(readings: Readings, day: date, *, kind: str) -> DayQuality:
    """`readings` end with the whole of `day`, with NaN for what is missing."""
    today = readings.days(day, day)
    faults = find_faults(readings, kind=kind)[len(readings) - len(today) :]
    problems = {"gap": np.isnan(today.values)} | {
        name: faults == fault for fault, name in FAULT_NAMES.items()
    }
    step = np.timedelta64(readings.resolution, "s")
    findings = []
    for problem, mask in problems.items():
        for start, end in zip(*true_runs(mask), strict=True):
            values = today.values[start:end]
            worst = float(values[np.abs(values).argmax()])
            findings.append(
                Finding(problem, today.times[start], today.times[end - 1] + step, len(values), worst)
            )
    findings.sort(key=lambda finding: finding.start)
    shifts = level_shifts(readings, kind=kind)
    return DayQuality(len(today), findings, shifts[-1] if shifts else None)
