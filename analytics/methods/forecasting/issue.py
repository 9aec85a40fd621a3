"""Issue a forecast with the model asked for, or with a simpler one and the reason why."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from analytics.arrays import Floats
from analytics.days import DAY
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting import bands
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import DAYS_AHEAD, LATEST_DAYS, Inputs, Situation
from analytics.methods.forecasting.model import Model, State
from analytics.methods.forecasting.registry import model_named
from analytics.methods.forecasting.tables import at_intervals, empty_days, intervals_of
from analytics.methods.quality.shifts import CONFIRM_DAYS
from analytics.readings import Readings

YOUNG_DAYS = 56
FLAT_DAYS = 7

Fitter = Callable[[Model, Situation, date], State]
"""Gives what `train` gives on the evidence of that day, from a cache if it likes."""


@dataclass(frozen=True)
class Forecast:
    """One value for each of the night's `intervals`.

    `note` says what was amiss with the data, and why `model_used` is not `model`.
    """

    model: str
    model_used: str
    note: str | None
    used_weather: bool
    value: Floats
    p10: Floats
    p90: Floats
    regression: Floats | None


def train(model: Model, evidence: Evidence, situation: Situation) -> State:
    """Fit a model and its band. Where the history does not allow it, the state is a `refusal`."""
    evidence = replace(evidence, slots=situation.slots)
    try:
        inputs = evidence.inputs(situation)
    except NotEnoughDataError as error:
        return refusal(str(error))
    if shortage := _shortage(model, inputs):
        return refusal(shortage)
    if situation.has_weather:
        # Days with only an estimated temperature would teach a model that weather does not matter.
        without = empty_days(evidence.temperature.best_known)
        with_weather = replace(inputs, values=np.where(without[:, None], np.nan, inputs.values))
        days = with_weather.usable.sum()
        if _shortage(model, with_weather) or days < min(YOUNG_DAYS, inputs.usable.sum() / 2):
            return refusal(f"only {_days(days)} with both readings and weather") | {
                "for_weather": np.array(1)
            }
        inputs = with_weather
    return _fit_with_band(model, inputs)


def refusal(reason: str) -> State:
    return {"refusal": np.array([reason])}


def _shortage(model: Model, inputs: Inputs) -> str | None:
    days = inputs.usable.sum()
    if days < model.fewest_days:
        return f"only {_days(days)} of readings, and {model.name} needs {model.fewest_days}"
    if min(len(inputs.training_rows(ahead)) for ahead in DAYS_AHEAD) < model.fewest_days // 2:
        return f"too many gaps for {model.name}"
    return None


def _fit_with_band(model: Model, inputs: Inputs) -> State:
    fit = model.fit(inputs)
    return fit.state | {
        "band": bands.calibrate(inputs, fit.trials),
        "lowest": np.array([np.nanmin(inputs.values)]),
    }


@dataclass(frozen=True)
class Night:
    """One series' forecasts as of one day. `recent` holds the last `RECENT_DAYS`."""

    recent: Evidence
    refit_day: date
    fitter: Fitter

    @cached_property
    def situation(self) -> Situation:
        return self.recent.situation()

    @cached_property
    def intervals(self) -> Readings:
        """The intervals of the two days forecast, without values."""
        return intervals_of(
            self.recent.as_of + DAY, self.recent.as_of + DAY * len(DAYS_AHEAD), self.recent.readings
        )

    @property
    def weather_bases(self) -> tuple[str, ...]:
        return self.situation.shown_bases

    @cached_property
    def _inputs(self) -> Inputs:
        return self.recent.inputs(self.situation)

    def issue(self, name: str) -> Forecast:
        model, state, inputs, reasons = self._first_that_can_run(model_named(name))
        prediction = model.predict(state, inputs)
        # What has never been negative is not forecast to be.
        floor = 0 if min(state["lowest"][0], np.nanmin(inputs.values)) >= 0 else -np.inf
        tables = (prediction.value, *bands.band(state["band"], inputs, prediction.value))
        value, p10, p90 = (self._at_intervals(np.maximum(table, floor)) for table in tables)
        regression = None if prediction.regression is None else self._at_intervals(prediction.regression)
        note = "; ".join(dict.fromkeys([*self._data_notes(model, inputs), *reasons])) or None
        used_weather = inputs.temperature is not None or any(inputs.drivers)
        return Forecast(name, model.name, note, used_weather, value, p10, p90, regression)

    def _at_intervals(self, table: Floats) -> Floats:
        return at_intervals(table, self.recent.as_of + DAY, self.intervals)

    def _first_that_can_run(self, model: Model) -> tuple[Model, State, Inputs, list[str]]:
        situation, reasons = self.situation, []
        while model.train_days:
            if not model.uses_weather:
                situation = situation.without_weather()
            elif not model.uses_drivers:
                situation = replace(situation, driver_bases=())
            if obstacle := self._obstacle(model, situation):
                reasons.append(obstacle[0])
                model = model_named(obstacle[1])
                continue
            state = self._fitted(model, situation)
            if "refusal" not in state:
                return model, state, self._inputs_for(situation), reasons
            reasons.append(str(state["refusal"][0]))
            if "for_weather" in state:
                situation = situation.without_weather()
            else:
                model = model_named(model.fallback)
        inputs = (
            self.recent.as_reported if model.as_reported else self._inputs_for(situation.without_weather())
        )
        return model, _fit_with_band(model, inputs), inputs, reasons

    def _inputs_for(self, situation: Situation) -> Inputs:
        return self._inputs if situation == self.situation else self.recent.inputs(situation)

    def _obstacle(self, model: Model, situation: Situation) -> tuple[str, str] | None:
        """A reason, known before any fit, why the model cannot run, and the model to try next."""
        reported = self.recent.as_reported
        latest = reported.values[reported.usable][-FLAT_DAYS:]
        if latest.size > 1 and np.nanmin(latest) == np.nanmax(latest):
            return "the latest readings are a flat line", "constant"
        if situation.late_days > LATEST_DAYS or not self._inputs.usable.any():
            return f"{model.name} needs readings from the last {LATEST_DAYS} days", "profile"
        if model.needs_weather and not situation.has_weather:
            return f"no weather, which {model.name} needs", model.fallback
        return None

    def _fitted(self, model: Model, situation: Situation) -> State:
        """The refit day's model, or tonight's if the series is young or its level has shifted since."""
        unsettled = self.refit_day - timedelta(days=CONFIRM_DAYS)
        if len(self._inputs.days) > YOUNG_DAYS and all(
            shift.day <= unsettled for shift in self.recent.shifts
        ):
            state = self.fitter(model, situation, self.refit_day)
            if "refusal" not in state:
                return state
        return self.fitter(model, situation, self.recent.as_of)

    def _data_notes(self, model: Model, inputs: Inputs) -> list[str]:
        if not inputs.usable.any():
            return ["no day has half of its readings"]
        notes = []
        if late := inputs.late_days:
            cause = "late" if self.recent.as_reported.late_days == late else "late or suspect"
            notes.append(f"readings are {_days(late)} {cause}, so the forecast starts from older ones")
        if model.as_reported:
            return notes
        if gaps := np.isnan(inputs.values[-len(DAYS_AHEAD) - 1 - late]).mean():
            notes.append(f"{gaps:.0%} of the last day was missing or suspect, and was filled in")
        shifts = self.recent.shifts
        return notes + [f"readings before {shift.day} were scaled by {shift.ratio:.2f}" for shift in shifts]


def _days(count: int) -> str:
    return "1 day" if count == 1 else f"{count} days"
