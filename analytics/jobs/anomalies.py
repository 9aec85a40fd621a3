"""The anomalies job: single readings of the day that do not fit the series."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from analytics.engine.history import History
from analytics.engine.job import Job, Result, Unit
from analytics.engine.options import CommaSeparated, JobSettings
from analytics.errors import NotEnoughDataError
from analytics.methods.anomalies import Anomalies, find_anomalies
from analytics.methods.anomalies.search import SEASON_DAYS, Training
from analytics.readings import Readings

Detector = Literal["knn", "isolation_forest", "lof"]
DEFAULT_HISTORY_DAYS = {"continuous": 365, "vertical": 3 * 365 + SEASON_DAYS + 14}


class AnomalySettings(JobSettings):
    detectors: Annotated[tuple[Detector, ...], CommaSeparated] = Field(
        ("knn", "isolation_forest", "lof"), min_length=1
    )
    training: Annotated[tuple[Training, ...], CommaSeparated] = Field(("continuous",), min_length=1)
    history_days: int | None = Field(None, ge=28, le=36_600)
    features: Literal["context", "raw"] = "context"
    share: float | None = Field(None, gt=0, le=0.5)
    strictness: float = Field(1.0, ge=0.1, le=100)


def run(unit: Unit, history: History, settings: AnomalySettings) -> Result:
    result, lacking = Result(), []
    for training in dict.fromkeys(settings.training):
        readings = history.readings(days=settings.history_days or DEFAULT_HISTORY_DAYS[training])
        try:
            found = find_anomalies(
                readings,
                unit.day,
                kind=unit.subject.series_kind or "other",
                training=training,
                detectors=settings.detectors,
                raw=settings.features == "raw",
                share=settings.share,
                strictness=settings.strictness,
            )
        except NotEnoughDataError as error:
            lacking.append(str(error))
        else:
            _add_rows(result, found, readings, training)
    result.message = " ".join(dict.fromkeys(lacking)) or None
    if len(lacking) == len(set(settings.training)):
        raise NotEnoughDataError(result.message)
    return result


def _add_rows(result: Result, found: Anomalies, readings: Readings, training: str) -> None:
    flags = {name: scores > found.thresholds[name] for name, scores in found.scores.items()}
    agreeing = np.sum(list(flags.values()), axis=0)
    for detector, flagged in flags.items():
        if flagged.any():
            result.add(
                "anomalies",
                training=training,
                detector=detector,
                time=readings.times[found.places[flagged]],
                value=readings.values[found.places[flagged]],
                expected=found.expected[flagged],
                score=found.scores[detector][flagged],
                threshold=found.thresholds[detector],
                detectors_agreeing=agreeing[flagged],
            )


JOB = Job(run, AnomalySettings, tables=("anomalies",))
