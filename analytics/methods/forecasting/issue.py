"""Issue a forecast with the model asked for, or with a simpler one and the reason why."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from analytics.arrays import Floats
from analytics.days import DAY, day_end
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting import bands, updates
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import DAYS_AHEAD, LATEST_DAYS, Inputs, Situation
from analytics.methods.forecasting.model import DRIVERS, Model, State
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
    `quantiles` are by level, in rising order. `drivers` are by name and add up to `value`; a model that cannot
    tell them apart has none. `temperature` is what the model took it to be, in °C.
    """

    model: str
    model_used: str
    note: str | None
    used_weather: bool
    value: Floats
    p10: Floats
    p90: Floats
    regression: Floats | None
    quantiles: dict[float, Floats] = field(default_factory=dict)
    drivers: dict[str, Floats] = field(default_factory=dict)
    temperature: Floats | None = None


def train(model: Model, evidence: Evidence, situation: Situation) -> State:
    """Fit a model and its band. Where the history does not allow it, the state is a `refusal`."""
    evidence = evidence.to_learn_for(situation)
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
    return _fit_with_band(model, inputs, situation)


def refusal(reason: str) -> State:
    return {"refusal": np.array([reason])}


def _shortage(model: Model, inputs: Inputs) -> str | None:
    days = inputs.usable.sum()
    if days < model.fewest_days:
        return f"only {_days(days)} of readings, and {model.name} needs {model.fewest_days}"
    if min(len(inputs.training_rows(ahead)) for ahead in inputs.days_ahead) < model.fewest_days // 2:
        return f"too many gaps for {model.name}"
    return None


def _fit_with_band(model: Model, inputs: Inputs, situation: Situation) -> State:
    fit = model.fit(inputs)
    state = fit.state | {"lowest": np.array([np.nanmin(inputs.values)])}
    if situation.issue_slot and not model.as_reported:
        # Which of the day's readings will have come is not known yet, so the errors themselves are kept.
        return state | {"errors": bands.telling_errors(inputs, fit.trials).astype(np.float32)}
    return state | {"band": bands.calibrate(inputs, fit.trials)}


@dataclass(frozen=True)
class Night:
    """One series' forecasts as of one day. `recent` holds the last `RECENT_DAYS`.

    `quantiles` are the levels wanted besides p10 and p90.
    """

    recent: Evidence
    refit_day: date
    fitter: Fitter
    quantiles: Sequence[float] = ()

    @cached_property
    def situation(self) -> Situation:
        return self.recent.situation()

    @cached_property
    def intervals(self) -> Readings:
        """The intervals forecast, without values."""
        recent = self.recent
        whole_days = intervals_of(recent.as_of + DAY, recent.last_day, recent.readings)
        if recent.issued_at is None:
            return whole_days
        return whole_days.between(recent.issued_at, day_end(recent.last_day, whole_days.zone))

    @property
    def weather_bases(self) -> tuple[str, ...]:
        """One for each day from the one after `as_of` to the last one forecast."""
        return self.situation.shown_bases[: (self.recent.last_day - self.recent.as_of).days]

    @cached_property
    def _inputs(self) -> Inputs:
        return self.recent.inputs(self.situation)

    def issue_all(self, names: Sequence[str]) -> list[Forecast]:
        return [self.issue(name) for name in names]

    def issue(self, name: str) -> Forecast:
        model, state, inputs, reasons = self._first_that_can_run(model_named(name))
        prediction = model.predict(state, inputs)
        table, offsets = prediction.value, state.get("band")
        if offsets is None:
            table, errors = updates.corrected(table, state["errors"], self.recent.today, bands.scale(inputs))
            offsets = bands.offsets_of(errors)
            if np.isnan(self.recent.today).all():
                reasons.append("no reading of the day had come yet")
        levels = sorted({*bands.BAND, *self.quantiles})
        # What has never been negative is not forecast to be.
        floor = 0 if min(state["lowest"][0], np.nanmin(inputs.values)) >= 0 else -np.inf
        tables = np.maximum([table, *bands.quantiles(offsets, inputs, table, levels)], floor)
        value, *curves = self._at_intervals(tables)
        by_level = dict(zip(levels, curves, strict=True))
        drivers = [] if prediction.drivers is None else list(self._at_intervals(prediction.drivers))
        expected = None if inputs.expected is None else inputs.expected[:, -inputs.horizon :].diagonal().T
        return Forecast(
            name,
            model.name,
            note="; ".join(dict.fromkeys([*self._data_notes(model, inputs), *reasons])) or None,
            used_weather=inputs.temperature is not None or any(inputs.drivers),
            value=value,
            p10=by_level[0.1],
            p90=by_level[0.9],
            regression=None if prediction.regression is None else self._at_intervals(prediction.regression),
            quantiles={level: by_level[level] for level in sorted(self.quantiles)},
            drivers=dict(zip(DRIVERS, [*drivers, value - sum(drivers)], strict=True)) if drivers else {},
            temperature=None if expected is None else self._at_intervals(expected),
        )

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
        return model, _fit_with_band(model, inputs, situation), inputs, reasons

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
        if len(self._inputs.days) - self._inputs.horizon + len(DAYS_AHEAD) > YOUNG_DAYS and all(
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
        if gaps := np.isnan(inputs.values[-inputs.horizon - 1 - late]).mean():
            notes.append(f"{gaps:.0%} of the last day was missing or suspect, and was filled in")
        shifts = self.recent.shifts
        return notes + [f"readings before {shift.day} were scaled by {shift.ratio:.2f}" for shift in shifts]


def _days(count: int) -> str:
    return "1 day" if count == 1 else f"{count} days"
