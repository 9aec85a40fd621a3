"""Drops and rises."""

from collections.abc import Iterator

import numpy as np

from analytics.methods.changes.meter import Meter, Sign, by_age
from analytics.methods.changes.steps import Model, Step
from analytics.methods.medians import middle

CERTAIN = {"drop": 5.5, "rise": 12.0}  # standard errors that open a case
WORTH_LISTING = 0.45  # of that
SMALLEST_STEP = 0.08
SETTLED_DAYS = 28
NEARLY_CERTAIN = 0.8  # enough for a new step to replace an old one
ALONE = 1.3  # times the evidence is needed with neither peers nor weather


def level_change(meter: Meter) -> Sign | None:
    signs = list(_signs(meter, meter.steady_model))
    # The quiet hours do not show the loss of one large load, such as the heating.
    if meter.steady_model is not meter.model and has_moved_far(meter):
        signs += _signs(meter, meter.model)
    certain = [sign for sign in signs if sign.evidence >= NEARLY_CERTAIN]
    newest = max((sign.start for sign in certain), default=0)
    return max((sign for sign in signs if sign.start > newest - 14), key=lambda s: s.evidence, default=None)


def has_moved_far(meter: Meter) -> bool:
    days = meter.days
    nearest = meter.peers.levels[meter.nearest]
    level = (days.level - nearest.sum(axis=0) / max(1, len(nearest)))[days.known]
    now = middle(level[-14:])
    return any(abs(now - middle(past)) > 0.3 for past in (level[:-14][-35:], level[:-49]) if len(past))


def _signs(meter: Meter, model: Model) -> Iterator[Sign]:
    steps = model.steps()
    for place, step in enumerate(steps):
        kind = "drop" if step.size < 0 else "rise"
        evidence = step.score / CERTAIN[kind] * by_age(len(meter.days) - step.start)
        evidence /= 1 if len(model.drivers) else ALONE
        if (
            evidence < WORTH_LISTING
            or abs(step.size) < SMALLEST_STEP
            or not meter.possible_starts[step.start]
        ):
            continue
        is_over = sum(later.size for later in steps[place:]) / step.size < 0.4
        # A load that comes back is never news. One that falls is, once it had been high for a month.
        earlier = [
            own for own in steps[: place + 1] if kind == "rise" or step.start - own.start < SETTLED_DAYS
        ]
        is_a_return = sum(own.size for own in earlier) / step.size < 0.4
        size = None if is_over or is_a_return else _size_in_energy(meter, model, step, steps)
        if size and not _is_seasonal(meter, step.start, size):
            yield Sign(kind, step.start, evidence, ratio=float(np.exp(size)))


def _size_in_energy(meter: Meter, model: Model, step: Step, steps: list[Step]) -> float | None:
    """The step's size in the day's mean, or None if the mean did not follow. Where both agree, both count."""
    size, error = meter.model.size_at(step.start, [own.start for own in steps if own.start < step.start])
    found = step.size
    if model is not meter.model:
        found /= meter.days.steady_gain(np.concatenate(meter.around(step.start)))
    if abs(size - found) < 3 * error:
        size += (found - size) * error**2 / (error**2 + (found / step.score) ** 2)
    return size if size / step.size > 0.35 and abs(size) >= SMALLEST_STEP else None


def _is_seasonal(meter: Meter, start: int, size: float) -> bool:
    """Whether the load went the same way a year ago, to about the same level."""
    if (past := meter.year_before()) is None:
        return False
    before, after = meter.around(start)
    then = np.arcsinh(past.drawn / meter.days.knee)
    before, after = before[past.known[before]], after[past.known[after]]
    if len(before) < 14 or len(after) < 5:
        return False
    went = then[after].mean() - then[before].mean()
    beyond = meter.days.level[after].mean() - then[after].mean()
    return bool(went / size > 0.6 and beyond / size < 0.4)
