"""Steps up in what a group loses between its head meter and its members."""

from datetime import date

import numpy as np

from analytics.arrays import Floats
from analytics.methods.changes.days import Days
from analytics.methods.changes.meter import FEWEST_DAYS_BEFORE, SHORTEST_DAYS
from analytics.methods.changes.steps import Model

CLEAR = 4.0  # standard errors


def loss_rises(members: Days, head: Floats) -> list[tuple[date, float]]:
    """Each rise's first day and mean power. `head` has the head meter's daily means, in the members' unit."""
    lost = head - members.mean
    known = ~np.isnan(lost)
    # Losses are far steadier than loads, so they are counted in twentieths of the load.
    if known.sum() < FEWEST_DAYS_BEFORE + SHORTEST_DAYS or not (scale := np.abs(head[known]).mean() / 20):
        return []
    load = np.where(known, head, 0) / (20 * scale)
    steps = Model(lost / scale, known, np.array([load, load**2])).steps()
    return [
        (members.date_of(step.start), step.size * scale)
        for step in steps
        if step.size > 0 and step.score > CLEAR
    ]
