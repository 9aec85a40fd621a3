"""The changes job: what has changed for weeks in a series, against its past and its peers."""

from contextlib import suppress
from dataclasses import fields
from datetime import timedelta
from functools import cache
from typing import Any

import numpy as np

from analytics.arrays import Floats
from analytics.engine.evidence import is_temperature, observed_weather_of, stations_of
from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.methods.changes import (
    WINDOW_DAYS,
    Days,
    Meter,
    PeerDays,
    find_change,
    last_days,
    learn_peers,
    loss_rises,
)
from analytics.methods.changes.meter import kilowatts_in
from analytics.methods.changes.stopped import FEWEST_LIVE_DAYS

STATE_VERSION = 1
MOST_STATIONS = 4
_YEAR = timedelta(weeks=52)


class ChangeSettings(JobSettings):
    """A group is put on the list only with `changes.enabled=true`, since its members are there already."""


def run(unit: Unit, history: History, settings: ChangeSettings) -> Result:
    result, subject = Result(), unit.subject
    if unit.options.metered_by:
        _add_losses(result, unit, history, unit.options.metered_by)
    if subject.is_group and not settings.enabled:
        return result
    days = last_days(history.readings(days=WINDOW_DAYS), unit.day)
    if (known := days.known_count) <= FEWEST_LIVE_DAYS:
        raise NotEnoughDataError(f"{subject.name} has {known} whole days, and needs {FEWEST_LIVE_DAYS + 1}")
    meter = Meter(
        days,
        _peers(unit, history),
        subject.id,
        subject.unit or "",
        kilowatts_in(subject.unit),
        _temperature(unit, history),
        cache(lambda: _year_before(history)),
    )
    change = find_change(meter)
    if change and not (change.kind == "silent" and _sent_something(history, (unit.day - change.since).days)):
        row = {
            name: [value] if isinstance(value, np.ndarray) else value for name, value in vars(change).items()
        }
        result.add("lasting_changes", **row)
    return result


def _peers(unit: Unit, history: History) -> PeerDays:
    peers = history.peers(unit.options.peers)

    def fit(past: History) -> dict[str, Any]:
        fleet = past.readings_of(peers, days=WINDOW_DAYS)
        learnt = learn_peers((own.id, last_days(readings, past.day)) for own, readings in fleet)
        return {field.name: getattr(learnt, field.name) for field in fields(learnt)}

    return history.shared_fit(
        peers, "changes", day=unit.day, key=STATE_VERSION, fit=fit, load=lambda state: PeerDays(**state)
    )


def _temperature(unit: Unit, history: History) -> Floats | None:
    """The mean of the series' stations. One without data stops nothing."""
    found = []
    for name in stations_of(history, unit.options)[0][:MOST_STATIONS]:
        with suppress(NotEnoughDataError):
            if is_temperature(history, name) and len(means := _daily_means(history, name)):
                found.append(means)
    return np.mean(found, axis=0) if found else None


def _daily_means(history: History, station: str) -> Floats:
    def fit(past: History) -> dict[str, Any]:
        readings = observed_weather_of(past, station, WINDOW_DAYS)
        return {"means": last_days(readings, past.day).mean if readings else np.empty(0)}

    key = [STATE_VERSION, station]
    return history.shared_fit(
        history.peers(None),
        "changes weather",
        day=history.day,
        key=key,
        fit=fit,
        load=lambda own: own["means"],
    )


def _year_before(history: History) -> Days | None:
    day = history.day - _YEAR
    try:
        return last_days(history.as_of(day).readings(days=WINDOW_DAYS), day)
    except NotEnoughDataError:
        return None


def _sent_something(history: History, days: int) -> bool:
    """Estimates and excluded periods read as gaps, but somebody knows of them already."""
    with suppress(NotEnoughDataError):
        return bool(history.readings(days=days, as_reported=True))
    return False


def _add_losses(result: Result, unit: Unit, history: History, head: str) -> None:
    members, metered = (
        last_days(history.readings(name, days=WINDOW_DAYS), unit.day) for name in (None, head)
    )
    scale = (kilowatts_in(history.find(head).unit) or 1) / (kilowatts_in(unit.subject.unit) or 1)
    for since, power in loss_rises(members, metered.mean * scale):
        result.add("loss_rises", since=since, power=power)


JOB = Job(run, ChangeSettings, tables=("lasting_changes", "loss_rises"))
