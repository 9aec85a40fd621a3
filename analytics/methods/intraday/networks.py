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
from analytics.methods.wavelets.transform import WANN_LEVELS, smoothed

LOOK_BACK = 16
TRANSFORMED = 32
LEVEL = 1
"""The report's best level for an hour ahead."""
MOST_CASES = 12_000


def look_back(timeline: Timeline, origins: Ints, *, wavelet: bool, level: int = LEVEL) -> Floats:
    """Shape (origins, LOOK_BACK): the latest readings, or their reconstruction."""
    windows = timeline.values[timeline.window(origins, max(TRANSFORMED, 2 ** (level + 1)))]
    return (smoothed(windows, level) if wavelet else windows)[:, -LOOK_BACK:]


@dataclass(frozen=True)
class _Network:
    wavelet: bool
    level: int = LEVEL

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
        window = look_back(timeline, origins, wavelet=self.wavelet, level=self.level)
        marks = np.unique(np.geomspace(1, steps, 5).round().astype(np.int64))
        earlier = [timeline.change_before(origins, days, marks) for days in (1, 7)]
        calendar = [timeline.clock(origins), timeline.is_day_off[origins]]
        return np.column_stack([window[:, -1], np.diff(window), *earlier, *calendar])


def _model(name: str, network: _Network) -> Model:
    return Model(name, network.predict, network.fit, train_days=365, fewest_days=14)


MODELS = [_model("ann", _Network(wavelet=False)), _model("wann", _Network(wavelet=True))]
WANN_BY_LEVEL = [_model(f"wann_{level}", _Network(wavelet=True, level=level)) for level in WANN_LEVELS]
