"""A small job for testing the runner: it stores the mean of a window, and misbehaves on request."""

import os
import time
from datetime import timedelta

import numpy as np

from analytics.engine.job import Job, Result
from analytics.engine.options import JobSettings

TABLE = "CREATE TABLE probe (subject_id integer, as_of date, intervals integer, mean float8, fitted float8)"


class ProbeSettings(JobSettings):
    days: int = 3
    fault: str = ""
    shared: str = ""


def mean_of_peers(unit, history, stands):
    peers = history.peers(unit.options.peers)

    def fit(past):
        return {"mean": np.mean([np.nanmean(own.values) for _, own in past.readings_of(peers, days=1)])}

    return history.shared_fit(
        peers, "probe", day=unit.day, key=1, fit=fit, load=lambda state: float(state["mean"]), stands=stands
    )


def run(unit, history, settings):
    if settings.fault == "raise":
        raise ZeroDivisionError("as asked")
    if settings.fault == "die" and unit.day.day == 11:
        os._exit(9)
    if settings.fault == "peek":
        history.read(lambda *_: None, history.cutoff, history.cutoff + timedelta(seconds=1))
    readings = history.readings(days=settings.days)
    if settings.fault == "slow":
        time.sleep(0.2)
    fitted = history.fitted(
        "probe",
        day=history.refit_day(1 if settings.days == 1 else 5),
        key=1,
        fit=lambda past: {"mean": np.nanmean(past.readings(days=settings.days).values)},
        load=lambda state: float(state["mean"]),
    )
    if settings.shared:
        fitted = mean_of_peers(unit, history, stands=settings.shared == "stands")
    result = Result()
    result.add(
        "probe",
        intervals=len(readings.days(unit.day, unit.day)),
        mean=np.nanmean(readings.values),
        fitted=fitted,
    )
    if settings.fault == "bad row":
        result.add("probe", intervals="text")
    return result


JOB = Job(run, ProbeSettings, tables=("probe",))
