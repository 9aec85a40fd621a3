"""What an intraday model provides. To add one, write a module and add a line to `registry.py`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.choice import NEURAL, Declared, Extra, State
from analytics.methods.intraday.timeline import Timeline


@dataclass(frozen=True)
class Model(Declared):
    """`fit(timeline, steps)` sees up to `train_days`; with 0 there is nothing to fit.

    `predict(state, timeline, origins, steps)` gives shape (origins, steps), and must read no place after a
    row's origin. With `uses_weather` the timeline comes with the series' weather.
    """

    name: str
    predict: Callable[[State, Timeline, Ints, int], Floats]
    fit: Callable[[Timeline, int], State] = lambda timeline, steps: {}
    train_days: int = 0
    refit_days: int = 28
    fewest_days: int = 7
    needs_torch: bool = False
    uses_weather: bool = False
    fallback: str = "persistence"

    @property
    def extra(self) -> Extra | None:  # type: ignore[override]
        return NEURAL if self.needs_torch else None


def _persist(state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
    return np.repeat(timeline.values[origins, None], steps, axis=1)


PERSISTENCE = Model("persistence", _persist)
