"""Changes in the course of the day: solar panels, a car charger, other hours. They need hourly readings."""

import numpy as np
from scipy.special import xlogy

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.changes.meter import Meter, Sign, by_age
from analytics.methods.changes.steps import Model

NOON = slice(10, 15)
DARK = [0, 1, 2, 3, 4, 20, 21, 22, 23]
CERTAIN_RATE = 9.0  # log likelihood ratio
CHARGER_KILOWATTS = (3.0, 5.0, 9.0)
SMALLEST_MOVE = 0.15  # of the day's energy
CERTAIN_MOVE = 8.0  # standard errors


def new_solar(meter: Meter, hours: Floats) -> Sign | None:
    """Midday falls below anything that the night shows, which no change of habit does."""
    noon, night = hours[:, NOON].min(axis=1), hours[:, DARK].min(axis=1)
    found = [_new_rate(meter, (noon <= share * night) & (night > 0), 0.3) for share in (0, 0.75)]
    start, evidence = max(found, key=lambda pair: pair[1])
    if evidence < 1:
        return None
    before, after = meter.around(start)
    usual, now = hours[before].mean(axis=0), hours[after].mean(axis=0)
    fall = (usual - now)[NOON].mean()
    at_first = hours[before[-10:], NOON].mean() - hours[after[:10], NOON].mean()
    is_export = (noon[after] < 0).mean() > 0.15
    if fall < 0.3 * abs(usual[NOON].mean()) or at_first < 0.5 * fall:
        return None
    if not is_export and now[NOON].mean() * usual[DARK].mean() > 0.6 * usual[NOON].mean() * now[DARK].mean():
        return None
    # Old panels come back every spring.
    past = meter.year_before()
    if past and past.hours is not None and (past.hours[after, NOON].min(axis=1) <= 0).mean() > 0.3:
        return None
    words = f"midday load fell by {fall:.3g} {meter.unit}".rstrip()
    return Sign("new_solar", start, evidence, words + " and it exports" * bool(is_export))


def new_charger(meter: Meter, hours: Floats) -> Sign | None:
    """Blocks of two hours or more, of one height, that switch on and off."""
    if not meter.kilowatts or np.count_nonzero(hours[-42:] * meter.kilowatts > CHARGER_KILOWATTS[0]) < 6:
        return None
    heights = _block_heights(hours) * meter.kilowatts
    found = [(*_new_rate(meter, heights >= least, 0.15), least) for least in CHARGER_KILOWATTS]
    start, evidence, least = max(found, key=lambda own: own[1])
    if evidence < 1:
        return None
    before, after = meter.around(start)
    charging = after[heights[after] >= least]
    low, usual, high = np.quantile(heights[charging], [0.25, 0.5, 0.75])
    rest = [np.median(hours[rows]) * meter.kilowatts for rows in (before, charging)]
    # Heating and cooling grow out of the blocks that were there, vary with the weather, and lift the whole day.
    if high - low > 0.35 * usual or not 2 * np.quantile(heights[before], 0.75) < usual < 50:
        return None
    if rest[1] - rest[0] > 0.12 * usual or usual < rest[0]:
        return None
    days = len(charging)
    return Sign(
        "new_charger", start, evidence, f"blocks of about {usual:.2g} kW on {days} of {len(after)} days"
    )


def _block_heights(hours: Floats) -> Floats:
    """Each day's largest step up that holds for two hours, if one as large goes down by the next morning."""
    flat = np.concatenate([np.full(2, hours[0, 0]), hours.ravel(), np.full(3, hours[-1, -1])])
    held = (flat[2:-3] + flat[3:-2]) / 2
    up = (held - np.minimum(flat[:-5], flat[1:-4])).reshape(hours.shape).max(axis=1)
    down = (held - np.minimum(flat[4:-1], flat[5:])).reshape(hours.shape)
    morning = np.append(down[1:, :9].max(axis=1), np.inf)
    return np.minimum(up, np.fmax(down.max(axis=1), morning))


def _new_rate(meter: Meter, happened: Mask, least_rate: float) -> tuple[int, float]:
    """The day from which something rare became common and has stayed so, and the evidence for it."""
    total = np.count_nonzero(happened)
    if total < 4 or not happened[-10:].any():
        return 0, 0.0
    hits: Ints = np.cumsum(happened) - happened
    days = meter.days.known_before
    later_hits, later_days = total - hits, meter.days.known_count - days
    rate = later_hits / np.maximum(later_days, 1)
    is_new = happened & (rate >= least_rate) & (hits <= 0.25 * rate * days) & (later_hits >= 4)
    if not (is_new & meter.possible_starts).any():
        return 0, 0.0

    def fit(hits: Ints, days: Ints) -> Floats:
        return xlogy(hits, hits) + xlogy(days - hits, days - hits) - xlogy(days, days)

    gain = fit(hits, days) + fit(later_hits, later_days) - fit(later_hits[0], later_days[0])
    start = int((gain * is_new).argmax())
    return start, float(gain[start]) / CERTAIN_RATE * bool(meter.possible_starts[start])


def new_schedule(meter: Meter, hours: Floats) -> Sign | None:
    """The day's energy came at other hours than it used to, beyond what moved for its peers."""
    shape = meter.days.shape - meter.peers.shape
    known = ~np.isnan(shape[:, 0])
    shape[~known] = 0
    sums, days = np.cumsum(shape, axis=0) - shape, np.cumsum(known) - known
    later = known.sum() - days
    moves = (shape.sum(axis=0) - sums) / np.maximum(later, 1)[:, None] - sums / np.maximum(days, 1)[:, None]
    move = moves[(np.einsum("ij,ij->i", moves, moves) * days * later).argmax()]
    if np.abs(move).sum() / 16 < SMALLEST_MOVE:
        return None
    steps = Model(shape @ move / (move @ move), known, 2 * meter.weather).steps()
    if not steps or (step := steps[-1]).size < 0.7 or not meter.possible_starts[step.start]:
        return None
    evidence = step.score / CERTAIN_MOVE * by_age(len(known) - step.start)
    if evidence < 1 or sum(own.size for own in steps) < 0.6:
        return None
    usual, now = (hours[rows].mean(axis=0) for rows in meter.around(step.start))
    # An empty house has another shape too, but that is a drop.
    if not 0.7 < np.abs(now).sum() / (np.abs(usual).sum() or np.inf) < 1.4:
        return None
    change = now - usual
    words = f"load moved from about {change.argmin():02}:00 to about {change.argmax():02}:00"
    return Sign("schedule", step.start, evidence, words)
