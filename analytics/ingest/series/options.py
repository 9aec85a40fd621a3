"""What a user can say about a series file, on the command line or for the drop folder."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError

from analytics.errors import UsageError
from analytics.settings import Zone, explain
from analytics.subjects import SERIES_KINDS, check_name

Stamping = Literal["start", "end"]

DAY_SECONDS = 86400
_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": DAY_SECONDS}


def _to_seconds(length: Any) -> int:
    written = re.fullmatch(r"(\d{1,5}) ?(s|sec|m|min|h|d)", str(length).strip().lower())
    seconds = int(written[1]) * _SECONDS_IN[written[2][0]] if written else 0
    if not seconds or DAY_SECONDS % seconds:
        raise ValueError("give a length that divides a day, such as 15min, 1h or 1d")
    return seconds


def _check_kind(kind: str) -> str:
    if kind not in SERIES_KINDS:
        raise ValueError(f"the kinds are {', '.join(SERIES_KINDS)}")
    return kind


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Headings = Annotated[tuple[str, ...], BeforeValidator(_listed)]


class SeriesOptions(BaseModel):
    """Named as the flags of `gridnight ingest series`. None leaves a matter to the file and the series' past."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Annotated[str, AfterValidator(_check_kind)] | None = None
    name: Annotated[str, AfterValidator(check_name)] | None = None
    column: Headings = ()
    unit: str | None = None
    tz: Zone | None = None
    stamps: Stamping | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    time_column: str | None = None
    id_column: Headings = ()
    sheet: str | None = None
    resolution: Annotated[int, BeforeValidator(_to_seconds)] | None = None
    cumulative: bool | None = None
    issued_at: datetime | None = None
    skip_bad_rows: bool = False
    accept_scale: bool = False

    @classmethod
    def checked(cls, place: str, given: dict[str, Any]) -> "SeriesOptions":
        """`place` starts the message, and ends where an option's name goes."""
        try:
            return cls(**{key.replace("-", "_"): value for key, value in given.items() if value is not None})
        except ValidationError as error:
            raise UsageError(explain(error, place)) from None
