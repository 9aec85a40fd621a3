"""Why a day stands out, as a cause to filter on and a sentence to read."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.medians import known_median
from analytics.methods.patterns.context import NOTABLE, Context
from analytics.methods.patterns.features import FEATURES, FeatureLimits, Features
from analytics.methods.patterns.profiles import DailyProfiles
from analytics.methods.runs import run_lengths

NEAR_ZERO = FEATURES.index("near_zero")


def amount(value: float, unit: str) -> str:
    """Three significant digits or whole units, never an exponent in a usual range."""
    return (f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value + 0.0:.3g}") + f" {unit}".rstrip()


@dataclass(frozen=True)
class Explainer:
    """Explains the ranked days of one window. A `place` is a position in `ranked`."""

    profiles: DailyProfiles
    context: Context
    features: Features
    limits: FeatureLimits
    ranked: Ints
    nearest_normal: Ints
    normal: Mask
    unit: str

    def explain(self, place: int) -> tuple[str, str]:
        """The cause (a feature, flat_line, spike, shifted_hours, level or shape) and the sentence."""
        row = self.ranked[place]
        scaled = self.features.scaled[place]
        events = self._events(place)
        if self.context.flat[row] > NOTABLE and not scaled[NEAR_ZERO]:
            return "flat_line", self._flat_line(row)
        if scaled[NEAR_ZERO] and self.context.zero[row] > NOTABLE:
            return "near_zero", events
        if self.context.shape[row] > 1 and (shift := self._shift(place)):
            return "shifted_hours", f"irregular by shape: {shift}"
        if self.context.level[row] >= max(NOTABLE, self.context.shape[row]):
            around = float(known_median(self.profiles.values[max(0, row - 14) : row + 15].mean(axis=1)))
            level = self._against(self.context.level_ratio[row], row, around, "the days around it")
            return "level", f"irregular by level: {level}" + (f"; {events}" if events else "")
        if self.context.spike[row] > NOTABLE and (spike := self._spike(row)):
            return "spike", spike
        if events:
            return FEATURES[int(scaled.argmax())], events
        return self._departure(row, self.nearest_normal[place])

    def _clock(self, slot: int) -> str:
        minutes = round(slot * self.profiles.slot_hours * 60)
        return f"{minutes // 60:02}:{minutes % 60:02}"

    def _lasting(self, intervals: float) -> str:
        hours = intervals * self.profiles.slot_hours
        return f"{round(hours, 2):g} h" if hours >= 1 else f"{hours * 60:.0f} min"

    def _events(self, place: int) -> str:
        """The day's main features, in the order in which they happened."""
        scaled = self.features.scaled[place].tolist()
        starts = self.features.starts[place].tolist()
        if scaled[NEAR_ZERO]:
            told = [i for i in range(FEATURES.index("rise"), len(FEATURES)) if scaled[i]]
        else:
            largest = sorted(range(len(FEATURES)), key=lambda i: -scaled[i])[:3]
            told = [i for i in largest if scaled[i] > max(scaled) / 4]
        told.sort(key=lambda i: (starts[i], FEATURES[i] not in ("rise", "fall")))
        return ", then ".join(self._event(place, i) for i in told)

    def _event(self, place: int, feature: int) -> str:
        day = self.profiles.values[self.ranked[place]]
        start, size = int(self.features.starts[place, feature]), self.features.sizes[place, feature]
        match FEATURES[feature]:
            case "peak":
                return f"peaked at {amount(day[start], self.unit)} at {self._clock(start)}"
            case "broad_peak":
                reference = amount(self.limits.reference_demand, self.unit)
                return f"above {reference} for {self._lasting(size)} from {self._clock(start)}"
            case "near_zero":
                return f"near zero for {self._lasting(size)}"
        step = day[start] - day[start - 1]
        return f"{'rose' if step > 0 else 'fell'} {amount(abs(step), self.unit)} at {self._clock(start)}"

    def _flat_line(self, row: int) -> str:
        day = self.profiles.values[row]
        repeats = run_lengths((np.diff(day) == 0) & (day[1:] != 0))
        end, length = int(repeats.argmax()) + 1, int(repeats.max())
        stuck = amount(day[end], self.unit)
        return f"stuck at {stuck} for {self._lasting(length + 1)} from {self._clock(end - length)}"

    def _spike(self, row: int) -> str | None:
        """One reading far from both its neighbours."""
        day = self.profiles.values[row]
        day = np.concatenate([day[1:2], day, day[-2:-1]])
        steps = np.diff(day)
        heights = np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) * (steps[:-1] * steps[1:] < 0)
        slot = int(heights.argmax()) + 1
        if heights.max() <= 2 * np.sort(np.abs(steps))[-3]:
            return None
        verb = "spiked" if day[slot] > day[slot - 1] else "dipped"
        values = f"{amount(day[slot - 1], self.unit)} to {amount(day[slot], self.unit)}"
        return f"{verb} from {values} at {self._clock(slot - 1)}"

    @cached_property
    def _lags(self) -> Ints:
        """For each ranked day that is the recent normal shape moved in time, the slots it is late; else 0."""
        rows, points = np.flatnonzero(self.normal), self.profiles.points
        near = rows[np.argsort(np.abs(rows - self.ranked[:, None]), kind="stable")[:, :10]]
        usual, days = _centred(points[near].mean(axis=1)), _centred(points[self.ranked])
        slots = points.shape[1]
        fit = np.fft.irfft(np.fft.rfft(days) * np.fft.rfft(usual).conj(), slots)
        best, lags = fit.max(axis=1), fit.argmax(axis=1)
        moved = (best >= 0.9) & (1 - best <= (1 - fit[:, 0]) / 4)
        return np.where(lags <= slots // 2, lags, lags - slots) * moved

    def _shift(self, place: int) -> str | None:
        lag = int(self._lags[place])
        if abs(lag) * self.profiles.slot_hours < 1:
            return None
        return f"the usual profile, {self._lasting(abs(lag))} {'late' if lag > 0 else 'early'}"

    def _departure(self, row: int, normal_row: int) -> tuple[str, str]:
        day, normal = self.profiles.values[row], self.profiles.values[normal_row]
        gap = day - normal
        if gap.mean() ** 2 > gap.var():
            ratio = day.mean() / normal.mean() if normal.mean() > 0.5 * np.abs(normal).mean() else np.nan
            against = self._against(ratio, row, normal.mean(), "the nearest normal day")
            return "level", f"irregular by level: {against}"
        slot = int(np.abs(gap).argmax())
        side = "above" if gap[slot] > 0 else "below"
        size = amount(abs(gap[slot]), self.unit)
        return "shape", f"irregular by shape: {size} {side} the nearest normal day at {self._clock(slot)}"

    def _against(self, ratio: float, row: int, usual: float, what: str) -> str:
        if not ratio >= 0:  # with exports on either side, a percentage would mislead
            mean = amount(self.profiles.values[row].mean(), self.unit)
            return f"a mean of {mean}, against {amount(usual, self.unit)} on {what}"
        if ratio >= 2:
            return f"{ratio:,.1f} times {what}"
        return f"{abs(ratio - 1) * 100:.0f} % {'above' if ratio > 1 else 'below'} {what}"


def _centred(days: Floats) -> Floats:
    days = days - days.mean(axis=1, keepdims=True)
    return days / np.maximum(np.linalg.norm(days, axis=1, keepdims=True), 1e-12)
