"""The `grid.*` settings of a network."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import Annotated, Any, Literal, Self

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
from analytics.jobs.pseudo_pmu.lists import resolve_lists
from analytics.jobs.pseudo_pmu.series import require_size_in_mw
from analytics.methods.grid.case import BUS_AREA, Case
from analytics.methods.grid.case_checks import checked_case
from analytics.methods.grid.contingencies import Contingency, branch_outage, generator_outage
from analytics.methods.grid.dispatch import check_costs
from analytics.methods.grid.elements import Elements
from analytics.store.networks import lists_on, version_on
from analytics.subjects import Subject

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


def _check_generator_source(item: str) -> str:
    if item.count("*") != 1 and ("*" in item or ":" not in item):
        raise ValueError(f'"{item}" is neither a pattern with one *, such as gen_*, nor GENERATOR:SERIES')
    return item


def _check_band(band: tuple[float, float]) -> tuple[float, float]:
    if not 0 <= band[0] < 1 < band[1] <= 2:
        raise ValueError("write the lowest and the highest voltage in per unit, as 0.9,1.1")
    return band


Outage = Annotated[PositiveInt | str, Field(union_mode="left_to_right")]
Rating = Annotated[Literal["A", "B", "C"], BeforeValidator(lambda letter: str(letter).upper())]
Pairs = BeforeValidator(_split_pairs)
Buses = Annotated[tuple[int, ...], CommaSeparated]
Places = Annotated[tuple[Annotated[str, BeforeValidator(_check_place)], ...], CommaSeparated]


class GridSettings(JobSettings):
    base_load: PositiveFloat | None = None
    area_loads: Annotated[dict[int, SeriesName], Pairs] = Field(default_factory=dict)
    bus_loads: Annotated[dict[int, SeriesName], Pairs] = Field(default_factory=dict)
    base_loads: Annotated[dict[SeriesName, PositiveFloat], Pairs] = Field(default_factory=dict)
    loads_in_mw: bool = False
    generators: Annotated[
        tuple[Annotated[str, AfterValidator(_check_generator_source)], ...], CommaSeparated
    ] = ()
    dc_lines: Annotated[dict[PositiveInt, SeriesName], Pairs] = Field(default_factory=dict)
    dispatch: Literal["scaled", "shared", "cost"] | None = None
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
    generator_outages: bool = False
    outages: Annotated[tuple[Outage, ...], CommaSeparated] = ()
    outage_rating: Rating | None = None
    outage_voltage: Annotated[tuple[float, float], CommaSeparated, AfterValidator(_check_band)] | None = None
    transfer_source: Places = ()
    transfer_sink: Places = ()

    @model_validator(mode="after")
    def _check_when_set(self, info: ValidationInfo) -> Self:
        """`gridnight set` compares the settings with the latest version, so that a slip fails no night."""
        context = info.context or {}
        if self.generators and self.dispatch == "scaled":
            raise UsageError(
                "grid.dispatch=scaled has no place for grid.generators. Set it to shared or cost."
            )
        if context.get("subject") and (version := version_on(context["connection"], context["subject"])):
            case, find = checked_case(version.fields), context["find_subject"]
            stored = lists_on(context["connection"], context["subject"])
            self.check_against(case, resolve_lists(case, stored, date.min).named)
            for series in self.series_of_generators(case, find).values():
                require_size_in_mw(series, "generators")
            for name in self.dc_lines.values():
                require_size_in_mw(find(name), "dc_lines")
        return self

    @property
    def dispatch_rule(self) -> str:
        return self.dispatch or ("shared" if self.generators else "scaled")

    def rating_after_outage(self, *, has_ratings: bool) -> str:
        return self.outage_rating or ("B" if has_ratings else "A")

    def series_of_generators(self, case: Case, find: Callable[[str], Subject | None]) -> dict[int, Subject]:
        """By position. A generator that is named outright comes before the patterns, and those in their order."""
        elements, found = Elements(case), dict[int, Subject]()
        for item in sorted(self.generators, key=lambda item: "*" in item):
            if "*" in item:
                asked = {name: item.replace("*", name) for name in case.generator_names}
            else:
                generator, series_name = (part.strip() for part in item.split(":", 1))
                asked = {generator: series_name}
            matched = {
                name: series
                for name, own in asked.items()
                if (series := find(own)) and series.kind == "series"
            }
            if not matched:
                example = next(iter(asked.values()))
                raise UsageError(
                    f'grid.generators={item} finds no series, such as "{example}". Load it, or correct the setting.'
                )
            for name, series in matched.items():
                found.setdefault(_position(elements, "generators", "generator", name), series)
        return found

    def kept_outages(self, case: Case, named: Sequence[Contingency]) -> dict[str, Contingency]:
        """The outages that keep their phasors, by the end of their scenario's name."""
        listed, kept = {own.name: own for own in named}, {}
        for item in self.outages:
            if isinstance(item, int):
                kept[str(item)] = branch_outage(item - 1)
            elif item in listed:
                kept[item] = listed[item]
            elif item.startswith("generator:"):
                position = _position(Elements(case), "outages", "generator", item.removeprefix("generator:"))
                kept[item.replace(":", "_", 1)] = generator_outage(case, position)
            else:
                raise UsageError(
                    f'grid.outages names "{item}", which is no branch\'s row, no generator:NAME and no loaded '
                    "contingency. Correct the setting, or load it with `gridnight ingest contingencies`."
                )
        return kept

    @property
    def installed(self) -> tuple[int, ...]:
        """The buses that have a PMU already."""
        return tuple(sorted({*self.existing_pmus, *self.real_pmus}))

    def check_against(self, case: Case, contingencies: Sequence[Contingency] = ()) -> None:
        """Refuse a setting that names what the case lacks."""
        known = {
            "area": set(case.bus[:, BUS_AREA].tolist()),
            "bus": set(case.numbers.tolist()),
            "branch": set(range(1, len(case.branch) + 1)),
            "DC line": set((np.flatnonzero(case.live_dc_lines) + 1).tolist()),
        }
        bus_keys = ("bus_loads", "pmu_costs", "existing_pmus", "forbidden_pmus", "real_pmus", "real_signals")
        kinds = {"area_loads": "area", "dc_lines": "DC line"} | dict.fromkeys(bus_keys, "bus")
        named = [(key, kind, number) for key, kind in kinds.items() for number in getattr(self, key)]
        named += [("outages", "branch", row) for row in self.outages if isinstance(row, int)]
        for key in ("transfer_source", "transfer_sink"):
            named += [(key, *_kind_and_number(place)) for place in getattr(self, key)]
        for key, kind, number in named:
            if number not in known[kind]:
                raise UsageError(
                    f"grid.{key} names {kind} {number}, which is not in the case. Correct the setting."
                )
        if both := sorted({*self.installed} & {*self.forbidden_pmus}):
            raise UsageError(f"Bus {both[0]} has a PMU. Take it out of grid.forbidden_pmus.")
        if self.dispatch == "cost":
            check_costs(case)
        self.kept_outages(case, contingencies)


def _position(elements: Elements, key: str, kind: str, name: str) -> int:
    try:
        return elements.position(kind, name)
    except UsageError as error:
        raise UsageError(f"grid.{key}: {error}") from None


def _kind_and_number(place: str) -> tuple[str, int]:
    kind, _, number = place.partition(":")
    return kind, int(number)


def buses_of(case: Case, places: tuple[str, ...]) -> Mask:
    """Marks the buses that places such as area:2 and bus:14 cover."""
    labels = {"area": case.bus[:, BUS_AREA], "bus": case.numbers}
    return np.any([labels[kind] == number for kind, number in map(_kind_and_number, places)], axis=0)
