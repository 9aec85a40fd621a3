"""The forecast-update job: new issues within the day, at each time in `forecast.update_at`.

An issue sees nothing after its time, so a backfill gives what a live run would have on the same data.
One that was made live stays as it is.
"""

from datetime import UTC, date, datetime, time
from zoneinfo import ZoneInfo

from analytics.days import DAY, day_end, day_start
from analytics.engine.evidence import stations_of
from analytics.engine.history import History
from analytics.engine.issues import forecast_columns, time_columns
from analytics.engine.job import Job, Result, Unit
from analytics.errors import NotEnoughDataError
from analytics.jobs.forecast import ForecastSettings, open_night, summary
from analytics.store.forecast_updates import read_live_updates


def issue_times(settings: ForecastSettings, day: date, zone: str) -> dict[datetime, time]:
    """A day's issues, in UTC and on the clock. A time that the clock skips comes as much later."""
    return {
        datetime.combine(day, clock, ZoneInfo(zone)).astimezone(UTC): clock for clock in settings.update_at
    }


def run(unit: Unit, history: History, settings: ForecastSettings) -> Result:
    zone, result, notes = unit.subject.timezone, Result(), []
    issued = history.read(read_live_updates, day_start(unit.day, zone))
    for row in issued:
        result.add("forecast_updates", **row)
    for moment, clock in issue_times(settings, unit.day, zone).items():
        if moment <= history.cutoff and all(row["issued_at"] != moment for row in issued):
            is_live = history.cutoff < day_end(unit.day, zone)
            try:
                note = _add_issue(result, unit, history.until(moment), settings, clock, is_live=is_live)
            except NotEnoughDataError as error:
                note = str(error)
            notes += [f"{clock:%H:%M}: {note}"] * bool(note)
    result.message = ". ".join(notes) or None
    if not result.blocks:
        raise NotEnoughDataError(result.message or "no time in forecast.update_at has come yet")
    return result


def _add_issue(
    result: Result, unit: Unit, known: History, settings: ForecastSettings, clock: time, *, is_live: bool
) -> str | None:
    night = open_night(
        known,
        unit.options,
        stations_of(known.as_of(unit.day - DAY), unit.options)[0],
        settings.refit_days,
        days=settings.days,
        quantiles=settings.quantiles,
        variants=settings.variants,
        update_at=clock,
    )
    forecasts = night.issue_all(settings.models_and_baseline)
    # No interval of today may be left, as in a daily series.
    first_ahead = (night.intervals.day_and_slot()[0][0].item() - unit.day).days
    for forecast in forecasts:
        result.add(
            "forecast_updates",
            issued_at=known.cutoff,
            first_ahead=first_ahead,
            is_live=is_live,
            **time_columns(night.intervals, unit.day + DAY * first_ahead),
            **forecast_columns(forecast, night.weather_bases[first_ahead:]),
        )
    return summary(forecasts)


JOB = Job(run, ForecastSettings, tables=("forecast_updates",))
