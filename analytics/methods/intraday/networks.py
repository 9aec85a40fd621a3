"""`ann` and `wann` (Sharma 2016): the latest readings in, every step ahead out.

`wann` gets the wavelet reconstruction of the window that ends at the origin. The report transformed the whole
year at once, which lets each input borrow from the readings after it.
"""

from dataclasses import dataclass

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.model import State
from analytics.methods.forecasting.perceptron import apply_perceptron, fit_perceptron
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline
from analytics.methods.wavelets.transform import smoothed

LOOK_BACK = 16
TRANSFORMED = 32
LEVEL = 1
"""The report's best level for an hour ahead."""
MOST_CASES = 12_000


def look_back(timeline: Timeline, origins: Ints, *, wavelet: bool) -> Floats:
    """Shape (origins, LOOK_BACK): the latest readings, or their reconstruction."""
    windows = timeline.values[timeline.window(origins, TRANSFORMED)]
    return (smoothed(windows, LEVEL) if wavelet else windows)[:, -LOOK_BACK:]


@dataclass(frozen=True)
class _Network:
    wavelet: bool

    def fit(self, timeline: Timeline, steps: int) -> State:
        origins = timeline.training_origins(steps, MOST_CASES)
        cases = self._cases(timeline, origins, steps)
        coming = timeline.values[origins[:, None] + np.arange(1, steps + 1)]
        return fit_perceptron(cases, coming - cases[:, :1], penalty=0.001 * steps)

    def predict(self, state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
        cases = self._cases(timeline, origins, steps)
        return cases[:, :1] + apply_perceptron(state, cases)

    def _cases(self, timeline: Timeline, origins: Ints, steps: int) -> Floats:
        """The first column is the latest input, from which the outputs are counted."""
        window = look_back(timeline, origins, wavelet=self.wavelet)
        marks = np.unique(np.geomspace(1, steps, 5).round().astype(np.int64))
        earlier = [timeline.change_before(origins, days, marks) for days in (1, 7)]
        calendar = [timeline.clock(origins), timeline.is_day_off[origins]]
        return np.column_stack([window[:, -1], np.diff(window), *earlier, *calendar])


MODELS = [
    Model(name, network.predict, network.fit, train_days=365, fewest_days=14)
    for name, network in (("ann", _Network(wavelet=False)), ("wann", _Network(wavelet=True)))
]
