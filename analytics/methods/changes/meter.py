"""What every check is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analytics.arrays import Floats, Ints, Mask
from analytics.methods.changes.days import Days
from analytics.methods.changes.peers import PeerDays, as_drivers
from analytics.methods.changes.steps import Model
from analytics.units import known_unit

FEWEST_DAYS_BEFORE = 21
SHORTEST_DAYS, LONGEST_DAYS = 7, 70
SHOWN_DAYS_BEFORE = 28


@dataclass(frozen=True)
class Sign:
    """A change from the row `start` on. `evidence` is 1 where it opens a case.

    `words` say what was seen. `ratio` is the load over what was expected, where that is best known so.
    """

    kind: str
    start: int
    evidence: float
    words: str = ""
    ratio: float | None = None


@dataclass(frozen=True)
class Meter:
    """One series and its surroundings. `temperature` has a daily mean in °C for each of its days.

    `kilowatts` is the size of its unit, if that is one of power. `year_before` reads the days 52 weeks earlier.
    """

    days: Days
    peers: PeerDays
    id: int = 0
    unit: str = "kW"
    kilowatts: float | None = 1.0
    temperature: Floats | None = None
    year_before: Callable[[], Days | None] = lambda: None

    @cached_property
    def nearest(self) -> Ints:
        return self.peers.nearest(self.days, self.id)

    @cached_property
    def weather(self) -> Floats:
        """Heating and cooling, each from two thresholds, today and as buildings remember it."""
        if self.temperature is None or (known := np.flatnonzero(~np.isnan(self.temperature))).size < 28:
            return np.empty((0, len(self.days)))
        today = np.interp(np.arange(len(self.days)), known, self.temperature[known])
        recent = np.convolve(np.append([today[0]] * 3, today), [0, 0.5, 0.3, 0.2], "valid")
        degrees = [sign * (own - base) for own in (today, recent) for sign, base in _THRESHOLDS]
        return 0.02 * np.maximum(degrees, 0)

    @cached_property
    def model(self) -> Model:
        drivers = np.concatenate([as_drivers(self.peers.levels[self.nearest]), self.weather])
        return Model(self.days.level, self.days.known, drivers)

    @cached_property
    def steady_model(self) -> Model:
        if self.days.hours is None:
            return self.model
        drivers = np.concatenate([as_drivers(self.peers.steady_levels[self.nearest]), self.weather])
        return Model(self.days.steady_level, self.days.known, drivers)

    @cached_property
    def possible_starts(self) -> Mask:
        """Days with enough behind them to judge by, and enough after them to call it lasting."""
        days = self.days
        after = days.known_count - days.known_before
        possible = days.known & (days.known_before >= FEWEST_DAYS_BEFORE) & (after >= SHORTEST_DAYS)
        possible[:-LONGEST_DAYS] = False
        return possible

    def around(self, start: int) -> tuple[Ints, Ints]:
        """The known days of the four weeks before `start`, and those from it on."""
        rows = np.flatnonzero(self.days.known)
        return rows[rows < start][-SHOWN_DAYS_BEFORE:], rows[rows >= start]


_THRESHOLDS = ((-1, 8), (-1, 16), (1, 16), (1, 22))


def by_age(days: int) -> float:
    """What is younger than four weeks may yet be a holiday or a spell of weather."""
    return min(1, days / 28)


def kilowatts_in(unit: str | None) -> float | None:
    """The size of a unit of power, or None for any other."""
    found = known_unit(unit or "")
    return found.scale / 1000 if found and found.quantity in ("W", "VA", "var") else None
