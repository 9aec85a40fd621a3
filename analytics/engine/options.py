"""The types of per-subject settings."""

from collections.abc import Callable, Collection, Mapping
from datetime import date
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    field_validator,
)

from analytics.locations import parse_location
from analytics.subjects import WEATHER_KINDS, Subject, can_be_added


def _split_commas(value: Any) -> Any:
    return [item.strip() for item in value.split(",") if item.strip()] if isinstance(value, str) else value


CommaSeparated = BeforeValidator(_split_commas)
"""Lets a tuple setting be written as a,b,c."""


def known_models(models: Collection[str], kind: str) -> AfterValidator:
    """Checks a setting that lists models, and drops repeats."""

    def check(names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in models:
                raise ValueError(f'"{name}" is not {kind} model. Choose from {", ".join(models)}')
        return tuple(dict.fromkeys(names))

    return AfterValidator(check)


def named_subject(name: str, info: ValidationInfo, kind: str) -> Subject | None:
    """The subject that a setting names. Only `gridnight set` looks it up; elsewhere this gives None."""
    find: Callable[[str], Subject | None] | None = (info.context or {}).get("find_subject")
    if find is None:
        return None
    subject = find(name)
    if subject is None or subject.kind != kind:
        raise ValueError(f'no {kind} is named "{name}"; load it first')
    return subject


def _check_series(name: str, info: ValidationInfo) -> str:
    named_subject(name, info, "series")
    return name


SeriesName = Annotated[str, AfterValidator(_check_series)]


class _Checked(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class JobSettings(_Checked):
    """Base of each job's settings, whose keys are written SECTION.FIELD."""

    enabled: bool | None = None


class SubjectOptions(_Checked):
    """The keys that have no section, because several jobs read them."""

    weather: Annotated[tuple[str, ...], CommaSeparated] = ()
    calendar: str | None = None
    holidays: Annotated[tuple[date, ...], CommaSeparated] = ()
    load: SeriesName | None = None
    rating: Annotated[float, Field(gt=0)] | None = None
    peers: str | None = None
    metered_by: str | None = None
    location: Annotated[tuple[float, float], BeforeValidator(parse_location)] | None = None

    @field_validator("peers")
    @classmethod
    def _check_peers(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name and (group := named_subject(name, info, "series")) and not group.is_group:
            raise ValueError(f'"{name}" is not a group; make one with `gridnight group`')
        return name

    @field_validator("metered_by")
    @classmethod
    def _check_head_meter(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name and (meter := named_subject(name, info, "series")) and info.context:
            group = info.context["subject"]
            if not group.is_group:
                raise ValueError(
                    f'"{group.name}" is not a group, so it has no members to compare with a meter'
                )
            if meter.id == group.id or not can_be_added(meter.unit, group.unit):
                raise ValueError(
                    f'"{name}" is not another series that can be compared with {group.unit or "it"}'
                )
        return name

    @field_validator("weather")
    @classmethod
    def _check_weather(cls, names: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        if names in (("auto",), ("none",)):
            return () if names == ("none",) else names
        for name in names:
            series = named_subject(name, info, "series")
            if series and series.series_kind not in WEATHER_KINDS:
                raise ValueError(
                    f'"{name}" is a {series.series_kind} series, not weather; load weather with --kind temperature'
                )
        return names

    @field_validator("calendar")
    @classmethod
    def _check_calendar(cls, code: str | None, info: ValidationInfo) -> str | None:
        if code is None or not info.context:
            return code and code.upper()
        from analytics.methods.forecasting.places import usual_code

        return usual_code(code)


OPTION_KEYS = {
    "series": ("weather", "calendar", "holidays", "rating", "peers", "metered_by", "location"),
    "pmu": (),
    "network": ("load",),
}


def section_of(section: str, values: Mapping[str, Any]) -> dict[str, Any]:
    """The keys SECTION.FIELD, by field. The section "" has the keys with no dot."""
    return {
        key.rpartition(".")[2]: value for key, value in values.items() if key.rpartition(".")[0] == section
    }
