"""What a job works on: a series, a PMU or a network."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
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
    `settings` are today's. Where the register dates some, `timeline` has them all from each day of change.
    `leads_totals` marks the oldest group of its zone, under which work on all its groups is filed.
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
    is_group: bool = False
    leads_totals: bool = False
    retired_from: date | None = None
    timeline: tuple[tuple[date, Mapping[str, Any]], ...] = ()

    def on(self, day: date) -> "Subject":
        """With the settings of that day."""
        if not self.timeline:
            return self
        return replace(self, settings=next(own for first, own in reversed(self.timeline) if first <= day))

    def in_service(self, day: date) -> bool:
        return self.retired_from is None or day < self.retired_from


def check_name(name: str) -> str:
    if not name.strip() or len(name) > MAX_NAME_LENGTH or not name.isprintable():
        raise UsageError(
            f"{name[:60]!r} cannot be a name: it needs 1 to {MAX_NAME_LENGTH} printable characters. "
            "Pass another with --name."
        )
    return name


def can_be_added(unit: str | None, other: str | None) -> bool:
    """The same unit, or the same kind of power with another prefix."""
    bases = [re.sub("^[kMG](?=(W|var|VA)$)", "", own or "") for own in (unit, other)]
    return bases[0] == bases[1]
