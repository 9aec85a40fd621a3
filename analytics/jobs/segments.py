"""The segments job: which customers a series is like, and what it drew at their joint peak."""

from itertools import islice
from typing import Any

import numpy as np

from analytics.engine.history import History, Peers
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import JobSettings
from analytics.errors import NotEnoughDataError
from analytics.methods.changes import last_days
from analytics.methods.changes.meter import kilowatts_in
from analytics.methods.segments import LABELS, SHAPE_DAYS, Segments, find_segments, mean_day, shape_of
from analytics.methods.segments.clusters import SAMPLE
from analytics.methods.segments.peak import load_at, peak_hour
from analytics.methods.segments.shapes import FEWEST_DAYS

STATE_VERSION = 1


def run(unit: Unit, history: History, settings: JobSettings) -> Result:
    if unit.subject.is_group:
        raise NotEnoughDataError(f"{unit.subject.name} is a group, and only its members are customers")
    readings = history.readings(days=SHAPE_DAYS)
    days = last_days(readings, unit.day, SHAPE_DAYS)
    if (shape := shape_of(days)) is None:
        raise NotEnoughDataError(
            f"{unit.subject.name} needs {FEWEST_DAYS} whole days of hourly or finer readings in the last {SHAPE_DAYS}"
        )
    peers = history.peers(unit.options.peers)
    segments, peak = history.shared_fit(
        peers, "segments", day=unit.day, key=STATE_VERSION, fit=lambda past: _fit(past, peers), load=_load
    )
    number, result = segments.number_of(shape), Result()
    result.add(
        "segment_members",
        scope_id=peers.scope_id,
        segment=number,
        label=LABELS[number - 1],
        peak_time=peak,
        at_peak=load_at(readings, peak),
        profile=[mean_day(days)],
    )
    return result


def _fit(past: History, peers: Peers) -> dict[str, Any]:
    fleet = past.readings_of(peers, days=SHAPE_DAYS)
    shapes = (shape_of(last_days(readings, past.day, SHAPE_DAYS)) for _, readings in fleet)
    sample = list(islice((shape for shape in shapes if shape is not None), SAMPLE))
    week = ((readings, kilowatts_in(own.unit) or 1) for own, readings in past.readings_of(peers, days=7))
    return vars(find_segments(np.reshape(sample, (-1, 25)))) | {"peak": peak_hour(week, past.cutoff)}


def _load(state: dict[str, Any]) -> tuple[Segments, np.datetime64]:
    return Segments(state["centres"], state["numbers"], float(state["reach"])), state["peak"][()]


JOB = Job(run, JobSettings, tables=("segment_members",))
