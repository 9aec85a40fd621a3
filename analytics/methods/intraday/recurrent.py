"""`rnn`, `gru` and `lstm` over a look-back window of scaled inputs (Johannesen 2022, paper D). Needs PyTorch.

The inputs include the observed weather. With `_pca`, each interval's inputs are first reduced
to the components that hold 99 % of their variance.
"""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.methods.forecasting.model import State, nest, part
from analytics.methods.forecasting.tables import known_mean
from analytics.methods.intraday.model import Model
from analytics.methods.intraday.timeline import Timeline
from analytics.methods.scaling import standardized, standardizer

LOOK_BACK = 12
HIDDEN_UNITS = 32
KEPT_VARIANCE = 0.99
WEATHER_DAYS = 56
"""A weather series is used once it covers these, or half of the readings."""
BATCHES = 600
BATCH_SIZE = 128
LEARNING_RATE = 0.015


def _inputs(timeline: Timeline, steps: int, usual_weather: Floats) -> Floats:
    """Shape (places, inputs): each reading and its change, what followed it on earlier days, the calendar,
    and the weather with how it differs from the day before. `usual_weather` stands in for what is unknown, and is
    NaN for a series that is not used.
    """
    places, values = np.arange(len(timeline)), timeline.values
    marks = np.array(sorted({-1, 1, -(-steps // 3), steps}))
    earlier = [timeline.change_before(places, days, marks) for days in (1, 7)]
    change = np.diff(values, prepend=values[0])
    used = ~np.isnan(usual_weather)
    weather = timeline.known_weather[:, used]
    news = np.nan_to_num(weather - weather[timeline.days_before(places, 1)])
    weather = np.where(np.isnan(weather), usual_weather[used], weather)
    return np.column_stack(
        [values, change, *earlier, timeline.clock(places), timeline.is_day_off, weather, news]
    )


@dataclass(frozen=True)
class _Recurrent:
    cell: str
    pca: bool

    def fit(self, timeline: Timeline, steps: int) -> State:
        import torch

        origins = timeline.training_origins(steps)
        seen = timeline.known_weather[origins]
        enough = (~np.isnan(seen)).sum(axis=0) >= min(len(origins) / 2, WEATHER_DAYS * timeline.per_day)
        usual_weather = np.where(enough, known_mean(seen, 0), np.nan)
        inputs = _inputs(timeline, steps, usual_weather)
        changes = timeline.changes_ahead(origins, np.arange(1, steps + 1))
        state = {"scale": standardizer(inputs[origins]), "sizes": np.abs(changes).mean(axis=0) + 1e-30}
        state["usual_weather"] = usual_weather
        state["axes"] = self._axes(standardized(inputs[origins], state["scale"]))
        sequence, targets = (
            _tensor(standardized(inputs, state["scale"]) @ state["axes"]),
            changes / state["sizes"],
        )
        layers = self._layers(state)
        optimizer = torch.optim.Adam(layers.parameters())
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, LEARNING_RATE, total_steps=BATCHES)
        for batch in np.random.default_rng(0).integers(len(origins), size=(BATCHES, BATCH_SIZE)):
            optimizer.zero_grad()
            outputs = _forward(layers, sequence[timeline.window(origins[batch], LOOK_BACK)])
            torch.nn.functional.l1_loss(outputs, _tensor(targets[batch])).backward()
            torch.nn.utils.clip_grad_norm_(layers.parameters(), 1.0)
            optimizer.step()
            schedule.step()
        return state | nest("net", {name: array.numpy() for name, array in layers.state_dict().items()})

    def predict(self, state: State, timeline: Timeline, origins: Ints, steps: int) -> Floats:
        import torch

        layers = self._layers(state)
        layers.load_state_dict({name: _tensor(array) for name, array in part("net", state).items()})
        inputs = (
            standardized(_inputs(timeline, steps, state["usual_weather"]), state["scale"]) @ state["axes"]
        )
        with torch.no_grad():
            outputs = _forward(layers, _tensor(inputs[timeline.window(origins, LOOK_BACK)]))
        return timeline.values[origins, None] + outputs.numpy() * state["sizes"]

    def _axes(self, inputs: Floats) -> Floats:
        from sklearn.decomposition import PCA

        return (
            PCA(KEPT_VARIANCE, svd_solver="full").fit(inputs).components_.T
            if self.pca
            else np.eye(inputs.shape[1])
        )

    def _layers(self, state: State) -> Any:
        import torch

        torch.set_num_threads(1)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(0)
            cell = getattr(torch.nn, self.cell.upper())(
                state["axes"].shape[1], HIDDEN_UNITS, batch_first=True
            )
            return torch.nn.ModuleDict(
                {"cell": cell, "head": torch.nn.Linear(HIDDEN_UNITS, len(state["sizes"]))}
            )


def _forward(layers: Any, windows: Any) -> Any:
    return layers["head"](layers["cell"](windows)[0][:, -1])


def _tensor(array: Floats) -> Any:
    import torch

    return torch.tensor(array, dtype=torch.float32)


def _model(cell: str, pca: bool) -> Model:
    net = _Recurrent(cell, pca)
    return Model(
        cell + "_pca" * pca,
        net.predict,
        net.fit,
        3 * 365,
        refit_days=91,
        fewest_days=14,
        needs_torch=True,
        uses_weather=True,
    )


MODELS = [_model(*choice) for choice in product(("rnn", "gru", "lstm"), (False, True))]
