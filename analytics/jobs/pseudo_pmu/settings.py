"""The `grid.*` settings of a network."""

import re
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PositiveFloat,
    PositiveInt,
    ValidationInfo,
    model_validator,
)

from analytics.arrays import Mask
from analytics.engine.options import CommaSeparated, JobSettings, SeriesName, named_subject
from analytics.errors import UsageError
from analytics.methods.grid.case import BUS_AREA, Case
from analytics.methods.grid.case_checks import checked_case
from analytics.store.networks import version_on

MAX_PLACEMENTS = 20


def _split_pairs(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    pairs = [[part.strip() for part in item.split(":", 1)] for item in value.split(",") if item.strip()]
    if any(len(pair) < 2 for pair in pairs):
        raise ValueError("write pairs as KEY:VALUE,KEY:VALUE")
    if len({key for key, _ in pairs}) < len(pairs):
        raise ValueError("a key is given twice; keep one")
    return dict(pairs)


def _check_pmu(name: str, info: ValidationInfo) -> str:
    named_subject(name, info, "pmu")
    return name


def _check_place(place: Any) -> str:
    if not (match := re.fullmatch(r"(area:|bus:)?(\d{1,10})", str(place))):
        raise ValueError(f'"{place}" is neither an area nor a bus; write 2, area:2 or bus:14')
    return f"{match[1] or 'area:'}{int(match[2])}"


Pairs = BeforeValidator(_split_pairs)
Buses = Annotated[tuple[int, ...], CommaSeparated]
Places = Annotated[tuple[Annotated[str, BeforeValidator(_check_place)], ...], CommaSeparated]


class GridSettings(JobSettings):
    base_load: PositiveFloat | None = None
    area_loads: Annotated[dict[int, SeriesName], Pairs] = Field(default_factory=dict)
    bus_loads: Annotated[dict[int, SeriesName], Pairs] = Field(default_factory=dict)
    base_loads: Annotated[dict[SeriesName, PositiveFloat], Pairs] = Field(default_factory=dict)
    forecast_model: str | None = None
    reactive_limits: bool = True

    zero_injection: bool = False
    redundant: bool = False
    pmu_costs: Annotated[dict[int, PositiveFloat], Pairs] = Field(default_factory=dict)
    existing_pmus: Buses = ()
    forbidden_pmus: Buses = ()
    real_pmus: Annotated[dict[int, Annotated[str, AfterValidator(_check_pmu)]], Pairs] = Field(
        default_factory=dict
    )
    real_signals: Annotated[dict[int, str], Pairs] = Field(default_factory=dict)
    placements: int = Field(3, ge=1, le=MAX_PLACEMENTS)

    contingencies: bool = False
    outages: Annotated[tuple[PositiveInt, ...], CommaSeparated] = ()
    transfer_source: Places = ()
    transfer_sink: Places = ()

    @model_validator(mode="after")
    def _check_when_set(self, info: ValidationInfo) -> Self:
        """`gridnight set` compares the settings with the latest version, so that a slip fails no night."""
        context = info.context or {}
        if context.get("subject") and (version := version_on(context["connection"], context["subject"])):
            self.check_against(checked_case(version.fields))
        return self

    @property
    def installed(self) -> tuple[int, ...]:
        """The buses that have a PMU already."""
        return tuple(sorted({*self.existing_pmus, *self.real_pmus}))

    def check_against(self, case: Case) -> None:
        """Refuse a setting that names an area, bus or branch that the case lacks."""
        known = {
            "area": set(case.bus[:, BUS_AREA].tolist()),
            "bus": set(case.numbers.tolist()),
            "branch": set(range(1, len(case.branch) + 1)),
        }
        bus_keys = ("bus_loads", "pmu_costs", "existing_pmus", "forbidden_pmus", "real_pmus", "real_signals")
        kinds = {"area_loads": "area", "outages": "branch"} | dict.fromkeys(bus_keys, "bus")
        named = [(key, kind, number) for key, kind in kinds.items() for number in getattr(self, key)]
        for key in ("transfer_source", "transfer_sink"):
            named += [(key, *_kind_and_number(place)) for place in getattr(self, key)]
        for key, kind, number in named:
            if number not in known[kind]:
                raise UsageError(
                    f"grid.{key} names {kind} {number}, which is not in the case. Correct the setting."
                )
        if both := sorted({*self.installed} & {*self.forbidden_pmus}):
            raise UsageError(f"Bus {both[0]} has a PMU. Take it out of grid.forbidden_pmus.")


def _kind_and_number(place: str) -> tuple[str, int]:
    kind, _, number = place.partition(":")
    return kind, int(number)


def buses_of(case: Case, places: tuple[str, ...]) -> Mask:
    """Marks the buses that places such as area:2 and bus:14 cover."""
    labels = {"area": case.bus[:, BUS_AREA], "bus": case.numbers}
    return np.any([labels[kind] == number for kind, number in map(_kind_and_number, places)], axis=0)
