"""Issue forecasts from arrays in memory, each from what would have been known at its time."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from analytics.days import DAY, day_end, day_start
from analytics.errors import NotEnoughDataError
from analytics.methods.forecasting.calendar import Calendar
from analytics.methods.forecasting.evidence import Evidence, horizon_of
from analytics.methods.forecasting.inputs import DAYS_AHEAD, RECENT_DAYS, Situation
from analytics.methods.forecasting.issue import Night, refusal, train
from analytics.methods.forecasting.model import Model, State
from analytics.methods.forecasting.weather import Station
from analytics.readings import Readings

_SECOND = timedelta(seconds=1)


@dataclass
class Replay:
    """A series' whole record. A station's `coming` and `archive` may cover all of it.

    With `observed_weather` the days ahead are known as they were observed. With `issue_at` each issue is made at
    that time on the day after its `as_of`. The latest fit of each model is kept, so replay the nights in order.
    """

    readings: Readings
    calendar: Calendar = field(default_factory=Calendar)
    stations: Sequence[Station] = ()
    drivers: Sequence[Station] = ()
    kind: str = "load"
    days_ahead: int = len(DAYS_AHEAD)
    quantiles: Sequence[float] = ()
    observed_weather: bool = False
    issue_at: time | None = None
    location: tuple[float, float] | None = None
    _fits: dict[tuple[str, Situation], tuple[date, State]] = field(default_factory=dict, init=False)

    def night(self, as_of: date, refit_day: date) -> Night:
        return Night(
            self._evidence(as_of, RECENT_DAYS, is_fit=False), refit_day, self._fitted, self.quantiles
        )

    def _fitted(self, model: Model, situation: Situation, day: date) -> State:
        key = model.name, situation
        if key not in self._fits or self._fits[key][0] != day:
            try:
                state = train(model, self._evidence(day, model.train_days, is_fit=True), situation)
            except NotEnoughDataError as error:
                state = refusal(str(error))
            self._fits[key] = day, state
        return self._fits[key][1]

    def _evidence(self, as_of: date, days: int, *, is_fit: bool) -> Evidence:
        zone = self.readings.zone
        issued_at = None
        if self.issue_at and not is_fit:
            issued_at = datetime.combine(as_of + DAY, self.issue_at, ZoneInfo(zone)).astimezone(UTC)
        start, cutoff = day_start(as_of - DAY * (days - 1), zone), issued_at or day_end(as_of, zone)
        end = day_end(as_of + DAY * horizon_of(self.days_ahead, within_day=bool(self.issue_at)), zone)

        def ended(readings: Readings | None, first: datetime, last: datetime) -> Readings | None:
            if readings is None:
                return None
            # A day may last 23 hours.
            length = min(readings.resolution, timedelta(hours=23))
            return readings.between(first, last - length + _SECOND) or None

        def as_known(station: Station) -> Station:
            return Station(
                ended(station.observed, start, end if self.observed_weather and not is_fit else cutoff),
                None if is_fit else ended(station.coming, cutoff, end),
                tuple(ended(past, start, cutoff) for past in station.archive),
            )

        readings = ended(self.readings, start, cutoff)
        if readings is None:
            raise NotEnoughDataError(f"there are no readings in the {days} days up to {as_of}")
        stations, drivers = ([*map(as_known, some)] for some in (self.stations, self.drivers))
        return Evidence(
            as_of,
            readings,
            self.calendar,
            stations,
            self.kind,
            None,
            drivers,
            self.days_ahead,
            issued_at,
            self.location,
        )
