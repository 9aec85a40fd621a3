"""What a user can say about a PMU file, on the command line or for the drop folder."""

import datetime
import re
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator, field_validator

from analytics.frames import Signal
from analytics.ingest.options import FileOptions, Repeatable
from analytics.ingest.pmu.names import parse_override
from analytics.methods.phasors.placement import Rounding
from analytics.store.pmu_blocks import MAX_RATE

_SECONDS_IN = {"s": 1, "min": 60, "h": 3600}


class Voltage(NamedTuple):
    """`unit` is V or kV, or None for a bare number."""

    value: float
    unit: str | None


def _to_voltage(given: Any) -> Voltage:
    found = re.fullmatch(r"(\d{1,9}(?:\.\d*)?(?:e\+?\d)?)\s*(k?v)?", str(given).strip().lower())
    if not found or not float(found[1]):
        raise ValueError(f'"{given}" is not a voltage. Write it as 230000 or 230kV')
    return Voltage(float(found[1]), found[2] and found[2].replace("v", "V"))


def _to_rate(given: Any) -> Fraction:
    found = re.fullmatch(r"(\d{1,5}(?:\.\d{1,3}|/[1-9]\d{0,4})?)\s*(s|min|h)?", str(given).strip().lower())
    if found and (number := Fraction(found[1])):
        rate = 1 / (number * _SECONDS_IN[found[2]]) if found[2] else number
        if rate >= Fraction(1, 86_400) and rate.numerator <= MAX_RATE:
            return rate
    raise ValueError(
        f'"{given}" is not a rate. Give frames a second up to {MAX_RATE}, or a step such as 5min'
    )


class PmuOptions(FileOptions):
    nominal_voltage: Annotated[Voltage, PlainValidator(_to_voltage)] | None = None
    nominal_frequency: float | None = Field(default=None, ge=10, le=1000)
    rate: Annotated[Fraction, PlainValidator(_to_rate)] | None = None
    rounding: Rounding | None = None
    signal: Repeatable = ()
    date: datetime.date | None = None
    config: Path | None = None

    @field_validator("signal")
    @classmethod
    def _check_signals(cls, texts: tuple[str, ...]) -> tuple[str, ...]:
        for text in texts:
            parse_override(text)
        return texts

    @cached_property
    def signals(self) -> dict[str, Signal]:
        """The meaning of each column or tag pattern."""
        return dict(map(parse_override, self.signal))
