"""The one lasting change of a series that most deserves a look."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from analytics.arrays import Floats
from analytics.methods.changes.levels import level_change
from analytics.methods.changes.meter import SHORTEST_DAYS, SHOWN_DAYS_BEFORE, Meter, Sign
from analytics.methods.changes.shapes import new_charger, new_schedule, new_solar
from analytics.methods.changes.stopped import stopped
from analytics.methods.patterns.reasons import amount

NEWS_DAYS, HALF_LIFE_DAYS = 30, 14
ENOUGH_EVIDENCE = 2.0  # beyond it, only the energy decides
_READ_AS = {"new_solar": ", as with new solar panels", "new_charger": ", as with a car charger"}


@dataclass(frozen=True)
class Change:
    """`energy` is what came less what was expected, in the series' unit times hours. `evidence` of 1 opens a case.

    The daily arrays run from four weeks before `since` to the last day. The hourly ones are mean days.
    """

    kind: str
    since: date
    evidence: float
    priority: float
    change_pct: float | None
    energy: float
    reason: str
    daily: Floats
    daily_expected: Floats
    hourly: Floats | None
    hourly_before: Floats | None


def find_change(meter: Meter) -> Change | None:
    sign = stopped(meter) or _in_use(meter)
    return _describe(meter, sign) if sign else None


def _in_use(meter: Meter) -> Sign | None:
    days = meter.days
    if not meter.possible_starts.any() or not days.known[-SHORTEST_DAYS:].any():
        return None
    level = level_change(meter)
    if days.hours is None:
        return level
    is_certain = level is not None and level.evidence >= 1
    if device := _with_a_past(meter, new_solar(meter, days.hours) or new_charger(meter, days.hours)):
        return level if level and is_certain and level.start > device.start + 14 else device
    return level if is_certain else _with_a_past(meter, new_schedule(meter, days.hours)) or level


def _with_a_past(meter: Meter, sign: Sign | None) -> Sign | None:
    """Days from a meter that was stuck, or was read daily, are flat. Any real day differs from those."""
    if sign is None or meter.days.hours is None:
        return None
    before = meter.days.hours[meter.around(sign.start)[0]]
    is_flat = np.ptp(before, axis=1) <= 1e-9 * np.abs(before[:, 0])
    return sign if is_flat.mean() < 0.5 else None


def _expected(meter: Meter, sign: Sign) -> Floats:
    """Daily means, had nothing changed."""
    days = meter.days
    before, after = meter.around(sign.start)
    expected = np.sinh(meter.model.expected(sign.start)) * days.knee
    # The mean of a skewed load lies above the mean of its logarithms.
    if expected[before].sum() > 0:
        expected *= np.clip(days.drawn[before].sum() / expected[before].sum(), 0.8, 1.25)
    if sign.ratio and min(drawn := days.drawn[after].sum(), expected[after].sum()) > 0:
        levels = days.level[after] - np.log(sign.ratio)
        expected[sign.start :] *= max(np.sinh(levels).sum() * days.knee, 0.01 * drawn) / expected[after].sum()
    exports = days.mean - days.drawn
    return expected + (np.nan_to_num(exports) if sign.ratio else exports[before].mean())


def _describe(meter: Meter, sign: Sign) -> Change:
    days, unit = meter.days, meter.unit
    before, after = meter.around(sign.start)
    expected, age, since = _expected(meter, sign), len(days) - sign.start, days.date_of(sign.start)
    due = float(expected[after if len(after) else slice(sign.start, None)].mean())
    came = float(days.mean[after].mean()) if len(after) else 0.0
    usual = now = None
    if days.hours is not None and len(after):
        usual, now = days.hours[before].mean(axis=0), days.hours[after].mean(axis=0)
    power = came - due
    if sign.kind == "schedule" and usual is not None and now is not None:
        power = float(np.abs(now - usual - (now - usual).mean()).mean() / 2)
    change_pct = 100 * power / due if due > max(days.knee, 0.25 * np.abs(days.drawn[before]).mean()) else None
    seen = sign.words or (
        f"use {'fell' if power < 0 else 'rose'}" + f" {abs(change_pct or 0):.0f} %" * bool(change_pct)
    )
    reason = f"{seen} since {since.day} {since:%b %Y}{_READ_AS.get(sign.kind, '')}"
    if sign.kind != "schedule":
        mean = f"a mean of {amount(came, unit)}" if len(after) else "nothing"
        reason += f": {mean} where {_basis(meter)} {amount(due, unit)}"
    # An old change has had its turn at the top of the list, unless it is beyond doubt.
    weight = 0.5 ** (max(0, age - NEWS_DAYS) / HALF_LIFE_DAYS)
    if sign.kind == "rise":  # a doubtful rise is the least reason for a visit
        weight *= min(1, sign.evidence)
    # A stuck meter may be right on average, but none of its energy is measured.
    at_stake = max(abs(power), abs(due) * (sign.kind == "stuck")) * (meter.kilowatts or 1)
    priority = min(sign.evidence * weight, ENOUGH_EVIDENCE) * at_stake**0.05
    first = max(0, sign.start - SHOWN_DAYS_BEFORE)
    return Change(
        sign.kind,
        since,
        sign.evidence,
        priority,
        change_pct,
        24 * age * power,
        reason,
        days.mean[first:],
        expected[first:],
        now,
        usual,
    )


def _basis(meter: Meter) -> str:
    others = ["its peers"] * bool(len(meter.nearest)) + ["the weather"] * bool(len(meter.weather))
    return (
        f"{', '.join(['its past', *others[:-1]])} and {others[-1]} suggest" if others else "its past suggests"
    )
