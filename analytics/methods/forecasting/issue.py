"""Issue a forecast with the model asked for, or with a simpler one and the reason why."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property, partial

import numpy as np

from analytics.arrays import Floats, Ints
from analytics.days import DAY, day_end
from analytics.methods.choice import RefusalError, in_days, unless_refused
from analytics.methods.choice import refusal as refusal
from analytics.methods.forecasting import bands, ensemble, pooling, trials, updates
from analytics.methods.forecasting.evidence import Evidence
from analytics.methods.forecasting.inputs import DAYS_AHEAD, LATEST_DAYS, Inputs, Situation
from analytics.methods.forecasting.model import DRIVERS, Derived, Model, State, no_trials
from analytics.methods.forecasting.outcome import Outcome
from analytics.methods.forecasting.registry import MODELS
from analytics.methods.forecasting.tables import intervals_of, mostly_known, with_slots
from analytics.methods.forecasting.training import YOUNG_DAYS
from analytics.methods.forecasting.training import train as train
from analytics.methods.quality.shifts import CONFIRM_DAYS
from analytics.readings import Readings

FLAT_DAYS = 7

Fitter = Callable[[Model, Situation, date], State]
"""Gives what `train` gives on the evidence of that day, from a cache if it likes."""


@dataclass(frozen=True)
class Forecast:
    """One value for each of the night's `intervals`.

    `note` says what was amiss with the data, and why `model_used` is not `model`.
    `quantiles` are by level, in rising order. `drivers` are by name and add up to `value`; a model that cannot
    tell them apart has none. `temperature` is what the model took it to be, in °C. `weights` are those that an
    ensemble gave its members on the first day.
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
    weights: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Night:
    """One series' forecasts as of one day. `recent` holds the last `RECENT_DAYS`.

    `quantiles` are the levels wanted besides p10 and p90. `pooled` gives the fit that the series' peers share.
    `variants` says which variant a name stands for, as in {"wann": "wann_3"}.
    """

    recent: Evidence
    refit_day: date
    fitter: Fitter
    quantiles: Sequence[float] = ()
    pooled: pooling.PooledFitter | None = None
    variants: Mapping[str, str] = field(default_factory=dict)
    _inputs: dict[Situation, Inputs] = field(default_factory=dict, init=False, repr=False)
    _outcomes: dict[str, tuple[str, Outcome]] = field(default_factory=dict, init=False, repr=False)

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

    def issue_all(self, names: Sequence[str]) -> list[Forecast]:
        return [self.issue(name, names) for name in names]

    def issue(self, name: str, beside: Sequence[str] = ()) -> Forecast:
        """`beside` are the night's other models, which an ensemble weighs."""
        used, outcome = self._ensemble(beside) if name == ensemble.ENSEMBLE.name else self._outcome(name)
        inputs, prediction = outcome.inputs, outcome.prediction
        # What has never been negative is not forecast to be.
        floor = -np.inf if outcome.lowest < 0 or (inputs.values < 0).any() else 0
        tables = [prediction.value, *bands.around(prediction.value, outcome.quantiles, self._levels)]
        value, *curves = np.maximum(self._at_intervals(np.array(tables)), floor)
        by_level = dict(zip(self._levels, curves, strict=True))
        drivers = [] if prediction.drivers is None else list(self._at_intervals(prediction.drivers))
        expected = None if inputs.expected is None else inputs.expected[:, -inputs.horizon :].diagonal().T
        return Forecast(
            name,
            used,
            note="; ".join(dict.fromkeys(outcome.notes)) or None,
            used_weather=inputs.temperature is not None or any(inputs.drivers) or bool(inputs.past_drivers),
            value=value,
            p10=by_level[0.1],
            p90=by_level[0.9],
            regression=None if prediction.regression is None else self._at_intervals(prediction.regression),
            quantiles={level: by_level[level] for level in sorted(self.quantiles)},
            drivers=dict(zip(DRIVERS, [*drivers, value - sum(drivers)], strict=True)) if drivers else {},
            temperature=None if expected is None else self._at_intervals(expected),
            weights=outcome.weights or {},
        )

    @cached_property
    def _levels(self) -> list[float]:
        return sorted({*bands.BAND, *self.quantiles})

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        days, slots = self.intervals.day_and_slot()
        return (days - np.datetime64(self.recent.as_of + DAY)).astype(np.int64), slots

    def _at_intervals(self, table: Floats) -> Floats:
        return with_slots(table, self.intervals.per_day)[..., *self._cells]

    def _ensemble(self, beside: Sequence[str]) -> tuple[str, Outcome]:
        names = [name for name in beside if name not in (ensemble.ENSEMBLE.name, "baseline")]
        members = dict(map(self._outcome, names or ensemble.DEFAULT_MEMBERS))
        if "constant" in members:
            return "constant", members["constant"]
        return ensemble.ENSEMBLE.name, ensemble.combine(members)

    def _outcome(self, name: str) -> tuple[str, Outcome]:
        """The name of the model that ran, and what it gave."""
        if name not in self._outcomes:
            asked = self.variants.get(name, name)
            model, outcome, reasons = MODELS.first_that_runs(asked, self._run)
            as_reported = isinstance(model, Model) and model.as_reported
            outcome = replace(
                outcome, notes=[*self._data_notes(outcome.inputs, as_reported), *reasons, *outcome.notes]
            )
            if self.situation.issue_slot and not as_reported:
                outcome = updates.corrected(outcome, self.recent.today)
            self._outcomes[name] = name if model.name == asked else model.name, outcome
        return self._outcomes[name]

    def _run(self, model: Model | Derived) -> Outcome:
        """Raises a RefusalError if the model cannot run."""
        if isinstance(model, Model) and not model.train_days:
            return self._run_simple(model)
        if self._is_flat:
            raise RefusalError("the latest readings are a flat line", "constant")
        if self.situation.late_days > LATEST_DAYS or not mostly_known(self.recent.values).any():
            raise RefusalError(f"{model.name} needs readings from the last {LATEST_DAYS} days", "profile")
        model.require_weather(None if self.situation.has_weather else "no weather")
        if isinstance(model, Derived):
            situation = self.situation.without_drivers()
            fitter = self.pooled or partial(pooling.alone, self.recent)
            return pooling.outcome(fitter, self._inputs_for(situation), situation, self._levels)
        situation = model.part_of(self.situation)
        return (
            self._run_pretrained(model, situation) if model.pretrained else self._run_fitted(model, situation)
        )

    def _run_simple(self, model: Model) -> Outcome:
        inputs = (
            self.recent.as_reported
            if model.as_reported
            else self._inputs_for(self.situation.without_weather())
        )
        fit = model.fit(inputs)
        prediction = model.predict(fit.state, inputs)
        quantiles = bands.quantiles(
            bands.calibrate(inputs, fit.trials), inputs, prediction.value, self._levels
        )
        return Outcome(inputs, prediction, quantiles, lambda: fit.trials, np.inf)

    def _run_pretrained(self, model: Model, situation: Situation) -> Outcome:
        def past_trials() -> Floats:
            state = self._fitted(model, situation)
            return no_trials(inputs) if "refusal" in state else trials.recall(state, inputs)

        inputs = self._inputs_for(situation)
        model.require_days(int(inputs.usable.sum()))
        prediction = model.predict({}, inputs)
        assert prediction.quantiles is not None
        return Outcome(inputs, prediction, prediction.quantiles(self._levels), past_trials, np.inf)

    def _run_fitted(self, model: Model, situation: Situation) -> Outcome:
        state, notes = self._fitted(model, situation), []
        if "for_weather" in state:
            notes, situation = [str(state["refusal"][0])], situation.without_weather()
            model.require_weather(f"{notes[0]}; no weather")
            state = self._fitted(model, situation)
        inputs = self._inputs_for(situation)
        prediction = model.predict(unless_refused(state), inputs)
        tried = trials.recall(state, inputs, prediction.recent)
        weights = trials.day_weights(state, inputs, model.fresh_weight)
        quantiles = bands.quantiles(state["band"], inputs, prediction.value, self._levels, tried, weights)
        return Outcome(
            inputs, prediction, quantiles, lambda: tried, state["lowest"][0], state.get("errors"), notes
        )

    def _inputs_for(self, situation: Situation) -> Inputs:
        if situation not in self._inputs:
            self._inputs[situation] = self.recent.inputs(situation)
        return self._inputs[situation]

    @cached_property
    def _is_flat(self) -> bool:
        reported = self.recent.as_reported
        latest = reported.values[reported.usable][-FLAT_DAYS:]
        return latest.size > 1 and np.fmin.reduce(latest, None) == np.fmax.reduce(latest, None)

    def _fitted(self, model: Model, situation: Situation) -> State:
        """The refit day's model, or tonight's if the series is young or its level has shifted since."""
        unsettled = self.refit_day - timedelta(days=CONFIRM_DAYS)
        is_young = len(self.recent.days) - self.recent.horizon + len(DAYS_AHEAD) <= YOUNG_DAYS
        if model.pretrained or (not is_young and all(shift.day <= unsettled for shift in self.recent.shifts)):
            state = self.fitter(model, situation, self.refit_day)
            if "refusal" not in state:
                return state
        return self.fitter(model, situation, self.recent.as_of)

    def _data_notes(self, inputs: Inputs, as_reported: bool) -> list[str]:
        if not inputs.usable.any():
            return ["no day has half of its readings"]
        notes = []
        if late := inputs.late_days:
            cause = "late" if self.recent.as_reported.late_days == late else "late or suspect"
            notes.append(f"readings are {in_days(late)} {cause}, so the forecast starts from older ones")
        if as_reported:
            return notes
        if gaps := np.count_nonzero(np.isnan(inputs.values[-inputs.horizon - 1 - late])) / inputs.slots:
            notes.append(f"{gaps:.0%} of the last day was missing or suspect, and was filled in")
        if inputs.mended_forecast:
            notes.append("the weather forecast had impossible temperatures, which were replaced")
        shifts = self.recent.shifts
        return notes + [f"readings before {shift.day} were scaled by {shift.ratio:.2f}" for shift in shifts]
