"""What a job works on: a series, a PMU or a network."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, Literal

from analytics.errors import UsageError

SubjectKind = Literal["series", "pmu", "network"]

POWER_KINDS = ("load", "wind", "solar", "generation")
WEATHER_KINDS = ("temperature", "humidity", "wind_speed", "irradiance", "weather")
SERIES_KINDS = (*POWER_KINDS, "price", *WEATHER_KINDS, "other")
MAX_NAME_LENGTH = 200


@dataclass(frozen=True)
class Subject:
    """`series_kind`, `unit` and `resolution` are for series only.

    `resolution` is today's. A job takes the one in force on its day from its readings.
    `revision` grows with each change to the subject's data.
    """

    id: int
    kind: SubjectKind
    name: str
    timezone: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    revision: int = 0
    series_kind: str | None = None
    unit: str | None = None
    resolution: timedelta | None = None


def check_name(name: str) -> str:
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise UsageError(
            f"{name[:60]!r} cannot be a name: it needs 1 to {MAX_NAME_LENGTH} printable characters. "
            "Pass another with --name."
        )
    return name
